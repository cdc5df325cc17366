"""Where the pictures cut a state, and the ranges of their colours and axes."""

import numpy as np
import pytest

from gpsav_mpi import Grid, State, save_state
from gpsav_mpi._model.scales import Scales
from gpsav_mpi._plots.diagnostics import invariants_figure
from gpsav_mpi._plots.fields import slices
from gpsav_mpi._plots.fields.history import contact_sheet
from gpsav_mpi._plots.fields.states import columns_figure
from gpsav_mpi._plots.spectra import spectra_figure
from gpsav_mpi._storage.frames import Frame, open_frame


def frame_of(folder, psi):
    save_state(folder / "final.h5", State(Grid((16, 20, 30), [(-8, 8), (0, 10), (-6, 6)]), psi))
    return open_frame(folder / "final.h5")


@pytest.mark.parametrize("stride", [None, 3])
@pytest.mark.parametrize(
    ("psi", "centre"),
    [
        (lambda x, y, z: 1, (0, 5, 0)),
        (lambda x, y, z: 1 - np.exp(-((x - 4) ** 2 + (y - 2) ** 2) / 6), (0, 5, 0)),
        (lambda x, y, z: np.exp(-((x - 2) ** 2 + (y - 6) ** 2) / 6), (2, 6, 0)),
        (lambda x, y, z: np.exp(2 * np.cos(np.pi * (z - 5.2) / 6)), (0, 5, 5.2)),
    ],
    ids=["uniform", "dented", "cylinder", "across a face"],
)
def test_slices_pass_through_the_middle_of_the_gas(tmp_path, psi, centre, stride):
    volume = slices.read_volume(frame_of(tmp_path, psi), stride)
    titles = [slices.read_slice(volume, normal).title for normal in range(3)]
    assert titles == [f"${name}$ = {place}" for name, place in zip("xyz", centre, strict=True)]


def test_a_gas_that_fills_the_box_uses_all_the_colours(tmp_path):
    frame = frame_of(tmp_path, lambda x, y, z: np.sqrt(1 + 0.05 * np.cos(np.pi * x / 4)))
    along_z, _, along_x = columns_figure(slices.read_volume(frame)).axes[:3]
    assert along_z.images[0].get_clim() == pytest.approx((12 * 0.95, 12 * 1.05))
    assert along_x.images[0].get_clim() == pytest.approx((0, 16))  # its round-off is not magnified
    assert contact_sheet([frame] * 2).axes[0].images[0].get_clim()[0] > 0
    cloud = frame_of(tmp_path, lambda x, y, z: np.exp(-(x**2) / 20))
    assert columns_figure(slices.read_volume(cloud)).axes[0].images[0].get_clim()[0] == 0


@pytest.mark.parametrize("length", [1.0, 2.5])
def test_spectra_end_at_the_lowest_nyquist_wave_number(tmp_path, length):
    scales = Scales(length, 1.0, 1.0) if length != 1 else None
    bounds = np.array([(0, 2 * np.pi * length)] * 2)
    spectra = {"k": np.arange(21.0), "t": np.zeros(1)}
    names = ("incompressible", "compressible", "quantum", "occupation")
    spectra |= dict.fromkeys(names, np.ones((1, 21)))
    figure = spectra_figure(spectra, Frame(tmp_path, 0.0, 0, (32, 24), bounds, scales=scales))
    for axes in figure.axes[:4]:
        assert axes.lines[0].get_xdata()[-1] == axes.get_xlim()[1] == 12 / length


def drifts(**columns):
    table = {name: np.array(values, float) for name, values in columns.items()}
    lines = invariants_figure(table | {"t": np.arange(2.0)}).axes[0].lines
    return {line.get_label(): line.get_ydata()[-1] for line in lines}


def test_drift_is_relative_to_what_a_seed_grows_to():
    found = drifts(
        mass=[1e-5, 4000],
        modified_energy=[1e-5, 2000],
        hamiltonian=[1e-5, 2000],
        mass_balance=[0, 0.4],
        energy_balance=[0, -0.1],
    )
    assert found == pytest.approx({"mass balance": 1e-4, "energy balance": 5e-5})


def test_drift_of_an_energy_near_zero_is_relative_to_its_parts():
    found = drifts(
        mass=[1, 1.001],
        modified_energy=[1e-12, 2e-6],
        hamiltonian=[1e-12, 4e-6],
        kinetic_energy=[2, 2],
        trap_energy=[-2, -2],
    )
    assert found == pytest.approx(
        {"mass": 1e-3, "modified energy": 1e-6, "Hamiltonian": 2e-6}, rel=1e-5
    )
