"""The outputs that a run can write, and what is known of each without loading its code.

The config's keys, a folder's own files and the estimates of `gpsav check` follow from this table.
docs/architecture.md shows how to add an output.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

STEPS_PER_ROW = 10  # of diagnostics.csv, without output.diagnostics_every
_VORTEX_BYTES, _TYPICAL_VORTICES = 120, 10  # in an entry of the tracks

Points = Sequence[int]
Bounds = Sequence[Sequence[float]]


class OutputKind(NamedTuple):
    """One row of the table."""

    key: str  # in [output]: the interval of simulation time at which the output is written
    code: str  # module.Class in _outputs
    files: tuple[str, ...] = ()  # at the top of the run's folder
    # The disk space of one entry, from the grid's points and bounds and the number of components.
    entry_bytes: Callable[[Points, Bounds, int], int] = lambda *_: 0
    spare_fields: float = 0.0  # the complex fields that it holds while it measures
    uses_transform: bool = False  # the full Fourier transform, which needs room of its own
    is_always_on: bool = False  # its key then sets only the interval
    needs_time: bool = False  # its key has no effect without a [time] table


def _tracks_bytes(points: Points, bounds: Bounds, components: int) -> int:
    """Guess the size of an entry of the tracks. A line has about a point in each of its cells."""
    vortex = _VORTEX_BYTES + (24 * max(points) if len(points) == 3 else 0)
    return 24 + _TYPICAL_VORTICES * components * vortex


def _spectra_bytes(points: Points, bounds: Bounds, components: int) -> int:
    sides = np.ptp(bounds, axis=1)
    shells = 2 + int(np.linalg.norm(np.divide(points, sides)) * sides.min() / 2)
    return 8 * (1 + 4 * shells)


# The outputs that have no key in [output]. Each reads from the config whether it is wanted.
KEYLESS_OUTPUTS = ("frame_angle.FrameAngle", "observables.Observables", "views.View")

OUTPUTS = (
    OutputKind(
        "diagnostics_every",
        "diagnostics.Diagnostics",
        ("diagnostics.csv",),
        is_always_on=True,
        needs_time=True,
    ),
    OutputKind("snapshot_every", "snapshots.Snapshots", needs_time=True),
    OutputKind(
        "vortices_every", "tracks.Tracks", ("tracks.csv", "events.csv", "tracks.h5"), _tracks_bytes
    ),
    OutputKind(
        "spectra_every",
        "spectra.Spectra",
        ("spectra.h5",),
        _spectra_bytes,
        spare_fields=2,
        uses_transform=True,
    ),
)
