"""Everything that a step reads and writes, hence everything that a restart needs."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import InputError
from .._space.collective import together
from .._space.grid import Field, Grid
from .accuracy import Accuracy
from .rules import MAX_COMPONENTS


@dataclass
class Internal:
    """What the package keeps with a state, besides the attributes that users see.

    A step replaces the dictionaries and never changes them in place, so SavedState need not copy
    them. It does change ``accuracy`` in place: what is learnt from a rejected step is kept.
    """

    accuracy: Accuracy = field(default_factory=Accuracy)
    # The next two belong to the auxiliary variables; see _stepping/auxiliary.py.
    integrals: dict[str, float] = field(default_factory=dict)
    sensitivities: dict[str, float] = field(default_factory=dict)
    lost: dict[str, float] = field(default_factory=dict)  # to damping and losses, by column
    mark: tuple[int, float | None] | None = None  # ψ's checksum and q; see edits.py


class State:
    """A wave function on a grid at one time, with all that is needed to go on from there.

    ``grid`` is the ``Grid``, whose ranks all create the state together. ``psi`` is this rank's
    block of the wave function, or a function of the coordinate arrays (x[, y[, z]]). For several
    components it is a list of those, in which 0 is an empty component, or one stack indexed
    [component, x, y, z]. It is not normalised. A contiguous complex128 array is used as it is, and
    steps change it in place, so copy it if you want to keep it. ``time`` is the time of the state,
    and ``step`` counts the steps taken so far.

    The other arguments are filled in by stepping, and are seldom given by hand. ``q`` is the scalar
    auxiliary variable, which stands for (∫|ψ|⁴ + ``c0``)^½. If it is None, the scheme takes it from
    ``psi``, and a scheme with another ``c0`` converts it. ``work`` is the work that time-dependent
    coefficients have done so far. ``previous`` is the wave function one step earlier, which the
    schemes "sifd" and "lifp" need, and ``previous_step`` is the length of that step.

    Each argument is kept as an attribute. After a change of ``psi``, by assignment or in place, the
    next step discards ``q`` and ``previous``, since they belonged to the old wave function. The
    attribute ``internal`` is only for the package's own use.

    This mixture has a Gaussian of unit mass in its first component, and nothing in its second:

    >>> import numpy as np
    >>> from gpsav_mpi import Grid, State
    >>> grid = Grid((64,), [(-8, 8)])
    >>> state = State(grid, [lambda x: np.exp(-(x**2) / 2) / np.pi**0.25, 0])
    >>> state.components, state.psi.shape
    (2, (2, 64))
    >>> [round(grid.integrate(abs(psi) ** 2), 6) for psi in state.psi]
    [1.0, 0.0]
    """

    def __init__(
        self,
        grid: Grid,
        psi: Any,
        time: float = 0.0,
        step: int = 0,
        q: float | None = None,
        work: float = 0.0,
        previous: Field | None = None,
        previous_step: float = 0.0,
        c0: float | None = None,
    ) -> None:
        self.grid = grid
        self.internal = Internal()
        self._psi = _as_field(grid, psi)
        self.time = time
        self.step = step
        self.q = q
        self.c0 = c0
        self.work = work
        self.previous = previous
        self.previous_step = previous_step

    @property
    def psi(self) -> Field:
        """This rank's block of the wave function, or a stack of blocks for several components.

        Assigning to it clears ``q`` and ``previous``, and all ranks must do so together.
        """
        return self._psi

    @psi.setter
    def psi(self, values: Any) -> None:
        # The compiled kernels check neither shape nor layout.
        self._psi = _as_field(self.grid, values)
        forget_old_psi(self)
        self.internal.accuracy.periodic_axes = None

    @property
    def components(self) -> int:
        """The number of components of the wave function."""
        return 1 if self._psi.ndim == self.grid.ndim else len(self._psi)


class SavedState:
    """A state as it was at one moment, to be put back if a step fails or was only a trial.

    ``psi`` is a copy of the state's ψ. Without one, ``restore`` leaves ψ as it finds it.
    """

    def __init__(self, state: State, psi: Field | None = None) -> None:
        self._state, self._psi = state, psi
        self._attributes = [(owner, vars(owner).copy()) for owner in (state, state.internal)]

    def restore(self) -> None:
        for owner, attributes in self._attributes:
            vars(owner).update(attributes)
        if self._psi is not None:
            self._state.psi[...] = self._psi


def forget_old_psi(state: State) -> None:
    """Drop q and the previous time level, so that the next step starts from ψ alone."""
    state.q, state.c0, state.previous, state.previous_step = None, None, None, 0.0
    state.internal.mark = None


def quartic_from_q(state: State) -> float:
    """Return the value of ∫|ψ|⁴ that the auxiliary variable q stands for."""
    assert state.q is not None and state.c0 is not None
    return state.q**2 - state.c0


def components_of(state: State) -> Field:
    """Return a view of ψ that is indexed [component, x, y, z], even for one component."""
    return state.psi.reshape(-1, *state.grid.local_shape)


def _as_field(grid: Grid, given: Any) -> Field:
    """Return ``given`` as a contiguous complex block or stack. All ranks call it together."""
    shape = grid.local_shape
    with together(grid.comm):
        is_sampled = callable(given)
        given = given(*grid.coordinates) if is_sampled else given
        if isinstance(given, list | tuple) and _lists_components(grid, given):
            given = [each(*grid.coordinates) if callable(each) else each for each in given]
            with suppress(ValueError):
                given = np.array([np.broadcast_to(each, shape) for each in given], np.complex128)
        elif is_sampled:
            with suppress(ValueError):
                stacked = (*np.shape(given)[: -grid.ndim], *shape)
                given = np.array(np.broadcast_to(given, stacked), np.complex128, order="C")
        try:
            psi = np.ascontiguousarray(given, np.complex128)
        except ValueError:
            raise InputError(f"psi must be numbers that fit this rank's block, {shape}.") from None
        if psi.shape[-grid.ndim :] != shape or psi.ndim > grid.ndim + 1 or not psi.size:
            raise InputError(
                f"psi has shape {psi.shape}, but this rank's block of the grid is {shape}. Cut a "
                "whole array with grid.local_slices, and stack components along a first axis."
            )
    return psi[0] if psi.shape == (1, *shape) else psi


def _lists_components(grid: Grid, entries: list[Any] | tuple[Any, ...]) -> bool:
    """Return whether a list has an entry for each component, rather than the rows of one block."""
    if any(callable(each) or np.ndim(each) == grid.ndim for each in entries):
        return True
    are_numbers = not any(map(np.ndim, entries))
    return are_numbers and len(entries) <= MAX_COMPONENTS and (len(entries),) != grid.local_shape
