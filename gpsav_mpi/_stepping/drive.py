"""The model's coefficients over one step, and the work that their change does."""

import numpy as np

from .._physics.model import Model
from .._physics.observables import Observer
from .._physics.symbols import Symbol
from .._space.collective import together
from .._space.grid import Field, Grid, RealField
from .._space.plans import aligned
from .gauss import Gauss, differentiation
from .stage_kernels import trap_work


class Drive:
    """``beta``, ``omega`` and ``potential`` hold the values at the stage times."""

    def __init__(self, grid: Grid, model: Model, method: Gauss, time: float) -> None:
        self._grid, self._model, self._method = grid, model, method
        self._fractions = np.concatenate([[0], method.nodes, [1]])
        # The polynomial through the ends and the nodes gives rates of change that keep the
        # quadrature's full order, and it sees a sudden switch, which a derivative would miss.
        self._rates = method.weights[:, None] * differentiation(method)
        self.trap_moves = model._trap_moves
        self._traps = aligned(
            (len(self._fractions) if self.trap_moves else 1, *grid.local_shape), float
        )
        self.potential = self._traps[1:-1] if self.trap_moves else self._traps
        self._last_trap_time: float | None = None
        self.trap_at(time)
        self._sample_numbers(np.full(len(self._fractions), time))

    def sample(self, start: float, step: float) -> None:
        """Evaluate whatever varies, over the step from ``start``."""
        if not self._model.driven:
            return
        times = start + step * self._fractions
        self._sample_numbers(times)
        if self.trap_moves:
            self._traps[0] = self.trap_at(start)
            self._last_trap_time = None
            with together(self._grid.comm):
                for time, trap in zip(times[1:].tolist(), self._traps[1:], strict=True):
                    self._model._sample_potential(self._grid, time, trap)
            self._last_trap_time = times[-1]

    def trap_at(self, time: float) -> RealField:
        """The trap, in memory that the next call or sample may overwrite."""
        known = self._last_trap_time
        # The end of one step and the start of the next may be a rounding apart.
        if known is None or (self.trap_moves and abs(time - known) > 4 * np.spacing(abs(time))):
            self._last_trap_time = None
            with together(self._grid.comm):
                self._model._sample_potential(self._grid, time, self._traps[-1])
            self._last_trap_time = time
        return self._traps[-1]

    def _sample_numbers(self, times: RealField) -> None:
        self._betas = np.array([self._model.beta_at(time) for time in times.tolist()])
        self._omegas = np.array([self._model.omega_at(time) for time in times.tolist()])
        self.beta, self.omega = self._betas[1:-1], self._omegas[1:-1]

    def work(
        self,
        psi: Field,
        slopes: Field,
        quartic: RealField,
        observer: Observer,
        symbols: tuple[Symbol, Symbol],
    ) -> float:
        """∫ (∫V̇|ψ|² − Ω̇ L_z + ½β̇ quartic) dt over the sampled step, from its stages."""
        grid, method = self._grid, self._method
        work = float(self._rates @ (self._betas - self._betas[0]) @ quartic) / 2
        if self.trap_moves:
            flat = (grid.local_shape[0], -1)
            traps = self._traps.reshape(len(self._traps), *flat)
            planes = (psi.reshape(flat), slopes.reshape(len(slopes), *flat))
            local = trap_work(*planes, traps, method.integrate, self._rates)
            work += float(grid._sum(local)) * grid.cell_volume
        spin_ups = self._rates @ (self._omegas - self._omegas[0])
        for spin_up, weights in zip(spin_ups.tolist(), method.integrate, strict=True):
            if spin_up:
                stage = np.tensordot(weights, slopes, axes=1)
                stage += psi
                work -= spin_up * observer.spectral_sums(stage, symbols).angular_momentum
        return work
