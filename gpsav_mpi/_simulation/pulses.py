"""The error of a step that is too long to follow the drive, and may not even see a pulse.

A step and its two halves can all miss a pulse. So the drive is evaluated between its samples, at
the times that may hide one, and compared with the polynomial through the samples. The misfit acts
on ψ as a perturbation would.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._errors import NumericalError
from .._space.grid import RealField
from .._stepping.scheme import Scheme
from .probes import probes_in_gas

_MOST_LANDMARKS = 16
_BETWEEN_NODES = (0.37, 0.58)  # shares of the step that are far from a node of any low order
# The misfit over the drive's whole change in the step, beyond which the step does not follow it.
_UNRESOLVED = 0.1
_MOST_BISECTIONS = 40


class DriveError(NamedTuple):
    """The error that a step makes by not following the drive."""

    error: float = 0.0  # relative, in ψ
    time: float = 0.0  # when the change that is not followed is steepest
    width: float | None = None  # the rise time of what the step does not follow, if anything


def drive_error(
    scheme: Scheme, end: float, negligible: float, spacing: float | None = None
) -> DriveError:
    """Estimate the error from not following the drive, in the step from the state to ``end``.

    The step's own samples are trusted if they suggest an error under ``negligible``, except at the
    times that may hide a pulse. With a ``spacing``, the drive is evaluated at least that often.
    """
    if not scheme.equation.driven:
        return DriveError()
    drive, start, stages = scheme.drive, scheme.state.time, scheme.order // 2
    drive.look_ahead(start, end)
    step = end - start
    rates = drive.rates_per_unit()
    variation = drive.variation * rates

    places = probes_in_gas(scheme.state) if scheme.equation.has_moving_formulas else []
    times = scheme.switches.landmarks(start, end, places)
    times = times[:: 1 + len(times) // _MOST_LANDMARKS]
    if spacing is not None:
        count = math.ceil(step / spacing)
        times += (start + step * (np.arange(count) + 0.5) / count).tolist()
    if step * sum(map(_beyond_quadrature, variation.T.tolist())) > negligible:
        times += [start + step * share for share in _BETWEEN_NODES]
    if not times:
        return DriveError()

    def misfit(time: float, *, from_start: bool = False) -> RealField:
        with suppress(NumericalError):  # such as sin(t)/t at 0, where no step need land
            return drive.misfit(time, from_start=from_start) * rates
        return np.zeros_like(rates)

    misfits = np.array([misfit(time) for time in times])
    # Below this the polynomial's own round-off is all that is seen.
    misfits[misfits < 1e-14 * stages * drive.sizes() * rates] = 0
    shares = misfits / np.maximum(np.maximum(misfits, variation.max(axis=0)), 1e-300)
    # The misfit is of degree s + 2, but the Gauss rule errs only from degree 2s.
    errors = step * misfits * shares ** (max(stages - 2, 0) / (stages + 1))
    worst, which = np.unravel_index(errors.argmax(), errors.shape)
    if shares[worst, which] < _UNRESOLVED:
        return DriveError(0.3 * float(errors.max()))

    def change(time: float) -> float:
        return float(misfit(time, from_start=True)[which])

    changes = {time: change(time) for time in (*drive.times, *times)}
    gauss_rule = step * float(scheme.method.weights @ [changes[time] for time in drive.times[1:-1]])
    return _against_bisection(change, changes, gauss_rule)


def _against_bisection(
    function: Callable[[float], float], known: dict[float, float], gauss_rule: float
) -> DriveError:
    """Return the error of ``gauss_rule``, a value for the integral of ``function`` over the step.

    It is compared with the trapezoidal rule on the ``known`` values, to which points are added
    where they help most.
    """
    for _ in range(_MOST_BISECTIONS):
        times, values = np.array(sorted(known.items())).T
        rises, gaps = abs(np.diff(values)), np.diff(times)
        error, doubts = abs(np.trapezoid(values, times) - gauss_rule), rises * gaps / 2
        if doubts.sum() < error / 2:
            break
        middle = float(times[doubts.argmax()] + gaps[doubts.argmax()] / 2)
        known[middle] = function(middle)
    if not rises.any():
        return DriveError()
    steepest = np.argmax(rises / gaps * (rises > rises.max() / 10))
    width = values.max() * gaps[steepest] / rises[steepest]
    bound = min(float(max(error, doubts.sum())), 2.0)  # ψ cannot be further off than −ψ is
    return DriveError(bound, float(times[steepest]), float(width))


def _beyond_quadrature(sizes: list[float]) -> float:
    """Return a cautious guess at the Legendre coefficient of degree 2s, from degrees 1 to s + 1."""
    largest, stages = max(sizes), len(sizes) - 1
    if not largest:
        return 0.0
    # The last two, since a pulse in the middle of the step has no odd ones.
    decay = max((sizes[k] / largest) ** (1 / k) for k in (stages - 1, stages) if k)
    return largest * decay ** (2 * stages - 1)
