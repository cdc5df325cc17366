"""A minimiser on one of the search's grids, and the moves of a state between those grids."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from .._errors import InputError
from .._model.model import Model
from .._operators.hamiltonian import Hamiltonian
from .._space.decomposition import choose_process_grid
from .._space.fourier import Fourier
from .._space.grid import Field, Grid
from .._space.patch import Patch
from .._space.resample import resample
from .minimisers.besp import BackwardEuler
from .minimisers.minimiser import Minimiser
from .minimisers.pcg import ConjugateGradients

METHODS = {"pcg": ConjugateGradients, "besp": BackwardEuler}
MOST_GROUPS = 8
# A rank's block in a group may be this large, or as large as its block of the whole grid.
GROUP_BLOCK = 2**17


class Level(NamedTuple):
    """The points and bounds of one of the search's grids, which may be the full grid."""

    points: tuple[int, ...]
    bounds: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, points: Sequence[int], bounds: Sequence[Sequence[float]]) -> "Level":
        return cls(tuple(map(int, points)), tuple((float(a), float(b)) for a, b in bounds))

    @property
    def size(self) -> int:
        return math.prod(self.points)


class Problem(NamedTuple):
    """What a search is asked to solve, and by which method."""

    grid: Grid
    model: Model
    masses: Sequence[float]  # the total alone, or one for each component
    method: str
    is_portable: bool  # whether the trap can be sampled on other grids

    @property
    def full(self) -> Level:
        """The user's grid, as a level."""
        return Level(self.grid.points, self.grid.bounds)


class DistributedState(NamedTuple):
    """A stack of components on a level, as patches on all the search's ranks."""

    level: Level
    patches: list[Patch]

    def on(self, grid: Grid) -> Field:
        """Return this rank's block of each component, resampled to ``grid``."""
        return np.array([resample(patch, self.level.bounds, grid) for patch in self.patches])


class Workspace(NamedTuple):
    """A minimiser on one level, and this rank's place among those that search.

    The ranks of ``world`` form equal groups, each with a copy of the grid and a minimiser of its
    own.
    """

    world: MPI.Intracomm
    level: Level
    minimiser: Minimiser
    groups: int  # how many groups take part
    group: int  # this rank's; a group numbered ``groups`` or higher is spare

    @property
    def grid(self) -> Grid:
        return self.minimiser.grid

    def distributed(self, psi: Field | None, group: int = 0) -> DistributedState:
        """Return the ``psi`` of one group in a form that all ranks can read from."""
        count = len(self.minimiser.psi)
        parts = [None] * count if psi is None or group != self.group else psi.reshape(count, -1)
        patches = [Patch.of(self.grid, part, self.world) for part in parts]
        return DistributedState(self.level, patches)

    def broadcast(self, value: Any) -> Any:
        """Return group 0's ``value`` on all ranks."""
        return self.world.bcast(value)


@contextmanager
def open_workspace(problem: Problem, level: Level, *, in_groups: bool) -> Iterator[Workspace]:
    """Yield a workspace on ``level``. With ``in_groups``, several groups may work at once."""
    world, grid = problem.grid.comm, problem.grid
    size = _group_size(problem, level, in_groups)
    comm: Any = world if size == world.size else world.Split(world.rank // size)
    if comm is not world or level != problem.full:
        grid = Grid(*level, comm=comm)
    with Fourier(grid) as fourier:
        hamiltonian = Hamiltonian(grid, problem.model)
        minimiser = METHODS[problem.method](grid, hamiltonian, fourier, problem.masses)
        groups = min(world.size // size, MOST_GROUPS if in_groups else 1)
        yield Workspace(world, level, minimiser, groups, world.rank // size)
    if comm is not world:
        comm.Free()


def _group_size(problem: Problem, level: Level, in_groups: bool) -> int:
    """Return the number of ranks in a group, which divides the number of all ranks.

    On several ranks, no rank ever holds the whole of the full grid.
    """
    ranks = problem.grid.comm.size
    if not problem.is_portable:
        return ranks
    sizes = [size for size in range(1, ranks + 1) if ranks % size == 0 and _can_split(level, size)]
    block = max(GROUP_BLOCK, problem.full.size / ranks)
    least = max(ranks / MOST_GROUPS, level.size / block, 1 + (level == problem.full))
    return next((size for size in sizes if in_groups and size >= least), sizes[-1])


def _can_split(level: Level, ranks: int) -> bool:
    try:
        choose_process_grid(level.points, ranks)
    except InputError:
        return False
    return True
