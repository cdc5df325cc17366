"""The angle between a rotating run's frame and the laboratory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._config.formula.timeline import special_times
from .._errors import GpsavError, InputError
from .._model.scales import Scales
from .._results.run import Columns
from .._run.restart.stored_config import parse_stored
from .._storage.frames import Reals
from .._storage.run_folder import RunFolder
from .._storage.table import read_columns

NOT_TURNED = "rotating frame, not turned"

_INTERVALS = 4096  # of the quadrature, which adds the times at which Ω jumps or peaks


@dataclass(frozen=True)
class Rotation:
    """Ω over time, in the equation's units. It is smooth between the ``knots``.

    The first knot is the run's start, at which the two frames are taken to coincide.
    """

    omega: Callable[[Reals], Any]
    knots: Reals
    scales: Scales | None

    @property
    def note(self) -> str:
        """The words that tell a picture's frame, and what its angle counts from."""
        start = self.knots[0]
        when = f"{start * self.scales.time_ms:.5g} ms" if self.scales else f"{start:.6g}"
        return f"laboratory frame, turned by ∫Ω d$t$ from $t$ = {when}"

    def angle(self, times: ArrayLike) -> Any:
        """Return ∫Ω dt from the run's start to the times, which are in the pictures' units."""
        ends = np.divide(times, self.scales.time_ms if self.scales else 1.0)
        knots = np.union1d(self.knots, ends)
        nodes, weights = np.polynomial.legendre.leggauss(4)
        halves = np.diff(knots) / 2
        inside = knots[:-1, None] + halves[:, None] * (1 + nodes)
        parts = halves * (np.broadcast_to(self.omega(inside), inside.shape) @ weights)
        angles = np.append(0, parts.cumsum())
        return np.interp(ends, knots, angles) - np.interp(self.knots[0], knots, angles)

    def turned_columns(self, table: Columns, *pairs: tuple[str, str]) -> Columns:
        """Return the table with each pair of columns, the x and y of a vector, turned."""
        result, angles = dict(table), self.angle(table["t"])
        for x, y in pairs:
            if x in table and y in table:
                result[x], result[y] = turned(np.column_stack([table[x], table[y]]), angles).T
        return result


def turned(points: Reals, angle: Any) -> Reals:
    """Return the points turned anticlockwise about z. Their last axis starts with x and y."""
    result = np.array(points, float)
    places = (result[..., 0] + 1j * result[..., 1]) * np.exp(1j * angle)
    result[..., 0], result[..., 1] = places.real, places.imag
    return result


def read_rotation(run: RunFolder, table: Columns, scales: Scales | None) -> Rotation | None:
    """Return the run's rotation, or None if Ω is always 0. ``table`` holds its diagnostics."""
    try:
        omega, knots = _from_angles(run) or _from_config(run, table)
    except (GpsavError, OSError) as error:
        raise InputError(
            f"the laboratory frame needs Ω over time, from {run.config} or {run.frame_angle}, and "
            f"neither gives it. Put the file back, or draw the rotating frame. The cause: {error}"
        ) from None
    rotation = Rotation(omega, knots, scales)
    return rotation if np.any(omega(knots)) else None


def _from_config(run: RunFolder, table: Columns) -> tuple[Callable[[Reals], Any], Reals]:
    config = parse_stored(run.config.read_text("utf-8", errors="replace"), run.config, run.path)
    if config.continue_from and "t" not in table:
        raise InputError("the start of a continued run is known only from its diagnostics")
    formula, start = config.model.omega, table["t"][0] if config.continue_from else 0.0
    end = config.time.end if config.time else start
    formula(t=start)  # raises InputError if it stands for a Python function
    knots = np.concatenate(
        [np.linspace(start, end, _INTERVALS + 1), *special_times(formula, start, end)]
    )
    return lambda times: formula(t=times), np.unique(knots.clip(start, end))


def _from_angles(run: RunFolder) -> tuple[Callable[[Reals], Any], Reals] | None:
    """Return each step's mean Ω, if the run has recorded its angle, as with a Python function."""
    if not (table := read_columns(run.frame_angle)):
        return None
    times = table["t"]
    means = np.append(np.diff(table["angle"]) / np.diff(times), 0.0)
    return lambda at: means[np.searchsorted(times, at, "right") - 1], times
