"""A search's course: find a grid that resolves the guesses, rank them there, refine the best.

The result is then tested, and if it is a saddle the search goes on downhill.
"""

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from .._space.grid import Field, RealField
from .._space.patch import Patch
from . import failures, levels, stopping
from .guesses.cloud import Guess
from .guesses.droplets import guesses_with_droplets
from .guesses.mixtures import mixture_guesses
from .minimisers.minimiser import Minimiser
from .refinement import Refinement
from .saddles import SaddleTest, has_one_minimum
from .stopping import Verdict, Window
from .trials import Trials, Unresolved
from .workspace import DistributedState, Level, Problem, Workspace, open_workspace

# Fields on the full grid, by name, and all else that a search needs in order to go on.
SearchCheckpoint = tuple[dict[str, Field], dict[str, Any]]
# Gets the stage's name, the iterations, the energy, the residual, and a way to take a snapshot.
Listener = Callable[[str, int, float, float, Callable[[], SearchCheckpoint]], object]

_PILOT_ITERATIONS = 40
_LEVEL_FACTOR, _LEVEL_WIDENING = 1.5, 0.1
_LAST_COARSE_SHARE = 0.3  # of the full grid's points
_COARSE_RESIDUAL, _COARSE_ITERATIONS = 1e-7, 1500
# If refining moves the energy by more than this share of ε·mass, the coarse ranking is void.
_MISLED = 2e-3
PILOT, TRIALS, REFINING = "pilot", "trials", "refining"
_GIVEN = "the given guess"
_MOST_SADDLES = 12


class Descent:
    """``lowest_trap`` is the least of V on the full grid, and ``wall`` is added to V there."""

    def __init__(
        self,
        problem: Problem,
        lowest_trap: float,
        wall: RealField | None,
        tolerance: float | None,
        max_iterations: int,
        listener: Listener,
    ) -> None:
        self._problem, self._lowest_trap, self._wall = problem, lowest_trap, wall
        self._tolerance, self._max_iterations, self._listener = tolerance, max_iterations, listener
        self.iterations = 0
        self._name, self._curvature = _GIVEN, 0.0
        self._is_tested, self._saddles_left_behind, self.failed_guesses = False, 0, 0
        self._ranked_energy: float | None = None  # of the winner, if it won on a coarse grid

    def run(
        self, guess: Field | None, resume: SearchCheckpoint | None
    ) -> tuple[Minimiser, Verdict]:
        problem, (fields, record) = self._problem, _migrated(resume)
        phase, start = record.get("phase", PILOT if guess is None else REFINING), None
        if "level" in record:
            level = Level.of(*record["level"])
            self.iterations, self._name = record["iterations"], record["name"]
            self._ranked_energy = record["ranked_energy"]
            self._is_tested = record.get("is_tested", False)
            self._saddles_left_behind = record.get("saddles_left_behind", 0)
            self.failed_guesses = record.get("failed_guesses", 0)
        elif phase == REFINING:
            level, start = problem.full, self._on_full(fields.get("psi", guess))
            self.iterations, record = record.get("iterations", 0), {}
            self._name = "the best guess" if guess is None else _GIVEN
        else:
            level = levels.first_level(problem)
        del guess
        while True:
            if phase == PILOT:
                level, phase = self._pilot(level), TRIALS
            elif phase == TRIALS:
                try:
                    start, phase = self._rank(level, fields, record), REFINING
                    if not levels.has_full_plane(problem, level):
                        level = self._next_level(level)
                except _Refine as refine:
                    level, phase = refine.args[0], PILOT
            else:
                with open_workspace(problem, level, in_groups=False) as workspace:
                    stationary = self._unpacked(workspace, fields.get("stationary"))
                    self._start_minimiser(workspace, start, fields, record)
                    start = None
                    verdict = self._settle(workspace, record, stationary)
                if level != problem.full:
                    start, level = workspace.hold(workspace.minimiser.psi), self._next_level(level)
                elif self._was_misled(workspace.minimiser):
                    phase = TRIALS
                else:
                    return workspace.minimiser, verdict
                del workspace
            fields, record = {}, {}

    def _next_level(self, level: Level) -> Level:
        problem = self._problem
        level = levels.finer(problem, level, _LEVEL_FACTOR, _LEVEL_WIDENING)
        return level if level.size <= _LAST_COARSE_SHARE * problem.full.size else problem.full

    def _was_misled(self, minimiser: Minimiser) -> bool:
        if self._ranked_energy is None or not self._budget():
            return False
        return (
            abs(minimiser.energy - self._ranked_energy)
            > _MISLED * minimiser.energy_scale * minimiser.mass
        )

    def _pilot(self, level: Level) -> Level:
        """The first level on which the first guess is resolved."""
        while level != self._problem.full:
            with open_workspace(self._problem, level, in_groups=False) as workspace:
                minimiser = workspace.minimiser
                minimiser.start(self._guesses(workspace)[0].build())
                snapshot = partial(self._snapshot, workspace, PILOT, dict)
                for count in range(1, 1 + min(_PILOT_ITERATIONS, self._budget() // 8)):
                    if not workspace.agreed(math.isfinite(minimiser.energy)):
                        break
                    minimiser.iterate(count)
                    energy, residual = workspace.agreed((minimiser.energy, minimiser.residual))
                    self._report(f"trying a grid of {_points(level)}", energy, residual, snapshot)
                ratios = np.nan_to_num(workspace.agreed(self._resolution(workspace)), nan=np.inf)
            if ratios.max() <= 1:
                break
            level = levels.refined(self._problem, workspace, ratios)
        return level

    def _rank(
        self, level: Level, fields: dict[str, Field], record: dict[str, Any]
    ) -> DistributedState:
        problem, is_coarse = self._problem, level != self._problem.full
        with open_workspace(problem, level, in_groups=True) as workspace:
            guesses, floor = self._guesses(workspace), self._lowest_trap * sum(problem.masses)
            trials = Trials(
                workspace,
                guesses,
                floor,
                partial(self._resolution, workspace) if is_coarse else None,
            )
            if record.get("phase") == TRIALS:
                best, parent = (
                    self._unpacked(workspace, fields.get(name)) for name in ("best", "parent")
                )
                trials.restore(record["standing"], best, parent)
                if record["running"]:
                    self._start_minimiser(workspace, None, fields, record)
                    trials.running[0], trials.window = (
                        record["running"][0],
                        Window(**record["window"]),
                    )
                fields.clear()

            def extras() -> dict[str, Any]:
                parent = None if trials.parent is None else workspace.hold(trials.parent)
                return trials.record() | {"held": {"best": trials.best, "parent": parent}}

            # The guesses share half of the budget, so that some is left for the winner.
            limit = min(stopping.TRIAL_ITERATIONS, self._max_iterations // (2 * len(guesses)))
            where, snapshot = (
                f" on {_points(level)}" * is_coarse,
                partial(self._snapshot, workspace, TRIALS, extras),
            )
            ratios = None
            try:
                for name, energy, residual in trials.run(limit, self._budget):
                    self._report(name + where, energy, residual, snapshot)
            except Unresolved as unresolved:
                ratios = unresolved.args[0]
            best, winner = trials.ranking.best, trials.best
            if winner is None:  # all have failed, as refining the last will show
                winner, best = workspace.hold(workspace.minimiser.psi), None
        if ratios is not None:
            raise _Refine(levels.refined(problem, workspace, ratios))
        self._name = f"guess {best[1] + 1} ({best[3]})" if best else "the last guess"
        self._ranked_energy = best[2] if best and is_coarse else None
        self._is_tested, self._saddles_left_behind = False, 0
        self.failed_guesses = trials.ranking.failed
        return winner

    def _start_minimiser(
        self,
        workspace: Workspace,
        start: DistributedState | None,
        fields: dict[str, Field],
        record: dict[str, Any],
    ) -> None:
        minimiser = workspace.minimiser
        if self._wall is not None:
            minimiser.add_to_traps(self._wall)
        if start is not None:
            minimiser.start(start.on(workspace.grid))
            return
        minimiser.start(self._unpacked(workspace, fields["own" if "own" in fields else "psi"]))
        if set(record["carried"]) == set(minimiser.carried_numbers):  # else the method changed
            for name in minimiser.carried_fields:
                getattr(minimiser, name)[:] = self._unpacked(workspace, fields[name])
            vars(minimiser).update(record["carried"])
        fields.clear()

    def _settle(
        self, workspace: Workspace, record: dict[str, Any], stationary: Field | None
    ) -> Verdict:
        """Refine the state, and test it on the first level where it converges.

        A checkpoint from the middle of a test gives the ``stationary`` state that is being tested.
        """
        minimiser, is_given = workspace.minimiser, self._name == _GIVEN
        while True:
            if stationary is None:
                verdict: Verdict = workspace.agreed(self._refine(workspace, record))
                is_sure = self._is_tested or (not is_given and has_one_minimum(minimiser))
                if is_sure or not verdict.converged:
                    return verdict
                if self._saddles_left_behind and self._ranked_energy is not None:
                    self._ranked_energy = workspace.agreed(minimiser.energy)
                stationary = minimiser.psi.copy()
                test = workspace.agreed(SaddleTest.begin(minimiser, verdict.reason))
            else:
                test = SaddleTest(**record["test"])
            verdict = self._test(workspace, test, stationary)
            # People hold a saddle on purpose, such as a double vortex, by its guess's symmetry.
            if not verdict.is_saddle or is_given or self._saddles_left_behind == _MOST_SADDLES:
                minimiser.start(stationary)
                self._is_tested = not verdict.is_saddle
                return verdict
            self._saddles_left_behind += 1
            record, stationary = {}, None

    def _test(self, workspace: Workspace, test: SaddleTest, stationary: Field) -> Verdict:
        minimiser = workspace.minimiser

        def extras() -> dict[str, Any]:
            return {"test": asdict(test), "held": {"stationary": workspace.hold(stationary)}}

        name = f"testing {self._name} for a way down"
        snapshot = partial(self._snapshot, workspace, REFINING, extras)
        while not workspace.agreed(test.is_over(minimiser)):
            if not self._budget():
                return Verdict(True, f"{test.reason}, but max_iterations cut short its test")
            test.iterations += 1
            if workspace.group == 0:
                minimiser.iterate(test.iterations)
            energy, residual = workspace.agreed((minimiser.energy, minimiser.residual))
            self._report(name, energy, residual, snapshot)
        return Verdict(True, test.reason, workspace.agreed(test.has_fallen(minimiser)))

    def _refine(self, workspace: Workspace, record: dict[str, Any]) -> Verdict:
        minimiser, is_full = workspace.minimiser, workspace.level == self._problem.full
        tolerance = self._tolerance
        if not is_full:
            least = _COARSE_RESIDUAL * minimiser.energy_scale * math.sqrt(minimiser.mass)
            tolerance = max(tolerance or 0.0, least)
        finds_angle = levels.has_full_plane(self._problem, workspace.level)
        refinement = Refinement(minimiser, tolerance, finds_angle=finds_angle)
        refinement.turning.curvature = self._curvature
        if record:
            refinement.restore(record)
        name = f"refining {self._name}" + f" on {_points(workspace.level)}" * (not is_full)
        snapshot, steps = (
            partial(self._snapshot, workspace, REFINING, refinement.record),
            refinement.run(),
        )
        # Spare groups work on copies, and only keep pace.
        while workspace.agreed(workspace.group == 0 and next(steps, True) is None):
            if not self._budget():
                return Verdict(
                    False,
                    f"the limit of {self._max_iterations} iterations was reached. Raise "
                    "max_iterations or the tolerance, or start again from this state",
                )
            if not is_full and workspace.agreed(refinement.window.iterations) > _COARSE_ITERATIONS:
                break
            if workspace.group == 0:
                minimiser.iterate(self.iterations + 1)
            energy, residual = workspace.agreed((minimiser.energy, minimiser.residual))
            self._report(name, energy, residual, snapshot)
        self._curvature = refinement.turning.curvature
        verdict = refinement.verdict or Verdict(False, "")
        if is_full and verdict.converged:
            cause = failures.unresolved_droplet(minimiser) or failures.evaporation(minimiser)
            return Verdict(False, cause) if cause else verdict
        return verdict

    def _guesses(self, workspace: Workspace) -> list[Guess]:
        hamiltonian, masses = workspace.minimiser.hamiltonian, self._problem.masses
        if hamiltonian.terms.components == 1:
            return guesses_with_droplets(workspace.grid, hamiltonian, masses[0])
        return mixture_guesses(workspace.grid, hamiltonian, masses)

    def _resolution(self, workspace: Workspace) -> RealField:
        return levels.resolution_ratios(self._problem, workspace, self._lowest_trap)

    def _budget(self) -> int:
        return max(self._max_iterations - self.iterations, 0)

    def _report(
        self, stage: str, energy: float, residual: float, snapshot: Callable[[], SearchCheckpoint]
    ) -> None:
        self.iterations += 1
        self._listener(stage, self.iterations, energy, residual, snapshot)

    def _snapshot(
        self, workspace: Workspace, phase: str, extras: Callable[[], dict[str, Any]]
    ) -> SearchCheckpoint:
        """A coarse field is stored as it is, in the corner of a full one. Only psi is resampled."""
        minimiser, grid, record = workspace.minimiser, self._problem.grid, extras()
        held = {name: workspace.hold(getattr(minimiser, name)) for name in minimiser.carried_fields}
        held |= {name: each for name, each in record.pop("held", {}).items() if each}
        own = workspace.hold(minimiser.psi)
        held["psi" if workspace.level == self._problem.full else "own"] = own
        blocks = {
            name: [part.at(grid.local_slices) for part in each.patches]
            for name, each in held.items()
        }
        fields = {
            name: np.array(parts) if len(parts) > 1 else parts[0] for name, parts in blocks.items()
        }
        if "psi" not in fields:
            fields["psi"] = own.on(grid).reshape(fields["own"].shape)
        return fields, record | {
            "phase": phase,
            "level": workspace.level,
            "iterations": self.iterations,
            "name": self._name,
            "ranked_energy": self._ranked_energy,
            "is_tested": self._is_tested,
            "saddles_left_behind": self._saddles_left_behind,
            "failed_guesses": self.failed_guesses,
            "carried": {name: getattr(minimiser, name) for name in minimiser.carried_numbers},
        }

    def _on_full(self, psi: Any) -> DistributedState:
        grid = self._problem.grid
        return DistributedState(
            self._problem.full, [Patch.of(grid, own) for own in psi.reshape(-1, *grid.local_shape)]
        )

    def _unpacked(self, workspace: Workspace, stored: Field | None) -> Any:
        if stored is None:
            return None
        return np.array(
            [part.at(workspace.grid.local_slices).ravel() for part in self._on_full(stored).patches]
        )


class _Refine(Exception):
    """The ranking must begin again, on the level that is its argument."""


def _points(level: Level) -> str:
    return " x ".join(map(str, level.points))


def _migrated(resume: SearchCheckpoint | None) -> SearchCheckpoint:
    """The first release had no levels. Its refinement goes on, and its trials begin again."""
    if resume is None or "phase" in resume[1]:
        return resume or ({}, {})
    fields, record = resume
    if record["stage"] < record["guesses"]:
        return {}, {}
    return fields, {"phase": REFINING, "iterations": record["iterations"]}
