"""Try a Python function at fixed points and times, to check it and to take its fingerprint.

The samples depend on the grid alone. To change them would stop stored runs from resuming.
"""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ..._measure.custom.variables import is_complex
from .function import FunctionError, PythonFunction

Arguments = dict[str, NDArray[Any]]

_TIMES = (0.0, *np.geomspace(1e-3, 1.1e4, 255).tolist())
_TIMES_TO_A_SPLIT = 16
_POINTS = {1: 4096, 2: 64, 3: 16}  # along each axis at most, by the number of axes


class Findings(NamedTuple):
    """What the samples show of a function."""

    fingerprint: str
    is_complex: bool


def sampled_axes(
    points: Sequence[int], bounds: Sequence[tuple[float, float]]
) -> tuple[NDArray[Any], ...]:
    """Return an even choice of the grid's points, as coordinates that broadcast."""
    most, axes = _POINTS[len(points)], []
    for count, (low, high) in zip(points, bounds, strict=True):
        indices = np.unique(np.arange(most) * count // most)
        axes.append(low + (high - low) / count * indices)
    return np.ix_(*axes)


def examine(function: PythonFunction, axes: Sequence[NDArray[Any]]) -> Findings:
    """Sample a function, and raise InputError unless it works point by point.

    It may fail at some times, which the run may never reach, but not at all of them.
    """
    arguments = {name: _samples(name, axes) for name in function.variables - {"t"}}
    shape = np.broadcast_shapes(*(each.shape for each in arguments.values()))
    times = _TIMES if "t" in function.variables else _TIMES[:1]
    random = np.random.RandomState(0)  # NumPy keeps this stream the same in all its versions
    total, has_imaginary_part, failures = 0.0, False, []
    for number, time in enumerate(times):
        weights = random.uniform(1, 2, (2, *shape))
        try:
            values = np.broadcast_to(function(t=time, **arguments), shape)
        except FunctionError as error:
            failures.append(error)
            continue
        if number % _TIMES_TO_A_SPLIT == 0:
            _refuse_unless_pointwise(function, time, arguments, values)
        has_imaginary_part |= bool(np.nan_to_num(values.imag).any())
        parts = np.nan_to_num([values.real, values.imag], posinf=0, neginf=0)
        total += np.sum(weights * np.arcsinh(parts))  # so that huge values do not hide the rest
    if len(failures) == len(times):
        raise failures[0]
    return Findings(f"{total:.9g}", has_imaginary_part)


def _samples(name: str, axes: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Return the values at which the variable ``name`` is tried. Those of a field are made up."""
    if name == "s":
        return np.linspace(0, 2 * np.pi, _POINTS[2])
    if name.removeprefix("k") in ("x", "y", "z"):
        return axes["xyz".index(name[-1])]
    random = np.random.RandomState(zlib.crc32(name.encode()))
    shape = tuple(each.size for each in axes)
    sizes, phases = 10 ** random.uniform(-5, 2, shape), np.exp(2j * np.pi * random.rand(*shape))
    if name.startswith("density"):
        return sizes
    return sizes * (phases if is_complex(name) else phases.real)


def _refuse_unless_pointwise(
    function: PythonFunction, time: float, arguments: Arguments, whole: NDArray[Any]
) -> None:
    """Raise InputError if the values change on a second call, or on a part of the points."""
    scale = np.max(abs(whole), where=np.isfinite(whole), initial=0)

    def differs(given: Arguments, expected: NDArray[Any]) -> bool:
        found = function(t=time, **given)
        return not np.allclose(found, expected, rtol=1e-9, atol=1e-12 * scale, equal_nan=True)

    if differs(arguments, whole):
        raise InputError(
            f"the function {function.text} gives other values each time. Draw random numbers "
            "once, outside it, and with a seed."
        )
    for axis, count in enumerate(whole.shape):
        for part in np.array_split(np.arange(count), min(count, 3)):
            given = {
                name: each.take(part, axis) if each.shape[axis] > 1 else each
                for name, each in arguments.items()
            }
            if differs(given, whole.take(part, axis)):
                raise InputError(
                    f"the function {function.text} does not work point by point. It is given the "
                    "grid in pieces, so a max, sum, mean or gradient of its arguments would depend "
                    "on them. Work such figures out beforehand."
                )
