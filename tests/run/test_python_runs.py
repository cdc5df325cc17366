"""gpsav_mpi.run: functions against formulas, stops, resumes, callbacks and bad input."""

import math
import os
import signal
import tomllib
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import h5py
import numpy as np
import pytest
from launch import gpsav, python
from runs import BOX, CLOUD, PLANE, assert_same_run, columns, contents, run

import gpsav_mpi as gp
from gpsav_mpi._cli.main import main

FORMULAS = (
    "parameters.rate=4",
    "model.beta=10 + 30*t",
    "model.potential=(x^2 + (1.3 + rate*t) * y^2) / 2",
    "imprint.factor=exp(0.2*i*x)",
    "vortices.region=x^2 + y^2 < 9",
    "observables.shear=x*y*density + current_x",
    "views.top.integrate=y",
    "views.top.quantity=potential*density",
    "views.tof.space=momentum",
    "views.tof.quantity=kx*abs(psi)",
)
SCRIPT = """
import numpy as np
import gpsav_mpi as gp

functions = {
    "parameters.rate": 4,
    "model.beta": lambda t: 10 + 30 * t,
    "model.potential": lambda y, x, t, rate: (x**2 + (1.3 + rate * t) * y**2) / 2,
    "imprint.factor": lambda x: np.exp(0.2j * x),
    "vortices.region": lambda x, y: x**2 + y**2 < 9,
    "observables.shear": lambda x, y, density, current_x: x * y * density + current_x,
    "views.top": {"integrate": "y", "quantity": lambda potential, density: potential * density},
    "views": {"tof": {"space": "momentum", "quantity": lambda kx, psi: kx * abs(psi)}},
}
gp.run("case.toml", out="functions", overrides=functions)
print("analysed")
"""


def trap(x, y, t, rate=4):
    return (x**2 + (1.3 + rate * t) * y**2) / 2


def plane(out, overrides=None, **options):
    changes = {"model.potential": trap} | (overrides or {})
    return gp.run(tomllib.loads(PLANE), out=out, overrides=changes, **options)


def interrupt_at(step):
    return lambda state, row: row["step"] == step and os.kill(os.getpid(), signal.SIGINT)


def assert_same_files(found, expected):
    assert_same_run(found, expected, 1e-11)
    for path in expected.glob("views/*.h5"):
        with h5py.File(path) as view, h5py.File(found / "views" / path.name) as own:
            np.testing.assert_allclose(own["values"], view["values"], atol=1e-11)
    files = [{p.relative_to(each) for p in each.rglob("*.*")} for each in (found, expected)]
    assert {p for p in files[0] ^ files[1] if p.parent.name != "checkpoints"} == set()


def test_functions_give_the_run_of_their_formulas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(tmp_path / "formulas", *FORMULAS) == 0
    (tmp_path / "script.py").write_text(SCRIPT)
    assert main(["run", "script.py", "--set=time.end=0.04", "--out=own"]) == 0
    assert gp.open_run("own").times[-1] == 0.04
    assert main(["run", "script.py", "--resume", "--out=own"]) == 0
    assert_same_files(tmp_path / "own", tmp_path / "formulas")


@pytest.mark.wide
def test_a_script_on_several_ranks_exits_75_and_goes_on(tmp_path):
    assert run(tmp_path / "formulas", *FORMULAS, text=BOX) == 0
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "brief.py").write_text(SCRIPT.replace("out=", "walltime=1e-3, out="))
    stopped = python("brief.py", ranks=2, cwd=tmp_path)
    assert stopped.returncode == 75 and "analysed" not in stopped.stdout, stopped.stderr
    ended = gpsav("run", "script.py", "--resume", ranks=2, cwd=tmp_path)
    assert ended.returncode == 0 and "Resuming" in ended.stdout, ended.stderr
    assert_same_files(tmp_path / "functions", tmp_path / "formulas")


ONE_RANK_FAILS = """
import gpsav_mpi as gp
from mpi4py import MPI

rank = MPI.COMM_WORLD.rank
def fail(x, t):
    return 0 * x + 0 / (not (rank == 1 and 0.05 < t < 0.07 and x.min() > -5 and x.size > 15))
cases = {
    "trap": {"overrides": {"model.potential": fail}},
    "column": {"overrides": {"observables.a": fail}},
    "callback": {"callbacks": [lambda state, row: 1 / (rank == 0 or row["step"] < 4)]},
    "unlike": {"overrides": {"model.potential": lambda x: rank * x}},
}
for name, options in cases.items():
    try:
        gp.run("case.toml", out=name, **options)
    except gp.GpsavError as error:
        codes = MPI.COMM_WORLD.gather(error.exit_code)
        if rank == 0:
            print("outcome", name, codes)
"""


@pytest.mark.wide
def test_a_failure_on_one_rank_reaches_all(tmp_path):
    (tmp_path / "case.toml").write_text(PLANE)
    result = python("-c", ONE_RANK_FAILS, ranks=2, cwd=tmp_path)
    for name in ("trap", "column", "callback"):
        assert f"outcome {name} [3, 3]" in result.stdout, result.stdout + result.stderr
        assert list((tmp_path / name).glob("checkpoints/*.h5"))
    assert "outcome unlike [2, 2]" in result.stdout


@pytest.mark.wide
def test_entries_of_a_mixture_and_a_search_with_units(tmp_path):
    def config(beta, trap, psi):
        return {
            "grid": {"points": np.array([64]), "bounds": ((-8, np.float32(8)),)},
            "units": {"species": "87Rb", "atoms": 100, "scattering_length": 100}
            | {"frequency": 50, "tight_frequency": 500},
            "model": {"beta": [[beta, 1], [1, 2]], "potential": [trap, "x^2"], "omega": None},
            "initial": {"psi": [psi, "exp(-x^2)"]},
            "ground_state": {"mass": (0.5, 0.5)},
            "time": {"tolerance": 1e-9, "end": 0.2},
        }

    texts = config("3 + 5 * (t > 0.1)", "(x - um)^2", "exp(-x^2)")
    functions = config(
        lambda t: 8 if t > 0.1 else 3, lambda x, um: (x - um) ** 2, lambda x: np.exp(-(x**2))
    )
    functions["model"]["switch_times"] = [0.1]
    expected, found = gp.run(texts, out=tmp_path / "a"), gp.run(functions, out=tmp_path / "b")
    np.testing.assert_allclose(found.snapshot().psi, expected.snapshot().psi, atol=1e-7)
    assert main(["info", str(found.path)]) == 0


def test_a_stop_and_a_resume_with_a_rewritten_function(tmp_path):
    whole, handler = plane(tmp_path / "whole"), signal.getsignal(signal.SIGINT)
    with pytest.raises(gp.RunStopped) as stop:
        plane(out := tmp_path / "broken", callbacks=[interrupt_at(4)])
    assert (stop.value.code, stop.value.path) == (75, out)
    assert signal.getsignal(signal.SIGINT) is handler

    before = contents(out)
    with pytest.raises(gp.InputError, match=r"other values of model\.potential"):
        plane(out, {"model.potential": partial(trap, rate=4.0001)}, resume=True)
    assert contents(out) == before
    rewritten = {"model.potential": lambda t, y, x: 0.5 * x * x + (0.65 + 2 * t) * y * y}
    with ThreadPoolExecutor() as pool:
        pool.submit(plane, out, rewritten, resume=True).result()
    assert_same_run(out, whole.path, 1e-12)


def test_a_parameter_is_compared_where_no_sample_shows_it(tmp_path):
    jump = {"model.beta": lambda t, late: 10 + (t > late)}
    plane(tmp_path, jump | {"parameters.late": 50})
    with pytest.raises(gp.InputError, match=r"other values of parameters\.late"):
        plane(tmp_path, jump | {"parameters.late": 50.001}, resume=True)


def test_a_stored_config_names_its_functions_and_cannot_run(tmp_path, capsys):
    out = tmp_path / "run"
    column = {"observables.a": lambda x, density: x * density, "model.beta": lambda t: 10 + t}
    assert plane(out, column).config["model"]["potential"]["python"] == "trap"
    with pytest.raises(gp.InputError, match=r"observables\.a"):
        plane(out, column | {"observables.a": lambda x, density: x * density**2}, resume=True)
    for command in ("info", "spectra", "export"):
        assert main([command, str(out)]) == 0
    stored, before = str(out / "config.toml"), contents(out)
    trapped = ["measure", str(out), "--set=observables.v=potential*density"]
    for words in (["run", stored, "--overwrite"], ["check", stored], trapped):
        assert main(words) == 2
        assert "was the Python function" in capsys.readouterr().err
    assert contents(out) == before
    assert main(["measure", str(out), "--set=observables.b=x*density"]) == 0
    assert "leaving out a:" in capsys.readouterr().err
    assert list(gp.open_run(out).measured) == ["step", "t", "b"]


def test_a_default_is_never_replaced_by_a_parameter_unnoticed(tmp_path):
    with pytest.raises(gp.InputError, match="has rate = 4, but the config has rate = 1"):
        plane(tmp_path, {"parameters.rate": 1})


def test_callbacks_see_the_rows_and_the_exact_motion(tmp_path):
    rows, centres = [], {}

    def centre(state, row):
        centres[row["t"]] = state.grid.integrate(state.grid.coordinates[0] * abs(state.psi) ** 2)

    changes = {"model.potential": lambda x, y: (x**2 + y**2) / 2 - x, "time.end": 0.25}
    callbacks = [lambda state, row: rows.append(row), (0.07, centre)]
    gp.run(tomllib.loads(CLOUD), out=tmp_path, overrides=changes, callbacks=callbacks)
    assert {name: [row[name] for row in rows] for name in rows[0]} == {
        name: column.tolist() for name, column in columns(tmp_path).items()
    }
    times = np.array([0, 0.07, 0.14, 0.21])
    np.testing.assert_allclose(list(centres.values()), 1 - np.cos(times), atol=1e-7)


@pytest.mark.parametrize("edit", ["state.psi *= 2", "state.psi = 2 * state.psi", "exit(0)"])
def test_a_callback_cannot_spoil_the_run(tmp_path, edit):
    def spoil(state, row):
        if row["step"] == 4:
            exec(edit)

    with pytest.raises(gp.NumericalError, match=r"callback spoil at t = 0\.04"):
        plane(tmp_path / "broken", callbacks=[spoil])
    assert_same_run(plane(tmp_path / "broken", resume=True).path, plane(tmp_path / "whole").path)


def test_a_callback_cannot_change_a_fixed_trap_unnoticed(tmp_path):
    calls = []
    changes = {"model.potential": lambda x, y: (1 + len(calls)) * (x**2 + y**2)}
    with pytest.raises(gp.InputError, match="two arguments"):
        plane(tmp_path, changes, callbacks=[calls.append])
    with pytest.raises(gp.NumericalError, match=r"changed model\.potential"):
        plane(tmp_path, changes, callbacks=[lambda state, row: calls.append(row)])


@pytest.mark.parametrize("scheme", ["hsav", pytest.param("split", marks=pytest.mark.wide)])
def test_a_function_that_fails_later_leaves_a_good_checkpoint(tmp_path, scheme):
    def fragile(x, y, t):
        return trap(x, y, t) + 0 * math.sqrt(abs(t - 0.5) - 0.445)

    settings = {"time.scheme": scheme}
    with pytest.raises(gp.NumericalError, match=r"(?s)fragile.*ValueError.*line.*t = 0\.05,"):
        plane(tmp_path / "a", settings | {"model.potential": fragile})
    continued = plane(tmp_path / "b", settings, continue_from=tmp_path / "a")
    expected = plane(tmp_path / "c", settings).snapshot().psi
    np.testing.assert_allclose(continued.snapshot().psi, expected, atol=1e-11)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("model.potential", lambda x, z: x, "'z' is unknown"),
        ("model.potential", lambda x: 1j * x, "must be real"),
        ("model.potential", lambda x: x.ravel(), "returned the shape"),
        ("model.potential", lambda x: None, "returned None"),
        ("model.potential", lambda x: math.sin(x), "raised TypeError"),
        ("model.potential", lambda x, t: t * x / x.max(), "point by point"),
        ("model.potential", lambda x: np.random.default_rng().random(x.shape), "each time"),
        ("model.potential", lambda x: x.__iadd__(1), "read-only"),
        ("model.potential", np.ones((40, 36)), "goes in a file"),
        ("model.omega", np.sin, "do not say"),
        ("model.damping", lambda t: 0.05 - t, "negative"),
        ("observables.a", lambda density: density / density.max(), "point by point"),
        ("time.end", lambda t: 1, "not a function"),
        ("time.ende", 1, "Did you mean"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, key, value, message):
    with pytest.raises(gp.InputError, match=f"{key}.*{message}"):
        plane(tmp_path / "run", {key: value})
    assert contents(tmp_path) == {}
