"""The vortex finder as a run uses it: with the settings of [vortices], and in the log."""

from collections import Counter
from functools import partial

from .._config.formula.formula import Formula
from .._model.scales import Scales
from .._model.state import State
from .._space.grid import RealField
from .._vortices.find import FinderSettings, Vortices, noise_warning, vortices_on_root
from . import wording
from .job import Job

_MOST_CHARGES_LISTED = 6


def find_in_run(job: Job, state: State) -> Vortices | None:
    """The vortices on rank 0, or None if the finder is off. All ranks call it together."""
    table = job.config.vortices
    if not table.find:
        return None
    region = None if table.region is None else partial(_region, table.region, state.time)
    settings = FinderSettings(region, table.threshold, table.smoothing)
    found = vortices_on_root(state, settings)
    if found._is_noisy:
        advice = noise_warning(job.grid, settings, "vortices.")
        text = f"at t = {state.time:.6g}, {advice} vortices.find = false turns the finder off."
        job.log.warn_once("noisy vortices", text)
    return found


def _region(formula: Formula, time: float, *coordinates: RealField) -> RealField:
    return formula(**dict(zip("xyz", coordinates, strict=False)), t=time)


def describe_vortices(found: Vortices, scales: Scales | None) -> str:
    """Their number, their charges, and how many of them stand for holes."""
    text = wording.vortices(found.count, found.total_length if found.ndim == 3 else None, scales)
    if found.ndim == 3:
        counts = Counter(f"{line.charge}" for line in sorted(found.lines, key=lambda v: v.charge))
    else:
        ordered = sorted(found.charges.tolist(), key=lambda charge: (abs(charge), -charge))
        counts = Counter(f"{charge:+d}" for charge in ordered)
    if len(counts) > 1:
        parts = [f"{count} of charge {charge}" for charge, count in counts.items()]
        more = ", and others" if len(parts) > _MOST_CHARGES_LISTED else ""
        text += f": {', '.join(parts[:_MOST_CHARGES_LISTED])}{more}"
    elif counts and "1" not in counts:  # a line's charge is 1 unless it is stated
        text += f"{',' if found.ndim == 3 else ''} of charge {next(iter(counts))}"
    if holes := sum(int((own.hole_rows >= 0).sum()) for own in found._surroundings):
        text += f" (counting the circulation round {wording.counted(holes, 'hole')})"
    return text
