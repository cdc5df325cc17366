"""A lopsided field, and short ways to read a file of it."""

import numpy as np
from mpi4py import MPI

from gpsav_mpi._config import parse_config
from gpsav_mpi._run.prepare import state as prepare

CONFIG = """
[grid]
points = [20, 20]
bounds = [[-6, 6], [-6, 6]]
[model]
beta = 0
potential = 0
[initial]
file = "field"
"""
RUBIDIUM = [
    "units.species=87Rb",
    "units.atoms=1",
    "units.scattering_length=0",
    "units.frequency=50",
    "units.tight_frequency=500",
]
MICRONS = 1.52512626  # in √(ħ/mω) for 87Rb at 50 Hz

AXIS = np.linspace(-6, 6, 20, endpoint=False)
X, Y = np.meshgrid(AXIS, AXIS, indexing="ij")


def lopsided(x, y):
    """No mirror, transposition or conjugation leaves it as it is."""
    return (x - 0.4 + 1j * (y + 0.7)) * np.exp(-((x - 0.4) ** 2) / 1.5 - y**2 + 0.3j * x)


PSI = lopsided(X, Y)
V = X**2 / 2 + Y**2 + 0.3 * X * Y + Y / 7


def read_state(folder, *settings, comm=MPI.COMM_SELF):
    """A setting without a table belongs to [initial]."""
    overrides = [s if "." in s.partition("=")[0] else f"initial.{s}" for s in settings]
    config = parse_config(CONFIG, folder=folder, name="c", overrides=overrides)
    grid = prepare.build_grid(config, comm)
    return grid.gather(prepare.initial_state(config, grid).psi)


def read_table(folder, *settings, comm=MPI.COMM_SELF):
    own = ("file=field", *settings)
    overrides = [s if "." in s.partition("=")[0] else f"fields.v.{s}" for s in own]
    config = parse_config(
        CONFIG, folder=folder, name="c", overrides=[*overrides, "model.potential=v"]
    )
    grid = prepare.build_grid(config, comm)
    x, y = grid.coordinates
    return grid.gather(config.model.potential(x=x, y=y))
