"""A model, not a measurement: the time of a step from counted bytes and messages."""

import math
from typing import Any

from gpsav_mpi._space.decomposition import choose_process_grid, largest_block
from gpsav_mpi._space.tiling import planes_per_tile

# Assumed, each for one rank: a share of the node's 200 Gbit/s link, and of its memory.
RANKS_A_NODE = 32
NETWORK_BYTES_A_SECOND = 200e9 / 8 / RANKS_A_NODE
MEMORY_BYTES_A_SECOND = 3e9
SECONDS_A_MESSAGE = 2e-6
STAGES, SWEEPS, RESIDUALS = 2, 6, 2


def step_seconds(points: int, ranks: int, seconds_a_point: float) -> float:
    """One step of order 4 on a cube, with no overlap of work and messages."""
    shape = (points,) * 3
    along_x, along_z = split = choose_process_grid(shape, ranks)
    block = largest_block(shape, split)
    tiles = math.ceil(block[0] / planes_per_tile(shape, split, STAGES))
    # Each sweep and residual goes there and back along x, and with pencils along z too.
    moved = 2 * STAGES * math.prod(block) * (8 * SWEEPS + 16 * RESIDUALS)
    # Neighbours along z have consecutive ranks, so they are the first to share a node.
    groups = [(along_x, max(1, RANKS_A_NODE // along_z)), (along_z, RANKS_A_NODE)]
    sending = 0.0
    for size, room in groups:
        near = min(size, room)
        sending += moved / size * (near - 1) / MEMORY_BYTES_A_SECOND
        sending += moved / size * (size - near) / NETWORK_BYTES_A_SECOND
    messages = 2 * (SWEEPS + RESIDUALS) * (along_x - 1 + tiles * (along_z - 1))
    messages += (2 * SWEEPS + RESIDUALS + 1) * math.ceil(math.log2(ranks))
    return seconds_a_point * math.prod(block) + sending + messages * SECONDS_A_MESSAGE


def scaling_model(seconds_a_point: float) -> dict[str, Any]:
    """Strong scaling at 512³, and weak scaling at 128³ points a rank."""
    result = {}
    for ranks in (8, 64, 512, 4096):
        strong = step_seconds(512, ranks, seconds_a_point)
        weak = step_seconds(128 * round(ranks ** (1 / 3)), ranks, seconds_a_point)
        result[f"{ranks} ranks"] = {
            "strong_seconds": strong,
            "strong_efficiency": seconds_a_point * 512**3 / ranks / strong,
            "weak_seconds": weak,
            "weak_efficiency": seconds_a_point * 128**3 / weak,
        }
    return result
