"""What all schemes are made of: a collocation method, its solver and the drive."""

from abc import ABC, abstractmethod

from .._physics.model import Model
from .._physics.observables import Observer
from .._physics.state import State
from .._physics.symbols import split_symbols
from .drive import Drive
from .gauss import gauss
from .stage_solver import StageSolver


class Scheme(ABC):
    def __init__(
        self, model: Model, state: State, stages: int, finite_differences: bool = False
    ) -> None:
        grid = state.grid
        self.model, self.state = model, state
        self.method = gauss(stages)
        self.symbols = split_symbols(grid, finite_differences)
        self.drive = Drive(grid, model, self.method, state.time)
        self.solver = StageSolver(grid, self.method, self.symbols)
        self.observer = Observer(grid, self.solver.storage)

    @abstractmethod
    def advance(self, step: float) -> None:
        """Move the state on, all but its clock. On any failure the state is left as it was."""

    @abstractmethod
    def energy(self, observed: dict[str, float]) -> float:
        """The scheme's own discrete energy, given the observables."""
