"""Runs with [units], and with dipoles, from the command line."""

import h5py
import numpy as np
import pytest
from runs import EVERY_STEP, arguments, assert_same_run, columns, run
from scipy.integrate import quad

from gpsav_mpi import InputError
from gpsav_mpi._cli.main import main
from gpsav_mpi._config import dump_config, parse_config
from gpsav_mpi._plots.fields.slices import read_volume
from gpsav_mpi._plots.fields.states import columns_figure
from gpsav_mpi._storage.frames import open_frame

DYSPROSIUM = """
[units]
species = "164Dy"
atoms = 300
scattering_length = 120
frequency = 100
[grid]
points = [30, 28, 24]
bounds = [["-4.2 * um", "4.2 * um"], [-5, 5], [-4, 4]]
[model]
beta = "g_contact"
dipolar = "g_dipolar"
lhy = "g_lhy"
dipole_axis = [1, 0, 2]
potential = "(x^2 + y^2 + (150 * Hz)^2 * z^2) / 2"
[initial]
psi = "exp(-(x^2 + y^2 + 1.5 * z^2) / 2.5)"
normalize = true
[time]
step = "0.02 * ms"
end = "0.2 * ms"
[output]
snapshot_every = "0.1 * ms"
"""
FLAT = (
    "grid.points=[24, 24]",
    "grid.bounds=[[-5, 5], [-5, 5]]",
    "model.potential=0",
    "initial.psi=1",
)


def read(*overrides, text=DYSPROSIUM):
    return parse_config(text, folder=".", name="case", overrides=overrides)


def coefficients(config):
    return [getattr(config.model, key)() for key in ("beta", "dipolar", "lhy")]


@pytest.mark.parametrize("a", [60, 130.7, 200])
def test_the_coefficients_follow_from_the_textbook_formulas(a):
    """With a_dd = 130.8 Bohr radii, the published value for this isotope."""
    length = np.sqrt(1.0545718e-34 / (163.929 * 1.6605391e-27 * 2 * np.pi * 100)) / 5.2917721e-11
    ratio = 130.8 / a
    q5 = quad(lambda u: max(1 - ratio + 3 * ratio * u**2, 0) ** 2.5, 0, 1)[0]
    lhy = 128 * np.sqrt(np.pi) / 3 * (a / length) ** 2.5 * 300**1.5 * q5
    expected = [4 * np.pi * 300 * a / length, 4 * np.pi * 300 * 130.8 / length, lhy]
    assert coefficients(read(f"units.scattering_length={a}")) == pytest.approx(expected, rel=1e-3)


def test_rubidium_has_its_familiar_scales():
    config = read(
        "units.species=87Rb", "units.frequency=50", "units.atoms=1e4", "units.scattering_length=100"
    )
    assert config.scales == pytest.approx((1.5251, 3.1831, 1e4), rel=1e-4)
    assert config.model.beta() == pytest.approx(436.0, abs=0.05)
    assert config.time.end == pytest.approx(0.2e-3 * 2 * np.pi * 50)


def test_a_tight_trap_gives_the_energies_of_the_same_gaussian_in_3d(tmp_path):
    disc, found = "exp(-(x^2 + y^2) / 2)", []
    common = ("time=none", "model.potential=0")
    for settings in (
        (
            "grid.points=[32, 32, 32]",
            "grid.bounds=[[-6, 6], [-6, 6], [-1.5, 1.5]]",
            f"initial.psi={disc} * exp(-8 * z^2)",
        ),
        (
            "grid.points=[32, 32]",
            "grid.bounds=[[-6, 6], [-6, 6]]",
            f"initial.psi={disc}",
            "units.tight_frequency=1600",
        ),
        (
            "grid.points=[32, 32]",
            "grid.bounds=[[-6, 6], [-6, 6]]",
            f"initial.psi={disc}",
            "model.thickness=(1.6 * kHz)^-0.5",
        ),
    ):
        out = tmp_path / str(len(found))
        assert run(out, *common, *settings, text=DYSPROSIUM) == 0
        found.append(
            [columns(out)[f"{name}_energy"][0] for name in ("interaction", "dipolar", "lhy")]
        )
    np.testing.assert_allclose(found[1:], [found[0]] * 2, rtol=1e-6)


@pytest.mark.parametrize("spelling", ["Dy164", "dy-164", "¹⁶⁴Dy", "164 dysprosium"])
def test_a_species_may_be_spelt_in_the_usual_ways(spelling):
    assert read(f'units.species="{spelling}"') == read()


def test_units_and_parameters_use_each_other_and_the_stored_config_follows_them():
    text = DYSPROSIUM.replace("atoms = 300", 'atoms = "N"').replace("150 * Hz", "axial")
    config = read(text=text + '[parameters]\nN = 300\naxial = "150 * Hz"\n')
    assert (config.model, config.grid) == (read().model, read().grid)
    change = ("units.frequency=70", "parameters.N=500")
    stored = read(*change, text=dump_config(config))
    assert stored.model == read("units.frequency=70", "units.atoms=500").model
    assert (
        stored.grid.bounds[0] == read("units.frequency=70").grid.bounds[0] != config.grid.bounds[0]
    )


def test_without_units_no_name_is_taken():
    text = "[parameters]\nHz = 2\nms = 3\ng_contact = 5\n[grid]" + DYSPROSIUM.partition("[grid]")[2]
    plain = ("parameters.um=1", "model.dipolar=none", "model.lhy=none")
    assert read(*plain, text=text).model.beta() == 5
    with pytest.raises(InputError, match=r"Add a \[units\] table"):
        read(text=text)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["units.species=Rb"], "85Rb or 87Rb"),
        (["units.species=Dy163"], "fermion.*160Dy or 162Dy or 164Dy"),
        (["units.species=rubidum87"], "85Rb or 87Rb"),
        (["units.atomic_mass=87"], "one of species"),
        (["units.species=none", "units.atomic_mass=87"], "g_dipolar needs units.magnetic_moment"),
        (["units.frequency=0"], "not positive"),
        (["units.frequency=50 * Hz"], "units.frequency.*'Hz' is unknown"),
        (["units.atoms=none"], "units.atoms: missing"),
        (["parameters.um=1"], "already give this name"),
        (["units.tight_frequency=500"], "for a 1D or 2D grid"),
        (FLAT, "units.tight_frequency: missing"),
        ([*FLAT, "units.tight_frequency=400", "model.thickness=0.3"], "thickness of 0.5"),
        (["model.dipole_axis=[0, 0, 0]"], "no direction"),
        (["model.dipole_axis=[t, 0, 1]"], "cannot depend on t"),
        (["model.lhy=1 - 100 * t"], "no lower bound"),
        (["time.scheme=cnfd"], "model.dipolar"),
    ],
)
def test_bad_input_names_its_cause(overrides, words):
    with pytest.raises(InputError, match=words):
        read(*overrides)


def test_check_sets_the_cloud_against_the_grid(tmp_path, capsys):
    rubidium = [
        "units.species=87Rb",
        "units.atoms=1e5",
        "units.scattering_length=100",
        "units.frequency=50",
    ]
    words = arguments(
        tmp_path / "run",
        *rubidium,
        "model.dipolar=0",
        "model.lhy=0",
        "model.dipole_axis=none",
        "grid.bounds=[[-9, 9], [-6, 6], [-4, 4]]",
        text=DYSPROSIUM,
    )
    assert (
        main(["check", *words[1:4], *words[4:-1], "--set=grid.bounds=[[-9, 9], [-9, 9], [-4, 4]]"])
        == 0
    )
    printed = capsys.readouterr().out
    mu = (15 * 4360.2 * 3 / (4 * np.pi)) ** 0.4 / 2
    radius, healing = 1.5251 * (2 * mu) ** 0.5, 1.5251 / (2 * mu) ** 0.5
    assert f"radii {radius:.3g} x {radius:.3g} x {radius / 3:.3g} um" in printed
    assert f"healing length {healing:.3g} um" in printed and "Note" not in printed
    assert main(["check", *words[1:]]) == 0
    assert "reaches the faces along y." in capsys.readouterr().out


@pytest.mark.parametrize("scheme", ["hsav", "split"])
@pytest.mark.wide
def test_a_dipolar_run_resumes_as_if_unbroken(scheme, tmp_path):
    settings = (f"time.scheme={scheme}", EVERY_STEP)
    assert run(tmp_path / "whole", *settings, text=DYSPROSIUM) == 0
    assert (
        run(
            tmp_path / "parts", *settings, "time.end=0.2 * ms", "--walltime=0.001s", text=DYSPROSIUM
        )
        == 75
    )
    assert run(tmp_path / "parts", *settings, "--resume", text=DYSPROSIUM) == 0
    assert_same_run(tmp_path / "parts", tmp_path / "whole")


def test_files_stay_dimensionless_and_pictures_and_info_do_not(tmp_path, capsys):
    out = tmp_path / "run"
    assert run(out, text=DYSPROSIUM) == 0
    with h5py.File(out / "final.h5") as file:
        scales = [file.attrs[name] for name in ("length_unit_um", "time_unit_ms", "atoms")]
        assert scales == pytest.approx([0.78523, 1.59155, 300], rel=1e-5)
        assert (file.attrs["time"], file["y"][0]) == pytest.approx((0.2 / scales[1], -5))
    volume = read_volume(open_frame(out / "final.h5").in_laboratory_units())
    assert volume.axes[0][0] == pytest.approx(-4.2)
    assert volume.density.sum() * np.prod(volume.spacing) == pytest.approx(300)
    figure = columns_figure(volume)
    assert figure.axes[0].get_xlabel() == "$x$ (µm)" and "0.2 ms" in figure.get_suptitle()
    assert main(["info", str(out)]) == 0
    assert "[-4.2, 4.2) x" in (printed := capsys.readouterr().out) and "(0.2 ms)" in printed
    other = ("units.frequency=50", "grid.bounds=" + str(np.array(read().grid.bounds).tolist()))
    assert (
        run(tmp_path / "on", *other, f"--continue-from={out}", "time.end=1", text=DYSPROSIUM) == 2
    )
    assert "other units" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "words", "remedy"),
    [
        (["initial.normalize=false"], "atoms and not the 300", "initial.normalize=true"),
        (
            ["grid.points=[14, 14, 12]"],
            "too coarse for the dipolar field",
            "grid.points=[30, 28, 24]",
        ),
        (
            ["initial.psi=1", "model.potential=0"],
            'dipolar_boundary = "periodic"',
            "model.dipolar_boundary=periodic",
        ),
    ],
)
def test_a_doubtful_run_is_warned_of_and_the_remedy_helps(
    settings, words, remedy, tmp_path, capsys
):
    assert run(tmp_path / "first", *settings, text=DYSPROSIUM) == 0
    assert words in capsys.readouterr().err
    assert run(tmp_path / "second", *settings, remedy, text=DYSPROSIUM) == 0
    assert "warning" not in capsys.readouterr().err
