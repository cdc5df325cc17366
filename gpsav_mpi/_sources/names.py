"""Which of a file's arrays hold the field, and how they make it up."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._errors import InputError
from .contents import NPY, TEXT, Contents
from .labels import radians_in
from .request import Dataset, Request

_PARTS = [("real", "imaginary"), ("real", "imag"), ("real", "imaginär"), ("re", "im"), ("r", "i")]
_PARTS += [("real", "aimag"), ("dble", "aimag"), ("dble", "dimag")]  # Fortran's
_NOT_PSI = re.compile(r"dens|^rho|^n$|phase|abs|amp|mod|^re|^im|real|imag|psi_?[ri]", re.IGNORECASE)
_MOST_RADIANS, _MOST_DEGREES = 6.3, 360.1


@dataclass(frozen=True)
class Recipe:
    """The names of the arrays that make up a field, and the way to combine them.

    The ``form`` says what they hold: the values, the real and imaginary parts, or a density or an
    amplitude, which may be followed by a phase.
    """

    names: tuple[str, ...]
    form: Literal["values", "parts", "density", "amplitude"] = "values"
    radians: float = 1.0  # the size of the phase's unit

    def combine(self, request: Request, arrays: list[Any]) -> Any:
        """Return the field's values, from matching slices of the named arrays."""
        first = np.asarray(arrays[0])
        if self.form == "parts":
            return first + 1j * arrays[1]
        if self.form == "density":
            if (first < 0).any():
                raise request.refusal(
                    "file", f"has a negative density in {self.names[0]!r}. Set such values to 0."
                )
            first = np.sqrt(first, dtype=float)
        return first * np.exp(1j * self.radians * arrays[1].astype(float)) if arrays[1:] else first

    def __str__(self) -> str:
        first, *second = (f"column {name}" if name.isdecimal() else name for name in self.names)
        if self.form == "parts":
            return f"{first} + i {second[0]}"
        first = f"sqrt({first})" if self.form == "density" else first
        return f"{first} exp(i {second[0]})" if second else first


def find_recipe(request: Request, contents: Contents, given: Dataset | None) -> Recipe:
    """Return the recipe for the names ``given`` in the config, or else for the obvious arrays."""
    key = "components" if request.component_datasets else "dataset"
    if contents.kind == NPY and given is not None:
        raise request.refusal(key, "is a .npy array, which has no names. Remove the key.")
    if given is None:
        names = _default_names(request, contents)
    else:
        asked = (given,) if isinstance(given, str) else given
        names = tuple(name for each in asked for name in _resolve(request, contents, each, key))
    arrays, must_be_real = contents.arrays, request.is_real or len(names) > 1
    if request.is_real and len(names) > 1:
        raise request.refusal(key, "would give a complex table. Name one real array.")
    for name in names:
        if (dtype := arrays[name].dtype).kind not in ("biuf" if must_be_real else "biufc"):
            wanted = "real" if must_be_real else "real or complex"
            raise request.refusal("file", f"holds {dtype} in {name!r}. Save {wanted} numbers.")
    if len({arrays[name].shape for name in names}) > 1 or len(names) > 2:
        raise request.refusal(key, f"has no matching pair in {list(names)}. Name two of one shape.")
    if request.is_real:
        return Recipe(names)
    _refuse_half(request, contents, names, key)
    return _recipe_of(request, contents, names)


def mixture_hint(request: Request, contents: Contents) -> str:
    """Return a sentence that suggests the key `components`, or "" if that could not help."""
    choices = _choices(request, contents)
    if request.components == 1 or len(choices) < request.components:
        return ""
    listed = json.dumps(choices[: request.components], ensure_ascii=False)
    return f" If each component has its own, write {request.table}.components = {listed}."


def _resolve(request: Request, contents: Contents, asked: str, key: str) -> tuple[str, ...]:
    """Return the arrays that a name in the config stands for, or raise InputError.

    Phi{1} and run.psi, as MATLAB writes them, stand for Phi/1 and run/psi.
    """
    path = re.sub(r"[{(.]|, ?", "/", re.sub(r"[})]", "", asked))
    for name in (asked, asked.lstrip("/"), path):
        if name in contents.arrays:
            return (name,)
        if name in contents.aliases:
            return contents.aliases[name]
    for name, what in contents.unreadable.items():
        if f"{path}/".startswith(f"{name}/"):
            raise request.refusal(key, f"holds in {name!r} {what}. Name an array of numbers.")
    raise _no_dataset(request, contents, asked, key)


def _fields(request: Request, contents: Contents) -> list[str]:
    """Return the arrays that could be the field: those with enough axes, except coordinates."""
    scales, is_text = contents.scale_names, contents.kind == TEXT
    fewest_axes = 1 if is_text else len(request.points)
    fields = []
    for name, array in contents.arrays.items():
        if sum(count > 1 for count in array.shape) < fewest_axes or name in scales:
            continue
        if is_text or not contents.label(name).is_axis or array.dtype.kind == "c":
            fields.append(name)
    return fields


def _choices(request: Request, contents: Contents) -> list[Any]:
    """Return the values that `dataset` could take: the pairs, and then the unpaired arrays."""
    fields = _fields(request, contents)
    pairs = [] if request.is_real else _pairs(contents, fields) + _polar_pairs(contents, fields)
    halves = {name for pair in pairs for name in pair}
    return [*map(list, pairs), *(name for name in fields if name not in halves)]


def _default_names(request: Request, contents: Contents) -> tuple[str, ...]:
    """Return the arrays to read if the config names none. Raise InputError if in doubt."""
    fields = _fields(request, contents)
    if contents.density_remark:
        key = f"{request.table}.dataset"
        raise request.refusal(
            "dataset",
            f'says {contents.density_remark}. Write {key} = "density" if its values are |ψ|², and '
            f'{key} = "{fields[0]}" if they are ψ.',
        )
    if "psi" in contents.arrays or "psi" in contents.aliases:
        names = _resolve(request, contents, "psi", "dataset")
        return names if request.is_real else _whole_psi(request, contents, names)
    if request.is_real and len(fields) == 1:
        return (fields[0],)
    if not request.is_real:
        pairs = _pairs(contents, fields) or _polar_pairs(contents, fields)
        if len(pairs) == 1:
            return pairs[0]
        if len(fields) == 1 and not _may_be_half(contents, fields[0]):
            return (fields[0],)
        if contents.kind == TEXT and len(fields) == 2 and all(map(str.isdecimal, fields)):
            return _unnamed_pair(request, contents, fields)
    raise _no_dataset(request, contents, "psi", "dataset")


def _may_be_half(contents: Contents, name: str) -> bool:
    """Return whether an array is real, and named like a density, a phase or a part of ψ."""
    label, is_real = contents.label(name), contents.arrays[name].dtype.kind != "c"
    return is_real and bool(label.role or _NOT_PSI.search(label.name))


def _whole_psi(request: Request, contents: Contents, names: tuple[str, ...]) -> tuple[str, ...]:
    """Return ``names``, or raise InputError if a real psi has a phase or Im ψ beside it."""
    psi = contents.arrays[names[0]]
    if names[1:] or psi.dtype.kind == "c":
        return names
    for name, array in contents.arrays.items():
        label = contents.label(name).name
        if array.shape == psi.shape and re.fullmatch("(psi_?)?(im|imag|phase)", label, re.I):
            key, pair = f"{request.table}.dataset", json.dumps([names[0], name])
            raise request.refusal(
                "dataset",
                f"has {name!r} beside a real 'psi'. Write {key} = {pair} if they belong "
                f'together, and else {key} = "psi".',
            )
    return names


def _unnamed_pair(request: Request, contents: Contents, fields: list[str]) -> tuple[str, ...]:
    """Return two unnamed columns as Re ψ and Im ψ. Raise InputError if they may be otherwise.

    Their values may look like a density and a phase, or a remark in the file may cast doubt.
    """
    first, second = (contents.arrays[name] for name in fields)
    largest = abs(second).max()
    may_be_polar = first.min() >= 0 and first.any() and largest > 0
    may_be_polar &= largest <= _MOST_RADIANS or largest > 2 * first.max()
    remark = contents.parts_remark
    if not may_be_polar and not remark:
        return tuple(fields)
    doubt = f"says {remark}" if remark else "may hold a density and a phase"
    raise request.refusal(
        "dataset",
        f"{doubt}, and has no heading for its columns {' and '.join(fields)}. Name one of its "
        f"datasets: {request.table}.dataset = [{', '.join(fields)}] takes them as the real and "
        f"then the imaginary part. If they are not, add a heading that names every column, as "
        f'"{" ".join(request.space)} density phase" or "... amplitude phase[deg]" does.',
    )


def _no_dataset(request: Request, contents: Contents, missing: str, key: str) -> InputError:
    """Return the error for a missing dataset, which lists those that could be named instead."""
    choices = [json.dumps(each, ensure_ascii=False) for each in _choices(request, contents)]
    both = "" if request.is_real else ', or two as ["real part", "imaginary part"]'
    hint = mixture_hint(request, contents) if key == "dataset" else ""
    passed_over = [f" {name!r} holds {what}." for name, what in contents.unreadable.items()]
    return request.refusal(
        "components" if hint else key,
        f"has no dataset {missing!r}. Name one of its datasets{both}, such as: "
        f"{', '.join(choices[:20]) or 'none'}.{hint}{'' if choices else ''.join(passed_over[:3])}",
    )


def _pairs(contents: Contents, fields: list[str]) -> list[tuple[str, str]]:
    """Return the pairs of a real and an imaginary part that any of the ``fields`` belong to."""
    return sorted({pair for name in fields if (pair := _pair(name, contents.arrays))})


def _pair(name: str, arrays: dict[str, Any]) -> tuple[str, str] | None:
    """Return the names of a real and an imaginary part, if ``name`` is one of such a pair."""
    others = {other.lower(): other for other in arrays}
    for parts in _PARTS:
        for word in parts:
            for found in re.finditer(word, name, re.IGNORECASE):
                before, after = name[: found.start()], name[found.end() :]
                real, imaginary = (others.get(f"{before}{p}{after}".lower()) for p in parts)
                if real and imaginary and arrays[real].shape == arrays[imaginary].shape:
                    return real, imaginary
    return None


def _polar_pairs(contents: Contents, fields: list[str]) -> list[tuple[str, str]]:
    """Pair each phase with a density or an amplitude of the same group, shape and suffix."""

    endings = [contents.label(name).species for name in fields]
    shared_endings = {ending for ending in endings if endings.count(ending) > 1}

    def family(name: str) -> tuple[Any, ...]:
        label = contents.label(name)
        number = re.findall(r"(?<![\^|*])(?<!abs)\d+(?![dD])", label.name)
        species = label.species if label.species in shared_endings else ""
        return contents.group(name), contents.arrays[name].shape, number, species

    roles = {name: contents.label(name).role for name in fields}
    sizes = [name for name in fields if roles[name] in ("density", "amplitude")]
    pairs = []
    for phase in (name for name in fields if contents.label(name).may_be_phase):
        if contents.arrays[phase].dtype.kind != "c":
            pairs += [(size, phase) for size in sizes if family(size) == family(phase)][:1]
    return pairs


def _refuse_half(request: Request, contents: Contents, names: tuple[str, ...], key: str) -> None:
    """Raise InputError if ``names`` is only one part of a complex field, or has both swapped."""
    pair = _pair(names[0], contents.arrays)
    if pair and names != pair and (len(names) == 1 or names == pair[::-1]):
        raise request.refusal(
            key,
            f"holds a complex field as {pair[0]!r} and {pair[1]!r}, and {list(names)} would be "
            f"{'half of it' if len(names) == 1 else 'its mirror image'}. Write "
            f"{json.dumps(pair, ensure_ascii=False)} in {request.table}.{key}.",
        )


def _recipe_of(request: Request, contents: Contents, names: tuple[str, ...]) -> Recipe:
    """Return the recipe that the names of one or two arrays imply."""
    if len(names) == 2 and contents.label(names[0]).role == "phase":
        names = names[::-1]
    size, role = contents.label(names[0]), contents.label(names[0]).role
    if len(names) == 1:
        is_density = role == "density" and contents.arrays[names[0]].dtype.kind != "c"
        return Recipe(names, "density" if is_density else "values")
    if _pair(names[0], contents.arrays) == names:
        return Recipe(names, "parts")
    if role in ("density", "amplitude") or contents.label(names[1]).role == "phase":
        if role not in ("density", "amplitude") and size.name.lower() != "psi":
            raise request.refusal(
                "file",
                f"has a phase in {names[1]!r}, but does not say what {names[0]!r} is. Name it "
                "density or amplitude.",
            )
        if not (contents.label(names[1]).may_be_phase or names[1].isdecimal()):
            raise request.refusal(
                "file",
                f"has {names[1]!r}, which is not named like the phase of {names[0]!r}. If it is "
                "that, name it phase.",
            )
        radians = _radians(request, contents, names[1])
        return Recipe(names, "density" if role == "density" else "amplitude", radians)
    return Recipe(names, "parts")


def _radians(request: Request, contents: Contents, name: str) -> float:
    """Return the size of a phase's unit in radians.

    A phase without a unit is in radians. Raise InputError if its range suggests degrees, or if its
    unit is unknown.
    """
    unit, phase = contents.label(name).unit, contents.arrays[name]
    if (radians := radians_in(unit)) is not None:
        return radians
    step = max(1, 2**20 // math.prod(phase.shape[1:]))
    starts, rest = range(0, phase.shape[0], step), [slice(None) for _ in phase.shape[1:]]
    largest = max(abs(phase[start : start + step, *rest]).max() for start in starts)
    if unit or _MOST_RADIANS < largest < _MOST_DEGREES:
        doubt = f"is in {unit!r}" if unit else f"reaches {largest:.4g}, and may be in degrees"
        raise request.refusal(
            "file", f"has a phase {name!r} that {doubt}. Name it phase_rad or phase_deg."
        )
    return 1.0
