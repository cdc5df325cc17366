"""A model, not a measurement: the time of a step from counted bytes and messages.

A rank computes for a time C, which includes handling its bytes, and its link is busy for L. The
step takes max(C, L) + u · min(C, L). The handling and u are fitted to the limited link.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpsav_mpi._space.decomposition import choose_process_grid, largest_block
from gpsav_mpi._space.tiling import bands_of_exchange, planes_per_tile

from .link import LINK_TIMES
from .ranks import POINTS

# Assumed: a rank has its share of the node's 200 Gbit/s link.
RANKS_A_NODE = 32
NETWORK_BYTES_A_SECOND = 200e9 / 8 / RANKS_A_NODE
SECONDS_A_MESSAGE = 2e-6
STAGES, SWEEPS, RESIDUALS = 2, 6, 2


class Fit(NamedTuple):
    seconds_a_point: float
    near_seconds_a_byte: float  # of a core, for a rank on the same node
    far_seconds_a_byte: float  # and for one on another
    unhidden: float  # u


def _fit(ranks: dict[str, Any], link: dict[str, Any]) -> tuple[Fit, float]:
    """With the largest relative gap to the measured steps."""
    two_ranks, sent = link["computing_seconds"], 1e6 * link["megabytes_a_step"]
    work = two_ranks / 2 * ranks["hsav"]["times_faster"]["median"]
    busy = two_ranks * link["link 0"]["hidden"]["median"]
    on_link = two_ranks * np.array(LINK_TIMES)
    steps = np.maximum(on_link, two_ranks) * [
        link[f"link {t:g}"]["hidden"]["median"] for t in LINK_TIMES
    ]
    longer, shorter = np.maximum(busy, on_link), np.minimum(busy, on_link)
    unhidden = max(0.0, float(shorter @ (steps - longer) / (shorter @ shorter)))
    fit = Fit(2 * work / POINTS**3, (two_ranks - work) / sent, (busy - work) / sent, unhidden)
    return fit, float(abs((longer + unhidden * shorter) / steps - 1).max())


def step_seconds(points: int, ranks: int, fit: Fit) -> float:
    """One step of order 4 on a cube."""
    shape = (points,) * 3
    along_x, along_z = split = choose_process_grid(shape, ranks)
    block = largest_block(shape, split)
    tiles = math.ceil(block[0] / planes_per_tile(shape, split, STAGES))
    bands = bands_of_exchange(8 * STAGES * math.prod(block) // along_x, along_x - 1)
    # Each sweep and residual goes there and back along x, and with pencils along z too.
    moved = 2 * STAGES * math.prod(block) * (8 * SWEEPS + 16 * RESIDUALS)
    busy, on_link = fit.seconds_a_point * math.prod(block), []
    # Neighbours along z have consecutive ranks, so they are the first to share a node.
    for size, room in [(along_x, max(1, RANKS_A_NODE // along_z)), (along_z, RANKS_A_NODE)]:
        near, far = moved / size * (min(size, room) - 1), moved / size * max(size - room, 0)
        busy += near * fit.near_seconds_a_byte + far * fit.far_seconds_a_byte
        on_link.append(far / NETWORK_BYTES_A_SECOND)
    messages = 2 * (SWEEPS + RESIDUALS) * (math.prod(bands) * (along_x - 1) + tiles * (along_z - 1))
    messages += (2 * SWEEPS + RESIDUALS + 1) * math.ceil(math.log2(ranks))
    # Only the exchange along x is hidden, and only if it is large enough to be cut into bands.
    busy += on_link[1] + messages * SECONDS_A_MESSAGE
    return max(busy, on_link[0]) + max(fit.unhidden, 1 / bands[0]) * min(busy, on_link[0])


def scaling_model(ranks: dict[str, Any], link: dict[str, Any]) -> dict[str, Any]:
    """Strong scaling at 512³, and weak scaling at 128³ points a rank, from two parts' figures."""
    fit, gap = _fit(ranks, link)
    result: dict[str, Any] = {**fit._asdict(), "largest_gap": gap}
    for count in (8, 64, 512, 4096):
        strong = step_seconds(512, count, fit)
        weak = step_seconds(128 * round(count ** (1 / 3)), count, fit)
        result[f"{count} ranks"] = {
            "strong_seconds": strong,
            "strong_efficiency": fit.seconds_a_point * 512**3 / count / strong,
            "weak_seconds": weak,
            "weak_efficiency": fit.seconds_a_point * 128**3 / weak,
        }
    return result
