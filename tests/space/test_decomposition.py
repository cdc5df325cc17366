import pytest

from gpsav_mpi import InputError
from gpsav_mpi._space.decomposition import choose_process_grid


@pytest.mark.parametrize(
    ("points", "ranks", "expected"),
    [
        ((64, 64, 64), 64, (64, 1)),
        ((512, 512, 512), 4096, (64, 64)),
        ((8, 8, 64), 12, (4, 3)),
        ((128, 96), 96, (96, 1)),
    ],
)
def test_slabs_while_they_fit_and_then_pencils(points, ranks, expected):
    assert choose_process_grid(points, ranks) == expected


@pytest.mark.parametrize(
    ("points", "ranks", "words"), [((16, 8), 9, "such as 8,"), ((8, 8, 8), 11, "such as 8, 9, 10,")]
)
def test_too_many_ranks_are_told_counts_that_fit(points, ranks, words):
    with pytest.raises(InputError, match=words):
        choose_process_grid(points, ranks)
