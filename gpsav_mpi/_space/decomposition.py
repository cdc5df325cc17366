"""The choice of how many ways x and z are split. y is always whole; a 2D grid splits x alone."""

from collections.abc import Sequence

from .._errors import InputError


def with_planes(points: Sequence[int]) -> tuple[int, ...]:
    """Return the counts of points with the number of planes first. A 1D grid is one plane."""
    return (1, *points) if len(points) == 1 else tuple(points)


def _limits(points: Sequence[int]) -> tuple[int, int]:
    """Return the most blocks that x and z can each be split into."""
    points = with_planes(points)
    # During a transform y is split in place of x or z, so it needs as many points too.
    along_z = min(points[1], points[2]) if len(points) == 3 else 1
    return min(points[0], points[1]), along_z


def _fitting(points: Sequence[int], ranks: int) -> list[tuple[int, int]]:
    """Return every process grid of ``ranks`` blocks that fits, with the fewest along z first."""
    most_x, most_z = _limits(points)
    return [
        (ranks // along_z, along_z)
        for along_z in range(1, min(most_z, ranks) + 1)
        if ranks % along_z == 0 and ranks // along_z <= most_x
    ]


def _counts_that_fit(points: Sequence[int], ranks: int) -> list[int]:
    """Return up to three numbers of ranks, at most ``ranks``, that the grid can be split over."""
    most_x, most_z = _limits(points)
    counts = {a * b for b in range(1, most_z + 1) for a in {min(most_x, ranks // b)} if a}
    return sorted(counts)[-3:]


def choose_process_grid(
    points: Sequence[int], ranks: int, forced: Sequence[int] | None = None
) -> tuple[int, int]:
    """Return the number of blocks along x and along z, which is ``forced`` if that is given.

    Raise InputError if the grid cannot be split so.
    """
    if ranks < 1:
        raise InputError(f"the number of ranks must be at least 1, not {ranks}")
    fitting = _fitting(points, ranks)
    shape = " x ".join(map(str, points))
    if not fitting and len(points) == 1:
        raise InputError(
            f"grid.points: a 1D grid runs on one rank, not on {ranks}. Launch it without mpirun."
        )
    if not fitting:
        counts = ", ".join(map(str, _counts_that_fit(points, ranks)))
        raise InputError(
            f"grid.points: a {shape} grid cannot be split over {ranks} ranks. "
            f"Use a count that fits, such as {counts}, or more points."
        )
    if forced is not None:
        wanted = (*forced, 1) if len(forced) == 1 else tuple(forced)
        for candidate in fitting:
            if candidate == wanted:
                return candidate
        choices = " or ".join(str(list(candidate)) for candidate in fitting[:4])
        raise InputError(
            f"grid.process_grid: {list(forced)} does not split a {shape} grid over {ranks} "
            f"rank{'s' * (ranks > 1)}. Use {choices}, or leave the key out."
        )
    if fitting[0][1] == 1:
        return fitting[0]  # slabs need half the exchanges of pencils
    return min(fitting, key=lambda pair: (_block_size(points, pair), pair[0] + pair[1]))


def largest_block(points: Sequence[int], process_grid: Sequence[int]) -> tuple[int, ...]:
    """Return the shape of the largest block of any rank, with its number of planes first."""
    splits = (process_grid[0], 1, process_grid[1])
    return tuple(
        -(-count // split) for count, split in zip(with_planes(points), splits, strict=False)
    )


def _block_size(points: Sequence[int], process_grid: Sequence[int]) -> int:
    """Return the number of y-lines in the largest block of a 3D grid."""
    planes, _, depth = largest_block(points, process_grid)
    return planes * depth
