"""The trials: minimise each guess briefly, on groups of ranks side by side, and keep the lowest.

The guesses go in batches, and each is compared only with the batches before its own. So what
becomes of a guess does not depend on the number of groups.
"""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._space.grid import Field, RealField
from . import failures, stopping
from .guesses.cloud import Guess
from .guesses.neighbours import neighbours
from .stopping import Window
from .workspace import MOST_GROUPS, DistributedState, Workspace

_MOST_ROUNDS = 16  # of neighbours, each of which must lower the energy
_MOST_RATIO = 30  # a trial that ends with a higher resolution ratio needs a finer grid
_ROTATED = "the best so far, turned"


class BestGuess(NamedTuple):
    """The guess that leads the ranking. A checkpoint stores it as a list, in this order."""

    rounded_energy: float  # measured from the floor, to seven digits
    number: int
    energy: float
    name: str


@dataclass
class Ranking:
    """The progress of the trials, as a checkpoint keeps it.

    The guesses of later rounds are numbered on from those of round 0.
    """

    batch: int = 0  # the number of the first guess in the present batch
    round: int = 0  # 0 for the starting guesses; later rounds try neighbours of the best so far
    winner: int = 0  # the best guess of round 0, whose lattice is tried at another angle in round 1
    ended: list[int] = field(default_factory=list)  # the finished guesses of the present batch
    to_beat: float | None = None  # the best energy of the batches before
    best: BestGuess | None = None
    scale: float = 0.0  # ε·mass of the best guess
    failed: int = 0  # how many guesses have collapsed or evaporated


class _Report(NamedTuple):
    """What a group tells the others after an iteration of its guess, or at the end of its trial."""

    number: int
    is_over: bool
    energy: float
    residual: float
    scale: float
    failure: str | None = None
    ratios: RealField | None = None


class Unresolved(Exception):
    """A signal that the grid is too coarse for a guess. Its argument is the resolution ratios."""


class Trials:
    """The ranking of a list of guesses on one level.

    ``floor`` is the energy from which the guesses are measured: the mass times the least of V.
    ``resolution_ratios`` judges the minimiser's state on a coarse grid, and is None on the full
    grid.
    """

    def __init__(
        self,
        workspace: Workspace,
        guesses: list[Guess],
        floor: float,
        resolution_ratios: Callable[[], RealField] | None,
    ) -> None:
        self._workspace, self._minimiser, self._guesses = workspace, workspace.minimiser, guesses
        self._floor, self._resolution_ratios = floor, resolution_ratios
        self.ranking, self.window = Ranking(), Window()
        self.running: dict[int, int] = {}  # the number of the guess that each busy group has
        self._best: Field | None = None
        self._best_group = 0
        self.parent: Field | None = None  # the state whose neighbours the present round tries

    @property
    def best(self) -> DistributedState | None:
        """The state of the best guess so far, or None if there is none yet."""
        if self.ranking.best is None:
            return None
        return self._workspace.distributed(self._best, self._best_group)

    def restore(self, record: dict[str, Any], read_field: Callable[[str], Field | None]) -> None:
        """Go on from a checkpoint. The caller restarts the minimiser if a trial was running."""
        best = record["standing"]["best"]
        self.ranking = Ranking(**record["standing"] | {"best": best and BestGuess(*best)})
        self._best, self.parent = read_field("best"), read_field("parent")
        if record["running"]:
            self.running[0], self.window = record["running"][0], Window(**record["window"])

    def record(self) -> dict[str, Any]:
        """Return what a checkpoint keeps of the trials.

        Only group 0's running trial is kept. Those of the other groups are short, and begin again.
        """
        running = [self.running[0]] if 0 in self.running else []
        return {
            "standing": asdict(self.ranking),
            "running": running,
            "window": self._workspace.broadcast(asdict(self.window)),
        }

    def run(self, limit: int, remaining: Callable[[], int]) -> Iterator[tuple[str, float, float]]:
        """Run all trials, and yield the guess's name, energy and residual after each iteration.

        A guess gets at most ``limit`` iterations. ``remaining()`` gives how many the whole search
        has left.
        """
        ranking = self.ranking
        while batch := self._batch():
            yield from self._run_batch(batch, limit, remaining)
            before = ranking.to_beat
            ranking.to_beat = ranking.best.energy if ranking.best else None
            ranking.batch, ranking.ended, self.parent = max(batch) + 1, [], None
            if ranking.batch >= len(self._guesses):
                gain = stopping.TRIAL_GAIN * ranking.scale
                if ranking.round > 0 and not (before and ranking.to_beat < before - gain):  # type: ignore[operator]
                    return
                if ranking.round == 0 and ranking.best:
                    ranking.winner = ranking.best.number
                ranking.round += 1

    def _batch(self) -> dict[int, Guess]:
        """Return the guesses of the present batch by their numbers, or none if all are done."""
        ranking, first, minimiser = self.ranking, self.ranking.batch, self._minimiser
        if ranking.round == 0:
            return dict(list(enumerate(self._guesses))[first : first + min(first + 2, MOST_GROUPS)])
        if ranking.best is None or ranking.round > _MOST_ROUNDS:
            return {}
        guesses = []
        if minimiser.hamiltonian.omega and len(minimiser.psi) == 1:
            if self.parent is None:
                assert self.best is not None
                self.parent = self.best.on(minimiser.grid)
            guesses = neighbours(minimiser, self.parent, ranking.scale / minimiser.mass)
        rotated = self._guesses[ranking.winner].build_rotated if ranking.round == 1 else None
        return dict(enumerate([Guess(_ROTATED, rotated), *guesses] if rotated else guesses, first))

    def _run_batch(
        self, batch: dict[int, Guess], limit: int, remaining: Callable[[], int]
    ) -> Iterator[tuple[str, float, float]]:
        """Hand the batch's guesses to free groups, and iterate until every trial has ended."""
        workspace, ranking = self._workspace, self.ranking
        while len(ranking.ended) < len(batch):
            begun = [*ranking.ended, *self.running.values()]
            waiting = [number for number in batch if number not in begun]
            free = [group for group in range(workspace.groups) if group not in self.running]
            for group, number in zip(free, waiting, strict=False):
                self.running[group] = number
                if group == workspace.group:
                    self._minimiser.start(batch[number].build())
                    self.window = Window()
            own = None
            if workspace.group in self.running:
                is_spent = sorted(self.running).index(workspace.group) >= remaining()
                must_end = is_spent or self.window.iterations >= limit
                own = self._advance(batch, must_end)
            reports = workspace.world.allgather(own)[:: workspace.grid.comm.size]
            for group, report in enumerate(reports):
                if report and report.is_over:
                    self._end(group, report, batch[report.number].name)
            for report in reports:
                if report and not report.is_over:
                    count = f" of {len(self._guesses)}" if ranking.round == 0 else ""
                    name = f"guess {report.number + 1}{count} ({batch[report.number].name})"
                    yield name, report.energy, report.residual

    def _advance(self, batch: dict[int, Guess], must_end: bool) -> _Report:
        """Take one iteration of this group's guess, or end its trial."""
        minimiser, number = self._minimiser, self.running[self._workspace.group]
        failure, ratios = failures.overflow(minimiser) or failures.collapse(minimiser), None
        # A rotated lattice differs little and slowly, so it is not dropped for being behind.
        to_beat = None if batch[number].name == _ROTATED else self.ranking.to_beat
        is_coarse = self._resolution_ratios is not None
        is_over = bool(failure) or must_end
        is_over = is_over or stopping.trial_is_over(minimiser, self.window, to_beat, is_coarse)
        if not is_over:
            minimiser.iterate(self.window.iterations)
        elif not must_end:
            failure = failure or failures.evaporation(minimiser)
        if is_over and self._resolution_ratios:
            ndim = minimiser.grid.ndim
            ratios = np.full(ndim + 1, np.inf) if failure else self._resolution_ratios()
        energy, scale = minimiser.energy, minimiser.energy_scale * minimiser.mass
        return _Report(number, is_over, energy, minimiser.residual, scale, failure, ratios)

    def _end(self, group: int, report: _Report, name: str) -> None:
        """Enter a finished trial in the ranking. Raise Unresolved if the grid was too coarse."""
        ranking, best = self.ranking, self.ranking.best
        del self.running[group]
        ranking.ended.append(report.number)
        if report.ratios is not None and report.ratios.max() > _MOST_RATIO:
            raise Unresolved(report.ratios)
        if report.failure:  # a gas that attracts is often metastable, so another guess may hold
            ranking.failed += 1
            return
        # Rounded, so that a tie goes to the earlier guess and round-off does not choose.
        key = float(f"{report.energy - self._floor:.7g}")
        if best is None or (key, report.number) < (best.rounded_energy, best.number):
            ranking.best = BestGuess(key, report.number, report.energy, name)
            ranking.scale, self._best_group = report.scale, group
            self._best = self._minimiser.psi.copy() if group == self._workspace.group else None
