"""The lines that describe a run before it starts; `gpsav check` prints the same."""

from textwrap import shorten

from ..._config import Config
from ..._config.schema import Formulas, TimeTable
from ..._space.decomposition import largest_block
from ..._stepping.registry import SCHEMES
from ..._stepping.schedule import count_steps
from .. import wording
from .laboratory import describe_cloud, describe_units
from .resources import disk_needs, memory_per_rank, order_of


def describe_plan(config: Config, process_grid: tuple[int, int], for_finder: int = 0) -> list[str]:
    """Return the lines that open a run's log.

    ``for_finder`` is the memory in bytes that the vortex finder needs in addition, on rank 0.
    """
    points, disk = config.grid.points, disk_needs(config)
    ranks, memory = process_grid[0] * process_grid[1], memory_per_rank(config, process_grid)
    split = "1"
    if ranks > 1:
        kind = "slabs" if 1 in process_grid else f"{wording.shape(process_grid)} pencils"
        block = wording.shape(largest_block(points, process_grid))
        split = f"{ranks}, as {kind} of up to {block} points"
    snapshots = wording.counted(disk.snapshots, "snapshot")
    if config.views:
        snapshots += (
            f" and {wording.size(disk.views)} in {wording.counted(len(config.views), 'view')}"
        )
    lines = {
        "Grid": wording.space(points, config.grid.bounds, config.components, config.scales),
        "Ranks": split,
        "Model": describe_model(config),
        "Stages": describe_stages(config),
        "Memory": f"{wording.size(memory + for_finder)} {'on rank 0' if for_finder else 'a rank'}, "
        f"{wording.size(memory * ranks + for_finder)} in all",
        "Disk": f"up to {wording.size(disk.total)}, with {snapshots}"
        f"; a state file takes {wording.size(disk.state_file)}",
        "Folder": str(config.output.directory),
    }
    notes = [("Note", note) for note in config.notes]
    rows = (*lines.items(), *describe_units(config), *describe_cloud(config), *notes)
    return [wording.labelled(label, text) for label, text in rows]


def describe_model(config: Config) -> str:
    """Return the keys of [model] and the parameters, with their values, as one line."""
    given = {key: value for key, value in vars(config.model).items() if value is not None}
    values = {"V" if key == "potential" else key: _as_text(value) for key, value in given.items()}
    values |= {name: f"{value:.10g}" for name, value in config.parameters.items()}
    return ", ".join(
        f"{name} = {shorten(text, 120, placeholder=' ...')}" for name, text in values.items()
    )


def _as_text(value: Formulas) -> str:
    if isinstance(value, str | float):
        return str(value)
    return f"[{', '.join(map(_as_text, value))}]" if isinstance(value, tuple) else value.text


def describe_stages(config: Config) -> str:
    """Return the stages of the run in their order, as one line."""
    stages = []
    if (initial := config.initial) is not None:
        stages.append(f"state from {initial.continue_from or initial.file or 'initial.psi'}")
    is_guess = config.imprint is not None and config.imprint.as_guess
    if is_guess:
        stages.append("imprint as the guess")
    if (search := config.ground_state) is not None:
        model = vars(config.model)
        differing = [key for key, value in model.items() if getattr(search, key, value) != value]
        quench = f" with its own {' and '.join(differing)}" if differing else ""
        stages.append(f"ground state by {search.method}{quench}")
    if config.imprint is not None and not is_guess:
        stages.append("imprint")
    if (time := config.time) is not None:
        order = f" of order {order_of(config)}" if SCHEMES[time.scheme].has_orders else ""
        steps = _steps(time, starts_at_zero=config.continue_from is None)
        end = wording.instant(time.end, config.scales, "g")
        driven = ", driven" if config.traits.driven else ""
        stages.append(f"{steps} to {end} by {time.scheme}{order}{driven}")
    return ", then ".join(stages)


def _steps(time: TimeTable, starts_at_zero: bool) -> str:
    """Describe the time steps. Their number is given only for a fixed step from t = 0."""
    if time.tolerance is not None:
        longest = f" of up to {time.step:g}" if time.step else ""
        return f"steps{longest} within a tolerance of {time.tolerance:g}"
    assert time.step is not None
    count = wording.counted(count_steps(0.0, time.end, time.step), "step")
    return f"{count if starts_at_zero else 'steps'} of {time.step:g}"
