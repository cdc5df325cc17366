"""Where an array's points lie, according to the key `bounds`, its coordinates, or the grid."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import InputError
from .evidence import Evidence, Scale
from .labels import is_natural_unit, is_own_unit, microns_in
from .request import Request

Interval = tuple[float, float]


@dataclass(frozen=True)
class Extent:
    """The periodic interval of an axis, and the direction in which the array runs through it.

    With ``has_ends`` the array also holds the point at the upper end.
    """

    interval: Interval
    is_descending: bool
    has_ends: bool


def find_extents(
    request: Request, shape: tuple[int, ...], letters: str, evidence: Evidence
) -> tuple[list[Extent], str]:
    """Return the extent of each spatial axis, and a phrase that says where they came from."""
    counts = [shape[letters.index(letter)] for letter in request.space]
    scales = [
        [s for s in evidence.scales_of(letter, letters.index(letter)) if len(s.values) == count]
        for letter, count in zip(request.space, counts, strict=True)
    ]
    if request.bounds is not None:
        if len(request.bounds) != len(counts):
            raise request.refusal(
                "bounds", f"needs a pair for each of the grid's {len(counts)} axes."
            )
        return _by_bounds(request, counts, scales), f"{request.table}.bounds"
    if not any(scales):
        has_ends = _has_ends(request, counts)
        _check_hints(request, counts, has_ends, evidence)
        return [Extent(interval, False, has_ends) for interval in request.box], "grid.bounds"
    # A unit that is given for one axis, as in a matrix's corner, holds for those that have none.
    shared = next((s.unit for own in scales for s in own if s.unit), evidence.notes.length_unit)
    scales = [[replace(s, unit=s.unit or shared) for s in own] for own in scales]
    units = dict.fromkeys(s.unit for own in scales for s in own if microns_in(s.unit))
    source = "the file's coordinates" + (f", converted from {', '.join(units)}" if units else "")
    return _by_coordinates(request, counts, scales), source


def _by_bounds(request: Request, counts: list[int], scales: list[list[Scale]]) -> list[Extent]:
    """Return the extents that the key `bounds` gives.

    The file's coordinates still tell which way an axis runs, and may show that it has both ends.
    """
    assert request.bounds is not None
    extents = []
    for interval, own in zip(request.bounds, scales, strict=True):
        first, last = map(float, own[0].values[[0, -1]]) if own else (0.0, 0.0)
        ends = sorted((first, last))
        if request.endpoints is None and np.allclose(ends, interval, rtol=1e-6, atol=0):
            has_ends = True
        else:
            is_symmetric = all(abs(sum(pair)) < 1e-6 * pair[1] for pair in (ends, interval))
            has_ends = _has_ends(request, counts, is_symmetric=is_symmetric)
        extents.append(Extent(interval, first > last, has_ends))
    return extents


def _has_ends(request: Request, counts: list[int], *, is_symmetric: bool = False) -> bool:
    """Return the key `endpoints`. Raise InputError if it is unset but both ends seem present."""
    looks_so = all(
        own > 3 and own != wanted and ((own - 1) % wanted == 0 or wanted % (own - 1) == 0)
        for own, wanted in zip(counts, request.points, strict=True)
    )
    if request.endpoints is None and (looks_so or is_symmetric):
        sign = "coordinates that are symmetric about 0" if is_symmetric else "points"
        raise request.refusal(
            "endpoints",
            f"has {' x '.join(map(str, counts))} {sign}, which looks like a grid with both ends "
            f"of each axis. Write {request.table}.endpoints = true if so, and else false.",
        )
    return bool(request.endpoints)


def _check_hints(request: Request, counts: list[int], has_ends: bool, evidence: Evidence) -> None:
    """Raise InputError if a file without coordinates shows that it is not on the grid's box."""
    remedy = f"Give its box as {request.table}.bounds."
    has_row_per_point = len(counts) > 1 and math.prod(request.points) in counts
    if has_row_per_point and min(counts) < min(request.points):
        raise request.refusal(
            "file",
            f"holds {' x '.join(map(str, counts))} values, which looks like a row for each point. "
            "Save the field with an axis for each coordinate, or these rows as text.",
        )
    steps = [np.ptp(box) / (n - has_ends) for box, n in zip(request.box, counts, strict=True)]
    for letter, box, step in zip(request.space, request.box, steps, strict=True):
        if note := evidence.notes.against_box(letter, box, step, request.micron):
            raise request.refusal(
                "bounds",
                f"says {note}, but on grid.bounds {letter} would run from {box[0]:.6g} to "
                f"{box[1]:.6g} in steps of {step:.6g}. {remedy}",
            )
    vectors = [each for each in evidence.loose_vectors if len(each.values) in counts]
    is_on_grid = any(
        np.allclose(each.values[:2], (box[0], box[0] + step), rtol=0, atol=1e-3 * step)
        for each in vectors
        for box, step in zip(request.box, steps, strict=True)
    )
    if {len(each.values) for each in vectors} == set(counts) and not is_on_grid:
        first, last = vectors[0].values[[0, -1]]
        raise request.refusal(
            "bounds",
            f"has no {', '.join(request.space)}, but {vectors[0].source!r} runs evenly from "
            f"{first:.6g} to {last:.6g}, and may be its coordinates. {remedy}",
        )


def _by_coordinates(request: Request, counts: list[int], scales: list[list[Scale]]) -> list[Extent]:
    """Return the extents that the file's coordinates give.

    An axis without coordinates takes the grid's interval, provided that the other axes have theirs.
    """
    extents: dict[str, Extent] = {}
    for letter, own, wanted in zip(request.space, scales, request.box, strict=True):
        for scale in own:
            factor = _length_of(request, scale, wanted)
            if factor is None:
                raise _unknown_unit(request, scale, scales)
            extent = _extent_of(request, letter, scale.values, factor, wanted)
            if not _agree(extents.setdefault(letter, extent), extent):
                raise request.refusal(
                    "bounds",
                    f"has other values of {letter} in {scale.source!r} than in {own[0].source!r}. "
                    f"Give the field's box as {request.table}.bounds.",
                )
    boxes = dict(zip(request.space, request.box, strict=True))
    for letter in sorted(boxes.keys() - extents.keys()):
        known = [(extents[own], boxes[own]) for own in boxes if scales[request.space.index(own)]]
        if any(extent.interval != box or extent.has_ends for extent, box in known):
            raise request.refusal(
                "bounds",
                f"has coordinates that differ from the grid's, but none for {letter}. Give "
                f"{request.table}.bounds, and {request.table}.endpoints.",
            )
        extents[letter] = Extent(boxes[letter], False, _has_ends(request, counts))
    return [extents[letter] for letter in request.space]


def _agree(first: Extent, second: Extent) -> bool:
    slack = 1e-5 * np.ptp(first.interval)
    is_close = np.allclose(first.interval, second.interval, rtol=0, atol=slack)
    return is_close and first.is_descending == second.is_descending


def _length_of(request: Request, scale: Scale, wanted: Interval) -> float | None:
    """Return the size of a scale's unit in the equation's unit of length, or None if unknown."""
    if is_own_unit(scale.unit):
        return 1.0
    if is_natural_unit(scale.unit):
        # A length such as ξ is the equation's own if the points then fill the grid's box.
        misfit = abs(np.sort(scale.values[[0, -1]]) - wanted).max()
        return 1.0 if misfit < 1.01 * np.ptp(wanted) / len(scale.values) else None
    microns = microns_in(scale.unit)
    return microns * request.micron if microns and request.micron else None


def _unknown_unit(request: Request, scale: Scale, scales: list[list[Scale]]) -> InputError:
    """Return the error for coordinates in a unit that cannot be converted."""
    unit = scale.unit
    spans = [sorted(own[0].values[[0, -1]].tolist()) for own in scales if own]
    listed = ", ".join(f"[{low:.10g}, {high:.10g}]" for low, high in spans)
    convert = "Add [units], which converts it, or give" if microns_in(unit) else "Give"
    periodic = [
        f"[{low:.10g}, {high + (high - low) / (len(own[0].values) - 1):.10g}]"
        for own, (low, high) in zip(filter(None, scales), spans, strict=True)
    ]
    return request.refusal(
        "bounds",
        f"has {scale.source!r} in {unit}, and the config does not say how long that is; its "
        f"points span {listed}. {convert} the box in the equation's unit. If that unit is {unit}, "
        f"write {request.table}.bounds = [{', '.join(periodic)}] and {request.table}.endpoints = "
        "false.",
    )


def _extent_of(request: Request, letter: str, stored: Any, unit: float, wanted: Interval) -> Extent:
    """Return the extent of ``stored`` coordinates, or raise InputError if they are uneven.

    An interval that differs from ``wanted`` only by rounding is replaced by ``wanted``.
    """
    is_descending = bool(stored[0] > stored[-1])
    values = unit * np.array(stored[::-1] if is_descending else stored, float)
    low, spacing = values[0], (values[-1] - values[0]) / (len(values) - 1)
    scatter = abs(values - low - spacing * np.arange(len(values))).max()
    if not scatter < 0.02 * spacing:
        raise request.refusal(
            "file", f"has unevenly spaced points along {letter}. Interpolate it to even ones first."
        )
    # Coordinates that were rounded for a text file, or to single precision, are still the grid's.
    rounding = 2e-7 * abs(values).max() if stored.itemsize == 4 else 0.0
    slack = 4 * scatter + 1e-6 * spacing + rounding
    reaches_face = abs(values[[0, -1]] - wanted).max() <= slack
    has_ends = bool(reaches_face if request.endpoints is None else request.endpoints)
    interval = (float(low), float(values[-1] if has_ends else values[-1] + spacing))
    is_the_grids = abs(np.subtract(interval, wanted)).max() <= slack
    return Extent(wanted if is_the_grids else interval, is_descending, has_ends)
