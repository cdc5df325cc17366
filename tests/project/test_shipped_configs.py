"""The shipped configs do what their first lines say."""

from pathlib import Path

import numpy as np
import pytest
from launch import gpsav
from runs import columns

from gpsav_mpi import open_run

CONFIGS = Path(__file__).parents[2] / "configs"


def run(name, folder, *settings):
    """The diagnostics of a run on 2 ranks, and its warnings."""
    flags = [f"--set={setting}" for setting in settings]
    done = gpsav("run", CONFIGS / f"{name}.toml", "--out", folder, *flags, ranks=2, timeout=850)
    assert done.returncode == 0, done.stderr
    return columns(folder), done.stderr


def vortices_in(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.wide
def test_the_quickstart_is_a_well_resolved_quench_of_three_lines(tmp_path):
    rows, warnings = run("quickstart", tmp_path / "run")
    assert "warning" not in warnings
    assert set(rows["vortex_count"]) == {3}
    assert rows["x_rms"].min() < 0.9 * rows["x_rms"][0]
    points = vortices_in(tmp_path / "run" / "final.vortices.csv")
    lines = [points[points["line"] == number] for number in range(3)]
    steps = [np.diff([line["x"], line["y"], line["z"]]) for line in lines]
    length = sum(np.linalg.norm(step, axis=0).sum() for step in steps)
    assert length == pytest.approx(rows["vortex_length"][-1])


@pytest.mark.slow
@pytest.mark.timeout(900)
class TestAtFullSize:
    @pytest.mark.parametrize("case", [1, 2])
    def test_example_6_2_starts_from_the_lowest_known_lattice(self, case, tmp_path):
        rows, _ = run(f"example-6-2-case-{case}", tmp_path / "run", "time.end=0.1")
        first = {name: values[0] for name, values in rows.items()}
        # The search's trap is r²/2, and the first row is measured in the quenched one.
        energy = first["hamiltonian"] - first["trap_energy"]
        energy += (first["x_rms"] ** 2 + first["y_rms"] ** 2) / 2
        assert energy <= 6.360187 + 1e-6
        assert first["vortex_count"] == 55
        assert np.abs(rows["energy_drift"]).max() < 1e-12

    def test_example_6_3_starts_from_seven_lines(self, tmp_path):
        rows, _ = run("example-6-3", tmp_path / "run", "time.end=0.05")
        first = {name: values[0] for name, values in rows.items()}
        energy = first["hamiltonian"] - (first["x_rms"] ** 2 + first["y_rms"] ** 2) / 2
        assert energy == pytest.approx(3.8671885, abs=1e-6)
        assert first["lz"] == pytest.approx(4.1232, abs=1e-4)
        assert set(rows["vortex_count"]) == {7}

    def test_spinning_up_the_trap_nucleates_vortices(self, tmp_path):
        rows, warnings = run("nucleation", tmp_path / "run")
        assert "warning" not in warnings
        assert not rows["vortex_count"][rows["t"] < 10].any()
        assert rows["vortex_count"][rows["t"] > 30].min() >= 15
        assert rows["lz"][-1] > 2
        assert np.abs(rows["energy_balance"]).max() < 1e-8

    def test_the_stirrer_sheds_pairs(self, tmp_path):
        rows, warnings = run("stirrer", tmp_path / "run")
        assert "warning" not in warnings
        assert rows["vortex_count"][0] == 0
        found = vortices_in(tmp_path / "run" / "final.vortices.csv")
        # The beam is at angle 8 on its circle, and zeros inside its hole have not been shed.
        free = found[np.abs(found["x"] + 1j * found["y"] - 2 * np.exp(8j)) > 0.8]
        assert len(free) >= 3 and set(free["charge"]) == {1, -1}

    def test_the_turbulence_in_a_disc_decays_and_leaves_only_by_the_wall(self, tmp_path):
        rows, warnings = run("disc-turbulence", tmp_path / "run")
        assert "warning" not in warnings
        assert rows["vortex_count"][0] == 80 and rows["vortex_count"][-1] < 70
        exits = [e for e in open_run(tmp_path / "run").events if e["kind"] == "exit"]
        assert exits and min(np.hypot(e["x"], e["y"]) for e in exits) > 40

    def test_the_kelvin_wave_keeps_its_shape_and_turns_against_the_flow(self, tmp_path):
        rows, _ = run("kelvin-wave", tmp_path / "run")
        assert set(rows["vortex_count"]) == {1}
        np.testing.assert_allclose(rows["vortex_length"], np.hypot(6, 0.8 * np.pi), rtol=0.03)
        lines = map(vortices_in, sorted((tmp_path / "run").glob("snapshots/*.vortices.csv")))
        helices = [
            np.mean((p["x"] + 1j * p["y"]) * np.exp(-1j * np.pi * p["z"] / 3)) for p in lines
        ]
        assert len(helices) == 13 and np.all(np.diff(np.unwrap(np.angle(helices))) < -0.1)

    @pytest.mark.parametrize(("mutual", "sides", "other"), [(0.15, 6, 4), (0.7, 4, 6)])
    def test_the_mixtures_lattice_turns_from_triangular_to_square(
        self, mutual, sides, other, tmp_path
    ):
        _, warnings = run("mixture-lattice", tmp_path / "run", f"parameters.mutual={mutual}")
        assert "warning" not in warnings
        found = vortices_in(tmp_path / "run" / "final.vortices.csv")
        for component in (1, 2):
            places = (found["x"] + 1j * found["y"])[found["component"] == component]
            inner = places[np.argsort(abs(places))[:9], None] - places
            bonds = np.angle(np.take_along_axis(inner, np.argsort(abs(inner))[:, 1:5], axis=1))
            order = {n: abs(np.exp(1j * n * bonds).mean()) for n in (sides, other)}
            assert order[sides] > 0.8 and order[other] < 0.4

    def test_damping_lets_a_lattice_form_from_rest(self, tmp_path):
        rows, warnings = run("damped-lattice", tmp_path / "run")
        assert "warning" not in warnings
        assert rows["vortex_count"][0] == 0 and 16 <= rows["vortex_count"][-1] <= 20
        assert (np.diff(rows["modified_energy"]) < 0).all()
        assert abs(rows["mass_drift"]).max() < 1e-12
