"""Decide which axis of an array is which.

Every order of the axes is a candidate, and all that the file says must hold for the one that is
taken. If none is left, or several, the file is refused.
"""

import math
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from .._errors import InputError
from .contents import FROM_MATLAB, OCTAVE_HDF5, TEXT
from .evidence import Claim, Evidence
from .labels import are_in_sequence, parse_label
from .request import Request

UNUSED = "_"  # the letter of an axis of length 1


def unflattened(request: Request, shape: tuple[int, ...], evidence: Evidence) -> tuple[int, ...]:
    """Return the shape that a flat list of the points stands for, or else ``shape`` itself."""
    if len(request.points) == 1 or 0 in shape or sum(count > 1 for count in shape) != 1:
        return shape
    counts = {"c": request.components, "r": 2}
    for letter, count in zip(request.space, request.points, strict=True):
        scales = evidence.scales_of(letter)
        counts[letter] = len(scales[0].values) if scales else count + bool(request.endpoints)
    total = math.prod(count for letter, count in counts.items() if letter != "r")
    found = tuple(counts.get(letter, 0) for letter in request.axes or "")
    if math.prod(found) == max(shape):
        return found
    if max(shape) in (total, 2 * total):
        raise request.refusal(
            "axes",
            f"is a flat list, in an order that it does not state. Write {request.table}.axes = "
            f'"{request.space}" if {request.space[-1]} runs fastest, or "{request.space[::-1]}" '
            "if x does, as from Fortran; add r if real and imaginary parts alternate.",
        )
    raise request.refusal(
        "file",
        f"is a flat list of {max(shape)} values, but the grid has {total} points. Set grid.points "
        f"to those it was saved on, and {request.table}.endpoints if it has both.",
    )


@dataclass
class AxisChoice:
    """The choice of a letter for each axis of an array of ``shape``.

    An order is a string with a letter for each axis, such as "tyx". ``hint`` is added to an error
    that says that the shape does not fit.
    """

    request: Request
    kind: str
    shape: tuple[int, ...]
    evidence: Evidence
    hint: str = ""
    _lengths: dict[str, int] = field(init=False)

    def __post_init__(self) -> None:
        request = self.request
        self._lengths = {"c": request.components, "r": 2}
        if request.axes and request.bounds:  # the two together overrule the file
            return
        for scale in reversed(self.evidence.scales):
            if scale.letter and (request.bounds is None or len(scale.values) in self.shape):
                self._lengths[scale.letter] = len(scale.values)

    def letters(self) -> str:
        """Return the order of the array's axes, or raise InputError if it is in doubt."""
        request = self.request
        candidates = [order for order in self._orders() if self._fits(order)]
        agreed = [order for order in candidates if not self._broken_claims(order)]
        if request.axes is not None:
            return self._as_given(request.axes, is_file_consistent=not candidates or bool(agreed))
        if not candidates:
            raise request.refusal(
                "components" if self.hint else "file",
                f"{self._holds()}, but the grid has {len(request.space)} axes{self._stack()}. Give "
                f"a field with as many axes, each of at least 2 points, or name them in "
                f"{request.table}.axes; {request.table}.bounds overrides coordinates that do not "
                f"belong to it.{self.hint}",
            )
        if not agreed:
            raise self._ambiguity(candidates, "disagrees with itself or with the grid")
        self._refuse_curved_axes()
        agreed.sort(key=lambda order: (self._misfit(order), not self._is_usual(order)))
        return self._only_one(agreed)

    @property
    def _needed(self) -> str:
        """The letters that every order must have, in the customary order."""
        return ("c" if self.request.components > 1 else "") + self.request.space

    @property
    def _long_axes(self) -> int:
        """The number of axes that are longer than 1."""
        return 0 if 0 in self.shape else sum(count > 1 for count in self.shape)

    def _orders(self) -> list[str]:
        """Return every possible order. A spare axis is time, unless the file labels it r."""
        has_parts = any(claim.letter == "r" for claim in self.evidence.claims)
        needed = self._needed + ("r" if has_parts else "")
        if self._long_axes == len(needed) + 1:
            needed = "t" + needed
        if self._long_axes != len(needed):
            return []
        return [self._spread("".join(order)) for order in permutations(needed)]

    def _spread(self, letters: str) -> str:
        """Return the letters of the long axes, with UNUSED put in for each axis of length 1."""
        rest = iter(letters)
        return "".join(next(rest) if count > 1 else UNUSED for count in self.shape)

    def _fits(self, letters: str) -> bool:
        """Return whether, in this order, each axis is as long as its coordinates.

        If the key `axes` is given, t is exempt: times may be saved more often than the field.
        """
        if len(letters) != len(self.shape):
            return False
        for letter, count in zip(letters, self.shape, strict=True):
            is_free = letter == "t" and self.request.axes is not None
            if not is_free and self._lengths.get(letter, count) != count:
                return False
            if count < (2 if letter in self.request.space else 1):
                return False
        return True

    def _broken_claims(self, letters: str) -> list[Claim]:
        return [claim for claim in self.evidence.claims if not claim.holds_for(letters)]

    def _as_given(self, given: str, *, is_file_consistent: bool) -> str:
        """Return the order in the key `axes`, checked against the shape and the file's claims.

        The claims are ignored if they are inconsistent, or if the key `bounds` is given too.
        """
        request, renamed = self.request, self.evidence.renamed
        if renamed and renamed.keys() <= set(given):
            given = "".join(renamed.get(letter, letter) for letter in given)
        letters = self._spread(given) if len(given) == self._long_axes else given
        has_right_letters = set(self._needed) <= set(given) <= set(request.space + "tcr")
        if not (has_right_letters and self._fits(letters)):
            raise request.refusal(
                "axes",
                f'{self._holds()}, which does not fit "{request.axes}" for a grid of '
                f"{len(request.space)} axes{self._stack()}. Give a letter for each of the array's "
                f"axes, in its order, or leave the key out.{self.hint}",
            )
        broken = self._broken_claims(letters)
        if broken and is_file_consistent and request.bounds is None:
            raise request.refusal(
                "axes",
                f'does not fit "{request.axes}", since {broken[0]}. Leave the key out; or, if the '
                f"file is wrong, give {request.table}.bounds as well.",
            )
        return letters

    def _refuse_curved_axes(self) -> None:
        curved = [n for n in self.evidence.unknown_names.values() if parse_label(n).is_curved_axis]
        if curved and len(self.request.space) > 1:
            raise self.request.refusal(
                "file",
                f"has an axis {curved[0]!r}, which is not Cartesian. Interpolate the field to "
                f"{', '.join(self.request.space)}; if those are its axes, give them these names.",
            )

    def _only_one(self, options: list[str]) -> str:
        """Return the only order left, or the one that the format's custom or the shape picks out.

        ``options`` is sorted by rising misfit. Raise InputError if the choice stays in doubt.
        """
        is_time_shown = "t" not in options[0] or "t" in self._lengths
        if not (is_time_shown or any(claim.letter == "t" for claim in self.evidence.claims)):
            raise self._ambiguity(options, "does not say which axis is which")
        if len(options) == 1:
            return options[0]
        usual = list(filter(self._is_usual, options))
        names = self.evidence.unknown_names
        unknown = [names[axis] for axis in sorted(names) if options[0][axis] in self.request.space]
        if unknown and not are_in_sequence([parse_label(name).name for name in unknown]):
            raise self._ambiguity(options, f"calls its axes {' and '.join(map(repr, unknown))}")
        if unknown:
            likely = usual
        elif self.kind in (*FROM_MATLAB, TEXT):  # these have no customary order
            likely = [order for order in options if self._misfit(order) == 0]
        else:
            is_other_exact = bool(usual) and self._misfit(options[0]) == 0 < self._misfit(usual[0])
            likely = [] if is_other_exact else usual
        if len(likely) != 1:
            raise self._ambiguity(options, "does not say which axis is which")
        return likely[0]

    def _misfit(self, letters: str) -> float:
        """Return how unevenly the array would be stretched to the grid's points, 0 for evenly."""
        counts = np.array([self.shape[letters.index(own)] for own in self.request.space])
        ratios = ((counts - end) / self.request.points for end in (0, 1))
        return round(min(np.ptp(np.log(each)) for each in ratios), 9)

    def _is_usual(self, letters: str) -> bool:
        """Return whether an order has the components first, and then x, y and z."""
        return "".join(own for own in letters if own in self._needed) == self._needed

    def _holds(self) -> str:
        """Return a phrase for errors, with the array's shape and what the file says of its axes."""
        lengths = [(own, n) for own, n in self._lengths.items() if own in self.request.space]
        facts = [f"{own} has {n} values" for own, n in sorted(lengths)]
        facts += map(str, self.evidence.claims)
        return ", ".join([f"holds a field of shape {self.shape}", *facts])

    def _stack(self) -> str:
        """Return a phrase for errors that counts a mixture's components, or else ""."""
        count = self.request.components
        return f" and the {count} components of beta" if count > 1 else ""

    def _ambiguity(self, options: list[str], doubt: str) -> InputError:
        """Return the error that asks for the key `axes`, and suggests values from ``options``."""
        request, has_time = self.request, "t" in options[0]
        least = min(map(self._misfit, options))
        choices = [
            f'"{order.replace(UNUSED, "")}"'
            for order in options
            if self._misfit(order) == least or not has_time
        ]
        hint = " t is time, c a component, and r the real and imaginary parts." if has_time else ""
        if self.kind == OCTAVE_HDF5:
            hint += ' In this format meshgrid gives "xy" and "zxy", and ndgrid "yx" and "zyx".'
        elif self.kind in FROM_MATLAB:
            hint += ' MATLAB\'s meshgrid gives "yx" and "yxz", and ndgrid "xy" and "xyz".'
        return request.refusal(
            "axes",
            f"{self._holds()}, and {doubt}; the grid has {request.points}. Write "
            f"{request.table}.axes = {' or '.join(choices[:6])}, as the array was saved.{hint}",
        )
