"""Everything that a step reads and writes, hence everything that a restart needs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._accuracy import Accuracy
from .._errors import InputError
from .._space.collective import together
from .._space.grid import Field, Grid


class State:
    """A wave function on a grid at one time.

    ``psi`` is this rank's block, or a function of (x, y[, z]). A contiguous complex128 block is
    used as it is, not copied, and steps change it in place. ``q`` is the scalar auxiliary variable;
    None means that the next step takes it from ``psi``. It stands for (∫|ψ|⁴ + ``c0``)^½, and a
    scheme with another c0 converts it. ``work`` is what the drive has done so far.
    The three-level schemes keep the level before in ``previous``, ``previous_step`` earlier.
    Assigning to ``psi``, with ``=`` or ``*=``, clears all three, since they belonged to the old
    one.
    """

    q: float | None
    c0: float | None
    previous: Field | None
    previous_step: float

    def __init__(
        self,
        grid: Grid,
        psi: ArrayLike | Callable[..., ArrayLike],
        time: float = 0.0,
        step: int = 0,
        q: float | None = None,
        work: float = 0.0,
        previous: Field | None = None,
        previous_step: float = 0.0,
        c0: float | None = None,
    ) -> None:
        self.grid = grid
        self._accuracy = Accuracy()
        self.psi = grid.sample(psi) if callable(psi) else psi
        self.time = time
        self.step = step
        self.q = q
        self.c0 = c0
        self.work = work
        self.previous = previous
        self.previous_step = previous_step

    @property
    def psi(self) -> Field:
        """This rank's block of the wave function."""
        return self._psi

    @psi.setter
    def psi(self, values: ArrayLike) -> None:
        # The compiled kernels check neither shape nor layout.
        with together(self.grid.comm):
            block = np.require(values, np.complex128, ["C", "W", "A", "E"])
            if block.shape != self.grid.local_shape:
                raise InputError(
                    f"psi has shape {block.shape}, but this rank's block of the grid has "
                    f"{self.grid.local_shape}. Cut a whole array with grid.local_slices."
                )
        self._psi = block
        self.q, self.c0, self.previous, self.previous_step = None, None, None, 0.0
        self._accuracy.periodic_axes = None

    @property
    def _quartic(self) -> float:
        """∫|ψ|⁴ as q has it."""
        assert self.q is not None and self.c0 is not None
        return self.q**2 - self.c0
