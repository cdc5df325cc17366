"""Measures of how a cloud and its vortices move."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gpsav_mpi._storage.frames import Frame, Reals

_FOLLOWED = 7


def frames_at(frames: Sequence[Frame], times: Sequence[float]) -> list[Frame]:
    by_time = {round(frame.time, 9): frame for frame in frames}
    return [by_time[time] for time in times]


def angle_turned(positions: Sequence[Reals]) -> float:
    """The counter-clockwise turn of the innermost vortices, from their (x, y) at close times."""
    angle = 0.0
    for before, after in pairwise(each[:, 0] + 1j * each[:, 1] for each in positions):
        inner = before[np.argsort(abs(before))[:_FOLLOWED]]
        nearest = after[np.argmin(abs(inner[:, None] - after), axis=1)]
        angle += float(np.angle(np.vdot(inner, nearest)))
    return angle


def period(times: Reals, values: Reals) -> float:
    """The period of the strongest oscillation."""
    padded = 64 * len(values)
    spectrum = abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)), padded))
    return float(1 / np.fft.rfftfreq(padded, times[1] - times[0])[np.argmax(spectrum)])


def span(values: Reals, style: str = ".2f") -> str:
    low, high = format(values.min(), style), format(values.max(), style)
    return low if low == high else f"{low} to {high}"


def turn(angle: float) -> str:
    return f"{abs(angle):.3f} rad {'counter-clockwise' if angle > 0 else 'clockwise'}"
