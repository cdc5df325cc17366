"""A key that changes nothing gets a note, and so does a step that can resonate."""

import pytest
from runs import BOX, PLANE

from gpsav_mpi._config import parse_config
from gpsav_mpi._config.writer import dump_config


def read(text, *settings):
    return parse_config(text, folder="/data", name="case", overrides=settings)


@pytest.mark.parametrize(
    ("idle", "remedy"),
    [
        (["model.thickness=0.3"], "model.dipolar=1"),
        (["model.dipole_axis=[1, 0, 0]", "model.thickness=0.3"], "model.dipolar=1"),
        (["model.chemical_potential=3"], "model.damping=0.1"),
        (["imprint.seed=3"], "imprint.noise=0.1"),
        (["time.energy_shift=3", "time.scheme=split"], "time.scheme=hsav"),
        (["vortices.smoothing=0.3", "vortices.find=false"], "vortices.find=true"),
    ],
)
def test_an_idle_key_is_noted_until_it_has_an_effect(idle, remedy):
    start = f"{idle[0].partition('=')[0]} has no effect"
    assert any(note.startswith(start) for note in read(PLANE, *idle).notes)
    mended = read(PLANE, *idle, remedy)
    assert mended.notes == read(dump_config(mended)).notes == ()


def test_thickness_is_idle_in_3d_even_with_dipoles():
    notes = read(BOX, "model.dipolar=1", "model.thickness=0.3").notes
    assert notes == ("model.thickness has no effect in 3D.",)


def test_a_loss_is_idle_without_a_time_table():
    text = PLANE.partition("[time]")[0]
    assert read(text).notes == read(dump_config(read(text))).notes == ()
    notes = read(text, "model.three_body_loss=1").notes
    assert notes == ("model.three_body_loss has no effect without a [time] table.",)


@pytest.mark.parametrize(
    ("settings", "can_resonate"),
    [
        ([], False),  # k²/2 reaches 81, and the rotation adds 24
        (["time.step=0.04"], True),
        (["grid.points=[80, 72]"], True),
        (["model.particle_mass=0.2"], True),
        (["model.omega=5 * sin(10 * pi * t)"], True),
        (["time.step=0.04", "time.tolerance=1e-5"], False),
        (["time.step=0.04", "time.scheme=hsav"], False),
    ],
)
def test_a_resonance_is_foretold_from_the_step_and_the_grid(settings, can_resonate):
    notes = read(PLANE, "time.scheme=split", *settings).notes
    assert any("can resonate" in note for note in notes) == can_resonate
