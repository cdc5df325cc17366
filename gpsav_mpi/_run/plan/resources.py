"""The memory and disk that a run needs, and what the machine has. No field is allocated here."""

import math
import os
import re
import resource
import shutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from mpi4py import MPI

from ..._config import Config
from ..._config.config import traits_of
from ..._config.formula.formula import Formula, formulas_in
from ..._config.formula.function import FunctionError
from ..._errors import InputError, StorageError
from ..._ground_state.memory import search_bytes
from ..._measure.custom.variables import MOMENTUM, field_name
from ..._operators.memory import long_range_fields
from ..._space.collective import ranks_on_node, together
from ..._space.decomposition import largest_block
from ..._stepping.memory import MemorySettings, stepping_bytes
from ..._stepping.registry import SCHEMES
from ..._stepping.schedule import count_steps
from ..._storage.output_table import OUTPUTS, STEPS_PER_ROW
from .. import wording

# Resident size of a rank on a tiny grid: Python, NumPy, numba with its kernels, MPI and HDF5.
_INTERPRETER_BYTES = 196 * 2**20
_PREPARATION_FIELDS = 2.5  # the state, a formula's temporaries, and measuring
_SAMPLES = 32  # along each axis
_HEADER_BYTES, _VIEW_HEADER_BYTES = 2**14, 2**16
_ROW_BYTES, _CELL_BYTES = 650, 24
_TYPICAL_STEP = 0.01  # assumed under a tolerance, to guess the number of rows


@dataclass(frozen=True)
class DiskNeeds:
    """The bytes of one state file, the number of snapshots, and the bytes of views and in all."""

    state_file: int
    snapshots: int
    views: int
    total: int


def order_of(config: Config) -> int:
    """Return time.order, or else the order that the scheme chooses for this run."""
    time = config.time
    assert time is not None
    return time.order or SCHEMES[time.scheme].order_for(time.tolerance, config.traits)


def uniform_axes(config: Config, counts: Sequence[int]) -> list[np.ndarray]:
    """Return the coordinates along each axis of the config's box, with `counts` points."""
    pairs = zip(config.grid.bounds, counts, strict=True)
    return [np.linspace(*bounds, count, endpoint=False) for bounds, count in pairs]


def _is_sum(trap: Formula, config: Config) -> bool:
    """Return whether the trap has the form V_x(x) + V_yz(y, z), judging by a coarse sample."""
    shape = (_SAMPLES,) * len(config.grid.points)
    try:
        sampled = trap(*np.ix_(*uniform_axes(config, shape)), t=1.0)  # type: ignore[misc]
    except FunctionError:  # a Python function may be defined only for the run's own times
        return False
    values = np.broadcast_to(sampled, shape).reshape(_SAMPLES, -1)
    with np.errstate(all="ignore"):  # a trap that is not finite is reported when it is built
        rest = values - values[:, :1]
        return bool(abs(rest - rest[0]).max() <= 1e-9 * abs(values).max())


def memory_per_rank(config: Config, process_grid: tuple[int, int]) -> int:
    """Estimate the peak memory in bytes of the rank with the largest block.

    The stages never hold their memory at the same time, so the largest stage sets the peak.
    """
    points, time, count = config.grid.points, config.time, config.components
    field, kernel = 16 * math.prod(largest_block(points, process_grid)), config.traits.kernel
    fields = _PREPARATION_FIELDS * count + long_range_fields(points, process_grid, count, kernel)
    stages = [round(fields * field)]
    if config.ground_state is not None:
        traps = len(formulas_in(config.ground_state.potential))
        own_kernel = traits_of(config.ground_state).kernel
        stages.append(search_bytes(points, process_grid, count, traps, own_kernel))
    if (table := config.imprint) is not None:
        # Besides the state and its copy, the imprint needs the vortex factor and its work arrays,
        # or, to relax the density, a search and the phase that it keeps fixed.
        work = 4.5 * field
        if table.relax:
            work = search_bytes(points, process_grid, count, 1, kernel) + 2.5 * count * field
        stages.append(round(2 * count * field + work))
    if time is not None:
        potentials = formulas_in(config.model.potential)
        are_sums = all(_is_sum(trap, config) for trap in potentials)
        settings = MemorySettings(
            time.scheme, order_of(config), time.tolerance, config.traits, len(potentials), are_sums
        )
        stages.append(stepping_bytes(points, process_grid, settings))
    transform = 2 if math.prod(process_grid) > 1 else 1
    outputs = [kind for kind in OUTPUTS if kind.key in config.output.intervals]
    spare = [kind.spare_fields + (transform if kind.uses_transform else 0) for kind in outputs]
    spare += _spare_for_quantities(config, transform)
    stages[-1] += round(max(spare, default=0) * field)
    return _INTERPRETER_BYTES + max(stages)


def _spare_for_quantities(config: Config, transform: int) -> list[float]:
    """Return the complex fields that the observables hold while they are measured, and each view.

    ``transform`` is the room for transforming one field across the ranks.
    """
    count, traps = config.components, len(formulas_in(config.model.potential))

    def in_real_space(*formulas: Formula) -> float:
        names = [field_name(name) for each in formulas for name in each.variables]
        has_traps = any(name and name.kind == "potential" for name in names)
        crosses_planes = any(name and name.axis == 0 for name in names)
        return (traps / 2 if has_traps else 0) + (count * transform if crosses_planes else 0)

    in_momentum_space = transform + (count if count > 1 else 0)
    return [in_real_space(*config.observables.values())] + [
        in_momentum_space if view.space == MOMENTUM else in_real_space(view.quantity)
        for view in config.views.values()
    ]


def disk_needs(config: Config) -> DiskNeeds:
    time, output = config.time, config.output
    field = 16 * config.components * math.prod(config.grid.points)
    state_file, snapshots, rows = field + _HEADER_BYTES, 0, 1
    total = state_file if config.ground_state is not None else 0
    view_entries = dict.fromkeys(config.views, 1)
    if time is not None:
        state_file += field * (SCHEMES[time.scheme].time_levels - 1)
        fixed_step = None if time.tolerance else time.step
        steps = count_steps(0.0, time.end, fixed_step) if fixed_step else math.inf
        interval = config.row_interval or STEPS_PER_ROW * _TYPICAL_STEP
        rows += math.ceil(min(steps, time.end / interval))

        def count(every: float) -> int:
            return 1 + int(min(steps, time.end / every + 1e-9))

        entries = {key: count(every) for key, every in output.intervals.items()}
        view_entries = {name: count(view.every or interval) for name, view in config.views.items()}
        snapshots = entries.get("snapshot_every", 0)
        shape = config.grid.points, config.grid.bounds, config.components
        total += sum(entries.get(kind.key, 0) * kind.entry_bytes(*shape) for kind in OUTPUTS)
    # The final state takes the room of the one extra checkpoint that exists during a write.
    total += (snapshots + output.keep_checkpoints + 1) * state_file
    total += rows * (_ROW_BYTES * config.components + _CELL_BYTES * len(config.observables))
    views = sum(
        _VIEW_HEADER_BYTES + 8 * number * (1 + math.prod(config.geometry_of(name).shape))
        for name, number in view_entries.items()
    )
    return DiskNeeds(state_file, snapshots, views, total + views)


def machine_memory() -> int:
    """Return this node's memory in bytes, or the job's share if a control group sets one."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for level in (own := Path(group.lstrip("/")), *own.parents):
                with suppress(OSError, ValueError):  # absent, or "max"
                    limits.append(int(Path("/sys/fs/cgroup", controllers, level, name).read_text()))
    return min(limits)


def peak_memory() -> int:
    """Return the most memory that this process has held, in bytes."""
    # getrusage comes second, since on Linux it also counts the process that started this one.
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return 1024 * int(found[1])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def refuse_too_little_memory(config: Config, per_rank: int, sharing: int) -> None:
    needed, memory = per_rank * sharing, machine_memory()
    if needed > memory:
        raise InputError(
            f"grid.points: a {wording.shape(config.grid.points)} grid needs about "
            f"{wording.size(needed)} of memory for {wording.counted(sharing, 'rank')} on "
            f"this node, which allows {wording.size(memory)}. Use fewer points, a lower time.order "
            "or more nodes; `gpsav check CONFIG --ranks N` shows what each of N ranks needs."
        )


def check_memory(config: Config, process_grid: tuple[int, int], comm: MPI.Intracomm) -> None:
    """Raise InputError if a node has too little memory for its ranks. All ranks call it."""
    sharing = ranks_on_node(comm)
    with together(comm):
        refuse_too_little_memory(config, memory_per_rank(config, process_grid), sharing)


def free_disk(folder: Path) -> int | None:
    """Return the free bytes where the folder is or will be, or None if that is unknown."""
    for path in (folder, *folder.absolute().parents):
        with suppress(OSError):
            usage = shutil.disk_usage(path)
            return usage.free if usage.total else None  # some mounts report nothing
    return None


def refuse_full_disk(config: Config, *, reclaimed: int) -> None:
    """Raise StorageError if not even one state file fits, so that no result could be saved.

    `reclaimed` is the size in bytes of the files that are about to be removed.
    """
    folder, needed = config.output.directory, disk_needs(config).state_file
    free = free_disk(folder)
    if free is not None and free + reclaimed < needed:
        raise StorageError(
            f"the disk of {folder} has {wording.size(free)} free, and one state file takes "
            f"{wording.size(needed)}. Free some space, or choose another folder with --out."
        )


def disk_warning(config: Config, *, written: int = 0) -> str | None:
    """Return a warning if the output, less the bytes already `written`, would not fit the disk."""
    folder, needed = config.output.directory, disk_needs(config).total - written
    free = free_disk(folder)
    if free is None or needed <= free:
        return None
    return (
        f"the run will write about {wording.size(needed)}, but the disk of {folder} has "
        f"{wording.size(free)} free. Free some space, or raise output.snapshot_every"
        + (" or the views' every or stride." if config.views else ".")
    )
