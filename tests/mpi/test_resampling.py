"""The distributed transform, spectral resampling and seeded noise."""

import numpy as np
import pytest
from mpi4py import MPI

from gpsav_mpi import Grid
from gpsav_mpi._operators.noise import smooth_noise
from gpsav_mpi._space.fourier import Fourier
from gpsav_mpi._space.patch import Patch, share_of
from gpsav_mpi._space.resample import resample

pytestmark = pytest.mark.mpi

BOUNDS = ((-1.0, 2 * np.pi - 1), (0.0, 2 * np.pi), (-np.pi, np.pi))


def make_grid(points, process_grid):
    forced = process_grid if len(points) == 3 else None
    return Grid(points, BOUNDS[: len(points)], process_grid=forced)


def random_field(points):
    return np.random.default_rng(5).normal(size=(*points, 2)) @ [1, 1j]


@pytest.mark.parametrize("points", [(9, 14), (7, 10, 9)])
def test_the_transform_is_numpys(points, process_grid):
    grid, whole = make_grid(points, process_grid), random_field(points)
    with Fourier(grid) as fourier:
        fourier.field[...] = whole[grid.local_slices]
        fourier.forward()
        expected = np.fft.fftn(whole)[np.ix_(*fourier.modes)]
        np.testing.assert_allclose(fourier.spectrum, expected, rtol=0, atol=1e-12)
        fourier.backward()
        np.testing.assert_allclose(fourier.field / whole.size, whole[grid.local_slices], atol=1e-13)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ((8, 9), (13, 16)),
        ((16, 13), (9, 8)),
        ((3, 2), (8, 8)),  # too small to feed 3 or 4 ranks
        ((8, 12, 7), (12, 8, 7)),
        ((10, 6, 8), (10, 11, 5)),
    ],
)
def test_resampling_is_scipys(old, new, process_grid):
    from scipy.signal import resample as resample_axis

    grid, whole = make_grid(new, process_grid), random_field(old)
    place = share_of(old, grid.comm)
    field = resample(Patch(grid.comm, old, place, whole[place]), grid.bounds, grid)
    expected = whole
    for axis, count in enumerate(new):
        expected = resample_axis(expected, count, axis=axis)
    np.testing.assert_allclose(field, expected[grid.local_slices], rtol=0, atol=1e-13)


@pytest.mark.parametrize("points", [(33, 40), (17, 24, 18)])
def test_noise_depends_on_the_seed_alone_and_is_smooth(points, process_grid):
    grid = make_grid(points, process_grid)
    alone = Grid(grid.points, grid.bounds, comm=MPI.COMM_SELF)
    whole = smooth_noise(alone, 7)
    np.testing.assert_allclose(smooth_noise(grid, 7), whole[grid.local_slices], atol=1e-13)
    assert np.mean(np.abs(whole) ** 2) == pytest.approx(1)
    assert abs(np.mean(whole * smooth_noise(alone, 8).conj())) < 0.3
    assert np.abs(np.fft.fftn(whole)[points[0] // 4 : points[0] // 2]).max() < 1e-9
