"""`gpsav converge --points`: measure the error of the grid."""

import argparse
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from .._errors import InputError, NumericalError
from .._model.accuracy import LIMITS
from .arguments import warn
from .study_folder import TABLE, claim, draw, folder_of, shown

if TYPE_CHECKING:
    from mpi4py import MPI

    from .._analysis.grid_convergence import GridResult
    from .._config import Config

DEFAULT_ERROR = 1e-4
_DEFAULT_SHARES = (0.5, 0.75, 1.0)  # of the config's points
_REFERENCE_FACTOR = 1.5
_ROW = "{:<18}{:>12}{:>13}{:>14}{:>15}{:>9}  {}"
_FLAGS_OF_STEPS = ("steps", "orders", "schemes", "reference_step", "reference_order")


def study_grids(
    args: argparse.Namespace, config: "Config", comm: "MPI.Intracomm", say: Callable[[str], None]
) -> int:
    from .._analysis.convergence import write_results
    from .._analysis.grid_convergence import GridStudy
    from .._space.collective import on_root

    *configs, reference = on_root(comm, lambda: _plan(args, config, comm.size))
    error, folder = args.error or DEFAULT_ERROR, folder_of(args, config)
    study = GridStudy(reference, error, comm, say)
    on_root(comm, lambda: claim(folder, args.overwrite))
    for note in (*config.notes, *study.messages.lines):
        say(note)

    results: list[GridResult] = []
    for result in study.run(configs):
        if not results:
            titles = "grid", "max error", "relative L2", "energy error", "nyquist_share", "seconds"
            say(_ROW.format(*titles, "").rstrip())
        results.append(result)
        say(_row(result, study.reference_figures["time_error"]))
        on_root(comm, lambda: write_results(folder / TABLE, results))
    say(_advice(results, error))
    if comm.rank == 0:
        doubts = _reference_warnings(study.reference_figures, error)
        for warning in (*config.warnings, *study.messages.warnings, *doubts):
            warn(warning)
    say(f"Table: {folder / TABLE}")
    runs = [(each.points, each.relative_l2_error) for each in results]
    on_root(comm, lambda: draw(folder, lambda plots: plots.grid_figure(runs, error)))
    if all(math.isnan(result.max_error) for result in results):
        raise NumericalError("every run but the reference failed. Give larger --points.")
    return 0


def _plan(args: argparse.Namespace, config: "Config", ranks: int) -> list["Config"]:
    """Return a config for each grid from the coarsest up, and last the reference's.

    Call it on one rank.
    """
    from .._analysis.grid_convergence import in_proportion
    from .._run.restart.stored_config import read_config
    from .._space.decomposition import choose_process_grid

    if others := [name for name in _FLAGS_OF_STEPS if getattr(args, name)]:
        raise InputError(
            f"--points measures the grid's error, and --{others[0].replace('_', '-')} belongs to "
            "a study of the steps. Make the two studies one after the other."
        )
    own = config.grid.points
    defaults = [max(2, round(share * own[0])) for share in _DEFAULT_SHARES]
    counts = sorted(set(args.points or defaults))
    finest = args.reference_points or 2 * math.ceil(_REFERENCE_FACTOR * counts[-1] / 2)
    if finest <= counts[-1]:
        raise InputError(
            f"the reference, of {finest} points, is no finer than the run with {counts[-1]}. "
            "Give a larger --reference-points, or leave it out."
        )
    configs = []
    for count in (*counts, finest):
        points = in_proportion(own, count)
        choose_process_grid(points, ranks, config.grid.process_grid)
        configs.append(read_config(args.config, [*args.set, f"grid.points={list(points)}"]))
    return configs


def _row(result: "GridResult", reference_time_error: float) -> str:
    remark = ""
    if math.isnan(result.max_error):
        remark = "failed"
    elif result.relative_l2_error < result.time_error + reference_time_error:
        remark = "within the error of the steps"
    return _ROW.format(
        result.grid,
        shown(result.max_error, ".4e"),
        shown(result.relative_l2_error, ".4e"),
        shown(result.energy_error, ".2e"),
        shown(result.nyquist_share, ".1e"),
        shown(result.seconds, ".2f"),
        remark,
    ).rstrip()


def _advice(results: Sequence["GridResult"], error: float) -> str:
    from .._analysis.grid_convergence import coarsest_within

    if (best := coarsest_within(results, error)) is None:
        return f"None of these grids meets an error of {error:g}. Give larger --points."
    points = best.grid.replace(" x ", ", ")
    return f"The coarsest of these grids that meets an error of {error:g}: grid.points = [{points}]"


def _reference_warnings(reference: dict[str, float], error: float) -> list[str]:
    """Return warnings of errors that the comparison hides, since the reference has them too."""
    doubts = []
    if (own_error := math.sqrt(reference["nyquist_share"])) > error:
        doubts.append(
            f"the reference grid may itself be off by {own_error:.0e}, so the errors are rough. "
            "Give a larger --reference-points."
        )
    if reference["edge_density"] > LIMITS["edge_density"]:
        doubts.append(
            f"the density at the edge of the box ends at {reference['edge_density']:.1e} of the "
            "peak, and more points do not lessen that error. Widen grid.bounds."
        )
    return doubts
