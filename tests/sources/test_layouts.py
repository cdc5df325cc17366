"""Files as people save them are read as they say, or refused with a remedy that works."""

import gzip
import re
from pathlib import Path

import h5py
import launch
import numpy as np
import pytest
import scipy.io
from mpi4py import MPI
from reading import AXIS, MICRONS, PSI, RUBIDIUM, V, X, Y, lopsided, read_state, read_table

from gpsav_mpi import InputError

RE, IM, DENSITY, PHASE = PSI.real, PSI.imag, abs(PSI) ** 2, np.angle(PSI)
BOUNDS = "bounds=[[-6, 6], [-6, 6]]"
TWO = "model.beta=[[0, 0], [0, 0]]"
MIXTURE = np.array([PSI, 0.5j * PSI.T])


def text(content, encoding="utf-8"):
    return lambda path: path.write_bytes(content.encode(encoding))


def rows(matrix, separator=" ", form="{:.12g}"):
    return "".join(separator.join(map(form.format, row)) + "\n" for row in matrix)


def listed(*columns, **options):
    return rows(np.column_stack([np.ravel(each) for each in columns]), **options)


def points(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*map(np.ravel, columns), strict=True))


def saved(save, **arrays):
    def write(path):
        with path.open("wb") as file:
            save(file, **arrays)

    return write


def npz(**arrays):
    return saved(np.savez, **arrays)


def matlab(**variables):
    return saved(scipy.io.savemat, mdict=variables)


def cell(*entries):
    row = np.empty((1, len(entries)), object)
    for k, entry in enumerate(entries):
        row[0, k] = entry
    return row


def scaled(field, unit=None, **scales):
    def write(path):
        with h5py.File(path, "w") as file:
            file["psi"] = field
            for axis, (name, values) in zip(file["psi"].dims, scales.items(), strict=True):
                file[name] = values
                file[name].make_scale(name)
                file[name].attrs["units"] = unit or ""
                axis.attach_scale(file[name])

    return write


def with_axes_attribute(path):
    with h5py.File(path, "w") as file:
        file["psi"] = PSI.T
        file["psi"].attrs["axes"] = "y:x"


def noted(field, owner="/", coordinates=None, **attributes):
    def write(path):
        with h5py.File(path, "w") as file:
            file.update(
                {"psi": field} | dict.fromkeys("xy" * (coordinates is not None), coordinates)
            )
            file[owner].attrs.update(attributes)

    return write


def with_two_units(path):
    noted(V, "/", MICRONS * AXIS, units="um")(path)
    with h5py.File(path, "r+") as file:
        file["psi"].attrs["units"] = "a.u."


def wrapped(values, width):
    return text(rows(np.split(values.ravel(), range(width, values.size, width))))


def matlab_73_workspace(path):
    """A cell, the meshes, a text and an object, under the header of the format's first year."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, part in zip("ab", MIXTURE, strict=True):
            file[f"#refs#/{name}"] = np.rec.fromarrays(
                [part.real.T, part.imag.T], names="real,imag"
            )
        file["Phi"] = np.array([[file["#refs#/a"].ref], [file["#refs#/b"].ref]], h5py.ref_dtype)
        file.update(
            {"X": X.T, "Y": Y.T, "notes": np.ones((9, 9), "u2"), "f": np.ones((6, 2), "u4")}
        )
        file["Phi"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["notes"].attrs["MATLAB_class"] = np.bytes_("char")
        file["f"].attrs["MATLAB_object_decode"] = 3
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file")


def with_classdef_object(path):
    """Such a variable has the class 17, and no dimensions."""
    matlab(psi=PSI, X=X, Y=Y)(path)
    flags = np.array([6, 8, 17, 0], "<u4").tobytes()
    names = b"".join(b"\1\0\4\0" + name for name in (b"grid", b"MCOS", b"Grid"))
    body = flags + names + np.array([14, 0], "<u4").tobytes()
    content = path.read_bytes()
    path.write_bytes(
        content[:128] + np.array([14, len(body)], "<u4").tobytes() + body + content[128:]
    )


def xmds_index(path):
    scaled(PSI, x=AXIS, y=AXIS)(path.with_name("orbit.h5"))
    link = '<Stream><Metalink Format="HDF5" Type="Remote" Group="/1"/>\norbit.h5\n</Stream>'
    path.write_text(f'<?xml version="1.0"?>\n<simulation><XSIL>{link}</XSIL></simulation>')


def with_unit_on_a_group(path):
    with h5py.File(path, "w") as file:
        file.update({"fields/psi": PSI, "mesh/x": MICRONS * AXIS, "mesh/y": MICRONS * AXIS})
        file["mesh"].attrs["units"] = "um"


def commas(content):
    return content.replace(".", ",")


PLAIN = listed(X, Y, RE, IM)
NO_E = re.sub(r"E-(\d\d)\b", r"-0\1", listed(X, Y, RE, IM, form="{:.12E}"))
IN_MICRONS = listed(MICRONS * Y, MICRONS * X, RE, IM)
CORNERED = np.block([[np.array([[20]]), AXIS[None]], [AXIS[:, None], V.T]])
NUMBERED = np.column_stack([np.arange(20), V])
COUNTS = ",".join(map(str, range(20))) + "\n"
INDICES = np.indices(X.shape) + 1

# Each has its writer, the settings that it needs, and the key that is named without the last one.
STATES = {
    "a legend": (
        text(
            "# Column 1: y\n# Column 2: x\n# Column 3: Im(psi)\n# Column 4: Re(psi)\n"
            + listed(Y, X, IM, RE)
        ),
        [],
        None,
    ),
    "a title of four words": (text("# Condensate after phase imprinting\n" + PLAIN), [], None),
    "a phase in units of pi": (
        text("x,y,n,phase (units of pi)\n" + listed(X, Y, DENSITY, PHASE / np.pi, separator=",")),
        [],
        None,
    ),
    "a remark on the phase": (
        text("# phase in degrees\nx y n phase\n" + listed(X, Y, DENSITY, np.degrees(PHASE))),
        [],
        None,
    ),
    "a unit below the rows": (
        text("y x re im\n" + IN_MICRONS + "# lengths in um\n"),
        RUBIDIUM,
        None,
    ),
    "a unit on a group": (with_unit_on_a_group, [*RUBIDIUM, "dataset=fields/psi"], None),
    "a unit in a structure": (
        matlab(psi=PSI, X=MICRONS * X, Y=MICRONS * Y, params={"length_unit": "um"}),
        RUBIDIUM,
        None,
    ),
    "one part above the other": (text(rows(RE) + rows(IM)), ["axes=rxy"], "axes"),
    "scales u, v": (scaled(PSI, u=AXIS, v=AXIS), [], None),
    "scales v, u": (scaled(PSI.T, v=AXIS, u=AXIS), ["axes=yx"], "axes"),
    "scales x, z": (scaled(PSI.T, z=AXIS, x=AXIS), [], None),
    "scales in nm": (
        scaled(PSI, "nm", x=1e3 * MICRONS * AXIS, y=1e3 * MICRONS * AXIS),
        RUBIDIUM,
        None,
    ),
    "falling scale in xi": (
        scaled(PSI[::-1], "xi", x=3 * AXIS[::-1], y=3 * AXIS),
        [BOUNDS],
        "bounds",
    ),
    "axes attribute": (with_axes_attribute, [], None),
    "order in the file's attributes": (noted(PSI.T, axes="yx"), [], None),
    "unit in the file's attributes": (
        noted(PSI, "/", MICRONS * AXIS, length_unit="um"),
        RUBIDIUM,
        None,
    ),
    "box in the file's attributes": (noted(PSI, xmin=-7.0, xmax=7.0), [BOUNDS], "bounds"),
    "order in a variable": (npz(psi=PSI.T, dims=["y", "x"]), [], None),
    "order in a MATLAB text": (matlab(psi=PSI.T, order="yx"), [], None),
    "order in the name": (npz(psi_yx=PSI.T), [], None),
    "meshgrid's indexing": (npz(psi=PSI.T, x=AXIS, y=AXIS, indexing="xy"), [], None),
    "the grid's side": (npz(psi=PSI, L=12, Lz=1, tlist=np.arange(20) / 10), [], None),
    "another side": (npz(psi=PSI, L=14), [BOUNDS], "bounds"),
    "meshes xv, yv": (npz(psi=PSI.T, xv=X.T, yv=Y.T), [], None),
    "meshes X1, X2": (npz(psi=PSI.T, X1=X.T, X2=Y.T), [], None),
    "flat meshes": (npz(psi=PSI.T.ravel(), x=X.T.ravel(), y=Y.T.ravel()), ["axes=yx"], "axes"),
    "complex, and named like a density": (npz(n1=PSI), [], None),
    "harmless remarks": (
        text("# units: m = 1\n# a Fourier-space method, about z\n# peak density 3\n" + PLAIN),
        [],
        None,
    ),
    "a parameter for each column": (text("# g = 9, w = 0.5, m = 1, dx = 0.6\n" + PLAIN), [], None),
    "a word for each column": (text("# state after imaginary time\n" + PLAIN), [], None),
    "Fortran's parts": (text("x y aimag(psi) dble(psi)\n" + listed(X, Y, IM, RE)), [], None),
    "a winding number": (npz(psi=PSI, l=1), [], None),
    "pixels": (npz(psi=PSI, x=2 * AXIS, y=2 * AXIS, units="px"), [BOUNDS], "bounds"),
    "SI": (
        npz(psi=PSI, x=MICRONS * AXIS / 1e6, y=MICRONS * AXIS / 1e6, units="SI"),
        RUBIDIUM,
        None,
    ),
    "numbers above a flat list": (
        text("0,1\n" + listed(RE, IM, separator=",")),
        ["axes=xy"],
        "axes",
    ),
    "heading with a time": (text("# y x re im (t = 0)\n" + listed(Y, X, RE, IM)), [], None),
    "the grid's box in xi": (text("x/xi y/xi re im\n" + PLAIN), [], None),
    "another box in xi": (
        text("# x, y in units of xi\n" + listed(2 * X, 2 * Y, RE, IM)),
        [BOUNDS],
        "bounds",
    ),
    "a unit for each axis": (
        text("# x in um, y in nm\n" + listed(MICRONS * X, 1e3 * MICRONS * Y, RE, IM)),
        RUBIDIUM,
        None,
    ),
    "indices i, j": (text("i j re im\n" + listed(*INDICES, RE, IM)), [BOUNDS], None),
    "n and phi": (text("x y n phi\n" + listed(X, Y, DENSITY, PHASE)), [], None),
    "root of the density": (
        text("x y sqrt_density phase\n" + listed(X, Y, abs(PSI), PHASE)),
        [],
        None,
    ),
    "sizes and spacings": (text("20 20 0.6 0.6\n" + PLAIN), [], None),
    "rule below": (text(PLAIN + "--------\n"), [], None),
    "quoted lines": (text(points('"{} {} {} {}"', X, Y, RE, IM)), [], None),
    "parts, six to a line": (wrapped(PSI.view(float), 6), ["axes=xyr"], "axes"),
    "xsil": (xmds_index, [], None),
    "vectors and meshes": (npz(psi=PSI.T, x=AXIS, y=AXIS, X=X.T, Y=Y.T), [], None),
    "meshes xx, yy": (npz(psi=PSI.T, xx=X.T, yy=Y.T), [], None),
    "sparse meshes": (npz(psi=PSI.T, x=AXIS[None], y=AXIS[:, None]), [], None),
    "meshes of one frame": (npz(psi=[0 * PSI, PSI.T], t=[0, 1], X=X.T, Y=Y.T), [], None),
    "meshes at odds": (npz(psi=PSI, X=X, xx=X.T, Y=Y), ["axes=xy"], "axes"),
    "vectors at odds": (npz(psi=PSI, x=AXIS, X=X / 2, y=AXIS), [BOUNDS], "bounds"),
    "another dx": (npz(psi=PSI, dx=0.1), [BOUNDS], "bounds"),
    "a loose vector": (npz(psi=PSI, s=AXIS / 2), [BOUNDS], "bounds"),
    "a dict beside": (npz(wave=PSI, settings={"g": 1}), [], None),
    "polar arrays": (npz(density=DENSITY, phase=PHASE), [], None),
    "psi and phase": (npz(psi=abs(PSI), phase=PHASE), ['dataset=["psi", "phase"]'], "dataset"),
    "cell of one": (matlab(Phi=cell(PSI), X=X, Y=Y), ["dataset=Phi/1"], None),
    "cell of one, by name": (matlab(Phi=cell(PSI), X=X, Y=Y), ["dataset=Phi"], None),
    "classdef object": (with_classdef_object, [], None),
    "cell of v7.3": (matlab_73_workspace, ["dataset=Phi{1}"], "dataset"),
    "microns": (text("# y[µm] x[µm] re im\n" + IN_MICRONS), RUBIDIUM, None),
    "microns, unknown": (text("# y (um) x (um) re im\n" + IN_MICRONS), [BOUNDS], "bounds"),
    "row of units": (text("y x re im\nµm µm - -\n" + IN_MICRONS, "cp1252"), RUBIDIUM, None),
    "remark on units": (text("# lengths in um\n# y x re im\n" + IN_MICRONS), RUBIDIUM, None),
    "Im before Re": (text("# x[a_ho] y[a_ho] Im(psi) Re(psi)\n" + listed(X, Y, IM, RE)), [], None),
    "numbered names": (text("# 1:y 2:x 3:Re psi 4:Im psi\n" + listed(Y, X, RE, IM)), [], None),
    "short heading": (text("# y x psi\n" + listed(Y, X, RE, IM)), [], None),
    "order in prose": (text("# first y, then x\n" + listed(Y, X, RE, IM)), ["axes=yx"], "axes"),
    "degrees": (
        text("x y density phase(deg)\n" + listed(X, Y, DENSITY, np.degrees(PHASE))),
        [],
        None,
    ),
    "amplitude": (
        text("x y arg(psi)/pi |psi|\n" + listed(X, Y, PHASE / np.pi, abs(PSI))),
        [],
        None,
    ),
    "title and sizes": (text("Ground state at t = 0.5\n20 20\n" + PLAIN + "END\n"), [], None),
    "exponents without E": (text(NO_E), [], None),
    "fixed widths": (text(listed(X, Y, RE, IM, separator="", form="{:18.11E}")), [], None),
    "indices first": (text(listed(*INDICES, X, Y, RE, IM)), [], None),
    "pairs in a column": (text("y x psi\n" + points("{} {} ({},{})", Y, X, RE, IM)), [], None),
    "pairs in rows": (text(rows(PSI, form="({0.real:.12E},{0.imag:.12E})")), ["axes=xy"], "axes"),
    "parts in rows": (text(rows(PSI.view(float))), ["axes=xyr"], "axes"),
    "a + bi": (
        text(rows(PSI, ",", "{0.real} + {0.imag}i").replace("+ -", "- ")),
        ["axes=xy"],
        "axes",
    ),
    "semicolons": (text("x;y;re;im\r\n" + commas(listed(X, Y, RE, IM, separator=";"))), [], None),
    "UTF-16": (text("x\ty\tre\tim\n" + listed(X, Y, RE, IM, separator="\t"), "utf-16"), [], None),
    "gzip": (lambda path: path.write_bytes(gzip.compress(PLAIN.encode())), [], None),
    "sizes of a flat list": (text("20 20\n" + listed(RE, IM)), ["axes=xy"], "axes"),
}
MIXTURES = {
    "densities and phases by species": (
        npz(n_Rb=DENSITY, theta_Rb=PHASE, density_K=DENSITY.T / 4, phase_K=np.angle(MIXTURE[1])),
        ['components=[["n_Rb", "theta_Rb"], ["density_K", "phase_K"]]'],
        "components",
    ),
    "cells": (
        matlab(Phi=cell(*MIXTURE), X=X, Y=Y),
        ['components=["Phi/1", "Phi/2"]'],
        "components",
    ),
    "cells of v7.3": (matlab_73_workspace, ['components=["Phi/1", "Phi/2"]'], "components"),
    "columns": (
        text("x y re1 im1 n2 phase2\n" + listed(X, Y, RE, IM, DENSITY.T / 4, np.angle(MIXTURE[1]))),
        ['components=[["re1", "im1"], ["n2", "phase2"]]'],
        None,
    ),
}
TABLES = {
    "another size of pixel": (
        text("# Pixel size (um): 0.14\n" + rows(V)),
        ["axes=xy", BOUNDS],
        "bounds",
    ),
    "decimal commas": (text(commas(rows(V, "\t"))), ["axes=xy"], "axes"),
    "quoted decimal commas": (
        text(commas(rows(V, "|", '"{}"')).replace("|", ",")),
        ["axes=xy"],
        "axes",
    ),
    "one column of commas": (text(commas(listed(V))), ["axes=xy"], "axes"),
    "sides in a remark": (text("# rows: y, columns: x\n" + rows(V.T)), [], None),
    "sides after their axes": (text("# x = columns, y = rows\n" + rows(V.T)), [], None),
    "the grid's box in a remark": (
        text("# x from -6 to 6, dy = 0.6\n" + rows(V)),
        ["axes=xy"],
        None,
    ),
    "another box in a remark": (text("# y in [-9, 9]\n" + rows(V)), ["axes=xy", BOUNDS], "bounds"),
    "another step in a remark": (text("# dx = 0.5\n" + rows(V)), ["axes=xy", BOUNDS], "bounds"),
    "units of the file and of the values": (with_two_units, RUBIDIUM, None),
    "numbered columns": (text(COUNTS + rows(V, ",")), ["axes=xy"], "axes"),
    "numbered rows too": (text("," + COUNTS + rows(NUMBERED, ",")), ["axes=xy"], "axes"),
    "margins": (text(rows(CORNERED)), ["endpoints=true", "axes=yx"], "axes"),
    "named corner": (text("y\\x" + rows(CORNERED, ",")[2:]), [], None),
    "falling margin": (text(rows(CORNERED[[0, *range(20, 0, -1)]], ";")[2:]), ["axes=yx"], "axes"),
    "names on two lines": (
        text("x" + rows(CORNERED[:1], ",")[2:] + "y\n" + rows(CORNERED[1:], ",")),
        [],
        None,
    ),
    "five to a line": (wrapped(V, 5), ["axes=xy"], "axes"),
    "three to a line": (wrapped(V, 3), ["axes=xy"], "axes"),
    "index column": (text(",y,x,V\n" + listed(range(400), Y, X, V, separator=",")), [], None),
    "flags": (text("# x y z type\n" + points("{} {} {} i", X, Y, V)), [], None),
    "text column": (text("kind,x,y,V\n" + points('"a, b",{},{},{}', X, Y, V)), [], None),
}
KINDS = {"state": (STATES, PSI), "mixture": (MIXTURES, MIXTURE), "table": (TABLES, V)}
CASES = [(kind, name) for kind, (cases, _) in KINDS.items() for name in cases]


def check(folder, kind, name, comm=MPI.COMM_SELF):
    cases, right = KINDS[kind]
    write, settings, missing = cases[name]
    if comm.rank == 0:
        write(folder / "field")
    comm.Barrier()
    read = read_table if kind == "table" else read_state
    settings = [TWO, *settings] if kind == "mixture" else settings
    if missing:
        with pytest.raises(InputError, match=rf"^(initial|fields\.v)\.{missing}: ") as refusal:
            read(folder, *settings[:-1], comm=comm)
        assert "damaged" not in str(refusal.value)
    found = read(folder, *settings, comm=comm)
    if comm.rank == 0:
        np.testing.assert_allclose(found, right, atol=1e-6 if "units.atoms=1" in settings else 1e-9)
    comm.Barrier()


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_a_file_is_read_as_it_says(tmp_path, kind, name):
    check(tmp_path, kind, name)


@pytest.mark.wide
def test_the_same_files_on_3_ranks(tmp_path):
    code = f"""
import sys
sys.path[:0] = {[str(folder) for folder in Path(__file__).parents[:2]]}
from test_layouts import *
for number, case in enumerate(CASES):
    (folder := Path(str(number))).mkdir(exist_ok=True)
    check(folder, *case, MPI.COMM_WORLD)
"""
    done = launch.python("-m", "mpi4py", "-c", code, ranks=3, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_a_field_in_momentum_space_is_refused_until_it_is_transformed(tmp_path):
    k = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(20, 0.6))
    spectrum = np.fft.fftshift(np.fft.fft2(PSI))
    scaled(spectrum, kx=k, ky=k)(tmp_path / "field")
    for settings in ([], ["axes=xy", BOUNDS]):
        with pytest.raises(InputError, match=r"momentum space, as 'kx' shows.*Transform it back"):
            read_state(tmp_path, *settings)
    scaled(np.fft.ifft2(np.fft.ifftshift(spectrum)), x=AXIS, y=AXIS)(tmp_path / "field")
    np.testing.assert_allclose(read_state(tmp_path), PSI, atol=1e-12)


def test_the_box_that_a_refusal_of_a_unit_spells_out_is_the_right_one(tmp_path):
    ends = np.linspace(-6, 6, 21)
    scaled(lopsided(ends[:, None], ends), "um", x=ends, y=ends)(tmp_path / "field")
    with pytest.raises(InputError) as refusal:
        read_state(tmp_path)
    box = re.search(r"bounds = (\[\[.*?\]\]) and initial.endpoints = false", str(refusal.value))[1]
    found = read_state(tmp_path, f"bounds={box}", "endpoints=false")
    np.testing.assert_allclose(found, PSI, atol=1e-9)


def test_a_line_along_z_needs_no_key(tmp_path):
    scaled(PSI[::-1, 3], z=AXIS[::-1])(tmp_path / "field")
    found = read_state(tmp_path, "grid.points=[20]", "grid.bounds=[[-6, 6]]")
    np.testing.assert_allclose(found, PSI[:, 3], atol=1e-12)


LINE = PSI[:, 9]


@pytest.mark.parametrize(
    ("content", "settings", "right"),
    [
        (rows([LINE], ","), [], LINE),
        (rows(LINE.real.reshape(2, 10)), [], LINE.real),
        (rows([AXIS[::-1], LINE.real[::-1], LINE.imag[::-1]]), [], LINE),
        ("0,1,2\n" + listed(AXIS, LINE.real, LINE.imag, separator=","), [], LINE),
        ("0,1\n" + listed(AXIS, LINE.real, separator=","), [], LINE.real),
        ("0\n" + listed(LINE.real), ["endpoints=false"], LINE.real),
        ("0\n" + listed(LINE.real[1:]), [], np.append(0, LINE.real[1:])),
    ],
    ids=["row", "wrapped", "three rows", "0,1,2", "0,1", "0", "0 as a value"],
)
def test_a_1d_field_in_rows_or_under_pandas_numbers(tmp_path, content, settings, right):
    text(content)(tmp_path / "field")
    found = read_state(tmp_path, "grid.points=[20]", "grid.bounds=[[-6, 6]]", *settings)
    np.testing.assert_allclose(found, right, atol=1e-9)


def test_a_density_alone_gives_its_root_when_it_is_named(tmp_path):
    npz(density=DENSITY)(tmp_path / "field")
    np.testing.assert_allclose(read_state(tmp_path, "dataset=density"), abs(PSI), atol=1e-12)


@pytest.mark.parametrize("content", [listed(X, Y, DENSITY), rows(DENSITY)])
def test_a_title_that_speaks_of_a_density_is_settled_by_the_dataset(tmp_path, content):
    text("# Density profile\n" + content)(tmp_path / "field")
    with pytest.raises(InputError, match="Density profile") as refusal:
        read_state(tmp_path, "axes=xy")
    remedies = re.findall(r'initial\.dataset = "\w+"', str(refusal.value))
    for remedy, right in zip(remedies, (abs(PSI), DENSITY), strict=True):
        np.testing.assert_allclose(read_state(tmp_path, "axes=xy", remedy), right, atol=1e-9)


def test_a_table_in_microns_is_converted(tmp_path):
    text("x/um y/um V\n" + listed(MICRONS * X, MICRONS * Y, V))(tmp_path / "field")
    np.testing.assert_allclose(read_table(tmp_path, *RUBIDIUM), V, atol=1e-5)


EDGES = {
    "slope": X + Y / 2,
    "slope and trap": X + Y**2,
    "saddle": X * Y,
    "walls on a slope": Y + 1e3 * (abs(X) > 5.5),
    "corner on a slope": X + Y + 1e3 * ((X < -5.5) | (Y < -5.5)),
    "round wall": 1.0 * (np.hypot(X, Y) > 5),
}


@pytest.mark.parametrize("name", EDGES)
def test_the_edge_of_a_potential_is_not_taken_for_a_margin(tmp_path, name):
    table = EDGES[name]
    cornered = np.block([[np.array([[20]]), AXIS[None]], [AXIS[:, None], table]])
    numbered = np.column_stack([np.arange(20), table])
    for content in (rows(table), COUNTS + rows(table, ","), rows(numbered), rows(cornered)):
        text(content)(tmp_path / "field")
        np.testing.assert_allclose(read_table(tmp_path, "axes=xy"), table, atol=1e-8)


def test_a_real_part_that_rises_all_the_way_is_no_coordinate(tmp_path):
    soliton = np.tanh(AXIS / 4) + 0.3j
    text(listed(soliton.real, soliton.imag))(tmp_path / "field")
    found = read_state(tmp_path, "grid.points=[20]", "grid.bounds=[[-6, 6]]")
    np.testing.assert_allclose(found, soliton, atol=1e-9)


def spoilt(number, cell):
    lines = [line.split() for line in PLAIN.splitlines()]
    lines[number][2] = cell
    return text("".join(",".join(line) + "\n" for line in lines))


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (text("# kx ky re im\n" + PLAIN), "momentum space"),
        (npz(psi=PSI, kx=AXIS, ky=AXIS), "momentum space"),
        (npz(psi_k=PSI), "momentum space"),
        (noted(PSI, "psi", basis="kx ky"), "momentum space"),
        (scaled(PSI, fx=AXIS, fy=AXIS), "momentum space"),
        (text("# psi in k-space\n" + PLAIN), "momentum space"),
        (scaled(PSI, r=AXIS + 6, theta=AXIS + 6), "not Cartesian"),
        (text("x y density phase\n" + listed(X, Y, DENSITY, np.degrees(PHASE))), "in degrees"),
        (text(listed(X, Y, DENSITY, np.degrees(PHASE))), "a density and a phase"),
        (text("x y density phase\n" + listed(X, Y, -DENSITY, PHASE)), "negative density"),
        (spoilt(7, ""), "empty cell in line 8"),
        (spoilt(7, "#DIV/0!"), "no plain number in line 8"),
        (spoilt(7, "*****"), "no plain number in line 8"),
        (spoilt(0, "n/a"), "whole grid.*after line 1"),
        (spoilt(7, "(0.5)"), "no plain number in line 8"),
        (text(re.sub(r"(?m)^-6 ", "6- ", PLAIN)), "no plain number in line 1"),
        (text(PLAIN.replace("-6", "nan", 1)), "nan in row 1 of column 1"),
        (text(PLAIN + PLAIN), "listed twice"),
        (text(points("{} {} {:.0f},5", X, Y, 9 * RE)), "both points and commas"),
        (text(rows(1000 + 10 * abs(V), "\t", "{:,.0f}")), "decimals or thousands"),
        (text("-6 6 -6 6\n" + rows(V)), "begins with line 1"),
        (text("Results\nwill follow\n"), "no rows of numbers"),
        (npz(psi=np.ones((400, 4))), "a row for each point"),
    ],
)
def test_a_sound_file_that_cannot_be_read_is_not_called_damaged(tmp_path, write, cause):
    write(tmp_path / "field")
    with pytest.raises(InputError, match=cause) as refusal:
        read_state(tmp_path)
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (['components=["a"]'], "asked for 1 components"),
        (['components=["a", "coarse"]'], "on different points"),
        (['components=["a", "c"]'], "no dataset 'c'"),
        (["components=a"], "expected a list"),
    ],
)
def test_components_that_make_no_mixture_are_refused(tmp_path, settings, cause):
    npz(a=PSI, coarse=PSI[::2, ::2])(tmp_path / "field")
    with pytest.raises(InputError, match=cause):
        read_state(tmp_path, TWO, *settings)
