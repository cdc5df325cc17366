"""The paper's examples, in a form that every contender can start from."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from gpsav_mpi import Grid, Model, State, find_ground_state
from gpsav_mpi._space.grid import Field, RealField

FOLDER = Path("runs/benchmark")


@dataclass(frozen=True)
class Problem:
    """A cube or square about the origin, with the trap Σ stiffness · coordinate²."""

    name: str
    points: int
    half_width: float
    stiffness: tuple[float, ...]
    beta: float
    omega: float
    end: float
    target_error: float
    starts_from_ground_state: bool
    dipolar: float = 0.0  # along z, with periodic images; switched on at t = 0

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.points,) * len(self.stiffness)

    def grid(self, comm: MPI.Intracomm = MPI.COMM_WORLD) -> Grid:
        return Grid(self.shape, [(-self.half_width, self.half_width)] * len(self.shape), comm=comm)

    def trap(self, *coordinates: RealField) -> RealField:
        return sum(
            (k * r**2 for k, r in zip(self.stiffness, coordinates, strict=True)), np.zeros(1)
        )

    def model(self) -> Model:
        model = Model(beta=self.beta, omega=self.omega, potential=self.trap)
        dipoles: dict[str, Any] = {"dipolar": self.dipolar, "dipolar_boundary": "periodic"}
        return replace(model, **dipoles) if self.dipolar else model

    def state(self, comm: MPI.Intracomm = MPI.COMM_WORLD) -> State:
        """The ground states are those of the round trap, found once on one rank and kept."""
        grid = self.grid(comm)
        if not self.starts_from_ground_state:
            return State(grid, lambda *r: np.exp(-self.trap(*r)) / (2 * np.pi**0.75))
        path = FOLDER / f"ground-state-{self.name}.npy"
        if not path.exists():
            round_trap = replace(self, stiffness=(0.5,) * len(self.shape), dipolar=0.0)
            np.save(path, find_ground_state(grid, round_trap.model()).state.psi)
        return State(grid, np.load(path))

    def wavenumbers(self) -> tuple[tuple[RealField, ...], tuple[RealField, ...]]:
        """For second derivatives, and without the Nyquist mode for first ones; broadcastable."""
        k = 2 * np.pi * np.fft.fftfreq(self.points, 2 * self.half_width / self.points)
        odd = np.where(np.arange(self.points) == self.points // 2, 0, k)
        return np.ix_(*[k] * len(self.shape)), np.ix_(*[odd] * len(self.shape))


EXAMPLE_1 = Problem("6.1", 32, 8, (0.5, 0.5, 0.5), 100, 0.7, 3, 1e-10, False)
EXAMPLE_2 = Problem("6.2", 128, 16, (0.98, 0.98), 1000, 0.9, 1, 1e-8, True)
EXAMPLE_3 = Problem("6.3", 64, 10, (1, 1, 0.5), 400, 0.8, 1, 1e-8, True)
DIPOLAR_1, DIPOLAR_3 = (replace(each, dipolar=each.beta / 2) for each in (EXAMPLE_1, EXAMPLE_3))


def largest_gap(psi: Field, exact: Field) -> float:
    """Infinite where a run blew up."""
    return float(np.nan_to_num(np.abs(psi - exact).max(), nan=np.inf, posinf=np.inf))
