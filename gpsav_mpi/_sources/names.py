"""Which of a file's arrays hold the field, and which its coordinates."""

import json
import re
from typing import Any

import numpy as np

from .containers import NPY, TEXT, Container
from .request import Request

_PARTS = (("real", "imaginary"), ("real", "imag"), ("re", "im"), ("r", "i"))
_COORDINATES = {"x": ("x",), "y": ("y",), "z": ("z",), "t": ("t", "time", "times")}
_NOT_PSI = re.compile(r"dens|^rho|^n$|phase|abs|amp|mod|^re|^im|real|imag|psi_?[ri]", re.IGNORECASE)


def field_names(request: Request, container: Container, *, is_real: bool) -> tuple[str, ...]:
    """One name, or those of the real and the imaginary part."""
    given, arrays = request.dataset, container.arrays
    if container.kind == NPY and given is not None:
        raise request.refusal("dataset", "is a .npy array, which has no names. Remove the key.")
    fields = [
        name
        for name, array in arrays.items()
        if sum(n > 1 for n in array.shape) >= (1 if container.kind == TEXT else len(request.points))
        and letter_of(name) is None
    ]
    names = (given,) if isinstance(given, str) else given or _evident(container, fields, is_real)
    names = tuple(name.lstrip("/") for name in names)
    if not names or not set(names) <= arrays.keys():
        missing = next((name for name in names if name not in arrays), "psi")
        pairs = [list(pair) for name in fields if (pair := _pair(name, arrays))]
        halves = {name for pair in pairs for name in pair}
        choices = [
            *map(json.dumps, sorted(pairs)[::2]),
            *(repr(n) for n in fields if n not in halves),
        ]
        both = "" if is_real else ', or two as ["real part", "imaginary part"]'
        raise request.refusal(
            "dataset",
            f"has no dataset {missing!r}. Name one of its datasets{both}, such as: "
            f"{', '.join(choices[:20]) or 'none'}.",
        )
    pair = None if is_real else _pair(names[0], arrays)
    if pair and names != pair and (len(names) == 1 or names == pair[::-1]):
        raise request.refusal(
            "dataset",
            f"holds a complex field as {pair[0]!r} and {pair[1]!r}, and {list(names)} would be "
            f"{'half of it' if len(names) == 1 else 'its mirror image'}. Write "
            f"{request.table}.dataset = {json.dumps(pair)}.",
        )
    for name in names:
        if (dtype := arrays[name].dtype).kind not in ("biuf" if is_real or names[1:] else "biufc"):
            wanted = "real" if is_real or names[1:] else "real or complex"
            raise request.refusal("file", f"holds {dtype} in {name!r}. Save {wanted} numbers.")
    if len({arrays[name].shape for name in names}) > 1:
        raise request.refusal("dataset", f"has {list(names)} in two shapes. Name a matching pair.")
    return names


def _evident(container: Container, fields: list[str], is_real: bool) -> tuple[str, ...]:
    arrays = container.arrays
    if "psi" in arrays:
        return ("psi",)
    if is_real:
        return tuple(fields) if len(fields) == 1 else ()
    if len(pairs := {pair for name in fields if (pair := _pair(name, arrays))}) == 1:
        return pairs.pop()
    if len(fields) == 1 and not _NOT_PSI.search(fields[0].rpartition("/")[2]):
        return (fields[0],)
    if container.kind == TEXT and len(fields) == 2 and all(map(str.isdecimal, fields)):
        first, second = (arrays[name] for name in fields)
        may_be_polar = first.min() >= 0 and second.any() and abs(second).max() <= 6.3
        return () if may_be_polar else tuple(fields)
    return ()


def _pair(name: str, arrays: dict[str, Any]) -> tuple[str, str] | None:
    """The real and the imaginary part, if this is one of them."""
    group, slash, own = name.rpartition("/")
    others = {other.lower(): other for other in arrays}
    for parts in _PARTS:
        for word in parts:
            for found in re.finditer(word, own, re.IGNORECASE):
                before, after = f"{group}{slash}{own[: found.start()]}", own[found.end() :]
                real, imaginary = (others.get(f"{before}{p}{after}".lower()) for p in parts)
                if real and imaginary and arrays[real].shape == arrays[imaginary].shape:
                    return real, imaginary
    return None


def letter_of(name: str) -> str | None:
    own = name.rpartition("/")[2].lower()
    return next((letter for letter, names in _COORDINATES.items() if own in names), None)


def coordinates_of(container: Container, name: str) -> dict[str, tuple[Any, int | None]]:
    """By letter, the values and, if the file shows it, the array's axis that they run along."""
    shape, labels = container.arrays[name].shape, container.labels.get(name, [])
    group, found = name.rpartition("/")[0], {}
    linked = [label.lstrip("/") for label in labels]
    # The array's own scales come first, then its neighbours, then the rest of the file.
    for other in sorted(
        container.arrays,
        key=lambda n: (n not in linked, n.rpartition("/")[0] != group, n.count("/")),
    ):
        array, letter = container.arrays[other], letter_of(other)
        if letter is None or letter in found or array.dtype.kind not in "iuf" or other == name:
            continue
        long = [axis for axis, count in enumerate(array.shape) if count > 1]
        lines = {
            axis: array[
                tuple(slice(None if k == axis else 1) for k in range(len(array.shape)))
            ].ravel()
            for axis in long
        }
        varying = [axis for axis in long if np.ptp(lines[axis])]
        if len(varying) == 1:
            is_mesh = len(long) > 1 and array.shape == shape
            found[letter] = (lines[varying[0]], varying[0] if is_mesh else None)
    return found
