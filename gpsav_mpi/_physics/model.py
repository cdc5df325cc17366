"""The coefficients of  i ψ_t = [−½Δ + V − Ω L_z + β|ψ|²] ψ,  with no reference to a grid."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .._errors import GpsavError, InputError, NumericalError
from .._space.collective import together
from .._space.grid import Grid, RealField
from .pointwise import refuse_block_dependence


@dataclass(frozen=True, kw_only=True)
class Model:
    """The interaction strength, the rotation rate about z and the trap.

    ``beta`` and ``omega`` are numbers or functions of time. ``potential`` is a number or a
    function of (x, y[, z]) arrays, which span this rank's whole block; it varies in time if it has
    a parameter named ``t``. ``switch_times`` lists when any of the functions jumps or kinks, so
    that steps can end there.
    """

    beta: float | Callable[[float], float]
    omega: float | Callable[[float], float] = 0.0
    potential: float | Callable[..., ArrayLike] = 0.0
    switch_times: Sequence[float] = ()

    def __post_init__(self) -> None:
        for name in ("beta", "omega", "potential"):
            if not callable(getattr(self, name)):
                self._number(name, 0.0)
        try:
            times = np.unique(np.array(self.switch_times, float))
        except (TypeError, ValueError):
            times = np.array([np.nan])
        if not np.isfinite(times).all():
            raise InputError(f"switch_times must list finite times, not {self.switch_times!r}")
        object.__setattr__(self, "switch_times", tuple(times.tolist()))

    @property
    def driven(self) -> bool:
        """Whether any coefficient depends on time."""
        return callable(self.beta) or callable(self.omega) or self._trap_moves

    def at(self, time: float) -> "Model":
        """The model with its coefficients frozen at ``time``."""
        potential: Any = self.potential
        if self._trap_moves:
            potential = _FrozenTrap(potential, time)
        return Model(beta=self.beta_at(time), omega=self.omega_at(time), potential=potential)

    def beta_at(self, time: float) -> float:
        return self._number("beta", time)

    def omega_at(self, time: float) -> float:
        return self._number("omega", time)

    def potential_at(self, grid: Grid, time: float) -> RealField:
        """This rank's block of the trap. All ranks call it together."""
        values = np.empty(grid.local_shape)
        with together(grid.comm):
            self._sample_potential(grid, time, values)
        if callable(self.potential) and not _is_formula(self.potential):
            refuse_block_dependence(grid, partial(self._trap_values, time=time), values)
        return values

    def _numbers_at(self, comm: MPI.Comm, times: Sequence[float]) -> list[list[float]]:
        """β and Ω at each time. They are rank 0's, since a random function differs by rank."""
        with together(comm):
            numbers = [[self.beta_at(time), self.omega_at(time)] for time in times]
        return comm.bcast(numbers) if comm.size > 1 else numbers

    def _special_times(self, start: float, end: float) -> tuple[RealField, RealField]:
        """The switches and the landmarks: those that were listed, and those that formulas know."""
        found: list[Any] = [(self.switch_times, ())]
        found += [each.special_times(start, end) for each in self._varying if _is_formula(each)]
        switches, landmarks = (np.unique(np.concatenate(each)) for each in zip(*found, strict=True))
        return switches, landmarks

    @property
    def _is_opaque(self) -> bool:
        """Whether some drive is a Python function, of which only samples can be known."""
        return not all(map(_is_formula, self._varying))

    @property
    def _varying(self) -> list[Any]:
        trap = self.potential if self._trap_moves else 0
        return [each for each in (self.beta, self.omega, trap) if callable(each)]

    def _sample_potential(self, grid: Grid, time: float, out: RealField) -> None:
        """Fill ``out`` without communicating."""
        if not callable(self.potential):
            out[...] = self.potential
            return
        x, *others = grid.coordinates
        # A formula works point by point, so it can take pieces whose temporaries stay in cache.
        planes = max(1, _PIECE_POINTS // out[0].size) if _is_formula(self.potential) else len(out)
        for start in range(0, len(out), planes):
            piece = slice(start, start + planes)
            values = self._trap_values(x[piece], *others, time=time)
            try:
                out[piece] = values
            except ValueError:
                raise InputError(
                    f"potential gave an array of shape {values.shape} for coordinates of shape "
                    f"{out[piece].shape}. Compute it from the x, y and z that it is given."
                ) from None

    def _trap_values(self, *coordinates: RealField, time: float) -> RealField:
        assert callable(self.potential)
        when = {"t": time} if self._trap_moves else {}
        return self._real("potential", self.potential(*coordinates, **when), time)

    @cached_property
    def _trap_moves(self) -> bool:
        if not callable(self.potential):
            return False
        # A signature still lists an argument that partial has bound by name.
        if isinstance(self.potential, partial) and "t" in self.potential.keywords:
            return False
        try:
            return "t" in inspect.signature(self.potential).parameters
        except ValueError:  # compiled functions have no signature
            return False

    def _number(self, name: str, time: float) -> float:
        given = getattr(self, name)
        value = self._real(name, given(time) if callable(given) else given, time)
        if value.ndim:
            raise InputError(f"{name} must be one number or a function, not an array")
        return float(value)

    def _real(self, name: str, values: ArrayLike, time: float) -> RealField:
        given = getattr(self, name)
        key = getattr(given, "key", name)
        varies = self._trap_moves if name == "potential" else callable(given)
        # What was fine at the start and fails later is a failed run, not bad input.
        failure: type[GpsavError] = NumericalError if varies and time != 0 else InputError
        when = f" at t = {time:.10g}" if varies else ""
        array = np.asarray(values)
        if array.dtype.kind not in "biufc":
            raise InputError(f"{key} must be a number or a function, not {values!r}")
        if not np.isfinite(array).all():
            raise failure(
                f"{key} is not finite{when}. Look for a division by zero, an overflow, or a root "
                "or logarithm of a negative number."
            )
        if array.dtype.kind == "c" and array.imag.any():
            raise failure(f"{key} is complex{when}. It must be real, or the mass is not conserved.")
        return array.real


_PIECE_POINTS = 2**15


def _is_formula(coefficient: object) -> bool:
    """A config's formulas have a method that finds their special times."""
    if isinstance(coefficient, _FrozenTrap):
        return _is_formula(coefficient.trap)
    return hasattr(coefficient, "special_times")


class _FrozenTrap:
    def __init__(self, trap: Callable[..., ArrayLike], time: float) -> None:
        self.trap, self._time = trap, time
        self.key = getattr(trap, "key", "potential")

    def __call__(self, *coordinates: RealField) -> ArrayLike:
        return self.trap(*coordinates, t=self._time)
