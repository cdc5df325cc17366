"""The dipolar field against closed forms."""

import numpy as np
import pytest
from scipy.special import erfcx

from gpsav_mpi import Grid, InputError, Model, State
from gpsav_mpi._measure.observables import measure
from gpsav_mpi._model.model import equation_of
from gpsav_mpi._operators.long_range import LongRange


def dipolar_energy(grid, psi, **model):
    return measure(Model(beta=0, **{"dipolar": 1} | model), State(grid, psi))["dipolar_energy"]


def gaussian(widths):
    """Of unit mass, with these rms widths of the density."""
    norm = ((2 * np.pi) ** 1.5 * np.prod(widths)) ** 0.5
    return lambda *r: np.exp(-sum((c / 2 / w) ** 2 for c, w in zip(r, widths, strict=True))) / norm


def exact_energy(across, along):
    x = across / along
    root = np.sqrt(1 - x**2 + 0j)
    anisotropy = (1 + 2 * x**2 - 3 * x**2 * np.arctanh(root) / root).real / (1 - x**2)
    return -anisotropy / (16 * np.pi**1.5 * across**2 * along)


@pytest.mark.parametrize("aspect", [1 / 100, 1 / 6, 1 / 2, 2, 6, 100])
@pytest.mark.parametrize("axis", [0, 2])
def test_a_gaussian_that_fills_a_box_of_any_shape_has_no_images(aspect, axis):
    widths = np.where(np.arange(3) == axis, aspect, 1.0)
    grid = Grid((30, 33, 32), [(-7.3 * w, 7.7 * w) for w in widths])
    found = dipolar_energy(grid, gaussian(widths), dipole_axis=3 * np.eye(3)[axis])
    assert found == pytest.approx(exact_energy(1, aspect), rel=1e-11)


def test_tilted_dipoles_in_a_tilted_cigar_have_the_same_energy():
    d = np.array([1, -2, 2]) / 3

    def psi(x, y, z):
        along = d[0] * x + d[1] * y + d[2] * z
        return gaussian((1, 1, 1.5))(np.sqrt(abs(x**2 + y**2 + z**2 - along**2)), 0, along)

    found = dipolar_energy(Grid((40, 40, 40), [(-9.5, 9.5)] * 3), psi, dipole_axis=d)
    assert found == pytest.approx(exact_energy(1, 1.5), rel=1e-10)


@pytest.mark.parametrize("axis", [(0, 0, 1), (1, 0, 0), (1, 2, 0.7)])
@pytest.mark.parametrize("thickness", [0.02, 0.6])
def test_the_quasi_2d_energy_is_that_of_the_same_gaussian_in_3d(axis, thickness):
    def disc(x, y):
        return np.exp(-(x**2 + 0.6 * y**2 + 0.5 * x * y) / 3)

    def cloud(x, y, z):
        return disc(x, y) * np.exp(-((z / thickness) ** 2) / 2) / (np.pi * thickness**2) ** 0.25

    plane = ((40, 40), [(-8, 8), (-10, 10)])
    box = Grid((*plane[0], 28), [*plane[1], (-6 * thickness, 6 * thickness)])
    reduced = {"dipolar": 1 / (np.sqrt(2 * np.pi) * thickness), "thickness": thickness}
    flat = dipolar_energy(Grid(*plane), disc, dipole_axis=axis, **reduced)
    assert flat == pytest.approx(dipolar_energy(box, cloud, dipole_axis=axis), rel=1e-10)


@pytest.mark.parametrize("points", [(9, 7, 11), (15, 9)])
def test_the_periodic_kernels_are_the_textbook_ones(points):
    grid = Grid(points, [(0, 3), (-1, 4), (0, 2)][: len(points)])
    d, thickness = np.array([2, -1, 2]) / 3, 0.4
    k = np.ix_(
        *(2 * np.pi * np.fft.fftfreq(n, h) for n, h in zip(points, grid.spacing, strict=True))
    )
    size = np.sqrt(sum(each**2 for each in k))
    cosine = sum(a * b for a, b in zip(k, d, strict=False)) / np.where(size, size, 1)
    if len(points) == 3:
        factor = np.where(size, 3 * cosine**2 - 1, 0)
    else:
        q = size * thickness / np.sqrt(2)
        rise = 3 * np.sqrt(np.pi) * q * erfcx(q)
        factor = d[2] ** 2 * (2 - rise) - (1 - d[2] ** 2) + cosine**2 * rise
    psi = np.random.default_rng(0).random(points) + 0j
    model = Model(
        beta=0, dipolar=1, dipole_axis=d, dipolar_boundary="periodic", thickness=thickness
    )
    found = LongRange(grid, equation_of(model)).of(psi).reshape(points)
    np.testing.assert_allclose(found, np.fft.ifftn(factor * np.fft.fftn(psi**2)).real, atol=1e-13)


def test_a_mixture_counts_each_pair_of_components():
    grid, c = Grid((36, 36, 36), [(-9, 9), (-9, 9), (-15, 15)]), np.array([[2, -0.5], [-0.5, 1]])
    widths = np.array([[1, 2], [1.2, 1.6]])
    state = State(grid, [gaussian((a, a, b)) for a, b in widths])
    # Two Gaussians interact as one of their mean variance does with itself.
    pairs = [[exact_energy(*np.sqrt((a**2 + b**2) / 2)) for a in widths] for b in widths]
    found = measure(Model(beta=np.zeros((2, 2)), dipolar=c), state)
    assert found["dipolar_energy"] == pytest.approx((c * pairs).sum(), rel=1e-10)


@pytest.mark.parametrize("points", [10, 12, 16, 20])
def test_the_densitys_nyquist_share_tells_the_error_of_a_coarse_grid(points):
    state = State(Grid((points,) * 3, [(-8, 8), (-8, 8), (-16, 16)]), gaussian((1, 1, 2)))
    found = measure(Model(beta=0, dipolar=1), state)
    error = abs(found["dipolar_energy"] / exact_energy(1, 2) - 1)
    assert 0.2 < error / found["density_nyquist_share"] < 10


@pytest.mark.parametrize(
    ("points", "arguments", "words"),
    [
        ((8,), {"dipolar": 1}, "2D or a 3D grid"),
        ((8, 8), {"dipolar": 1}, "thickness is missing"),
        ((8, 8), {"dipolar": 1, "thickness": -1}, "positive"),
        ((8, 8), {"dipole_axis": (0, 0, 0)}, "three numbers"),
        ((8, 8), {"dipole_axis": (0, 1)}, "three numbers"),
        ((8, 8), {"dipole_axis": lambda t: (0, 0, 1)}, "three numbers"),
        ((8, 8), {"dipolar_boundary": "free"}, "'open' or 'periodic'"),
        ((8, 8), {"lhy": -1}, "no lower bound"),
        ((8, 8), {"beta": np.eye(2), "lhy": 1}, "for one component"),
    ],
)
def test_a_model_that_cannot_be_is_refused(points, arguments, words):
    with pytest.raises(InputError, match=words):
        measure(
            Model(**{"beta": 1} | arguments),
            State(Grid(points, [(0, 1)] * len(points)), lambda *r: 1),
        )
