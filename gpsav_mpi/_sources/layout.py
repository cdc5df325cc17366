"""How a field lies in its file.

One rule holds for every format. All that the file says of itself is collected and used. If a part
of it is not understood, or two parts disagree, the file is refused with the key that settles it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .axes import UNUSED, AxisChoice, unflattened
from .containers import opened
from .contents import Contents
from .evidence import Evidence, collect_evidence, momentum_refusal
from .labels import is_own_unit
from .names import Recipe, find_recipe, mixture_hint
from .placement import Extent, find_extents
from .request import Bounds, Dataset, Request


@dataclass(frozen=True)
class ArrayLayout:
    """How an array, or a pair of arrays, holds one component of the field or all of them.

    ``letters`` names the axes of ``shape``: x, y and z, t for time, c for the components, and r for
    the real and imaginary parts.
    """

    recipe: Recipe
    shape: tuple[int, ...]
    letters: str
    index: int  # the entry to read along t
    extents: tuple[Extent, ...]
    unit: str  # of the values, if it is not the equation's
    description: str

    @property
    def points(self) -> tuple[int, ...]:
        """The numbers of points along x, y and z, without any point on an upper face."""
        return tuple(
            self.shape[self.letters.index(letter)] - extent.has_ends
            for letter, extent in zip("xyz", self.extents, strict=False)
        )

    def read(self, request: Request, contents: Contents, place: tuple[slice, ...]) -> Any:
        """Return the values at ``place``, indexed [component, x, ...], with rising coordinates."""
        space, parts = request.space, {"t": slice(self.index, self.index + 1)}
        for letter, part, extent in zip(space, place, self.extents, strict=True):
            count = self.shape[self.letters.index(letter)]
            is_flipped = extent.is_descending
            parts[letter] = slice(count - part.stop, count - part.start) if is_flipped else part
        selection = tuple(parts.get(letter, slice(None)) for letter in self.letters)
        arrays = [contents.arrays[name] for name in self.recipe.names]
        if arrays[0].shape != self.shape:  # a flat list of the points
            arrays = [each[(slice(None),) * len(each.shape)].reshape(self.shape) for each in arrays]
        values = self.recipe.combine(request, [array[selection] for array in arrays])
        if "r" in self.letters:
            real, imaginary = np.split(values, 2, self.letters.index("r"))
            values = real + 1j * imaginary
        last = [self.letters.index(letter) for letter in "c" + space if letter in self.letters]
        values = np.moveaxis(values, last, range(-len(last), 0))
        count = self.shape[self.letters.index("c")] if "c" in self.letters else 1
        values = values.reshape(count, *values.shape[-len(space) :])
        flipped = [axis + 1 for axis, extent in enumerate(self.extents) if extent.is_descending]
        return np.flip(values, tuple(flipped))


@dataclass(frozen=True)
class FileLayout:
    """How a file holds a field of ``points`` on the periodic ``box``.

    ``entries`` has one layout for each entry of the key `components`, or else a single one.
    """

    request: Request
    kind: str
    entries: tuple[ArrayLayout, ...]
    description: str

    @property
    def points(self) -> tuple[int, ...]:
        return self.entries[0].points

    @property
    def box(self) -> Bounds:
        return tuple(extent.interval for extent in self.entries[0].extents)

    @property
    def has_ends(self) -> tuple[bool, ...]:
        """Whether the file's grid includes the upper face of the box, for each axis."""
        return tuple(extent.has_ends for extent in self.entries[0].extents)

    @property
    def unit(self) -> str:
        return self.entries[0].unit

    def read(self, contents: Contents, place: tuple[slice, ...]) -> Any:
        """Return a part of the field, indexed [component, x, ...], with rising coordinates."""
        parts = [entry.read(self.request, contents, place) for entry in self.entries]
        return np.concatenate(parts) if parts[1:] else parts[0]


def find_layout(request: Request) -> FileLayout:
    """Work out how the requested field lies in its file.

    Call it on one rank. If the format allows, it reads no more than the coordinates.
    """
    with opened(request) as contents:
        if request.component_datasets is None:
            entries = [_array_layout(request, contents, request.dataset)]
        else:
            entries = _component_layouts(request, contents, request.component_datasets)
    description = f"{contents.kind}, " + "; ".join(entry.description for entry in entries)
    return FileLayout(request, contents.kind, tuple(entries), description)


def _component_layouts(
    request: Request, contents: Contents, datasets: tuple[Dataset, ...]
) -> list[ArrayLayout]:
    """Return a layout for each entry of the key `components`. All must have the same points."""
    if request.dataset is not None:
        raise request.refusal(
            "components", f"is also read by {request.table}.dataset. Keep only one of the keys."
        )
    if len(datasets) != request.components:
        raise request.refusal(
            "components",
            f"is asked for {len(datasets)} components, but the size of beta gives "
            f"{request.components}. List one entry for each.",
        )
    entries = [_array_layout(replace(request, components=1), contents, each) for each in datasets]
    for entry in entries[1:]:
        first, other = ([extent.interval for extent in own.extents] for own in (entries[0], entry))
        if entry.points != entries[0].points or not np.allclose(first, other, rtol=1e-9):
            raise request.refusal(
                "components",
                f"has {entries[0].recipe} and {entry.recipe} on different points. Save all "
                "components on one grid.",
            )
    return entries


def _array_layout(request: Request, contents: Contents, dataset: Dataset | None) -> ArrayLayout:
    """Work out which arrays ``dataset`` means, the order of their axes, and their box."""
    recipe = find_recipe(request, contents, dataset)
    name = recipe.names[0]
    stored, label = contents.arrays[name], contents.label(name)
    evidence = collect_evidence(request, contents, name)
    if label.is_momentum_field and dataset is None:
        remedy = f" If it is on positions, name it in {request.table}.dataset."
        raise momentum_refusal(request, name, remedy)
    shape = unflattened(request, stored.shape, evidence)
    if shape != stored.shape:  # a mesh does not show in which order the field was flattened
        evidence.claims = []
    hint = mixture_hint(request, contents) if request.components > 1 else ""
    letters = AxisChoice(request, contents.kind, shape, evidence, hint).letters()
    is_complex = len(recipe.names) > 1 or stored.dtype.kind == "c"
    if "r" in letters and (request.is_real or is_complex):
        raise request.refusal("axes", "has no use for an axis r of real and imaginary parts.")
    index, when = _time_index(request, shape, letters, evidence)
    extents, source = find_extents(request, shape, letters, evidence)

    numbers = "complex" if is_complex or "r" in letters else "real"
    precision = " in single precision" if stored.dtype in (np.float32, np.complex64) else ""
    words = [
        f"{recipe}: {' x '.join(map(str, shape))} {numbers} values{precision}",
        f"as [{', '.join(letters.replace(UNUSED, '1'))}]{when}",
        *_other_names(letters, evidence),
        f"placed by {source}",
    ]
    if any(extent.has_ends for extent in extents):
        words.append("with both end points")
    unit = "" if is_own_unit(label.unit) else label.unit
    return ArrayLayout(recipe, shape, letters, index, tuple(extents), unit, ", ".join(words))


def _other_names(letters: str, evidence: Evidence) -> list[str]:
    """Return phrases such as "its z as y", for the file's axes that were given another name."""
    pairs = [(name, letters[axis]) for axis, name in evidence.unknown_names.items()]
    pairs += evidence.renamed.items()
    return [f"its {own} as {ours}" for own, ours in pairs if own != ours]


def _time_index(
    request: Request, shape: tuple[int, ...], letters: str, evidence: Evidence
) -> tuple[int, str]:
    """Return the index to read along t, and a phrase that describes it."""
    count, index = shape[letters.index("t")] if "t" in letters else 1, request.index
    if index is not None and not -count <= index < count:
        has = f"has entries 0 to {count - 1}" if "t" in letters else "has no t axis"
        raise request.refusal("index", f"{has}. Mend the key, or leave it out for the last.")
    index = (-1 if index is None else index) % count
    if "t" not in letters:
        return index, ""
    scales = evidence.scales_of("t", letters.index("t"))
    times = [scale.values for scale in scales if len(scale.values) == count]
    when = f" (t = {times[0][index]:.6g})" if times else ""
    return index, f" at index {index} of {count}{when}"
