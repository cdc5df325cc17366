"""Every table and key of a config: how it is read, its default, and whether a resume may change it.

The reader, the writer and the test of docs/config.md all work from these declarations.
"""

# ruff: noqa: RUF009  (_key returns a dataclasses.field)

from collections.abc import Callable
from dataclasses import MISSING, Field, dataclass, field, fields
from pathlib import Path
from typing import Any

from .._measure.custom.variables import MOMENTUM, REAL
from .._model.terms import TERMS
from .._model.terms.term import Form, Option, Term
from .._stepping.registry import DEFAULT_SCHEME, SCHEMES
from .._storage.output_table import OUTPUTS
from .._vortices.defects import CLOUD_THRESHOLD, THRESHOLD_RANGE, Curve, Ring, Vortex
from . import values
from .defects import list_of
from .formula.formula import Formula
from .species import read_species
from .values import Reader

# One formula, or tuples of them: a list with one for each component, or a matrix.
Formulas = Any


def _key(
    read: Reader,
    default: Any = MISSING,
    *,
    example: str = "",
    free: bool = False,
    form: Form | None = None,
    in_space: bool = False,
    is_loss: bool = False,
    is_non_negative: bool = False,
) -> Any:
    """Declare a config key, as a dataclass field whose value ``read`` checks.

    A key without a default needs an `example`. A resume may change only the `free` keys. With a
    `form`, the value must suit the number of components. `in_space` says that a key of [model] may
    depend on x, y and z. A loss must not be negative.
    """
    wrap = {"list": values.one_or_list, "matrix": values.one_or_matrix}.get(form or "")
    facts = {"example": example, "free": free, "form": form, "in_space": in_space}
    metadata = {"read": wrap(read) if wrap else read, "is_loss": is_loss, **facts}
    metadata["is_non_negative"] = is_non_negative or is_loss
    return field(default=default, metadata=metadata)


def _term_key(term: type[Term], *, example: str = "") -> Any:
    """Declare the key for the coefficient of a term of the equation."""
    read = values.complex_coefficient if term.is_complex else values.coefficient
    return _key(
        values.real_field if term.varies_in_space else read,
        MISSING if term.example else None,
        example=example,
        form=term.form,
        in_space=term.varies_in_space,
        is_loss=term.is_loss,
        is_non_negative=term.is_non_negative,
    )


def _option_key(option: Option) -> Any:
    """Declare the key for an option of a term, such as the direction of the dipoles."""
    if isinstance(option.kind, tuple):
        return _key(values.choice(*option.kind), None)
    return _key(values.direction if option.kind == "direction" else values.positive_formula, None)


def _with_terms(*, losses: bool) -> Callable[[Any], Any]:
    """Return a class decorator that adds the optional terms' keys and options to a table."""

    def add_keys(table: Any) -> Any:
        for key, term in TERMS.items():
            if not term.example and (losses or not term.is_loss):
                keys = {name: _option_key(option) for name, option in term.options.items()}
                for name, declared in {key: _term_key(term), **keys}.items():
                    table.__annotations__[name] = Formulas
                    setattr(table, name, declared)
        return table

    return add_keys


@dataclass(frozen=True, kw_only=True)
class GridTable:
    """The [grid] table: the periodic box, its points, and how the ranks share it."""

    points: tuple[int, ...] = _key(values.points, example="[64, 64]")
    bounds: tuple[tuple[float, float], ...] = _key(values.bounds, example="[[-8, 8], [-8, 8]]")
    process_grid: tuple[int, int] | None = _key(values.process_grid, None, free=True)


@dataclass(frozen=True, kw_only=True)
class UnitsTable:
    """The [units] table: the atoms and the trap, in laboratory units."""

    species: str | None = _key(read_species, None)
    atomic_mass: float | None = _key(values.within(1e-9, 1e9), None)
    magnetic_moment: float | None = _key(values.within(0, 1e9), None)
    atoms: float = _key(values.within(1e-9, 1e30), example="1e5")
    scattering_length: float = _key(values.within(-1e12, 1e12), example="100  # Bohr radii")
    frequency: float = _key(values.within(1e-9, 1e18), example="50  # Hz")
    tight_frequency: float | None = _key(values.within(1e-9, 1e18), None)


@dataclass(frozen=True, kw_only=True)
@_with_terms(losses=True)
class ModelTable:
    """The [model] table: the coefficients of the equation."""

    beta: Formulas = _term_key(TERMS["beta"], example=TERMS["beta"].example)
    omega: Formula = _key(values.coefficient, Formula("0", key="model.omega"))
    potential: Formulas = _key(
        values.real_field, example='"(x^2 + y^2) / 2", or 0 for no trap', form="list", in_space=True
    )
    particle_mass: Formulas = _key(values.positive_formula, None, form="list")
    damping: Formula | None = _key(values.coefficient, None, form="number", is_loss=True)
    chemical_potential: Formulas = _key(values.coefficient, None, form="list")
    switch_times: tuple[float, ...] | None = _key(values.times, None, free=True)


@dataclass(frozen=True, kw_only=True)
class InitialTable:
    """The [initial] table: a formula or a file for the first state, or a state to continue."""

    psi: Formulas = _key(values.complex_field, None, form="list")
    file: Path | None = _key(values.path, None)
    dataset: str | tuple[str, ...] | None = _key(values.dataset, None)
    components: tuple[str | tuple[str, ...], ...] | None = _key(values.datasets, None)
    axes: str | None = _key(values.axis_letters, None)
    index: int | None = _key(values.whole(-(2**62)), None)
    bounds: tuple[tuple[float, float], ...] | None = _key(values.bounds, None)
    endpoints: bool | None = _key(values.flag, None)
    normalize: bool = _key(values.flag, False)
    continue_from: Path | None = _key(values.path, None)


@dataclass(frozen=True, kw_only=True)
class FieldTable:
    """A [fields.NAME] table: an array in a file. The reader fills in the checksum."""

    file: Path = _key(values.path, example='"potential.npy"')
    dataset: str | tuple[str, ...] | None = _key(values.dataset, None)
    axes: str | None = _key(values.axis_letters, None)
    index: int | None = _key(values.whole(-(2**62)), None)
    bounds: tuple[tuple[float, float], ...] | None = _key(values.bounds, None)
    endpoints: bool | None = _key(values.flag, None)
    checksum: str | None = _key(values.text, None)


@dataclass(frozen=True, kw_only=True)
@_with_terms(losses=False)
class GroundStateTable:
    """The [ground_state] table: the model whose ground state is sought, and the method."""

    # A key that [model] also has takes its value from there if it is left out here.
    beta: Formulas = _term_key(TERMS["beta"])
    omega: Formula = _key(values.coefficient)
    potential: Formulas = _key(values.real_field, form="list")
    particle_mass: Formulas = _key(values.positive_formula, None, form="list")
    method: str = _key(values.choice("pcg", "besp"), "pcg")
    tolerance: float | None = _key(values.positive, None, free=True)
    mass: float | tuple[float, ...] = _key(values.non_negative, 1.0, form="list")
    max_iterations: int | None = _key(values.whole(1), None, free=True)


@dataclass(frozen=True, kw_only=True)
class ImprintTable:
    """The [imprint] table: a factor, vortices and noise to put on the first state."""

    factor: Formulas = _key(values.complex_field, None, form="list")
    vortices: tuple[Vortex, ...] = _key(list_of(Vortex), ())
    rings: tuple[Ring, ...] = _key(list_of(Ring), ())
    curves: tuple[Curve, ...] = _key(list_of(Curve), ())
    relax: bool = _key(values.flag, False)
    as_guess: bool = _key(values.flag, False)
    noise: float = _key(values.non_negative, 0.0)
    seed: int = _key(values.whole(0), 0)


@dataclass(frozen=True, kw_only=True)
class TimeTable:
    """The [time] table: the scheme, its step or tolerance, and the end of the run."""

    scheme: str = _key(values.choice(*SCHEMES), DEFAULT_SCHEME, free=True)
    # The reader fills in the tolerance if there is no step, and the order unless a tolerance is
    # left to choose it.
    order: int | None = _key(values.order, None, free=True)
    step: float | None = _key(values.positive, None, free=True)
    tolerance: float | None = _key(values.positive, None, free=True)
    end: float = _key(values.non_negative, example="10", free=True)
    c0: float = _key(values.non_negative, 0.0, free=True)
    energy_shift: float | None = _key(values.number, None, free=True)


@dataclass(frozen=True, kw_only=True)
class VorticesTable:
    """The [vortices] table: the settings of the vortex finder."""

    find: bool = _key(values.flag, True, free=True)
    region: Formula | None = _key(values.real_field, None, free=True)
    threshold: float = _key(values.within(*THRESHOLD_RANGE), CLOUD_THRESHOLD, free=True)
    smoothing: float = _key(values.non_negative, 0.0, free=True)


@dataclass(frozen=True, kw_only=True)
class ViewTable:
    """A [views.NAME] table: a quantity, the points at which it is taken, and how often."""

    every: float | None = _key(values.positive, None, free=True)
    quantity: Formula = _key(values.quantity, free=True)  # the reader makes the default, density
    at: dict[str, float] | None = _key(values.place, None, free=True)
    integrate: str | None = _key(values.some_axes, None, free=True)
    stride: int = _key(values.whole(1, values.MAX_POINTS), 1, free=True)
    space: str = _key(values.choice(REAL, MOMENTUM), REAL, free=True)


def _with_intervals(table: Any) -> Any:
    """Add each output's key to [output], after the directory."""
    intervals = {kind.key: float | None for kind in OUTPUTS}
    table.__annotations__ = {"directory": Path} | intervals | table.__annotations__
    for key in intervals:
        setattr(table, key, _key(values.positive, None, free=True))
    return table


@dataclass(frozen=True, kw_only=True)
@_with_intervals
class OutputTable:
    """The [output] table: the run's folder, and how often each output is written."""

    # The reader makes the default, runs/<config name>.
    directory: Path = _key(values.path, free=True)
    checkpoint_every: float = _key(values.duration, 900.0, free=True)
    keep_checkpoints: int = _key(values.whole(1), 3, free=True)

    @property
    def intervals(self) -> dict[str, float]:
        """The intervals that the config gives, by the key of their output."""
        return {kind.key: every for kind in OUTPUTS if (every := getattr(self, kind.key))}


TABLES: dict[str, Any] = {
    "grid": GridTable,
    "units": UnitsTable,
    "model": ModelTable,
    "initial": InitialTable,
    "ground_state": GroundStateTable,
    "imprint": ImprintTable,
    "time": TimeTable,
    "vortices": VorticesTable,
    "output": OutputTable,
}
KEYS: dict[str, dict[str, Field[Any]]] = {
    name: {key.name: key for key in fields(table)} for name, table in TABLES.items()
}
# A config may have many of these, as [fields.NAME] and [views.NAME].
NAMED_TABLES: dict[str, Any] = {"fields": FieldTable, "views": ViewTable}
OPEN_TABLES = ("parameters", "observables")  # whose keys are names of the user's own
# The keys that say how an array is laid out in its file. Only [initial] has `components`.
LAYOUT_KEYS = ("dataset", "components", "axes", "index", "bounds", "endpoints")


def class_of(table: str) -> Any:
    return TABLES.get(table) or NAMED_TABLES[table.partition(".")[0]]


def keys_of(table: str) -> dict[str, Field[Any]]:
    return {key.name: key for key in fields(class_of(table))}
