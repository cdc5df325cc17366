"""A picture that a run offers, and the choice among such pictures."""

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple, TypeVar

from matplotlib.figure import Figure
from PIL.Image import Image

from .._errors import InputError


class Still(NamedTuple):
    """A figure that is drawn on demand. ``draw`` returns None if there proves to be nothing in it.

    ``note`` is written below the figure.
    """

    name: str
    caption: str
    draw: Callable[[], Figure | None]
    note: str = ""

    def figure(self) -> Figure | None:
        if (figure := self.draw()) and self.note:
            figure.supxlabel(self.note, fontsize=10)
        return figure


class Animation(NamedTuple):
    """The frames of a GIF, which are drawn on demand. ``draw`` takes the note."""

    name: str
    caption: str
    draw: Callable[[str], list[Image]]
    note: str = ""


Picture = Still | Animation
Kind = TypeVar("Kind", bound=Picture)


def file_name(picture: Picture, still_format: str) -> str:
    return f"{picture.name}.{still_format if isinstance(picture, Still) else 'gif'}"


def chosen(
    pictures: Sequence[Kind], patterns: Sequence[str], still_format: str = "png"
) -> list[Kind]:
    """Return the pictures whose name or file name fits a pattern, or all if there is no pattern."""

    def fits(picture: Picture, pattern: str) -> bool:
        names = picture.name, file_name(picture, still_format)
        return any(fnmatchcase(name, pattern) for name in names)

    for pattern in patterns:
        if not any(fits(picture, pattern) for picture in pictures):
            names = ", ".join(dict.fromkeys(picture.name for picture in pictures))
            raise InputError(f"no picture is named {pattern!r}. Choose from: {names}.")
    return [each for each in pictures if any(fits(each, pattern) for pattern in patterns or "*")]
