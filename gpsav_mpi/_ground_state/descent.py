"""The course of a search: find a grid that resolves the guesses, rank them, refine the best.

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
from .stopping import Verdict
from .trials import Trials, Unresolved
from .workspace import DistributedState, Level, Problem, Workspace, open_workspace

_NamedFields = dict[str, Field]
# Fields on the full grid, by name, and a record for JSON of all else that a search needs to go on.
# The names and the record's keys are stored in files, so they must not change.
SearchCheckpoint = tuple[_NamedFields, dict[str, Any]]
_Capture = Callable[[], SearchCheckpoint]  # takes a checkpoint; all ranks call it together
# Gets the stage's name, the iterations, the energy, the residual, and a way to take a checkpoint.
Listener = Callable[[str, int, float, float, _Capture], object]

_PILOT_ITERATIONS = 40
_LEVEL_FACTOR, _LEVEL_WIDENING = 1.5, 0.1  # how much finer and wider each level is than the last
_LAST_COARSE_SHARE = 0.3  # of the full grid's points
_COARSE_RESIDUAL, _COARSE_LIMIT = 1e-7, 1500  # where refining ends on a coarse level
# If refining moves the energy by more than this share of ε·mass, the coarse ranking is void.
_MISLED = 2e-3
PILOT, TRIALS, REFINING = "pilot", "trials", "refining"
_GIVEN = "the given guess"
_MOST_SADDLES = 12


class Descent:
    """One search, which passes through three phases: the pilot, the trials and the refining.

    The pilot looks for a coarse grid that resolves the first guess. The trials rank all guesses on
    that grid. The winner is refined on finer grids in turn, and tested for being a saddle.

    ``lowest_trap`` is the least of V on the full grid. ``wall``, if given, is added to V to keep
    the user's guess in its basin.
    """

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
        """Search from ``guess``, from the built-in guesses, or on from the checkpoint ``resume``.

        Return the minimiser that holds the result on the full grid, and the verdict on that result.
        """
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
            level, start = problem.full, self._distributed(fields.get("psi", guess))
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
                except _TooCoarse as too_coarse:
                    level, phase = too_coarse.args[0], PILOT
            else:
                with open_workspace(problem, level, in_groups=False) as workspace:
                    stationary = self._unpacked(workspace, fields.get("stationary"))
                    self._start_minimiser(workspace, start, fields, record)
                    start = None
                    verdict = self._refine_and_test(workspace, record, stationary)
                if level != problem.full:
                    start = workspace.distributed(workspace.minimiser.psi)
                    level = self._next_level(level)
                elif self._was_misled(workspace.minimiser):
                    phase = TRIALS
                else:
                    return workspace.minimiser, verdict
                del workspace
            fields, record = {}, {}

    def _next_level(self, level: Level) -> Level:
        """Return the next finer level, or the full grid once a level would save little."""
        problem = self._problem
        level = levels.finer(problem, level, _LEVEL_FACTOR, _LEVEL_WIDENING)
        return level if level.size <= _LAST_COARSE_SHARE * problem.full.size else problem.full

    def _was_misled(self, minimiser: Minimiser) -> bool:
        """Return whether refining moved the winner's energy so far that the ranking is void."""
        if self._ranked_energy is None or not self._iterations_left():
            return False
        change = abs(minimiser.energy - self._ranked_energy)
        return change > _MISLED * minimiser.energy_scale * minimiser.mass

    def _pilot(self, level: Level) -> Level:
        """Return the first level, from ``level`` on, that resolves the first guess."""
        while level != self._problem.full:
            with open_workspace(self._problem, level, in_groups=False) as workspace:
                minimiser = workspace.minimiser
                minimiser.start(self._guesses(workspace)[0].build())
                checkpoint = partial(self._checkpoint, workspace, PILOT, dict)
                stage = f"trying a grid of {_points(level)}"
                for count in range(1, 1 + min(_PILOT_ITERATIONS, self._iterations_left() // 8)):
                    if not workspace.broadcast(math.isfinite(minimiser.energy)):
                        break
                    self._iterate(workspace, count, stage, checkpoint)
                ratios = workspace.broadcast(self._resolution_ratios(workspace))
            ratios = np.nan_to_num(ratios, nan=np.inf)
            if ratios.max() <= 1:
                break
            level = levels.refined(self._problem, workspace, ratios)
        return level

    def _rank(self, level: Level, fields: _NamedFields, record: dict[str, Any]) -> DistributedState:
        """Try all guesses on ``level``, and return the state of lowest energy.

        Raise _TooCoarse if the level does not resolve one of the guesses.
        """
        problem, is_coarse = self._problem, level != self._problem.full
        with open_workspace(problem, level, in_groups=True) as workspace:
            guesses, floor = self._guesses(workspace), self._lowest_trap * sum(problem.masses)
            judge = partial(self._resolution_ratios, workspace) if is_coarse else None
            trials = Trials(workspace, guesses, floor, judge)
            if record.get("phase") == TRIALS:
                trials.restore(record, lambda name: self._unpacked(workspace, fields.get(name)))
                if trials.running:
                    self._start_minimiser(workspace, None, fields, record)
                fields.clear()

            def extras() -> dict[str, Any]:
                parent = None if trials.parent is None else workspace.distributed(trials.parent)
                return trials.record() | {"states": {"best": trials.best, "parent": parent}}

            # The guesses share half of the budget, so that some is left for the winner.
            limit = min(stopping.TRIAL_ITERATIONS, self._max_iterations // (2 * len(guesses)))
            where = f" on {_points(level)}" if is_coarse else ""
            checkpoint = partial(self._checkpoint, workspace, TRIALS, extras)
            ratios = None
            try:
                for name, energy, residual in trials.run(limit, self._iterations_left):
                    self._report(name + where, energy, residual, checkpoint)
            except Unresolved as unresolved:
                ratios = unresolved.args[0]
            best, winner = trials.ranking.best, trials.best
            if winner is None:  # every guess has failed; refining the last one reports why
                winner, best = workspace.distributed(workspace.minimiser.psi), None
        if ratios is not None:
            raise _TooCoarse(levels.refined(problem, workspace, ratios))
        self._name = f"guess {best.number + 1} ({best.name})" if best else "the last guess"
        self._ranked_energy = best.energy if best and is_coarse else None
        self._is_tested, self._saddles_left_behind = False, 0
        self.failed_guesses = trials.ranking.failed
        return winner

    def _start_minimiser(
        self,
        workspace: Workspace,
        start: DistributedState | None,
        fields: _NamedFields,
        record: dict[str, Any],
    ) -> None:
        """Start the minimiser from ``start``, or else from a checkpoint's fields and record."""
        minimiser = workspace.minimiser
        if self._wall is not None:
            minimiser.add_to_traps(self._wall)
        if start is not None:
            minimiser.start(start.on(workspace.grid))
            return
        minimiser.start(self._unpacked(workspace, fields["own" if "own" in fields else "psi"]))
        minimiser.restore(record["carried"], lambda name: self._unpacked(workspace, fields[name]))
        fields.clear()

    def _refine_and_test(
        self, workspace: Workspace, record: dict[str, Any], stationary: Field | None
    ) -> Verdict:
        """Refine the state, and test it for a saddle on the first level where it converges.

        A checkpoint from the middle of a test gives the ``stationary`` state that is being tested.
        """
        minimiser, is_given = workspace.minimiser, self._name == _GIVEN
        while True:
            if stationary is None:
                verdict: Verdict = workspace.broadcast(self._refine(workspace, record))
                is_sure = self._is_tested or (not is_given and has_one_minimum(minimiser))
                if is_sure or not verdict.converged:
                    return verdict
                if self._saddles_left_behind and self._ranked_energy is not None:
                    self._ranked_energy = workspace.broadcast(minimiser.energy)
                stationary = minimiser.psi.copy()
                test = workspace.broadcast(SaddleTest.begin(minimiser, verdict.reason))
            else:
                test = SaddleTest(**record["test"])
            verdict = self._test(workspace, test, stationary)
            # A user's symmetric guess may be meant to give a saddle, such as a double vortex.
            if not verdict.is_saddle or is_given or self._saddles_left_behind == _MOST_SADDLES:
                minimiser.start(stationary)
                self._is_tested = not verdict.is_saddle
                return verdict
            self._saddles_left_behind += 1
            record, stationary = {}, None

    def _test(self, workspace: Workspace, test: SaddleTest, stationary: Field) -> Verdict:
        """Minimise the disturbed state until it shows whether ``stationary`` is a saddle."""
        minimiser = workspace.minimiser

        def extras() -> dict[str, Any]:
            return {
                "test": asdict(test),
                "states": {"stationary": workspace.distributed(stationary)},
            }

        name = f"testing {self._name} for a way down"
        checkpoint = partial(self._checkpoint, workspace, REFINING, extras)
        while not workspace.broadcast(test.is_over(minimiser)):
            if not self._iterations_left():
                return Verdict(True, f"{test.reason}, but max_iterations cut short its test")
            test.iterations += 1
            self._iterate(workspace, test.iterations, name, checkpoint)
        return Verdict(True, test.reason, workspace.broadcast(test.has_fallen(minimiser)))

    def _refine(self, workspace: Workspace, record: dict[str, Any]) -> Verdict:
        """Minimise on one level until there is a verdict or a limit on iterations is reached."""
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
        where = "" if is_full else f" on {_points(workspace.level)}"
        checkpoint = partial(self._checkpoint, workspace, REFINING, refinement.record)
        name, steps = f"refining {self._name}{where}", refinement.run()
        # Only group 0 iterates. Any spare groups follow its decisions.
        while workspace.broadcast(workspace.group == 0 and next(steps, True) is None):
            if not self._iterations_left():
                return Verdict(
                    False,
                    f"the limit of {self._max_iterations} iterations was reached. Raise "
                    "max_iterations or the tolerance, or start again from this state",
                )
            if not is_full and workspace.broadcast(refinement.window.iterations) > _COARSE_LIMIT:
                break
            self._iterate(workspace, self.iterations + 1, name, checkpoint)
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

    def _resolution_ratios(self, workspace: Workspace) -> RealField:
        return levels.resolution_ratios(self._problem, workspace, self._lowest_trap)

    def _iterations_left(self) -> int:
        return max(self._max_iterations - self.iterations, 0)

    def _iterate(self, workspace: Workspace, count: int, stage: str, checkpoint: _Capture) -> None:
        """Take iteration ``count`` on group 0, and report its result on all ranks."""
        minimiser = workspace.minimiser
        if workspace.group == 0:
            minimiser.iterate(count)
        energy, residual = workspace.broadcast((minimiser.energy, minimiser.residual))
        self._report(stage, energy, residual, checkpoint)

    def _report(self, stage: str, energy: float, residual: float, checkpoint: _Capture) -> None:
        """Count one iteration, and tell the listener of it."""
        self.iterations += 1
        self._listener(stage, self.iterations, energy, residual, checkpoint)

    def _checkpoint(
        self, workspace: Workspace, phase: str, extras: Callable[[], dict[str, Any]]
    ) -> SearchCheckpoint:
        """Return a checkpoint, with what ``extras()`` gives for the present phase.

        The extras go into the record, except for their "states", which join the fields. On a coarse
        level the minimiser's ψ is stored twice: unchanged as "own", and resampled to the full grid
        as "psi".
        """
        minimiser, grid, record = workspace.minimiser, self._problem.grid, extras()
        carried = minimiser.carried_fields
        states = {name: workspace.distributed(getattr(minimiser, name)) for name in carried}
        states |= {name: state for name, state in record.pop("states", {}).items() if state}
        own = workspace.distributed(minimiser.psi)
        states["psi" if workspace.level == self._problem.full else "own"] = own
        fields = {name: self._packed(state) for name, state in states.items()}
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

    def _distributed(self, psi: Any) -> DistributedState:
        """Return a field on the full grid, or a stack of such fields, as a DistributedState."""
        grid = self._problem.grid
        patches = [Patch.of(grid, own) for own in psi.reshape(-1, *grid.local_shape)]
        return DistributedState(self._problem.full, patches)

    def _packed(self, state: DistributedState) -> Field:
        """Return a state of any level as a full-grid field, with its values in one corner."""
        parts = [patch.at(self._problem.grid.local_slices) for patch in state.patches]
        return np.array(parts) if len(parts) > 1 else parts[0]

    def _unpacked(self, workspace: Workspace, stored: Field | None) -> Any:
        """Undo ``_packed``: return the values on the workspace's grid, or None for None."""
        if stored is None:
            return None
        patches = self._distributed(stored).patches
        return np.array([patch.at(workspace.grid.local_slices).ravel() for patch in patches])


class _TooCoarse(Exception):
    """A signal that the ranking must begin again. Its argument is the finer level to use."""


def _points(level: Level) -> str:
    return " x ".join(map(str, level.points))


def _migrated(resume: SearchCheckpoint | None) -> SearchCheckpoint:
    """Return the checkpoint in the present format, or an empty one to begin afresh.

    The first release had no levels. A refinement of that format goes on, and its trials begin
    again.
    """
    if resume is None or "phase" in resume[1]:
        return resume or ({}, {})
    fields, record = resume
    if record["stage"] < record["guesses"]:
        return {}, {}
    return fields, {"phase": REFINING, "iterations": record["iterations"]}
