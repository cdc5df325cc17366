"""What a file holds and what it says of itself, in a form that is the same for every format."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from .._errors import GpsavError, InputError
from .._storage.disk import storage_error
from .labels import Label, parse_label
from .request import Request

HDF5, NPY, NPZ, TEXT = "HDF5", ".npy", ".npz", "text"
MATLAB_4, MATLAB_5, MATLAB_73 = "MATLAB v4", "MATLAB v5", "MATLAB v7.3"
OCTAVE_TEXT, OCTAVE_HDF5 = "Octave text", "Octave HDF5"
BY_BLOCKS = (HDF5, NPY, MATLAB_73, OCTAVE_HDF5)
FROM_MATLAB = (MATLAB_4, MATLAB_5, MATLAB_73, OCTAVE_TEXT, OCTAVE_HDF5)

WHOLE_LIMIT = 2**30  # the most bytes to read from a format that cannot be read by blocks
PICKLED = "pickled objects, which could run code and are never loaded"


@dataclass(frozen=True)
class AxisNote:
    """What a file says of one axis of an array: its names, and which array has its coordinates."""

    names: tuple[str, ...] = ()
    scale: str | None = None


@dataclass
class Contents:
    """A file's arrays by name, with all that the file says about them.

    Each of the ``arrays`` has a shape and a dtype, and can be sliced. Its values may stay on the
    disk until they are used.
    """

    kind: str
    arrays: dict[str, Any] = field(default_factory=dict)
    axes: dict[str, list[AxisNote]] = field(default_factory=dict)  # by array
    units: dict[str, str] = field(default_factory=dict)  # by array, if stated outside its name
    attributes: dict[str, dict[str, Any]] = field(default_factory=dict)  # by owner; "" is the file
    aliases: dict[str, tuple[str, ...]] = field(default_factory=dict)  # other names for arrays
    unreadable: dict[str, str] = field(default_factory=dict)  # what each skipped item is, by name
    parts_remark: str = ""  # a line which hints that unnamed columns are not Re ψ and Im ψ
    density_remark: str = ""  # a line which hints that the only field is |ψ|²

    @property
    def scale_names(self) -> set[str | None]:
        """The names of the arrays that the file attaches to an axis as its coordinates."""
        return {note.scale for notes in self.axes.values() for note in notes}

    def group(self, name: str) -> list[str]:
        """Return the groups, structures or cells that hold an array, from the outermost."""
        return [] if self.kind == TEXT else name.split("/")[:-1]

    def label(self, name: str) -> Label:
        """Return an array's own name, without its groups, and its unit."""
        own = parse_label(name if self.kind == TEXT else name.rpartition("/")[2])
        return Label(own.name, self.units.get(name, own.unit))


def damage(request: Request, cause: str) -> InputError:
    """Return the error for a file that is truncated or corrupt."""
    return request.refusal("file", f"is cut short or damaged: {cause}. Copy or save it again.")


@contextmanager
def library_errors(request: Request, kind: str) -> Iterator[None]:
    """Report a library's failure to decode the file as damage to the file.

    Keep this package's own logic outside the block, or its bugs would be reported as damage too.
    """
    try:
        yield
    except (GpsavError, MemoryError):
        raise
    except Exception as error:
        # The system's errors have a number. They are about the disk or a lock, not the contents.
        if isinstance(error, OSError) and error.errno:
            raise storage_error("read", request.file, error) from error
        raise damage(request, f"it is not a sound {kind} file ({error})") from error


def refuse_too_large(request: Request, kind: str, size: int) -> None:
    """Raise InputError if ``size`` bytes are too many to read into memory at once."""
    if size > WHOLE_LIMIT:
        raise request.refusal(
            "file",
            f"is a {kind} file, whose arrays must be read whole, and is over the limit of "
            f"{WHOLE_LIMIT / 2**30:g} GiB for those. Save it as HDF5, .npy or MATLAB's -v7.3.",
        )


def pickle_refusal(request: Request) -> InputError:
    return request.refusal("file", f"holds {PICKLED}. Save an array of numbers with numpy.save.")
