"""Small problems that several test files step through."""

import numpy as np

from gpsav_mpi import Grid, Model, State, Stepper

LOPSIDED_2D = ((7, 10), ((-3.0, 2.5), (-2.0, 4.0)))
LOPSIDED_3D = ((5, 6, 7), ((-3.0, 2.5), (-2.0, 4.0), (-1.5, 2.0)))


def skewed_trap(x, y, z=0.0):
    """No symmetry, and not a sum of one function of x and one of y and z."""
    return 0.5 * x**2 + 0.7 * y**2 + 0.3 * z**2 + 0.2 * x * y + 0.4 * np.sin(x * z + y)


def blob(x, y, z=0.0):
    return (0.8 + 0.3j * x - 0.2 * y) * np.exp(-((x - 0.3) ** 2 + y**2 + z**2) / 2 + 0.4j * (y + z))


def harmonic(*coordinates):
    return sum(each**2 for each in coordinates) / 2


def driven_model():
    """Trap, rotation and interaction all vary."""
    return Model(
        beta=lambda t: 8 + 4 * np.sin(2 * t),
        omega=lambda t: 0.3 + 0.4 * np.sin(3 * t),
        potential=lambda x, y, z=0.0, *, t: (
            skewed_trap(x - 0.3 * np.sin(2 * t), y, z) * (1 + t / 4)
        ),
    )


def example_6_1(beta):
    grid = Grid((32, 32, 32), [(-8, 8)] * 3)
    state = State(grid, lambda *r: np.exp(-harmonic(*r)) / (2 * np.pi**0.75))
    return Model(beta=beta, omega=0.7, potential=harmonic), state


def evolve(model, state, end, steps, **options):
    stepper = Stepper(model, state, **options)
    for _ in range(steps):
        stepper.advance(end / steps)
        assert stepper.halvings == 0
    return stepper


def rates(errors):
    """The orders of convergence between errors at steps that halve."""
    return np.log2(np.divide(errors[:-1], errors[1:]))


def relative_gap(psi, exact):
    assert not np.shares_memory(psi, exact)  # a State steps the very array that it was given
    return np.linalg.norm(psi - exact) / np.linalg.norm(exact)


def swinging_gaussian(grid, time, omega=0.0):
    """The exact solution at β = 0 in the round trap, let go at x = 1, seen from a turning frame."""
    x, y = grid.coordinates
    along = x * np.cos(omega * time) - y * np.sin(omega * time)
    exponent = -(x**2 + y**2) / 2 + along * np.exp(-1j * time) - (1 + np.exp(-2j * time)) / 4
    return np.exp(exponent - 1j * time) / np.sqrt(np.pi)


def other_blob(x, y=0.0, z=0.0):
    return (0.5 - 0.4j * y) * np.exp(-((x + 0.4) ** 2 + (y - 0.3) ** 2 + z**2) / 2 - 0.3j * x)


def rim(x, y=0.0, z=0.0, *, t):
    return (1 + t) * 0.3 * (x**2 + y**2 + z**2)


def rabi(t):
    return (0.7 + 0.4j) * (1 + np.sin(3 * t))


# The arguments of models that have more than the paper's equation.
MIXTURE = {
    "beta": [[8, 5], [5, lambda t: 6 + 3 * t]],
    "omega": 0.5,
    "potential": [skewed_trap, lambda x, y, z=0.0, *, t: harmonic(x - t, y, z)],
    "particle_mass": [1.0, 1.7],
}
COUPLED = MIXTURE | {"coupling": [[0.3, rabi], [lambda t: np.conj(rabi(t)), lambda t: -2 * t]]}
LOSSES = {"damping": lambda t: 0.1 + 0.2 * t, "absorption": [rim, 0.2], "three_body_loss": [2, 3]}
EVERY_TERM = COUPLED | LOSSES
