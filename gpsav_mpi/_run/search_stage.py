"""The ground-state stage of a run: progress, checkpoints and ground_state.h5."""

import time
from pathlib import Path
from typing import Any

from .._errors import NumericalError
from .._ground_state.search import GroundState, SearchProgress
from .._model.state import State
from .._outputs.measurements import find_in_run
from .._storage.header import GROUND_STATE, SEARCH
from . import wording
from .job import Job
from .prepare.state import search_ground_state
from .restart.resume import StartingPoint
from .stop.checkpoint_timer import StoppedEarly


def run_search(job: Job, start: StartingPoint) -> State:
    """Find the ground state, write ground_state.h5, and return the state.

    The search goes on from the checkpoint in `start`, or takes the state in `start`, if any, as its
    guess. Raise NumericalError if it does not converge.
    """
    began = time.monotonic()
    number = start.record.get("number", 0)
    guess = start.take_state()
    if start.record.get("had_guess"):  # with no guess, the search would try its built-in ones
        guess = State(job.grid, start.search_fields["psi"])

    def progress(report: SearchProgress) -> None:
        nonlocal number
        start.search_fields.clear()  # the search has copied them
        job.log.progress(report.describe())
        due, reason = job.timer.look()
        if due:
            number += 1
            path = _checkpoint(job, report, number, had_guess=guess is not None)
            if reason:
                raise StoppedEarly(f"Stopped {reason} in the ground-state search; wrote {path}.")

    resume = (start.search_fields, start.record["search"]) if start.stage == SEARCH else None
    job.log.say("Searching for the ground state")
    job.log.begin_stage()
    found = search_ground_state(
        job.config, job.grid, guess, progress=progress, resume=resume, warn=job.log.warn
    )
    _save_result(job, found, time.monotonic() - began)
    if not found.converged:
        raise NumericalError(
            f"the ground-state search did not converge: {found.reason.rstrip('.')}. "
            f"Its best state is in {job.folder.ground_state}, and --resume searches on from there."
        )
    return found.state


def _checkpoint(job: Job, report: SearchProgress, number: int, *, had_guess: bool) -> Path:
    """Write a checkpoint of the search, and return its path."""
    fields, search = report._checkpoint()
    record = {"stage": SEARCH, "number": number, "had_guess": had_guess, "search": search}
    others = {f"search/{name}": field for name, field in fields.items() if name != "psi"}
    state = State(job.grid, fields["psi"])
    return job.checkpoint(job.folder.search_checkpoints, number, state, record, others)


def _save_result(job: Job, found: GroundState, seconds: float) -> None:
    """Write ground_state.h5, remove the search's checkpoints, and log the result."""
    vortices = find_in_run(job, found.state)
    record: dict[str, Any] = {
        "stage": GROUND_STATE,
        "converged": bool(found.converged),
        "energy": float(found.energy),
        "chemical_potential": float(found.chemical_potential),
        "lz": float(found.lz),
        "residual": float(found.residual),
        "iterations": int(found.iterations),
        "reason": found.reason,
    }
    if found.state.components > 1:
        record["chemical_potentials"] = list(found.chemical_potentials)
    job.save(job.folder.ground_state, found.state, record, vortices=vortices)
    job.on_root(lambda: job.folder.search_checkpoints.keep_last(0))
    job.report("Ground state", wording.ground_state(record, job.config.scales))
    if vortices is not None and job.grid.ndim > 1:
        job.report("", wording.describe_vortices(vortices, job.config.scales))
    effort = f"{wording.counted(found.iterations, 'iteration')} in {wording.duration(seconds)}"
    job.report("", f"{effort}: {found.reason}")
