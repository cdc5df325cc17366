"""A model, checked and sorted into what the solvers need: its terms, numbers and fields."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from .._errors import InputError
from .._space.collective import together
from .._space.grid import Grid, RealField
from .coefficient import Coefficient, FieldCoefficient, checked_option, is_formula
from .rules import MAX_COMPONENTS, mixture_fault
from .term_set import term_set
from .terms import OPTIONS, TERMS
from .terms.term import Loss
from .traits import Traits


class Numbers(NamedTuple):
    """The coefficients that do not vary in space, as views of rows from ``Equation.numbers_at``."""

    omega: RealField
    damping: RealField
    chemical_potential: RealField  # by component; 0 if it is not given
    strengths: RealField  # of the terms' integrands; 1 for those that vary in space


class Instant(NamedTuple):
    """The coefficients at one time, except for the damping and its chemical potential."""

    traps: RealField  # one block for all components, or one for each
    omega: float
    strengths: RealField
    loss_profiles: RealField  # for each loss that varies in space, a block for each component


class FieldStack:
    """Coefficients that vary in space, as one stack of ``rows`` blocks."""

    def __init__(self, parts: Sequence[FieldCoefficient], rows_each: int) -> None:
        self._parts, self._rows_each = parts, rows_each
        self.rows = len(parts) * rows_each
        self.varies = any(part.varies for part in parts)

    def sample(self, grid: Grid, time: float, out: RealField) -> None:
        """Fill ``out`` with the values at ``time``.

        It does not communicate, so call it within ``together``.
        """
        for part, blocks in self._split(out):
            part.sample(grid, time, blocks)

    def checked(self, grid: Grid, time: float) -> RealField:
        """Return a new stack of the values at ``time``, checked. All ranks call it together."""
        values = np.empty((self.rows, *grid.local_shape))
        with together(grid.comm):
            self.sample(grid, time, values)
        for part, blocks in self._split(values):
            part.refuse_block_dependence(grid, time, blocks)
        return values

    def _split(self, stack: RealField) -> list[tuple[FieldCoefficient, RealField]]:
        """Pair each coefficient with its blocks of the stack."""
        size = self._rows_each
        return [(part, stack[k * size : (k + 1) * size]) for k, part in enumerate(self._parts)]


class Equation(Traits):
    """The coefficients of a Model, checked, and ready to be evaluated on a grid at any time.

    ``given`` holds the arguments of the Model.
    """

    def __init__(self, given: Mapping[str, Any]) -> None:
        count = _count_components(given["beta"])
        self.switch_times = given["switch_times"]
        self.particle_masses = _particle_masses(given["particle_mass"], count)
        self.coefficients = found = _coefficients(given, count)
        present = {key for key in found if key == "chemical_potential" or not found[key].is_zero}
        if (self.particle_masses != 1).any():
            present.add("particle_mass")
        options = {key: checked_option(key, each, given[key]) for key, each in OPTIONS.items()}
        super().__init__(count, present, {key for key in found if found[key].varies}, options)
        self.terms = term_set(self.term_keys, count)
        self.traps = FieldStack([found["potential"]], found["potential"].rows)
        profiles = [found[term.key] for term in self.terms.terms if term.varies_in_space]
        self.loss_profiles = FieldStack(profiles, count)
        self._functions = [each for part in found.values() for each in part.functions_of_time]
        fields = [part for part in found.values() if isinstance(part, FieldCoefficient)]
        moving = [each for part in fields for each in part.functions_of_time]
        self._moving_formulas = [each for each in moving if is_formula(each)]
        self.has_moving_formulas = bool(self._moving_formulas)
        # Of a Python function only samples can be known; a formula can be searched for pulses.
        self.is_opaque = not all(map(is_formula, self._functions))

    def check_grid(self, grid: Grid) -> None:
        """Raise InputError if rotation or a nonlocal term does not suit the grid's dimension."""
        if grid.ndim == 1 and not (omega := self.coefficients["omega"]).is_zero:
            raise InputError(f"{omega.key} must be 0 in 1D, where nothing can rotate about z.")
        if self.kernel and (fault := self.kernel.fault(grid.ndim)):
            raise InputError(f"{' '.join(fault)}.")

    def numbers_at(self, comm: MPI.Comm, times: Sequence[float]) -> RealField:
        """Return the coefficients that do not vary in space, packed in a row for each time.

        All ranks call it together and get rank 0's values, since a random function differs by rank.
        """
        with together(comm):
            rows = np.array([self._row(time) for time in times])
        if comm.size > 1:
            comm.Bcast(rows)
        return rows

    def unpack(self, rows: RealField) -> Numbers:
        """Return named views of one row, or several, from ``numbers_at``."""
        first = 2 + self.components
        return Numbers(rows[..., 0], rows[..., 1], rows[..., 2:first], rows[..., first:])

    def instant(self, grid: Grid, time: float) -> Instant:
        """Return the coefficients at ``time``. All ranks call it together."""
        self.check_grid(grid)
        numbers = self.unpack(self.numbers_at(grid.comm, [time])[0])
        traps, profiles = self.traps.checked(grid, time), self.loss_profiles.checked(grid, time)
        return Instant(traps, float(numbers.omega), numbers.strengths, profiles)

    def special_times(self, start: float, end: float) -> tuple[RealField, RealField]:
        """Return the switches and the landmarks that are known for the span from start to end.

        A switch is a time at which a coefficient jumps or kinks, and a landmark is a time at which
        it may have a pulse. Formulas find their own, and all of ``switch_times`` is added.
        """
        found: list[Any] = [(self.switch_times, ())]
        found += [each.special_times(start, end) for each in self._functions if is_formula(each)]
        switches, landmarks = (np.unique(np.concatenate(each)) for each in zip(*found, strict=True))
        return switches, landmarks

    def landmarks_at(self, place: Sequence[float], start: float, end: float) -> RealField:
        """Return the times at which a field's formula may have a pulse at one point of the box."""
        found = [each.landmarks_at(place, start, end) for each in self._moving_formulas]
        return np.unique(np.concatenate(found))

    def _row(self, time: float) -> list[float]:
        found = self.coefficients
        mu = found["chemical_potential"].at(time) if self.holds_mu else [0.0] * self.components
        row = [found["omega"].at(time), found["damping"].at(time), *mu]
        for term in self.terms.terms:
            row += term.strengths(np.ones(1) if term.varies_in_space else found[term.key].at(time))
        return row


def _coefficients(given: Mapping[str, Any], count: int) -> dict[str, Any]:
    """Return the checked coefficients by key, without the optional terms that are zero."""
    found: dict[str, Any] = {
        "potential": FieldCoefficient("potential", given["potential"], count),
        "omega": Coefficient("omega", given["omega"]),
        "damping": Coefficient("damping", given["damping"], term=Loss),  # type: ignore[type-abstract]
    }
    if (mu := given["chemical_potential"]) is not None:
        found["chemical_potential"] = Coefficient("chemical_potential", mu, "list", count)
    for key, term in TERMS.items():
        if given[key] is None and not term.example:
            continue
        coefficient = (
            FieldCoefficient(key, given[key], count, term)
            if term.varies_in_space
            else Coefficient(key, given[key], term.form, count, term)
        )
        if term.example or not coefficient.is_zero:
            if count > 1 and not term.is_for_mixtures:
                raise InputError(f"{coefficient.key} {mixture_fault(count)}.")
            found[key] = coefficient
    return found


def _count_components(beta: Any) -> int:
    """Return the number of components, which is the size of the matrix ``beta``."""
    shape: tuple[int, ...] = ()
    if isinstance(beta, tuple):
        if not beta or any(not isinstance(row, tuple) or len(row) != len(beta) for row in beta):
            raise InputError(
                "beta must be one number, a function, or a square matrix of them, such as "
                "[[10, 8], [8, 10]]."
            )
        shape = (len(beta),)
    elif callable(beta) and not is_formula(beta):
        with suppress(Exception):  # a function need not work at t = 0 if the run starts later
            shape = np.shape(beta(0.0))[1:]
    if shape and shape[0] > MAX_COMPONENTS:
        raise InputError(f"beta has {shape[0]} rows, but {MAX_COMPONENTS} components are the most.")
    return shape[0] if shape else 1


def _particle_masses(given: Any, components: int) -> RealField:
    coefficient = Coefficient("particle_mass", given, "list", components)
    if coefficient.varies or (masses := coefficient.at(0.0)).min() <= 0:
        raise InputError(
            f"particle_mass must be a positive number or a list of them, not {given!r}"
        )
    return masses
