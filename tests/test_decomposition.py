from pathlib import Path

import launch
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


@pytest.mark.parametrize("ranks", [8, pytest.param(16, marks=pytest.mark.slow)])
def test_many_ranks_give_the_answer_of_one(ranks):
    tests = Path(__file__).parent / "mpi" / "test_stepping_ranks.py"
    arguments = ["-m", "pytest", "-q", "-p", "no:cacheprovider", "--with-mpi", tests]
    done = launch.python(*arguments, ranks=ranks, env={"GPSAV_TEST_RANKS": str(ranks)}, timeout=280)
    assert done.returncode == 0, done.stdout + done.stderr
