"""Coefficients that vary in space, at the sample times of one step, and their averages."""

import numpy as np

from ..._model.equation import FieldStack
from ..._space.collective import together
from ..._space.grid import Field, Grid, RealField
from ..._space.plans import aligned
from ..gauss import Gauss
from .kernels import trap_misfit, trap_moments, trap_work

_NO_WEIGHTS = np.zeros((0, 1))


class SampledField:
    """A coefficient that varies in space, such as the trap, at the sample times of one step.

    ``values`` is indexed [time, row, x, y, z], and has one time if the coefficient is constant.

    A single row acts on every component. Otherwise the rows take the components in turn.
    """

    def __init__(
        self, grid: Grid, fields: FieldStack, components: int, times: int, now: float
    ) -> None:
        self._grid, self._fields, self.varies = grid, fields, fields.varies
        self.values = aligned((times if self.varies else 1, fields.rows, *grid.local_shape), float)
        self.values[-1] = fields.checked(grid, now)
        self.at_stages = self.values[1:-1] if self.varies else self.values
        block = grid.layout.block
        self.planes = self.values.reshape(*self.values.shape[:2], block[0], np.prod(block[1:]))
        count = max(fields.rows, components) if fields.rows else 0
        self._pairs = [(k % fields.rows, k % components) for k in range(count)]

    def evaluate(self, times: list[float], where: slice) -> None:
        """Fill the samples ``where`` with the values at ``times``. All ranks call it together."""
        if self.varies:
            with together(self._grid.comm):
                for time, out in zip(times, self.values[where], strict=True):
                    self._fields.sample(self._grid, time, out)

    def copy_last_to_first(self) -> None:
        if self.varies:
            self.values[0] = self.values[-1]

    def moments(self, psi: Field, weights: RealField | None = None) -> RealField:
        """Return ∫n and ∫nV, then ∫nc and ∫nc² for each c, for each row V and its component.

        Without weights V is the last sample. With them it is the first, and c = weights · (V − V₀).
        """
        fields = self.planes[-1:] if weights is None else self.planes
        weights = weights if weights is not None and self.varies else _NO_WEIGHTS
        sums, psi = np.zeros((len(self._pairs), 1 + len(weights), 2)), self._grid.layout.planes(psi)
        for out, (row, component) in zip(sums, self._pairs, strict=True):
            trap_moments(out, psi[component], fields, row, weights)
        return self._grid.layout.sum(sums) * self._grid.cell_volume

    def squared_misfits(self, psi: Field, time: float, weights: RealField) -> RealField:
        """Return ∫n (V(time) − weights · V)², for each row V and its component."""
        if not self.varies:
            return np.zeros(len(self._pairs))
        grid, exact = self._grid, np.empty(self.values.shape[1:])
        with together(grid.comm):
            self._fields.sample(grid, time, exact)
        psi, exact = grid.layout.planes(psi), grid.layout.planes(exact)
        local = [trap_misfit(psi[c], exact[r], self.planes, r, weights) for r, c in self._pairs]
        return grid.layout.sum(np.array(local)) * grid.cell_volume

    def work(self, psi: Field, slopes: Field, method: Gauss, rates: RealField) -> float:
        """Return Σ_ij rates[i, j] ∫V_j |U_i|², for the stage values U_i."""
        if not self.varies:
            return 0.0
        grid, planes = self._grid, self._grid.layout.planes
        local = sum(
            trap_work(planes(psi)[c], planes(slopes[c]), self.planes, row, method.integrate, rates)
            for row, c in self._pairs
        )
        return float(grid.layout.sum(local)) * grid.cell_volume
