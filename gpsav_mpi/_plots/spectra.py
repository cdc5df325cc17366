"""The spectra of the kinetic energy's parts, and of the occupation."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._storage.frames import Frame
from .._storage.spectra import SpectraByName
from .canvas import label_chart, new_figure, plain_log_ticks
from .labels import time_axis, with_unit

_MOST_CURVES, _DECADES = 8, 7
_SLOPES = {"$k^{-5/3}$": (-5 / 3, "--"), "$k^{-3}$": (-3.0, ":")}


def spectra_figure(spectra: SpectraByName, frame: Frame) -> Figure:
    """Draw the spectra per unit of k, at a few times. ``frame`` gives the grid and the units.

    The curves end at the lowest Nyquist wave number of any axis. Beyond it the grid holds only the
    corners of each shell, so a spectrum falls off there whatever the flow.
    """
    k, times, scales = spectra["k"][1:], spectra["t"], frame.scales
    energy = scales.frequency_hz if scales else 1.0
    if scales:
        k, times = k / scales.length_um, times * scales.time_ms
    whole_shells = np.count_nonzero(k <= (1 + 1e-9) * np.pi / frame.spacing.max())
    k = k[: max(whole_shells, 2)]  # a curve needs two points
    colours = ScalarMappable(Normalize(times[0], times[-1] + (len(times) == 1)), "viridis")
    figure = new_figure(10.5, 7)
    charts = figure.subplots(2, 2, sharex=True)
    rows = np.unique(np.linspace(0, len(times) - 1, _MOST_CURVES).round().astype(int))
    factors = {"incompressible": energy, "compressible": energy, "quantum": energy, "occupation": 1}
    for axes, (name, factor) in zip(charts.flat, factors.items(), strict=True):
        values = spectra[name][rows, 1 : 1 + len(k)] / k[0] * factor
        top = values.max() or 1.0
        for row, curve in zip(rows, values, strict=True):
            axes.plot(k, np.where(curve > 0, curve, np.nan), color=colours.to_rgba(times[row]))
        if name == "incompressible" and values[-1].any():
            for label, (slope, dashes) in _SLOPES.items():
                above = 2 * (values[-1] * k**-slope).max()
                axes.plot(k, above * k**slope, dashes, color="0.4", linewidth=1, label=label)
            axes.legend(frameon=False)
        bottom = max(values[values > 0].min(initial=top) / 3, top / 10**_DECADES)
        axes.set(xscale="log", yscale="log", xlim=(k[0], k[-1]), ylim=(bottom, 10 * top))
        plain_log_ticks(axes)
        label_chart(axes, with_unit("$k$", "1/µm", scales), f"{name}, per unit of $k$")
    figure.colorbar(colours, ax=charts, label=time_axis(scales), aspect=40)
    return figure
