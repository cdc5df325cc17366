"""Which axis of an array is which, and where its points lie. It refuses to guess."""

import math
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from .containers import MATLAB_5, MATLAB_73, TEXT, Container, opened
from .names import coordinates_of, field_names, letter_of
from .request import Bounds, Request

Coordinates = dict[str, tuple[Any, int | None]]
_UNUSED = "_"  # an axis of length 1


@dataclass(frozen=True)
class Layout:
    """``letters`` names the axes of ``shape``. The field has ``points`` on the periodic ``box``."""

    request: Request
    kind: str
    names: tuple[str, ...]
    shape: tuple[int, ...]
    letters: str
    index: int
    points: tuple[int, ...]
    box: Bounds
    descending: tuple[bool, ...]
    has_ends: tuple[bool, ...]  # a last point, on the upper face, was left out
    description: str

    def read(self, container: Container, place: tuple[slice, ...]) -> Any:
        """Indexed [component, x, ...], with rising coordinates."""
        space = self.request.space
        parts = {"t": slice(self.index, self.index + 1)}
        for letter, part, is_flipped in zip(space, place, self.descending, strict=True):
            count = self.shape[self.letters.index(letter)]
            parts[letter] = slice(count - part.stop, count - part.start) if is_flipped else part
        selection = tuple(parts.get(letter, slice(None)) for letter in self.letters)
        arrays = [container.arrays[name] for name in self.names]
        if arrays[0].shape != self.shape:  # a flat list of the points
            arrays = [
                array[(slice(None),) * len(array.shape)].reshape(self.shape) for array in arrays
            ]
        values = np.asarray(arrays[0][selection])
        values = values + 1j * arrays[1][selection] if arrays[1:] else values
        if "r" in self.letters:
            real, imaginary = np.split(values, 2, self.letters.index("r"))
            values = real + 1j * imaginary
        last = [self.letters.index(letter) for letter in "c" + space if letter in self.letters]
        values = np.moveaxis(values, last, range(-len(last), 0))
        values = values.reshape(self.request.components, *values.shape[-len(space) :])
        return np.flip(values, tuple(np.flatnonzero(self.descending) + 1))


def find_layout(request: Request, *, is_real: bool = False) -> Layout:
    """It reads no more than the coordinates, if the format allows. For one rank."""
    with opened(request) as container:
        names = field_names(request, container, is_real=is_real)
        stored = container.arrays[names[0]]
        coordinates, labels = coordinates_of(container, names[0]), container.labels.get(names[0])
    shape = _unflattened(request, stored.shape, coordinates)
    if request.bounds is not None:
        coordinates = {k: v for k, v in coordinates.items() if len(v[0]) in shape}
    known = {axis: letter for letter, (_, axis) in coordinates.items() if axis is not None}
    known |= {axis: own for axis, label in enumerate(labels or ()) if (own := letter_of(label))}
    if request.axes and request.bounds:  # the two together override all that the file says
        known, coordinates = {}, {}
    letters = _letters(request, container.kind, shape, known, coordinates)
    if "r" in letters and (is_real or names[1:] or stored.dtype.kind == "c"):
        raise request.refusal("axes", "has no use for an axis r of real and imaginary parts.")
    index, when = _entry(request, shape, letters, coordinates)
    counts = [shape[letters.index(letter)] for letter in request.space]
    if request.bounds and len(request.bounds) != len(counts):
        raise request.refusal("bounds", f"needs a pair for each of the grid's {len(counts)} axes.")
    box, descending, has_ends = zip(
        *(_extent(request, axis, counts, coordinates) for axis in range(len(counts))), strict=True
    )
    numbers = "complex" if names[1:] or "r" in letters or stored.dtype.kind == "c" else "real"
    what = " + i ".join(f"column {n}" if n.isdecimal() else n for n in names)
    source = f"{request.table}.bounds" if request.bounds else "the file's coordinates"
    source = source if request.bounds or coordinates.keys() - {"t"} else "grid.bounds"
    words = [
        f"{container.kind}, {what}: {' x '.join(map(str, shape))} {numbers} values"
        + " in single precision" * (stored.dtype in (np.float32, np.complex64)),
        f"as [{', '.join(letters.replace(_UNUSED, '1'))}]{when}",
        f"placed by {source}" + ", with both end points" * any(has_ends),
    ]
    points = tuple(count - end for count, end in zip(counts, has_ends, strict=True))
    return Layout(
        request,
        container.kind,
        names,
        shape,
        letters,
        index,
        points,
        box,
        descending,
        has_ends,
        ", ".join(words),
    )


def _unflattened(
    request: Request, shape: tuple[int, ...], coordinates: Coordinates
) -> tuple[int, ...]:
    if len(request.points) == 1 or 0 in shape or sum(count > 1 for count in shape) != 1:
        return shape
    counts = {
        letter: len(coordinates[letter][0])
        if letter in coordinates
        else n + bool(request.endpoints)
        for letter, n in zip(request.space, request.points, strict=True)
    } | {"c": request.components, "r": 2}
    rough = math.prod(n for letter, n in counts.items() if letter != "r")
    if request.axes and set(request.axes) <= counts.keys():
        if math.prod(found := tuple(counts[letter] for letter in request.axes)) == max(shape):
            return found
    elif max(shape) in (rough, 2 * rough):
        raise request.refusal(
            "axes",
            f"is a flat list, in an order that it does not state. Write {request.table}.axes = "
            f'"{request.space}" if {request.space[-1]} runs fastest, or "{request.space[::-1]}" '
            "if x does, as from Fortran; add r if real and imaginary parts alternate.",
        )
    raise request.refusal(
        "file",
        f"is a flat list of {max(shape)} values, but the grid has {rough} points. Set grid.points "
        f"to those it was saved on, and {request.table}.endpoints if it has both.",
    )


def _letters(
    request: Request,
    kind: str,
    shape: tuple[int, ...],
    known: dict[int, str],
    coordinates: Coordinates,
) -> str:
    space, key = request.space, f"{request.table}.axes"
    needed = "c" * (request.components > 1) + space
    lengths = {letter: len(values) for letter, (values, _) in coordinates.items()}
    lengths |= {"c": request.components, "r": 2}

    def fits(letters: str) -> bool:
        return len(letters) == len(shape) and all(
            (lengths.get(own, n) == n or (own == "t" and bool(request.axes)))
            and (own == _UNUSED or known.get(axis, own) == own)
            and n > (own in space)
            for axis, (own, n) in enumerate(zip(letters, shape, strict=True))
        )

    def spread(letters: str) -> str:
        rest = iter(letters)
        return "".join(next(rest, "?") if n > 1 else _UNUSED for n in shape)

    long = [n for n in shape if n > 1] * (0 not in shape)
    facts = "".join(f", {own} has {n} values" for own, n in lengths.items() if own in space)
    facts += "".join(f", axis {axis + 1} is {own}" for axis, own in sorted(known.items()))
    holds = f"holds a field of shape {shape}{facts}"
    stack = f" and the {request.components} components of beta" * (request.components > 1)
    if (given := request.axes) is not None:
        letters = spread(given) if len(given) == len(long) else given
        if set(needed) <= set(given) <= set(space + "tcr") and fits(letters):
            return letters
        raise request.refusal(
            "axes",
            f'{holds}, which does not fit "{given}" for a grid of {len(space)} axes{stack}. Give a '
            "letter for each of the array's axes, in its order, or leave the key out.",
        )
    has_time = len(long) == len(needed) + 1
    orders = permutations("t" * has_time + needed) if len(long) - has_time == len(needed) else ()
    options = [letters for order in orders if fits(letters := spread("".join(order)))]
    if not options:
        raise request.refusal(
            "file",
            f"{holds}, but the grid has {len(space)} axes{stack}. Give a field with as many axes, "
            f"each of at least 2 points, or name them in {key}; {request.table}.bounds overrides "
            "coordinates that do not belong to it.",
        )

    def misfit(letters: str) -> float:
        """How unevenly the array would be stretched."""
        counts = np.array([shape[letters.index(own)] for own in space])
        return round(min(np.ptp(np.log((counts - end) / request.points)) for end in (0, 1)), 9)

    def is_usual(letters: str) -> bool:
        return "".join(own for own in letters if own in needed) == needed

    options.sort(key=lambda letters: (misfit(letters), not is_usual(letters)))
    is_time_shown = not has_time or "t" in lengths or "t" in known.values()
    usual = list(filter(is_usual, options))
    if kind in (MATLAB_5, MATLAB_73, TEXT):  # these have no usual order
        usual = [letters for letters in options if misfit(letters) == 0]
    elif usual and misfit(usual[0]) > 0 and misfit(options[0]) == 0:
        usual = []
    if is_time_shown and (len(options) == 1 or len(usual) == 1):
        return (usual if len(options) > 1 else options)[0]
    choices = " or ".join(
        f'"{letters.replace(_UNUSED, "")}"'
        for letters in options[:6]
        if misfit(letters) == misfit(options[0]) or (is_usual(letters) and not has_time)
    )
    hint = ' MATLAB\'s meshgrid gives "yx" and "yxz", and ndgrid "xy" and "xyz".' * kind.startswith(
        "MATLAB"
    )
    hint += " t is time, c a component, and r the real and imaginary parts." * has_time
    raise request.refusal(
        "axes",
        f"{holds}, and does not say which axis is which; the grid has {request.points}. Write "
        f"{key} = {choices}, as the array was saved.{hint}",
    )


def _entry(
    request: Request, shape: tuple[int, ...], letters: str, coordinates: Coordinates
) -> tuple[int, str]:
    count, index = shape[letters.index("t")] if "t" in letters else 1, request.index
    if index is not None and not -count <= index < count:
        has = f"has entries 0 to {count - 1}" if "t" in letters else "has no t axis"
        raise request.refusal("index", f"{has}. Mend the key, or leave it out for the last.")
    index = (-1 if index is None else index) % count
    times = coordinates.get("t", ((), None))[0]
    when = f" (t = {times[index]:.6g})" if len(times) == count else ""
    return index, f" at index {index} of {count}{when}" * ("t" in letters)


def _extent(
    request: Request, axis: int, counts: list[int], coordinates: Coordinates
) -> tuple[tuple[float, float], bool, bool]:
    """The periodic interval of an axis, whether the array runs down it, and if it has both ends."""
    letter, wanted = request.space[axis], request.box[axis]
    if request.bounds is None and letter in coordinates:
        return _extent_of(request, letter, coordinates[letter][0], wanted)
    if request.bounds is None and any(
        _extent_of(request, own, coordinates[own][0], box)[::2] != (box, False)
        for own, box in zip(request.space, request.box, strict=True)
        if own in coordinates
    ):
        raise request.refusal(
            "bounds",
            f"has coordinates that differ from the grid's, but none for {letter}. Give "
            f"{request.table}.bounds, and {request.table}.endpoints.",
        )
    pairs = list(zip(counts, request.points, strict=True))
    if request.endpoints is None and all(
        n > 3 and n != m and ((n - 1) % m == 0 or m % (n - 1) == 0) for n, m in pairs
    ):
        raise request.refusal(
            "endpoints",
            f"has {' x '.join(map(str, counts))} points, which looks like a grid with both ends of "
            f"each axis. Write {request.table}.endpoints = true if so, and else false.",
        )
    is_descending = letter in coordinates and coordinates[letter][0][0] > coordinates[letter][0][-1]
    return (request.bounds or request.box)[axis], bool(is_descending), bool(request.endpoints)


def _extent_of(
    request: Request, letter: str, stored: Any, wanted: tuple[float, float]
) -> tuple[tuple[float, float], bool, bool]:
    is_descending = bool(stored[0] > stored[-1])
    values = np.array(stored[::-1] if is_descending else stored, float)
    low, spacing = values[0], (values[-1] - values[0]) / (len(values) - 1)
    scatter = abs(values - low - spacing * np.arange(len(values))).max()
    if not scatter < 0.02 * spacing:
        raise request.refusal(
            "file", f"has unevenly spaced points along {letter}. Interpolate it to even ones first."
        )
    # Coordinates that were rounded for a text file, or to single precision, are still the grid's.
    slack = 4 * scatter + 1e-6 * spacing + 2e-7 * abs(values).max() * (stored.itemsize == 4)
    reaches_face = abs(values[[0, -1]] - wanted).max() <= slack
    has_ends = bool(reaches_face if request.endpoints is None else request.endpoints)
    box = (float(low), float(values[-1] + spacing * (not has_ends)))
    return wanted if abs(np.subtract(box, wanted)).max() <= slack else box, is_descending, has_ends
