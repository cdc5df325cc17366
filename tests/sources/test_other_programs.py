"""One oscillator eigenstate, stored as other programs store fields."""

import pickle
import re
import shutil
import subprocess

import h5py
import launch
import numpy as np
import pytest
import scipy.io
from mpi4py import MPI

from gpsav_mpi import InputError, open_run
from gpsav_mpi._cli.main import main
from gpsav_mpi._config import parse_config
from gpsav_mpi._run.prepare import state as prepare
from gpsav_mpi._sources import contents

CONFIG = """
[grid]
points = [48, 48]
bounds = [[-8, 8], [-8, 8]]
[model]
beta = 0
potential = "(x^2 + y^2) / 2"
[initial]
file = "field"
"""


def axis(count=48, half=8.0, ends=False):
    return np.linspace(-half, half, count, endpoint=ends)


def vortex(x, y):
    """Off the centre, so that a mirror or a shift shows."""
    x = x[:, None] - 0.5
    return (x + 1j * y) * np.exp(-(x**2 + y**2) / 2) / np.pi**0.5


X, ENDS, WIDE, CENTRED = axis(), axis(49, ends=True), axis(72, 12), axis() + 1 / 6
PSI = vortex(X, X)
MESH = dict(zip("XY", np.meshgrid(X, X), strict=True))


def hdf5(**arrays):
    def write(path):
        with h5py.File(path, "w") as file:
            file.update(arrays)

    return write


def by_stream(save, *arrays, **named):
    def write(path):
        with path.open("wb") as file:
            save(file, *arrays, **named)

    return write


def npy(array):
    return by_stream(np.save, array)


def matlab(**arrays):
    return by_stream(scipy.io.savemat, arrays)


def matlab_73(**arrays):
    def write(path):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, array in arrays.items():
                array = np.atleast_2d(array).T
                is_complex = np.iscomplexobj(array)
                file[name] = (
                    np.rec.fromarrays([array.real, array.imag], names="real,imag")
                    if is_complex
                    else array
                )
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")

    return write


def text(*columns, **options):
    return by_stream(np.savetxt, np.column_stack([each.ravel() for each in columns]), **options)


def fortran(path):
    x, y = np.meshgrid(ENDS, ENDS)
    rows = zip(x.flat, y.flat, vortex(ENDS, ENDS).T.flat, strict=True)
    lines = (f"{x:9.4f} {y:9.4f} ({p.real:.14E},{p.imag:.14E})\n" for x, y, p in rows)
    path.write_text("".join(lines).replace("E", "D"))


def with_scales(path):
    with h5py.File(path, "w") as file:
        file.update({"1/t": [0.0, 1.0], "1/x": X, "1/y": X})
        for name, part in (("1/psiR", np.real), ("1/psiI", np.imag)):
            file[name] = part(np.stack([0 * PSI, PSI.T]))
            for own, scale in zip(file[name].dims, "tyx", strict=True):
                file[f"1/{scale}"].make_scale()
                own.attach_scale(file[f"1/{scale}"])


# Each has its writer, the keys that it needs, and what the refusal without them must name.
LAYOUTS = {
    "parts": (hdf5(psiR=PSI.real, psiI=PSI.imag, x=X, y=X), [], None),
    "parts by other names": (hdf5(u=PSI.real, v=PSI.imag), ['dataset=["u", "v"]'], "dataset"),
    "scales": (with_scales, [], None),
    "both ends": (hdf5(psi=vortex(ENDS, ENDS), x=ENDS, y=ENDS), [], None),
    "both ends, unsaid": (npy(vortex(ENDS, ENDS)), ["endpoints=true"], "endpoints"),
    "another box": (hdf5(psi=vortex(axis(56, 7.5), WIDE), x=axis(56, 7.5), y=WIDE), [], None),
    "another box, unsaid": (npy(vortex(WIDE, WIDE)), ["bounds=[[-12, 12], [-12, 12]]"], None),
    "cell centres": (hdf5(psi=vortex(CENTRED, CENTRED), x=CENTRED, y=CENTRED), [], None),
    "y falls": (hdf5(psi=PSI[:, ::-1], x=X, y=X[::-1]), [], None),
    "y first, by its length": (hdf5(psi=vortex(X, WIDE).T, x=X, y=WIDE), [], None),
    "y first": (npy(PSI.T), ["axes=yx"], None),
    "time first": (hdf5(psi=np.stack([0 * PSI, PSI, 2 * PSI])), ["axes=txy", "index=1"], "axes"),
    "time last": (hdf5(psi=np.stack([0 * PSI, PSI], -1), t=[0, 1]), [], None),
    "one component": (hdf5(psi=PSI[None]), [], None),
    "pairs": (npy(np.stack([PSI.real, PSI.imag], -1)), ["axes=xyr"], "axes"),
    "single": (hdf5(psi=PSI.astype("c8"), x=X.astype("f4"), y=X.astype("f4")), [], None),
    "npz": (by_stream(np.savez_compressed, wave=PSI, x=X, y=X), [], None),
    "matlab": (matlab(Phi=PSI.T, x=X, y=X), ["axes=yx"], "axes"),
    "matlab mesh": (matlab(run={"Phi": PSI.T}, **MESH), [], None),
    "matlab 7.3": (matlab_73(psi=PSI, x=X, y=X), ["axes=xy"], "axes"),
    "matlab 7.3 mesh": (matlab_73(psi=PSI.T, **MESH), [], None),
    "columns": (text(*MESH.values(), PSI.T.real, PSI.T.imag), [], None),
    "headed columns": (
        text(
            MESH["Y"],
            MESH["X"],
            abs(PSI.T) ** 2,
            PSI.T.imag,
            PSI.T.real,
            header="y,x,n,Im,Re",
            delimiter=",",
        ),
        [],
        None,
    ),
    "fortran": (fortran, [], None),
    "flat": (text(PSI.T.real, PSI.T.imag), ["axes=yx"], "axes"),
    "complex matrix": (by_stream(np.savetxt, PSI), ["axes=xy"], "axes"),
}


def read(folder, *keys, settings=()):
    overrides = [*settings, *(f"initial.{key}" for key in keys)]
    config = parse_config(CONFIG, folder=folder, name="c", overrides=overrides)
    messages = prepare.Messages()
    state = prepare.initial_state(config, prepare.build_grid(config, MPI.COMM_SELF), messages)
    return state.psi, " ".join(messages.lines + messages.warnings)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_read_rightly_or_the_refusal_names_the_key(tmp_path, name):
    write, keys, missing = LAYOUTS[name]
    write(tmp_path / "field")
    if missing:
        with pytest.raises(InputError, match=rf"^initial\.{missing}: "):
            read(tmp_path)
    psi, said = read(tmp_path, *keys)
    np.testing.assert_allclose(psi, PSI, atol=1e-7 if name == "single" else 1e-9)
    mass, lz = re.search(r"mass (\S+), L_z = (\S+)", said).groups()
    assert (float(mass), float(lz)) == pytest.approx((1, 1), abs=1e-5)


@pytest.mark.wide
def test_the_layouts_on_3_ranks(tmp_path):
    for number, (write, _, _) in enumerate(LAYOUTS.values()):
        write(tmp_path / str(number))
    np.save(tmp_path / "right.npy", PSI)
    code = f"""
import numpy as np
from mpi4py import MPI
from gpsav_mpi._config import parse_config
from gpsav_mpi._run.prepare import state as prepare
for number, keys in enumerate({[keys for _, keys, _ in LAYOUTS.values()]}):
    keys = [f"initial.{{key}}" for key in (f"file={{number}}", *keys)]
    config = parse_config({CONFIG!r}, folder=".", name="c", overrides=keys)
    grid = prepare.build_grid(config, MPI.COMM_WORLD)
    error = prepare.initial_state(config, grid).psi - np.load("right.npy")[grid.local_slices]
    assert abs(error).max() < 1e-7, number
"""
    done = launch.python("-m", "mpi4py", "-c", code, ranks=3, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def cut(write):
    def write_part(path):
        write(path)
        path.write_bytes(path.read_bytes()[:-2000])

    return write_part


@pytest.mark.parametrize(
    ("write", "keys", "cause"),
    [
        (hdf5(psiR=PSI.real, psiI=PSI.imag), ["dataset=psiR"], 'half of it.*"psiR", "psiI"'),
        (hdf5(re=PSI.real, im=PSI.imag), ['dataset=["im", "re"]'], "mirror image"),
        (hdf5(density=abs(PSI) ** 2), [], "no dataset 'psi'"),
        (text(*MESH.values(), abs(PSI), np.angle(PSI)), [], "Name one of its datasets"),
        (text(*MESH.values(), PSI.real, header="x y re im"), [], "names 4 columns, but it has 3"),
        (hdf5(psiR=PSI.real), [], "no dataset 'psi'"),
        (hdf5(psi=PSI, x=np.sinh(X), y=X), [], "unevenly spaced"),
        (hdf5(psi=PSI, x=WIDE, y=X), [], "x has 72 values"),
        (hdf5(psi=PSI, x=2 * X), [], "none for y"),
        (hdf5(psi=PSI, x=X + 6, y=X), [], "would cut off"),
        (hdf5(psi=1 + 0 * PSI, x=X / 2, y=X), [], "reaches the faces"),
        (npy(PSI), ["index=2"], "no t axis"),
        (npy(PSI), ["axes=xyz"], "does not fit"),
        (npy(np.nan * PSI), [], "not finite"),
        (npy(0 * PSI), [], "zero"),
        (npy(np.zeros((0, 4))), [], "shape"),
        (npy(np.full((2, 2), "a")), [], "real or complex"),
        (npy(np.full((2, 2), None)), [], "pickled"),
        (by_stream(np.savez, psi=np.full((2, 2), None)), [], "pickled"),
        (lambda path: path.write_bytes(pickle.dumps(PSI)), [], "pickled"),
        (lambda path: path.touch(), [], "empty"),
        (lambda path: None, [], "no file"),
        (cut(npy(PSI)), [], "cut short"),
        (cut(hdf5(psi=PSI)), [], "cut short"),
        (cut(matlab(psi=PSI)), [], "cut short"),
        (cut(by_stream(np.savez, psi=PSI)), [], "cut short"),
        (cut(text(*MESH.values(), PSI.real, PSI.imag)), [], "cut short"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, write, keys, cause):
    write(tmp_path / "field")
    with pytest.raises(InputError, match=cause):
        read(tmp_path, *keys)


def test_a_transposed_array_is_not_stretched(tmp_path):
    npy(vortex(WIDE, X).T)(tmp_path / "field")
    grid = ["grid.points=[72, 48]", "grid.bounds=[[-12, 12], [-8, 8]]"]
    with pytest.raises(InputError, match=r'initial\.axes = "yx"'):
        read(tmp_path, settings=grid)
    assert np.array_equal(read(tmp_path, "axes=yx", settings=grid)[0], vortex(WIDE, X))


def test_a_format_that_is_read_whole_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "WHOLE_LIMIT", 10_000)
    by_stream(np.savez_compressed, psi=0 * PSI)(tmp_path / "field")
    with pytest.raises(InputError, match="must be read whole"):
        read(tmp_path)


def test_a_periodic_gas_is_shifted_round_its_box(tmp_path):
    hdf5(psi=np.exp(1j * np.pi / 4 * (X[:, None] + 3.1 + 0 * X)), x=X + 3.1, y=X)(
        tmp_path / "field"
    )
    np.testing.assert_allclose(
        read(tmp_path)[0], np.exp(1j * np.pi / 4 * (X[:, None] + 0 * X)), atol=1e-12
    )


def test_check_and_run_say_what_was_read(tmp_path, capsys):
    LAYOUTS["another box"][0](tmp_path / "field")
    (tmp_path / "c.toml").write_text(CONFIG)
    for command in ("check", "run"):
        assert main([command, tmp_path / "c.toml", "--out", tmp_path / "r"]) == 0
        assert "mass 1, L_z = 1 per unit mass; moved from [-7.5, 7.5]" in capsys.readouterr().out


def test_a_released_cloud_follows_the_exact_expansion_in_a_wider_box(tmp_path):
    config = tmp_path / "c.toml"
    config.write_text(CONFIG.replace('file = "field"', 'psi = "exp(-(x^2 + y^2) / 2)"'))
    assert main(["run", config, "--out", tmp_path / "held"]) == 0
    settings = [
        "model.potential=0",
        "grid.bounds=[[-31, 33], [-32, 32]]",
        "grid.points=[160, 150]",
        "time.end=4",
        "time.step=2",
        "time.scheme=split",
    ]
    words = [word for each in settings for word in ("--set", each)]
    assert (
        main(["run", config, "--out", tmp_path / "r", "--continue-from", tmp_path / "held", *words])
        == 0
    )
    last = open_run(tmp_path / "r").snapshot(4)
    x, y = last.coordinates
    assert abs(last.psi - np.exp(-(x**2 + y**2) / (2 + 8j)) / (1 + 4j)).max() < 1e-8


XMDS = """<?xml version="1.0" encoding="UTF-8"?>
<simulation xmds-version="2">
  <name>orbit</name>
  <geometry>
    <propagation_dimension>t</propagation_dimension>
    <transverse_dimensions>
      <dimension name="y" lattice="56" domain="(-9, 9)"/>
      <dimension name="x" lattice="56" domain="(-8.5, 9.5)"/>
    </transverse_dimensions>
  </geometry>
  <vector name="wave" type="complex">
    <components>psi</components>
    <initialisation>
      <![CDATA[ psi = (x - 0.5 + i*y) * exp(-((x - 0.5)*(x - 0.5) + y*y) / 2) / sqrt(M_PI); ]]>
    </initialisation>
  </vector>
  <sequence>
    <integrate algorithm="RK4" interval="1" steps="400">
      <samples>2</samples>
      <operators>
        <integration_vectors>wave</integration_vectors>
        <![CDATA[ dpsi_dt = -i * psi; ]]>
      </operators>
    </integrate>
  </sequence>
  <output format="hdf5">
    <sampling_group basis="y x" initial_sample="yes">
      <moments>psiR psiI</moments>
      <dependencies>wave</dependencies>
      <![CDATA[ psiR = psi.Re(); psiI = psi.Im(); ]]>
    </sampling_group>
  </output>
</simulation>
"""


@pytest.mark.slow
def test_a_file_that_xmds2_has_just_written(tmp_path):
    assert shutil.which("xmds2"), "make test-long installs xmds2"
    (tmp_path / "orbit.xmds").write_text(XMDS)
    for command in (["xmds2", "orbit.xmds"], ["./orbit"]):
        subprocess.run(command, cwd=tmp_path, check=True, timeout=200, env=launch.environment())
    np.testing.assert_allclose(read(tmp_path, "file=orbit.h5")[0], PSI * np.exp(-1j), atol=1e-9)
    np.testing.assert_allclose(read(tmp_path, "file=orbit.h5", "index=0")[0], PSI, atol=1e-9)
