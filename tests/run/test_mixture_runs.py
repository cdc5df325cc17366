"""Mixtures, losses and 1D from a config to the files, the pictures and a restart."""

import h5py
import numpy as np
import pytest
from runs import arguments, assert_same_run, columns, contents, names, run, state_in

from gpsav_mpi import load_state
from gpsav_mpi._cli.main import main
from gpsav_mpi._config import dump_config, load_config, parse_config

PAIR = """
[grid]
points = [40, 36]
bounds = [[-7, 7], [-6.5, 6.5]]
[parameters]
mutual = 8
[model]
beta = [[20, "mutual"], ["mutual", 15]]
omega = 0.2
potential = ["(x^2 + y^2) / 2", "(x^2 + y^2) / 1.5"]
particle_mass = [1, 1.3]
[ground_state]
mass = [1, 0.5]
[imprint]
vortices = [{ position = [0.5, 0], component = 2 }]
[time]
step = 0.01
end = 0.1
[output]
diagnostics_every = 0.02
snapshot_every = 0.05
"""
EVERY_TERM = (
    'model.coupling=[[0, "exp(i*t)"], ["exp(-i*t)", "t"]]',
    "ground_state.coupling=[[0, 0], [0, 0]]",
    "model.damping=0.05",
    "model.chemical_potential=3",
    "model.absorption=max(hypot(x, y) - 2, 0)^2",
    "model.three_body_loss=[2, 1]",
)
LINE = ("grid.points=[64]", "grid.bounds=[[-9, 9]]", "model.potential=x^2 / 2", "model.omega=0")
VOLUME = ("grid.points=[20, 20, 4]", "grid.bounds=[[-5, 5], [-5, 5], [0, 1]]")


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    out = tmp_path_factory.mktemp("pair") / "out"
    assert run(out, text=PAIR) == 0
    return out


def test_columns_and_files_go_by_component(pair):
    rows, (psi, attributes) = columns(pair), state_in(pair / "final.h5")
    assert psi.shape == (2, 40, 36) and attributes["format_version"] == 2
    np.testing.assert_allclose([rows["mass_1"], 2 * rows["mass_2"], rows["mass"] / 1.5], 1, 1e-13)
    np.testing.assert_allclose(rows["lz"], (rows["lz_1"] + rows["lz_2"] / 2) / 1.5, atol=1e-14)
    assert [rows[f"vortex_count{c}"][-1] for c in ("", "_1", "_2")] == [1, 0, 1]
    vortex = np.genfromtxt(pair / "snapshots/psi_00000000.vortices.csv", delimiter=",", names=True)
    assert vortex.item() == pytest.approx((0.5, 0, 1, 2), abs=0.02)
    assert np.array_equal(load_state(pair / "final.h5").psi, psi)


@pytest.mark.parametrize(
    "settings",
    [EVERY_TERM, (*EVERY_TERM, "time.step=none"), (*LINE, "imprint=none", "imprint.noise=0.1")],
    ids=["fixed", "tolerance", "1d"],
)
@pytest.mark.wide
def test_a_run_that_stops_at_every_step_is_the_unbroken_one(tmp_path, settings):
    psi = '["exp(-x^2)", "x * exp(-x^2)"]' if LINE[0] in settings else '["exp(-x^2 - y^2)", "0"]'
    settings = (*settings, "ground_state=none", f"initial.psi={psi}")
    assert run(tmp_path / "unbroken", *settings, text=PAIR) == 0
    while code := run(tmp_path / "out", "--resume", "--walltime=0.001s", *settings, text=PAIR):
        assert code == 75
    assert_same_run(tmp_path / "out", tmp_path / "unbroken")


def test_a_search_that_is_stopped_goes_on(pair, tmp_path):
    for _ in range(3):
        assert run(tmp_path / "out", "--resume", "--walltime=0.001s", text=PAIR) == 75
    assert run(tmp_path / "out", "--resume", text=PAIR) == 0
    assert_same_run(tmp_path / "out", pair, 1e-8)


def test_the_balances_close_when_a_run_continues_with_every_term(pair, tmp_path, capsys):
    out, settings = tmp_path / "out", (*EVERY_TERM, "time.end=0.5", "time.order=8")
    assert run(out, f"--continue-from={pair}", *settings, "grid.points=[48, 48]", text=PAIR) == 0
    assert "mass balance" in capsys.readouterr().out
    rows = columns(out)
    assert rows["mass_2"][0] == pytest.approx(0.5, abs=1e-6)  # a finer grid splits the last mode
    causes = [rows[f"lost_to_{name}"] for name in ("damping", "absorption", "three_body")]
    assert min(abs(cause[-1]) for cause in causes) > 1e-3
    np.testing.assert_allclose(sum(causes), rows["mass"][0] - rows["mass"], atol=1e-14)
    assert abs(rows["mass_balance"]).max() < 1e-14 and abs(rows["energy_balance"]).max() < 1e-11
    config = load_config(out / "config.toml")
    assert parse_config(dump_config(config), folder=out, name="again") == config


@pytest.mark.parametrize("suffix", ["npy", "h5"])
def test_a_mixture_starts_from_an_array_of_components(pair, tmp_path, capsys, suffix):
    psi, path = state_in(pair / "final.h5")[0], tmp_path / f"field.{suffix}"
    if suffix == "npy":
        np.save(path, psi)
    else:
        with h5py.File(path, "w") as file:
            file["psi"] = psi
    settings = (f"initial.file={path}", "ground_state=none", "imprint=none", "time=none")
    assert run(tmp_path / "out", *settings, text=PAIR) == 0
    assert np.array_equal(state_in(tmp_path / "out/final.h5")[0], psi)
    one = ("model.beta=1", "model.potential=0", "model.particle_mass=none")
    assert run(tmp_path / "one", *settings, *one, text=PAIR) == 2
    assert "shape (2, 40, 36)" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "drawn"),
    [
        ((), {"components.png", "density-phase-2.png", "contact-sheet-1.png", "animation-2.gif"}),
        ((*LINE, "imprint=none"), {"density-phase.png", "space-time.png"}),
        ((*VOLUME, "ground_state.mass=[0, 1]", "output.snapshot_every=none"), {"isosurface-2.png"}),
    ],
    ids=["2d", "1d", "3d, one empty"],
)
@pytest.mark.wide
def test_plot_export_and_info_know_the_components(tmp_path, capsys, settings, drawn):
    out = tmp_path / "out"
    assert run(out, *settings, text=PAIR) == 0
    assert [main([command, str(out)]) for command in ("plot", "export", "info")] == [0, 0, 0]
    assert "2 components" in capsys.readouterr().out
    assert drawn <= set(names(out / "plots"))
    psi = state_in(out / "final.h5")[0]
    content = (out / "paraview/fields/fields_00000010.vti").read_bytes()
    head, _, raw = content.partition(b'<AppendedData encoding="raw">\n_')
    own = {f"density_{c + 1}": abs(field) ** 2 for c, field in enumerate(psi)}
    for name, expected in {
        "density": sum(own.values()),
        "phase_2": np.angle(psi[1]),
        **own,
    }.items():
        offset = int(head.split(f'Name="{name}"'.encode())[1].split(b'offset="')[1].split(b'"')[0])
        found = np.frombuffer(raw, "<f4", expected.size, offset + 8)
        np.testing.assert_allclose(found, expected.T.ravel(), rtol=1e-6, atol=1e-30)


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["model.beta=[[1, 2], [3, 1]]"], "model.beta: the value is not symmetric"),
        (['model.beta=[[1, "t"], ["2 * t", 1]]'], "is not symmetric"),
        (["model.beta=[1, 2]"], "model.beta: expected"),
        (["model.beta=1"], "model.potential: the value is a list of 2"),
        (["ground_state.beta=1"], "ground_state.beta: the value is one value"),
        (['model.coupling=[[0, "i"], ["i", 0]]'], "model.coupling: the value is not Hermitian"),
        (["model.particle_mass=[1, 1, 1]"], "model.particle_mass"),
        (["model.particle_mass=[1, 0]"], "model.particle_mass"),
        (["model.damping=-0.1"], "model.damping: the value is negative"),
        (["model.damping=0.05 - t"], "model.damping: the value at t = 0.05"),
        (["model.three_body_loss=[1, -1]"], "model.three_body_loss"),
        (["model.absorption=x"], "model.absorption is negative"),
        (["ground_state.damping=0.1"], "model.damping"),
        (["ground_state.mass=[1]"], "ground_state.mass"),
        (["ground_state.mass=[0, 0]"], "ground_state.mass"),
        (["initial.psi=exp(-x^2)"], "initial.psi: the value needs a formula for each"),
        (["imprint.vortices=[{position=[0, 0], component=3}]"], "no component 3"),
        (["time.scheme=lifp"], "time.scheme: lifp solves only the paper's equation"),
        ([*LINE], "no vortices in 1D"),
        ([*LINE, "imprint=none", "model.omega=0.1"], "model.omega: nothing can rotate"),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_bad_input_exits_2_and_names_the_key(pair, capsys, command, settings, words):
    before = contents(pair)
    flags = ["--overwrite"] * (command == "run")
    assert main([command, *arguments(pair, *flags, *settings, text=PAIR)[1:]]) == 2
    assert words in capsys.readouterr().err
    assert contents(pair) == before


def test_a_resume_blames_the_parameter_in_a_matrix(pair, capsys):
    assert run(pair, "--resume", "parameters.mutual=9", text=PAIR) == 2
    assert "other values of parameters.mutual (" in capsys.readouterr().err
