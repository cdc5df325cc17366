"""What a config says about an array in a file."""

from dataclasses import dataclass
from pathlib import Path

from .._errors import InputError

Bounds = tuple[tuple[float, float], ...]
Dataset = str | tuple[str, ...]  # one array, or the two parts of a complex field


@dataclass(frozen=True)
class Request:
    """A config's request for a field from a file, with the keys that say how to read it.

    ``table`` names the config's table, for messages. ``points`` and ``box`` are those of the
    config's grid, whereas ``bounds`` is the box that the config gives for the file.
    """

    table: str
    file: Path
    points: tuple[int, ...]
    box: Bounds
    components: int = 1
    dataset: Dataset | None = None
    axes: str | None = None
    index: int | None = None
    bounds: Bounds | None = None
    endpoints: bool | None = None
    component_datasets: tuple[Dataset, ...] | None = None  # the key `components`
    micron: float | None = None  # 1 µm in the equation's unit, if the config has [units]
    is_real: bool = False  # true for a table such as a potential, false for a state

    @property
    def space(self) -> str:
        """The letters of the grid's axes: "x", "xy" or "xyz"."""
        return "xyz"[: len(self.points)]

    @property
    def wanted_names(self) -> set[str]:
        """Every name in the keys `dataset` and `components`."""
        entries = self.component_datasets or (self.dataset or (),)
        groups = [(entry,) if isinstance(entry, str) else entry for entry in entries]
        return {name for group in groups for name in group}

    def refusal(self, key: str, text: str) -> InputError:
        """Return an error that names the config's ``key`` and the file, followed by ``text``."""
        name = self.table if self.table.startswith("--") else f"{self.table}.{key}"
        return InputError(f"{name}: {self.file} {text}")
