"""A view in the pictures' units, with the words and the colours that suit its quantity."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ..._measure.custom.variables import MOMENTUM
from ..._model.scales import Scales
from ..._results.view import View
from ..._storage.frames import Reals
from ..colours import positive_scale, signed_scale
from ..fields.slices import colour_range
from ..labels import literal, with_unit
from ..options import Options
from ..view_units import value_unit

_MISSING = "#7f9f8a"  # a dull green, which none of the colour maps has
_ROUND_OFF = 1e-12  # a negative value below this share of the largest does not count


@dataclass(frozen=True)
class ShownView:
    """A view whose times and coordinates are in the pictures' units, and a density's values too."""

    stored: View
    scales: Scales | None
    options: Options

    @property
    def name(self) -> str:
        return self.stored.path.stem

    @property
    def is_momentum(self) -> bool:
        return self.stored.space == MOMENTUM

    @property
    def is_angle(self) -> bool:
        """Whether the whole formula is one call of angle or atan2, and is not integrated."""
        call = re.fullmatch(
            r"\s*(?:angle|arg|atan2|arctan2)\s*\((.*)\)\s*", self.stored.quantity, re.DOTALL | re.I
        )
        if not call or self.stored.integrated:
            return False
        return min(accumulate((char == "(") - (char == ")") for char in call[1])) >= 0

    @property
    def times(self) -> Reals:
        return self.stored.times * (self.scales.time_ms if self.scales else 1.0)

    @property
    def entry(self) -> int:
        """The number of the entry that a picture of one time shows."""
        time = self.options.time
        return len(self.times) - 1 if time is None else int(abs(self.times - time).argmin())

    @property
    def axes(self) -> dict[str, Reals]:
        return {name: axis * self._factor for name, axis in self.stored.axes.items()}

    @property
    def quantity(self) -> str:
        return literal(shorten(self.stored.quantity, 200, placeholder=" …"))

    @property
    def title(self) -> str:
        """The view's name, what it shows, and where."""
        parts = [f"{literal(self.name)}: {self.quantity}"]
        parts += ["in momentum space"] if self.is_momentum else []
        if integrated := self.stored.integrated:
            parts.append("integrated over " + " and ".join(map(_symbol, integrated)))
        at = [self.place(name, value * self._factor) for name, value in self.stored.at.items()]
        return ", ".join(parts + (["at " + ", ".join(at)] if at else []))

    def read(self, selection: Any) -> Reals:
        return np.asarray(self.stored[selection]) * value_unit(self.stored, self.scales)[0]

    @property
    def unit(self) -> str:
        return value_unit(self.stored, self.scales)[1]

    def label(self, axis: str) -> str:
        return with_unit(_symbol(axis), self._axis_unit, self.scales)

    def place(self, axis: str, value: float) -> str:
        unit = f" {self._axis_unit}" if self.scales else ""
        return f"{_symbol(axis)} = {round(value, 9) + 0:.3g}{unit}"

    def time_label(self, entry: int) -> str:
        return f"$t$ = {self.times[entry]:.5g}" + (" ms" if self.scales else "")

    def thinned(self, axis: str, most: int) -> slice:
        """Return the points to draw of an axis, which in momentum space include k = 0."""
        places = self.stored.axes[axis]
        step = max(1, min(self.options.stride or -(-len(places) // most), len(places) // 2))
        return slice(int(abs(places).argmin()) % step if self.is_momentum else 0, None, step)

    def _colours(self, arrays: Sequence[Reals]) -> ScalarMappable:
        ends = [(known.min(), known.max()) for a in arrays if len(known := a[np.isfinite(a)])]
        low, high = (float(np.min(ends)), float(np.max(ends))) if ends else (0.0, 1.0)
        options, clim = self.options, self.options.clim
        if self.is_angle:
            scale, name = Normalize(-np.pi, np.pi), "twilight"
        elif low < -_ROUND_OFF * abs(high):
            scale, name = signed_scale(max(-low, high), options), "RdBu_r"
        else:
            if options.log is None and self.is_momentum and not (clim and clim[0] <= 0):
                options = replace(options, log=True)
            scale, name = positive_scale(*colour_range(low, high), options), "inferno"
        return ScalarMappable(scale, colormaps[name].with_extremes(bad=_MISSING))

    def add_bar(self, panels: list[Axes], arrays: Sequence[Reals]) -> ScalarMappable:
        """Add a colour bar for all the values beside the panels, and return its colours."""
        colours = self._colours(arrays)
        notes = [self.unit] if self.unit and not self.is_angle else []
        notes += [] if all(np.isfinite(each).all() for each in arrays) else ["green: no value"]
        label = "; ".join(notes)
        bar = panels[0].figure.colorbar(colours, ax=panels, aspect=25, label=label)
        if self.is_angle:
            bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])
        return colours

    @property
    def _factor(self) -> float:
        length = self.scales.length_um if self.scales else 1.0
        return 1 / length if self.is_momentum else length

    @property
    def _axis_unit(self) -> str:
        return "1/µm" if self.is_momentum else "µm"


def _symbol(axis: str) -> str:
    return f"${axis.replace('k', 'k_')}$"
