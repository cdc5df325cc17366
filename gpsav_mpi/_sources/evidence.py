"""All that a file says of a field's axes: names, dimension scales, vectors and meshes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._errors import InputError
from .contents import FROM_MATLAB, Contents
from .labels import Label, parse_label
from .notes import Notes, notes_on
from .request import Request
from .sequences import is_counter, is_even

_NO_PLACES = re.compile(r"t(s|list|vec|grid|out|_.*)?|.*(time|step|iter).*", re.IGNORECASE)


@dataclass(frozen=True)
class Claim:
    """A statement, by some part of the file, that one of the field's axes is ``letter``.

    ``position`` counts all the array's axes, or only the spatial ones if ``among_space`` is set.
    """

    source: str
    letter: str
    position: int
    among_space: bool = False

    def holds_for(self, letters: str) -> bool:
        """Return whether the claim is true of an array whose axes are ``letters``."""
        counted = [own for own in letters if own in "xyz" or not self.among_space]
        return counted[self.position : self.position + 1] == [self.letter]

    def __str__(self) -> str:
        of_space = " of space" if self.among_space else ""
        return f"{self.source!r} makes axis {self.position + 1}{of_space} {self.letter}"


@dataclass(frozen=True, eq=False)
class Scale:
    """The coordinates along an axis, known by its ``letter`` or attached to an array's ``axis``."""

    source: str
    values: Any
    unit: str
    letter: str | None = None
    axis: int | None = None


@dataclass
class Evidence:
    """What a file says about the order, the names and the coordinates of one field's axes."""

    notes: Notes
    claims: list[Claim] = field(default_factory=list)
    scales: list[Scale] = field(default_factory=list)  # the surest first
    unknown_names: dict[int, str] = field(default_factory=dict)  # by axis
    renamed: dict[str, str] = field(default_factory=dict)  # from the file's letter to the grid's
    loose_vectors: list[Scale] = field(default_factory=list)  # evenly spaced, of unknown meaning

    def scales_of(self, letter: str, axis: int | None = None) -> list[Scale]:
        """Return the coordinates attached to ``axis``, or else those named as ``letter``."""
        attached = [scale for scale in self.scales if axis is not None and scale.axis == axis]
        named = [scale for scale in self.scales if scale.letter == letter]
        return attached or [scale for scale in named if axis is None or scale.axis is None]


@dataclass(frozen=True, eq=False)
class _Neighbour:
    """Another array of the file that is named like a coordinate, and varies along one axis."""

    name: str
    label: Label
    letter: str
    shape: tuple[int, ...]
    axis: int
    values: Any


def collect_evidence(request: Request, contents: Contents, name: str) -> Evidence:
    """Gather what the file says about the axes of the array ``name``.

    Raise InputError if the file shows that the field is in momentum space.
    """
    evidence, shape = Evidence(notes_on(contents, name)), contents.arrays[name].shape
    if note := evidence.notes.on_momentum_space:
        raise momentum_refusal(request, note)
    _add_attached(request, contents, name, evidence)
    neighbours = _nearest_neighbours(request, contents, name)
    evidence.renamed = _renaming(request, evidence, neighbours, shape)
    rename = evidence.renamed.get
    evidence.claims = [replace(c, letter=rename(c.letter, c.letter)) for c in evidence.claims]
    evidence.scales = [replace(s, letter=rename(s.letter or "", s.letter)) for s in evidence.scales]
    neighbours = [
        replace(each, letter=rename(each.letter, each.letter))
        for each in neighbours
        if each.letter in (*(evidence.renamed or request.space), "t")
    ]
    evidence.claims += _mesh_claims(request, contents.kind, neighbours, shape)
    evidence.claims += _stated_orders(request, contents, name, evidence.notes)
    evidence.scales += _named_scales(neighbours, shape)
    if request.bounds is None and all(scale.letter == "t" for scale in evidence.scales):
        _add_hints(request, contents, name, evidence)
    return evidence


def momentum_refusal(request: Request, source: str, other_remedy: str = "") -> InputError:
    return request.refusal(
        "file",
        f"holds a field in momentum space, as {source!r} shows, but ψ is needed on positions. "
        f'Transform it back and save that; in XMDS2, sample with basis="{" ".join(request.space)}".'
        f"{other_remedy}",
    )


def _add_attached(request: Request, contents: Contents, name: str, evidence: Evidence) -> None:
    """Add the names and the coordinates that the file attaches to the array's own axes."""
    shape = contents.arrays[name].shape
    for axis, note in enumerate(contents.axes.get(name, ())):
        if shape[axis] == 1:
            continue
        labels = {text: parse_label(text) for text in note.names}
        siblings = ("/".join([*contents.group(name), text]) for text in note.names)
        scale = note.scale or next((own for own in siblings if own in contents.arrays), None)
        unit = contents.label(scale).unit if scale in contents.arrays else ""
        unit = unit or next((label.unit for label in labels.values() if label.unit), "")
        letter = None
        for text, label in labels.items():
            # XMDS2 numbers its groups, and calls a basis of oscillator states nx.
            is_mode = name[:1].isdecimal() and scale and label.name in ("nx", "ny", "nz")
            is_index = label.name == "k" and len(request.points) > 1  # as in i, j, k
            if (Label(label.name, unit).is_spectral_axis and not is_index) or is_mode:
                raise momentum_refusal(request, text)
            if label.axis_letter:
                letter = label.axis_letter
                evidence.claims.append(Claim(text, letter, axis))
        unknown = [text for text, label in labels.items() if not label.is_placeholder]
        if letter is None and unknown:
            evidence.unknown_names[axis] = unknown[0]
        if scale and _is_vector(contents.arrays.get(scale), shape[axis]):
            values = contents.arrays[scale][(slice(None),)]
            if letter or unit or not is_counter(values):
                evidence.scales.append(Scale(scale, values, unit, letter, axis))


def _is_vector(array: Any, count: int) -> bool:
    return array is not None and array.shape == (count,) and array.dtype.kind in "iuf"


def _nearest_neighbours(request: Request, contents: Contents, name: str) -> list[_Neighbour]:
    """Return the arrays named like coordinates, for each letter those nearest to the field.

    Nearness is measured in the file's tree of groups.
    """
    shape, group = contents.arrays[name].shape, contents.group(name)

    def distance(each: _Neighbour) -> tuple[int, int]:
        own = contents.group(each.name)
        shared = max(depth for depth in range(len(own) + 1) if own[:depth] == group[:depth])
        return -shared, len(own)

    found, letters = [], _coordinate_letters(request, contents)
    is_flat = len(request.points) > 1 and max(shape, default=0) == np.prod(shape)
    for other, letter in letters.items():
        label, array = contents.label(other), contents.arrays[other]
        if other == name or not (line := _line_of(array)):
            continue
        axis, values = line
        if is_flat and array.shape == shape:  # a mesh that was flattened with the field
            values = values[np.sort(np.unique(values, return_index=True)[1])]
        # A name such as xs is a coordinate only if its values look like one.
        if label.is_plain_axis or (len(values) in shape and is_even(values)):
            found.append(_Neighbour(other, label, letter, array.shape, axis, values))
    return [
        each
        for each in found
        if distance(each) == min(distance(own) for own in found if own.letter == each.letter)
    ]


def _coordinate_letters(request: Request, contents: Contents) -> dict[str, str]:
    """Return the letter of each array that is named like a coordinate. x1, x2 may be x, y."""
    labels = {name: contents.label(name) for name in contents.arrays}
    letters = {name: label.coordinate for name, label in labels.items() if label.coordinate}
    numbered = {f"x{number}": letter for number, letter in enumerate(request.space, 1)}
    names = {name: label.name.lower() for name, label in labels.items()}
    lacks_y = "y" in request.space and "y" not in letters.values()
    if lacks_y and numbered.keys() <= set(names.values()):
        letters |= {name: numbered[own] for name, own in names.items() if own in numbered}
    return letters


def _line_of(array: Any) -> tuple[int, Any] | None:
    """Return the axis along which an array varies and its values there, or None if not just one."""
    long = [axis for axis, count in enumerate(array.shape) if count > 1]
    if not long or 0 in array.shape or array.dtype.kind not in "iuf":
        return None
    axes = range(len(array.shape))
    lines = {a: array[tuple(slice(None if k == a else 1) for k in axes)].ravel() for a in long}
    varying = [(axis, line) for axis, line in lines.items() if np.ptp(line)]
    return varying[0] if len(varying) == 1 else None


def _renaming(
    request: Request, evidence: Evidence, neighbours: list[_Neighbour], shape: tuple[int, ...]
) -> dict[str, str]:
    """Return a map from the file's axis letters to the grid's, which is empty if they agree.

    A line along z becomes the grid's x, and a plane of x and z becomes its x and y.
    """
    attached = {claim.letter for claim in evidence.claims}
    fitting = {each.letter for each in neighbours if len(each.values) in shape}
    for letters in (attached, fitting, set(request.axes or "")):
        own = "".join(sorted(letters & set("xyz")))
        if len(own) == len(request.space):
            return {} if own == request.space else dict(zip(own, request.space, strict=True))
    return {}


def _mesh_claims(
    request: Request, kind: str, neighbours: list[_Neighbour], shape: tuple[int, ...]
) -> Iterator[Claim]:
    """Yield the claims of coordinate meshes: each varies along the axis that it is named for."""
    ndim = len(request.points)
    # A sparse mesh's shape shows its axis. In MATLAB any vector is a row or a column, by chance.
    sparse = {
        each.axis: each
        for each in neighbours
        if len(each.shape) == ndim
        and each.letter != "t"
        and np.prod(each.shape) == len(each.values)
    }
    lengths = [len(sparse[axis].values) for axis in sorted(sparse)]
    if len(sparse) == ndim > 1 and kind not in FROM_MATLAB and _is_within(lengths, shape):
        yield from (Claim(each.name, each.letter, axis, True) for axis, each in sparse.items())
    for each in neighbours:
        long = [count for count in each.shape if count > 1]
        if len(long) == ndim > 1 and each.letter != "t" and _is_within(long, shape):
            position = sum(count > 1 for count in each.shape[: each.axis])
            yield Claim(each.name, each.letter, position, among_space=True)
        elif len(long) > ndim and each.shape == shape:
            yield Claim(each.name, each.letter, each.axis)


def _stated_orders(
    request: Request, contents: Contents, name: str, notes: Notes
) -> Iterator[Claim]:
    """Yield the claims of a note such as axes = "yx", and of a name such as psi_yx."""
    orders = list(notes.orders(request.space))
    _, mark, ending = contents.label(name).name.rpartition("_")
    # The usual order is no claim, since psi_xy may only mean that the field is a plane.
    if mark and ending != request.space and sorted(ending) == list(request.space):
        orders.append((name, ending))
    for source, order in orders:
        for position, letter in enumerate(order):
            yield Claim(source, letter, position, among_space=True)


def _is_within(counts: list[int], shape: tuple[int, ...]) -> bool:
    """Return whether ``shape`` has axes of the lengths ``counts``, in that order."""
    rest = iter(shape)
    return all(count in rest for count in counts)


def _named_scales(neighbours: list[_Neighbour], shape: tuple[int, ...]) -> Iterator[Scale]:
    """Yield the likeliest coordinates for each letter.

    An array that fits the field's shape is preferred, and then a plain name: x before xs or x_um.
    """

    def doubt(each: _Neighbour) -> tuple[bool, ...]:
        return len(each.values) not in shape, not each.label.is_plain_axis, bool(each.label.unit)

    for each in neighbours:
        if doubt(each) == min(doubt(own) for own in neighbours if own.letter == each.letter):
            yield Scale(each.name, each.values, each.label.unit, each.letter)


def _add_hints(request: Request, contents: Contents, name: str, evidence: Evidence) -> None:
    """Look, in a file without coordinates, for signs that its field is not on the grid's box.

    Evenly spaced vectors are added to ``evidence``. Wave numbers raise InputError.
    """
    shape = contents.arrays[name].shape
    for other, array in contents.arrays.items():
        label, size = contents.label(other), int(np.prod(array.shape))
        if other == name or contents.group(other) not in ([], contents.group(name)):
            continue
        is_momentum = label.is_momentum or (len(request.points) == 1 and label.name == "k")
        if is_momentum and size > 1 and set(array.shape) <= {1, *shape}:
            remedy = f" If it is on positions, give {request.table}.bounds."
            raise momentum_refusal(request, other, remedy)
        is_vector = size == max(array.shape, default=0) and size in shape
        if is_vector and not (label.coordinate or _NO_PLACES.fullmatch(label.name)):
            line = _line_of(array)
            if line and is_even(line[1]) and not is_counter(line[1]):
                evidence.loose_vectors.append(Scale(other, line[1], label.unit))
