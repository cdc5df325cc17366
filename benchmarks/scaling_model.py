"""A model, not a measurement: the time of a step from counted bytes and messages."""

import math
from typing import Any

from gpsav_mpi._space.decomposition import choose_process_grid, largest_block
from gpsav_mpi._space.tiling import planes_per_tile

# Assumed: 32 ranks share a 100 Gbit/s link, and every message crosses the network.
BYTES_A_SECOND = 100e9 / 8 / 32
SECONDS_A_MESSAGE = 2e-6
STAGES, SWEEPS, RESIDUALS = 2, 6, 2


def step_seconds(points: int, ranks: int, seconds_a_point: float) -> float:
    """One step of order 4 on a cube, with no overlap of work and messages."""
    shape = (points,) * 3
    along_x, along_z = split = choose_process_grid(shape, ranks)
    block = largest_block(shape, split)
    tiles = math.ceil(block[0] / planes_per_tile(shape, split, STAGES))
    # Each sweep and residual goes there and back along x, and with pencils along z too.
    share_sent = (1 - 1 / along_x) + (1 - 1 / along_z)
    sent = 2 * STAGES * math.prod(block) * share_sent * (8 * SWEEPS + 16 * RESIDUALS)
    messages = 2 * (SWEEPS + RESIDUALS) * (along_x - 1 + tiles * (along_z - 1))
    messages += (2 * SWEEPS + RESIDUALS + 1) * math.ceil(math.log2(ranks))
    return seconds_a_point * math.prod(block) + sent / BYTES_A_SECOND + messages * SECONDS_A_MESSAGE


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
