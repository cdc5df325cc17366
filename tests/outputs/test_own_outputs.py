"""A user's observables and views: their values, refusals, and life in a run's folder."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from own_outputs import OBSERVABLES, VIEWS, assert_like_numpy, gradient, transformed
from runs import BOX, CLOUD, PLANE, arguments, assert_same_run, columns, contents, names, run

from gpsav_mpi import open_run
from gpsav_mpi._cli.main import main
from gpsav_mpi._config import dump_config, parse_config
from gpsav_mpi._storage.columns import is_standard_column

DATA = Path(__file__).parents[1] / "data"
SHEAR, PROFILE = "observables.shear=x*y*density", "views.profile.integrate=y"
MIXTURE = (
    "model.beta=[[10, 8], [8, 9]]",
    "model.particle_mass=[1, 2]",
    'model.potential=["(x^2 + y^2) / 2", "x^2 + y^2 + t * x"]',
    'initial.psi=["exp(-(x - 1)^2 - y^2 + i*y)", "exp(-x^2 - y^2 - 2*i*x)"]',
)
LINE = """
[grid]
points = [256]
bounds = [[-40, 44]]
[model]
beta = 0
potential = 0
[initial]
psi = "exp(-(x - 1)^2 / 2 + 0.5*i*x) / pi^0.25"
[time]
end = 2
"""


def measure(folder, *words):
    flags = [word if "=" not in word or word[0] == "-" else f"--set={word}" for word in words]
    return main(["measure", str(folder), *flags])


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_every_kind_equals_numpy_and_opens_in_xarray(out):
    settings = ("imprint.noise=0.3", "time.end=0.04", "output.snapshot_every=0.02")
    assert run(out, *settings, text=BOX + OBSERVABLES + VIEWS) == 0
    found = open_run(out)
    assert_like_numpy(out, found.snapshots)
    for name, view in found.views.items():
        with xarray.open_dataset(view.path, engine="h5netcdf") as file:
            assert file["values"].dims == ("t", *view.axes)
            np.testing.assert_array_equal(file["values"], view.values, err_msg=name)
    _, y, z = found.snapshots[0].axes
    assert found.views["cut"].at == {"y": y[7]} and found.views["line"].integrated == ("y",)
    np.testing.assert_array_equal(found.views["across"].axes["z"], z[::3])
    assert 0 in found.views["waves"].axes["kx"]
    top = found.views["top"]
    for selection in (-1, np.s_[1:], np.s_[..., 3], np.s_[::2, 1, 2:], np.s_[:0]):
        np.testing.assert_array_equal(top[selection], top.values[selection], strict=True)


def test_a_free_packet_has_its_exact_momenta_current_and_far_field(out):
    views = ("views.k.space=momentum", "views.j.quantity=current_x", "views.j.every=0.7")
    assert run(out, *views, "observables.p=current_x", text=LINE) == 0
    found = open_run(out)
    np.testing.assert_allclose([found.diagnostics[c] for c in ("px_mean", "p")], 0.5, atol=1e-9)
    momenta, current = found.views["k"], found.views["j"]
    exact = np.exp(-((momenta.axes["kx"] - 0.5) ** 2)) / np.sqrt(np.pi)
    np.testing.assert_allclose(momenta.values - exact, 0, atol=1e-9)
    np.testing.assert_allclose(current.times, [0, 0.7, 1.4])  # the chosen steps end on them
    t = current.times[:, None]
    s, width = current.axes["x"] - 1 - t / 2, 1 + t**2
    exact = np.exp(-(s**2) / width) / np.sqrt(np.pi * width) * (0.5 + s * t / width)
    np.testing.assert_allclose(current.values, exact, atol=1e-6)


def test_the_force_on_the_trap_is_the_momentum_that_the_gas_loses(out):
    force = "observables.force=-2 * potential * real(conj(psi) * dpsi_dx)"
    kick = "initial.psi=exp(-(x^2 + y^2) / 3 + i*x)"
    assert run(out, force, kick, "output.diagnostics_every=0.1", text=CLOUD) == 0
    rows = columns(out)
    np.testing.assert_allclose(rows["px_mean"], np.cos(rows["t"]), atol=1e-6)
    np.testing.assert_allclose(rows["force"], np.sin(rows["t"]), atol=1e-6)


def test_a_mixture_has_each_components_fields_and_their_sums(out):
    quantities = {
        "j": "current_x",
        "j2": "current_x_2",
        "v": "potential_1 * density_1 + potential_2 * density_2",
        "coherence": "real(conj(psi_1) * psi_2)",
        "px_mean_free": "density",
    }
    settings = [f"observables.{name}={text}" for name, text in quantities.items()]
    view = ("views.k.space=momentum", "views.k.quantity=density - 2 * density_2")
    assert run(out, *MIXTURE, *settings, *view, "time.end=0.04") == 0
    found = open_run(out)
    last, row = found.snapshot(), {name: each[-1] for name, each in found.diagnostics.items()}
    cell = np.prod([axis[1] - axis[0] for axis in last.axes])
    momenta = [(psi.conj() * gradient(psi, last.axes)[0]).imag.sum() * cell for psi in last.psi]
    assert row["j2"] == pytest.approx(momenta[1] / 2, rel=1e-12)
    assert row["j"] == pytest.approx(momenta[0] + momenta[1] / 2, rel=1e-12)
    assert row["px_mean_2"] == pytest.approx(momenta[1] / row["mass_2"], rel=1e-12)
    assert row["px_mean"] == pytest.approx(sum(momenta) / row["mass"], rel=1e-12)
    assert row["v"] == pytest.approx(row["trap_energy"], rel=1e-12)
    assert row["px_mean_free"] == pytest.approx(row["mass"], rel=1e-12)
    assert row["coherence"] == pytest.approx(np.vdot(*last.psi).real * cell, rel=1e-12)
    first, second = (abs(transformed(psi, last.axes)[1]) ** 2 for psi in last.psi)
    np.testing.assert_allclose(found.views["k"][-1], first - second, atol=1e-14)


def test_tables_and_parameters_enter_but_cannot_hide_a_field(out, capsys):
    np.save(out.parent / "mask.npy", np.full((40, 36), 3.0))
    tables = [f"fields.{name}.file={out.parent / 'mask.npy'}" for name in ("mask", "potential")]
    own = ("parameters.density=2", "parameters.a=5", "model.beta=5 * density")
    asked = ("observables.n=a * mask * density", "observables.v=potential * density")
    assert run(out, *tables, *own, *asked, "time=none") == 0
    rows, warnings = columns(out), capsys.readouterr().err
    assert (rows["n"], rows["v"]) == (pytest.approx(15), pytest.approx(rows["trap_energy"]))
    assert "is not parameters.density" in warnings and "is not fields.potential" in warnings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["observables.a=x * psi"], "must be real"),
        (["views.a.quantity=psi"], "must be real"),
        (["observables.a=|psi|^2"], "abs(...)"),
        (["observables.a=kx * density"], "Only a view"),
        (["views.a.at.x=1"], "at={x = ...}"),
        (["observables.a=psi > 0"], "needs real arguments"),
        (["observables.a=densty"], "Did you mean density"),
        (["observables.a=current_z"], "'current_z' is unknown"),
        (["observables.a=density_2"], "'density_2' is unknown"),
        ([*MIXTURE, "observables.a=abs(psi)"], "Write psi_1"),
        ([*MIXTURE, "observables.a=potential"], "Write potential_1"),
        (["model.potential=density"], "'density' is unknown"),
        (["observables.mass=density"], "a standard column"),
        (["observables.lz_2=density"], "a standard column"),
        (["observables.a,b=density"], "needs a name"),
        (["views.a/b.every=1"], "cannot name a view's file"),
        (["views.every=1"], "views.NAME.key"),
        (["views.a.integrate=z"], "axes among x, y"),
        (["views.a.integrate=xx"], "each at most once"),
        (["views.a.at=0"], "such as { y = 0 }"),
        (["views.a.at={xy = 0}"], "such as { y = 0 }"),
        (["views.a.at={x = 7.5}"], "x = 7.5 is outside the grid. Give -7 to 7"),
        (["views.a.at={x = 9}", "views.a.space=momentum"], "kx = 9 is outside"),
        (["views.a.at={x = 0}", "views.a.integrate=x"], "Keep only one"),
        (["views.a.quantity=x", "views.a.space=momentum"], "Use only kx, ky"),
        (["views.a.stride=0"], "whole number"),
        (["views.a.evry=1"], "Did you mean every"),
        (["views.a.every=1", "grid.points=[4100, 4100]"], "Give stride = 3"),
    ],
)
def test_a_wrong_one_is_refused_before_anything_is_written(settings, message, out, capsys):
    assert run(out, *settings) == 2
    assert message in capsys.readouterr().err and not out.exists()


@pytest.mark.wide
def test_the_names_that_are_refused_cover_the_standard_columns(out):
    lossy = ("model.damping=0.1", "model.chemical_potential=3", "model.three_body_loss=0.1")
    assert run(out, *lossy, "output.spectra_every=1", "time.end=0.01") == 0
    stored = [path.read_text().partition("\n")[0] for path in DATA.glob("format_*/**/diag*.csv")]
    page = (DATA.parents[1] / "docs/files.md").read_text().split("## ")[2]
    documented = re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^\| (.*?) \|", page)))
    known = [*columns(out), *",".join(stored).split(","), *documented]
    assert [name for name in known if not is_standard_column(name)] == []


def test_what_turns_non_finite_gives_nan_and_one_warning(out, capsys):
    formula = "density * sqrt(0.05 - t) / (x < 6 or t < 0.03)"
    assert run(out, f"observables.a={formula}", f"views.b.quantity={formula}", SHEAR) == 0
    found, warnings = open_run(out), capsys.readouterr().err
    assert np.isnan(found.diagnostics["a"]).tolist() == [False] * 2 + [True] * 4
    assert np.isfinite(found.diagnostics["shear"]).all()
    view = found.views["b"]
    assert ((view.axes["x"] >= 6) == np.isnan(view[2]).T).all() and np.isnan(view[3:]).all()
    for key in ("observables.a", "views.b.quantity"):
        assert warnings.count(f"{key} is not finite at t = 0.04") == 1


def test_a_thousand_columns_keep_their_values(out):
    lines = [f'multiple_number_{k} = "{k} * density"' for k in range(1000)]
    assert run(out, "time=none", text=PLANE + "\n".join(["[observables]", *lines])) == 0
    assert columns(out)["multiple_number_999"] == pytest.approx([999])


def test_the_stored_config_keeps_them_and_their_parameters():
    text = BOX + OBSERVABLES + VIEWS + 'moving = { at = { x = "a" } }\n[parameters]\na = 1'
    config = parse_config(text, folder=".", name="case")
    assert parse_config(dump_config(config), folder=".", name="case") == config
    changes = ["parameters.a=2", "observables=none", "views.top=none"]
    changed = parse_config(dump_config(config), folder=".", name="case", overrides=changes)
    assert changed.views["moving"].at == {"x": 2}
    assert not changed.observables and "top" not in changed.views
    assert not parse_config(text, folder=".", name="case", overrides=["views=none"]).views


def test_check_counts_their_disk_space(out, capsys):
    settings = ("views.all.every=0.01", "time.end=1")
    assert main(["check", *arguments(out, *settings)[1:]]) == 0
    (predicted,) = re.findall(r"([\d.]+) MiB in 1 view", capsys.readouterr().out)
    assert run(out, *settings) == 0
    assert (out / "views/all.h5").stat().st_size == pytest.approx(
        float(predicted) * 2**20, rel=0.06
    )


class TestResuming:
    def test_they_can_be_added_dropped_and_taken_up_again(self, out):
        own = (SHEAR, PROFILE)
        for end, settings in ((0.04, ()), (0.08, own), (0.12, ()), (0.16, own)):
            assert run(out, f"time.end={end}", "--resume", *settings) == 0
        whole = out.parent / "whole"
        assert run(whole, "time.end=0.16", *own) == 0
        rows, view, expected = [3, 4, 7, 8], open_run(out).views["profile"], open_run(whole)
        assert np.flatnonzero(np.isfinite(columns(out)["shear"])).tolist() == rows
        np.testing.assert_allclose(columns(out)["shear"][rows], expected.diagnostics["shear"][rows])
        np.testing.assert_allclose(view.values, expected.views["profile"][rows], atol=1e-14)

    @pytest.mark.parametrize(
        "change", ["observables.shear=a*x*density", "parameters.a=3", "views.profile.stride=2"]
    )
    def test_a_name_never_changes_its_meaning(self, change, out, capsys):
        own = ("parameters.a=2", "observables.shear=a*x*y*density", PROFILE)
        assert run(out, *own, "time.end=0.02") == 0
        assert run(out, "time.end=0.04", "--resume") == 0  # so the stored config has lost them
        before = contents(out)
        assert run(out, *own, change, "--resume") == 2
        assert "another name" in capsys.readouterr().err and contents(out) == before
        respelled = ("observables.shear=a * x * y * density", "views.profile.every=0.01")
        assert run(out, *own, *respelled, "--resume") == 0

    def test_a_finished_run_says_that_new_ones_were_not_written(self, out, capsys):
        assert run(out) == 0 and run(out, SHEAR, PROFILE, "--resume") == 0
        assert "nothing was written for shear, profile; `gpsav measure`" in capsys.readouterr().err

    def test_entries_after_the_last_state_go_even_from_a_view_that_was_dropped(self, out):
        assert run(out, PROFILE, "views.dropped.stride=2", SHEAR) == 0 and measure(out) == 0
        (out / "final.h5").unlink()
        (out / "snapshots/psi_00000008.h5").unlink()
        assert run(out, PROFILE, SHEAR, "--resume") == 0
        assert open_run(out).views["dropped"].times.tolist() == [0, 0.02, 0.04]
        assert open_run(out).measured["t"].tolist() == [0, 0.04]
        (out / "views/dropped.h5").unlink()
        assert run(out.parent / "whole", PROFILE, SHEAR) == 0
        assert_same_run(out, out.parent / "whole")

    def test_a_damaged_view_is_set_aside(self, out, capsys):
        assert run(out, PROFILE, "time.end=0.04") == 0
        path = out / "views/profile.h5"
        path.write_bytes(path.read_bytes()[:3000])
        with pytest.warns(UserWarning, match="skipping"):
            assert open_run(out).views == {}
        assert run(out, PROFILE, "--resume") == 0
        assert "profile.h5 is damaged" in capsys.readouterr().err
        assert open_run(out).views["profile"].times == pytest.approx([0.06, 0.08, 0.1])

    def test_a_users_own_file_is_not_taken_for_a_view(self, out, capsys):
        assert run(out, "time.end=0.02") == 0
        (out / "views").mkdir()
        shutil.copy(out / "final.h5", out / "views/profile.h5")
        before = contents(out)
        assert run(out, PROFILE, "--resume") == 2
        assert "is not from a run" in capsys.readouterr().err and contents(out) == before

    @pytest.mark.wide
    @pytest.mark.parametrize("stored", ["format_1", "format_2/line", "format_2/mixture"])
    def test_a_run_of_an_earlier_release_takes_them(self, stored, out):
        shutil.copytree(DATA / stored, out)
        end = open_run(out).config["time"]["end"] * 2
        more = ["observables.n=density", "views.n.integrate=x", f"time.end={end}"]
        assert (
            main(["run", str(out / "config.toml"), "--resume", *(f"--set={m}" for m in more)]) == 0
        )
        rows = columns(out)
        assert np.isnan([rows["n"][0], rows["px_mean"][0]]).all()
        assert rows["n"][-1] == pytest.approx(rows["mass"][-1], rel=1e-13)
        assert len(open_run(out).views["n"]) > 0


def test_overwriting_removes_old_views_and_keeps_the_users_files(out, capsys):
    (out / "views").mkdir(parents=True)
    (out / "views/mine.h5").write_text("a user's own")
    assert run(out, "views.mine.every=1") == 2
    assert "would replace it" in capsys.readouterr().err
    assert run(out, PROFILE, SHEAR) == 0 and measure(out) == 0
    assert run(out, "--overwrite") == 0
    assert names(out / "views") == ["mine.h5"] and not open_run(out).measured


class TestAfterwards:
    def test_snapshots_give_what_the_run_would_have(self, out):
        assert run(out, "imprint.noise=0.3", text=BOX) == 0
        config = out.parent / "more.toml"
        config.write_text(BOX + OBSERVABLES + VIEWS)
        assert measure(out, str(config)) == 2  # the noise is missing
        assert measure(out, str(config), "imprint.noise=0.3") == 0
        found = open_run(out)
        assert found.measured["t"].tolist() == [0, 0.04, 0.08, 0.1]
        assert_like_numpy(out, found.snapshots, found.measured)

    def test_a_later_call_adds_columns_and_loses_nothing(self, out, capsys):
        assert run(out, PROFILE) == 0
        own = (out / "views/profile.h5").read_bytes()
        assert measure(out, SHEAR) == 0 and "Kept" in capsys.readouterr().out
        shear = open_run(out).measured["shear"]
        (out / "snapshots/psi_00000004.h5").unlink()
        assert measure(out, "observables.n=density") == 0
        np.testing.assert_array_equal(open_run(out).measured["shear"], shear)
        np.testing.assert_allclose(open_run(out).measured["n"], [1, np.nan, 1, 1])
        before = contents(out)
        assert measure(out, "observables.shear=density") == 2
        assert measure(out, "views.profile.integrate=x") == 2
        assert measure(out, "views=none") == 2
        assert contents(out) == before and (out / "views/profile.h5").read_bytes() == own
        assert measure(out, "views.profile.integrate=x", f"--out={out.parent / 'other'}") == 0
        assert open_run(out.parent / "other").views["profile"].integrated == ("x",)
        assert measure(out, SHEAR, f"--out={out.parent / 'other'}") == 2

    def test_a_column_of_the_run_keeps_its_meaning(self, out, capsys):
        assert run(out, SHEAR) == 0
        assert measure(out, "observables.shear=density") == 2
        assert "holds x*y*density" in capsys.readouterr().err

    def test_a_continued_run_and_one_without_time_can_be_measured(self, out):
        assert run(out, "time=none") == 0 and measure(out, "observables.n=density") == 0
        assert open_run(out).measured["n"] == pytest.approx([1])
        later = out.parent / "later"
        assert run(later, f"--continue-from={out}", "model.omega=0", text=PLANE) == 0
        assert measure(later, str(out.parent / "case.toml"), "model.omega=0", SHEAR) == 0
