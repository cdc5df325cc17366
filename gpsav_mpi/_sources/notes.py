"""What a file notes beside a field, in attributes and small variables: axes = "yx", dx = 0.1."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .contents import TEXT, Contents
from .labels import is_foreign_length, microns_in

_ORDER_KEYS = ("axes", "dims", "dimensions", "axisorder", "order", "axislabels", "arraydimensions")
_UNIT_KEYS = ("lengthunit", "lengthunits", "unitlength", "xunit", "xunits")
_GENERAL_UNIT_KEYS = ("units", "unit")  # these need not be units of length
_SPACE_KEYS = ("space", "basis", "representation", "domain")
_TEXT_KEYS = (*_ORDER_KEYS, *_UNIT_KEYS, *_GENERAL_UNIT_KEYS, *_SPACE_KEYS, "indexing")
_BOX_KEY = re.compile(
    r"d[xyz]|l[xy]?|[xyz](min|max)|extent|bounds|pixel(size|pitch)|(grid)?spacing"
)
_SIDE_KEYS = {"x": ("l", "lx"), "y": ("ly",), "z": ()}  # Lz is an angular momentum
_STEP_KEYS = ("pixelsize", "pixelpitch", "spacing", "gridspacing")
_MOST_ENTRIES = 6


def note_key(name: str) -> str:
    """Return the key of a note: its name in lower case, without its path or underscores."""
    own = name.rpartition("/")[2]
    return "" if own == "l" else own.lower().replace("_", "")  # L is a side, and l a winding


def as_text(value: Any) -> str:
    """Join a text or a list of texts by commas. Anything else gives ""."""
    entries = np.ravel(value).tolist()
    texts = [e.decode(errors="replace") if isinstance(e, bytes) else e for e in entries]
    return ",".join(texts).strip() if all(isinstance(text, str) for text in texts) else ""


@dataclass(frozen=True)
class Notes:
    """The notes that apply to one field, each under its ``note_key``."""

    values: dict[str, Any]

    def quote(self, key: str) -> str:
        """Return a note as a message shows it, such as "dx = 0.1"."""
        if text := self._text(key):
            return f'{key} = "{text}"'
        numbers = self._numbers(key)
        ends = numbers if len(numbers) <= _MOST_ENTRIES else numbers[[0, -1]]
        between = ", " if len(numbers) <= _MOST_ENTRIES else " ... "
        return f"{key} = {between.join(f'{number:.6g}' for number in ends)}"

    def orders(self, space: str) -> Iterator[tuple[str, str]]:
        """Yield each note that states the order of the spatial axes, quoted, with that order."""
        for key in _ORDER_KEYS:
            letters = re.sub(r"[\W_tc]", "", self._text(key).lower())
            if sorted(letters) == list(space):
                yield self.quote(key), letters
        by_meshgrid = {"ij": space, "xy": space[1::-1] + space[2:]}
        if order := by_meshgrid.get(self._text("indexing")):
            yield self.quote("indexing"), order

    @property
    def length_unit(self) -> str:
        unit = next(filter(None, map(self._text, (*_UNIT_KEYS, *_GENERAL_UNIT_KEYS))), "")
        return "m" if unit == "SI" else unit

    @property
    def on_momentum_space(self) -> str | None:
        """The quoted note that puts the field in momentum space, if there is one."""
        pattern = re.compile(r"momentum|fourier|reciprocal|spectral|\bk[xyz]?\b", re.IGNORECASE)
        return next((self.quote(k) for k in _SPACE_KEYS if pattern.search(self._text(k))), None)

    def against_box(
        self, letter: str, interval: tuple[float, float], step: float, micron: float | None
    ) -> str | None:
        """Return a quoted note that contradicts an axis's interval or spacing, or else None."""
        (low, high), axis = interval, "xyz".index(letter)
        side = high - low
        # The values that each note may have: xmax may be the last point, and L half the side.
        allowed = {
            f"d{letter}": (step,),
            f"{letter}min": (low,),
            f"{letter}max": (high, high - step),
        } | dict.fromkeys(_SIDE_KEYS[letter], (side, side / 2))
        allowed |= dict.fromkeys(_STEP_KEYS, (step, step / (micron or 1.0)))
        for key, options in allowed.items():
            stated = self._numbers(key)
            rounded = [float(f"{option:.{digits}g}") for option in options for digits in (2, 3)]
            if len(stated) == 1 and abs(stated - [*options, *rounded]).min() > 1e-3 * step:
                return self.quote(key)
        for key in (letter, "extent", "bounds"):
            stated = self._numbers(key)
            ends = stated if key == letter else stated[2 * axis : 2 * axis + 2]
            if len(ends) > 1 and abs(ends[[0, -1]] - interval).max() > 1.001 * step:
                return self.quote(key)
        return None

    def _text(self, key: str) -> str:
        return as_text(self.values.get(key, ""))

    def _numbers(self, key: str) -> Any:
        values = np.ravel(self.values.get(key, []))
        return values.astype(float) if values.dtype.kind in "iuf" else np.empty(0)


def notes_on(contents: Contents, name: str) -> Notes:
    """Gather the notes of the file, of the groups that hold an array, and of the array itself.

    The nearest to the array wins. A unit of length counts wherever it stands, such as on the group
    of the coordinates.
    """
    values: dict[str, Any] = {}
    for owner, attributes in contents.attributes.items():
        for key, value in attributes.items():
            is_unit_of_axes = key in _GENERAL_UNIT_KEYS and _holds_axes(contents, owner)
            if key in _UNIT_KEYS or (is_unit_of_axes and _is_length(as_text(value))):
                values[key] = value
    path = [] if contents.kind == TEXT else name.split("/")
    for depth in range(len(path) + 1):
        own = {}
        for other, array in contents.arrays.items():
            key = note_key(other)
            is_small = 0 < math.prod(array.shape) <= _MOST_ENTRIES
            if is_note(key) and is_small and contents.group(other) == path[:depth]:
                own[key] = array[tuple(slice(None) for _ in array.shape)]
        own |= contents.attributes.get("/".join(path[:depth]), {})
        for key, value in own.items():
            if key not in _GENERAL_UNIT_KEYS or _is_length(as_text(value)):
                values[key] = value
    return Notes(values)


def _holds_axes(contents: Contents, group: str) -> bool:
    inside = (name for name in contents.arrays if "/".join(contents.group(name)) == group)
    return any(contents.label(name).coordinate in ("x", "y", "z") for name in inside)


def _is_length(unit: str) -> bool:
    return unit == "SI" or bool(microns_in(unit)) or is_foreign_length(unit)


def is_note(key: str) -> bool:
    """Return whether a value with this ``note_key`` could tell a field's axes, box or units."""
    return key in (*_TEXT_KEYS, "x", "y", "z") or bool(_BOX_KEY.fullmatch(key))
