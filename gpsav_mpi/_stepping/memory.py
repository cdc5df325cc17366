"""The memory of time stepping, worked out without allocating any."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .._model.terms import TERMS
from .._model.traits import Traits
from .._operators.memory import long_range_fields
from .._space.decomposition import largest_block, with_planes
from .._space.tiling import lines_per_tile, planes_per_tile
from .registry import DEFAULT_SCHEME, SCHEMES, solves_in_part

_COMPLEX_BYTES = 16


class MemorySettings(NamedTuple):
    """The settings of a run that its memory depends on, besides the grid."""

    scheme: str
    order: int
    tolerance: float | None
    traits: Traits
    traps: int  # 1 if all components share one
    traps_are_sums: bool  # V_x(x) + V_yz(y, z), as in solver/separation.py


def stepping_bytes(
    points: Sequence[int], process_grid: Sequence[int], settings: MemorySettings
) -> int:
    """Return the peak memory of stepping on the rank with the largest block, ψ included."""
    scheme, traits, points = SCHEMES[settings.scheme], settings.traits, with_planes(points)
    stages = settings.order // 2 if scheme.has_orders else 1
    block = largest_block(points, process_grid)
    size = math.prod(block)
    exchange = 2 - 1 / process_grid[0]  # the x-lines, and the blocks for the other ranks
    each_component = 1 + (2 if settings.tolerance else 1)  # ψ; to check a step, and to take it back
    each_trap = 0.5 * (1 + (stages + 1) * traits.driven)  # at each sample, if it may move
    if scheme.is_splitting:
        # A rank that has whole x-lines needs no exchange but ψ itself. Dissipation needs G.
        batch, solver = 1, exchange * (process_grid[0] > 1) + traits.dissipates
    else:
        batch, solver = stages, _solver_fields(stages, exchange, settings)
        precision = 0.5 if _is_partial(settings) else 0.25
        each_trap += precision * (1 + (stages - 1) * traits.driven)  # the trap's remainder
    fields = traits.components * (each_component + solver) + settings.traps * each_trap
    fields += scheme.extra_fields
    if traits.kernel:
        # Splitting parks ψ in a field while Φ is found. Sweeps hold each stage's Φ and its change.
        own = 1 if scheme.is_splitting else stages + 1 if _is_partial(settings) else 0.75 * stages
        fields += own * traits.components
        fields += long_range_fields(points, process_grid, traits.components, traits.kernel)
    for key in traits.term_keys:
        times = stages + 2 if key in traits.varying else 1
        fields += TERMS[key](traits.components).stored_fields(times)

    def tile(batch: int) -> int:
        planes = batch * planes_per_tile(points, process_grid, batch) * size // block[0]
        lines = batch * points[0] * lines_per_tile(points[0], size // points[0] + 1, batch)
        return max(planes, lines) + planes * (process_grid[1] > 1)

    # The scheme's two tiles in double precision and one in single; the observer's, and temporaries.
    tiles = 2.5 * tile(batch * traits.components) + 2.5 * tile(1)
    return round(_COMPLEX_BYTES * (fields * size + tiles))


def _is_partial(settings: MemorySettings) -> bool:
    return settings.scheme == DEFAULT_SCHEME and solves_in_part(settings.tolerance, settings.traits)


def _solver_fields(stages: int, exchange: float, settings: MemorySettings) -> float:
    """Return the stage solver's memory per component, in complex fields of one rank's block."""
    fields = (
        stages * (1 + exchange) + settings.traits.driven
    )  # the slopes; a stage's value, for L_z
    if not _is_partial(settings):
        return fields + 0.5 * (
            stages + settings.traits.dissipates
        )  # a correction, and the diagonal
    # In double precision, the pointwise solve finds no room in the exchange.
    return fields + stages + (0 if settings.traps_are_sums else stages + 0.5)
