"""One lopsided field, saved with random choices. It is read rightly, or it is refused."""

import h5py
import numpy as np
import pytest
import scipy.io
from reading import AXIS, MICRONS, PSI, RUBIDIUM, lopsided, read_state

from gpsav_mpi import InputError

NAMES = ["{}", "{}_grid", "{}[a_ho]", "{} (um)", "{}/µm", "{}_um", "{} [furlong]", "k{}"]
SPELLINGS = [(" ", "."), ("\t", "."), (",", "."), (", ", "."), (";", ","), ("\t", ","), (" ", ",")]


class Draw:
    """The choices that every format shares."""

    is_order_stated, is_shuffled = True, False

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.order, pattern = self.pick(["xy", "yx"]), self.pick(NAMES)
        self.names = [pattern.format(self.pick([own, own.upper()])) for own in self.order]
        self.is_momentum = pattern == "k{}"
        points = np.append(AXIS, 6) if self.pick([False, True]) else AXIS
        axes = [points[:: self.pick([1, -1])] for _ in self.order]
        meshes = dict(zip(self.order, np.meshgrid(*axes, indexing="ij"), strict=True))
        self.field = lopsided(meshes["x"], meshes["y"])
        unit = MICRONS if "m" in pattern else 7 if "furlong" in pattern else 1
        self.is_lab_unit = "m" in pattern
        self.has_unknown_unit = "furlong" in pattern
        self.axes = [unit * axis for axis in axes]
        self.settings = self.pick([[], RUBIDIUM, RUBIDIUM]) + self.pick(
            [[], [f"axes={self.order}"]]
        )

    def is_fair(self, refusal):
        """Whether a refusal has a cause in the file or the config, and names it."""
        lacks_unit = self.has_unknown_unit or (
            self.is_lab_unit and RUBIDIUM[0] not in self.settings
        )
        causes = {
            "momentum space": self.is_momentum,
            "does not say how long": lacks_unit,
            "does not say which axis": not self.is_order_stated,
            "does not fit": self.is_shuffled,
        }
        return any(is_so and words in refusal for words, is_so in causes.items())

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def parts(self):
        field, phase = self.field, np.angle(self.field)
        parts = self.pick(
            [
                {"re": field.real, "im": field.imag},
                {"Re(psi)": field.real, "Im(psi)": field.imag},
                {"|psi|^2": abs(field) ** 2, "phase [deg]": np.degrees(phase)},
                {"amplitude": abs(field), "phase": phase},
            ]
        )
        return dict(list(parts.items())[:: self.pick([1, -1])])

    def meshes(self, sparse=False):
        meshes = np.meshgrid(*self.axes, indexing="ij", sparse=sparse)
        return dict(zip(self.names, meshes, strict=True))

    def write_rows(self, path, rows):
        separator, mark = self.pick(SPELLINGS)
        form, end = self.pick(["{:.12g}", "{:.11E}", "{:.13f}"]), self.pick(["\n", "\r\n"])

        def spelt(cell):
            if isinstance(cell, complex):
                return f"({spelt(cell.real)}{';' if mark == ',' else ','}{spelt(cell.imag)})"
            return cell if isinstance(cell, str) else form.format(cell).replace(".", mark)

        size = len(self.axes[0])
        lines = self.pick([[], ["Run 7, at t = 0.25"], ["# saved today", ""], [f"{size} {size}"]])
        lines = lines + [separator.join(map(spelt, row)) for row in rows]
        path.write_bytes((end.join(lines) + end).encode())


def columns(draw, path):
    named = {name: values.ravel() for name, values in (draw.meshes() | draw.parts()).items()}
    count = draw.field.size
    named |= draw.pick([{}, {"index": list(map(str, range(count)))}, {"kind": ["ok"] * count}])
    names = draw.pick([list(named), draw.random.permutation(list(named)).tolist()])
    draw.is_shuffled = names != list(named)
    draw.write_rows(path, [names, *zip(*(named[name] for name in names), strict=True)])


def matrix(draw, path):
    corners = ["\\".join(draw.names)]
    if draw.names[0].lower() in "xy":  # a bare corner could not tell of a unit
        corners += ["", "0", str(len(draw.field))]
    rows = [[place, *row] for place, row in zip(draw.axes[0], draw.field, strict=True)]
    corner = draw.pick(corners)
    draw.is_order_stated = corner == corners[0]
    draw.write_rows(path, [[corner, *draw.axes[1]], *rows])


def hdf5(draw, path):
    with h5py.File(path, "w") as file:
        fields = draw.pick([{"psi": draw.field}, draw.parts()])
        file.update(fields)
        for axis, (name, values) in enumerate(zip(draw.names, draw.axes, strict=True)):
            file[f"axis{axis}"] = values
            file[f"axis{axis}"].make_scale(name)
            for field in fields:
                file[field].dims[axis].attach_scale(file[f"axis{axis}"])


def arrays(draw, path):
    fields = draw.pick([{"wave": draw.field}, draw.parts()])
    is_sparse, is_numpy = draw.pick([False, True]), draw.pick([False, True])
    draw.is_order_stated = is_numpy or not is_sparse
    meshes = {name.replace("/", "_"): mesh for name, mesh in draw.meshes(is_sparse).items()}
    with path.open("wb") as file:
        if is_numpy:
            np.savez(file, **fields, **meshes)
        else:
            scipy.io.savemat(file, fields | meshes)


@pytest.mark.parametrize("write", [columns, matrix, hdf5, arrays])
@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 200), marks=pytest.mark.wide)])
def test_a_random_layout_gives_the_field_or_a_refusal(tmp_path, write, seeds):
    for seed in seeds:
        draw, path = Draw(seed), tmp_path / str(seed)
        write(draw, path)
        try:
            found = read_state(tmp_path, f"file={path}", *draw.settings)
        except InputError as error:
            assert draw.is_fair(str(error)), (seed, error)
        else:
            assert not draw.is_momentum, seed
            np.testing.assert_allclose(found, PSI, atol=1e-6, err_msg=f"seed {seed}")
