"""What `gpsav check` can tell about a config, on one rank and without allocating its grid."""

import math
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

from ..._config import Config, Formula
from ..._config.formula.formula import formulas_in
from ..._config.schema import KEYS
from ..._errors import InputError
from ..._model.rules import sign_fault
from ..._space.decomposition import choose_process_grid
from ..._storage.run_folder import RunFolder
from .. import wording
from ..prepare.inputs import check_tables, describe_reading, inspect_initial
from ..restart.continuation import find_continued_file, restart_warnings
from . import resources
from .describe import describe_plan
from .finder_memory import finder_bytes

_MOST_SAMPLES = 2**22
_WORTH_A_NOTE = 0.2  # the finder's memory is mentioned above this share of a rank's own


def preflight(config: Config, ranks: int) -> tuple[list[str], list[str]]:
    """Check a run on `ranks` ranks, and return the lines to print and the warnings.

    Raise InputError if the run could not start.
    """
    config.refuse_missing_functions()
    process_grid = choose_process_grid(config.grid.points, ranks, config.grid.process_grid)
    per_rank = resources.memory_per_rank(config, process_grid)
    resources.refuse_too_little_memory(config, per_rank, sharing=1)
    start = find_continued_file(config).header.time if config.continue_from else 0.0
    tables = check_tables(config)
    _check_formulas(config, start)
    if config.imprint is not None:
        from ..prepare.imprint import check_imprint  # it loads numba

        check_imprint(config)
    reading = inspect_initial(config, MPI.COMM_SELF)

    notes = []
    if (for_finder := finder_bytes(config, reading, ranks)) > _WORTH_A_NOTE * per_rank:
        notes.append(
            f"the state is so full of zeros that the vortex finder takes about "
            f"{wording.size(for_finder)}. vortices.smoothing or vortices.find = false saves that."
        )
    else:
        for_finder = 0
    if per_rank * ranks > (memory := resources.machine_memory()):
        notes.append(
            f"a node like this one ({wording.size(memory)}) holds "
            f"{wording.counted(memory // per_rank, 'rank')}, so the run needs at least "
            f"{math.ceil(ranks / (memory // per_rank))} nodes."
        )
    if warning := resources.disk_warning(config):
        notes.append(warning)
    if RunFolder(config.output.directory).holds_run():
        notes.append("the folder holds a run already; `gpsav run` needs --resume or --overwrite.")
    lines = describe_plan(config, process_grid, for_finder) + tables + describe_reading(reading)
    warnings = [*config.warnings, *(reading.warnings if reading else ()), *restart_warnings(config)]
    return lines + [wording.labelled("Note", note) for note in notes], warnings


def _check_formulas(config: Config, time: float) -> None:
    """Raise InputError for a formula that is not finite, a loss of wrong sign or an empty field.

    The model is evaluated at `time`, when the run starts, and the other tables at 0. Every grid
    point is used, or an even sample of the points of a large grid.
    """
    axes = _sampled_axes(config)
    sampled_all = tuple(map(len, axes)) == config.grid.points
    for table in ("model", "ground_state", "initial", "imprint"):
        for key, declared in KEYS[table].items():
            formulas = formulas_in(getattr(getattr(config, table), key, None))
            when = time if table == "model" else 0.0
            any_nonzero = False
            for formula in formulas:
                for values in _planes(formula, axes, when):
                    if not np.isfinite(values).all():
                        raise InputError(
                            f"{formula.key} is not finite at some grid points. Look for a division "
                            "by zero, an overflow, or a root or logarithm of a negative number."
                        )
                    if declared.metadata["is_loss"] and (fault := sign_fault(values)):
                        raise InputError(f"{formula.key} {fault}.")
                    any_nonzero = any_nonzero or bool(values.any())
            is_field = table in ("initial", "imprint") and formulas
            if is_field and sampled_all and not any_nonzero:
                raise InputError(
                    f"{table}.{key} is zero on the whole grid. Check that it is centred inside "
                    "grid.bounds and wider than the grid spacing."
                )


def _sampled_axes(config: Config) -> list[np.ndarray]:
    """Return the grid's axes, thinned if the grid is large, but keeping the origin."""
    points = config.grid.points
    stride = math.ceil((math.prod(points) / _MOST_SAMPLES) ** (1 / len(points)))
    axes = []
    for count, (low, high) in zip(points, config.grid.bounds, strict=True):
        spacing = (high - low) / count
        origin = round(-low / spacing) % count  # where formulas most often blow up
        axes.append(low + spacing * np.arange(origin % stride, count, stride))
    return axes


def _planes(formula: Formula, axes: list[np.ndarray], time: float) -> Iterator[np.ndarray]:
    """Yield the formula's values one plane of constant x at a time, to save memory."""
    x, *others = np.ix_(*axes)
    planes = x if others else [x]
    for plane in planes if "x" in formula.variables else x[:1]:
        yield np.asarray(formula(plane, *others, t=time))  # type: ignore[misc]
