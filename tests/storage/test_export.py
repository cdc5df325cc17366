"""gpsav export, read back with the readers that ParaView uses."""

from xml.etree import ElementTree

import numpy as np
import pytest
from synthetic_runs import (
    BENT_LINE,
    POINT_VORTICES,
    RING,
    TIMES,
    field,
    write_csv,
    write_run,
)
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

from gpsav_mpi import Model, State, find_vortices, imprint
from gpsav_mpi._cli.main import main
from gpsav_mpi._storage import paraview
from gpsav_mpi._storage.table import write_table


def read_series(path):
    """The data set at each time that a .pvd file lists."""
    series = {}
    for entry in ElementTree.parse(path).findall("Collection/DataSet"):
        reader = vtkXMLGenericDataObjectReader()
        reader.SetFileName(str(path.parent / entry.get("file")))
        reader.Update()
        series[float(entry.get("timestep"))] = reader.GetOutput()
    return series


def cell_points(data):
    return [
        [tuple(point) for point in vtk_to_numpy(data.GetCell(index).GetPoints().GetData())]
        for index in range(data.GetNumberOfCells())
    ]


@pytest.mark.parametrize("stride", [1, 3])
@pytest.mark.parametrize("points", [(12, 17, 7), (12, 17)])
def test_vtk_finds_each_value_at_its_own_place_and_time(tmp_path, monkeypatch, points, stride):
    monkeypatch.setattr(paraview, "SLAB_BYTES", 900)  # several slabs, the last one short
    grid = write_run(tmp_path, points)
    assert main(["export", tmp_path, "--stride", str(stride)]) == 0
    series = read_series(tmp_path / "paraview/fields.pvd")
    assert tuple(series) == TIMES
    for time, image in series.items():
        places = np.array([image.GetPoint(index) for index in range(image.GetNumberOfPoints())])
        for index, axis in enumerate(grid.axes):
            np.testing.assert_allclose(np.unique(places[:, index]), axis[::stride], atol=1e-12)
        psi = field(time, *places.T)
        density, phase = (
            vtk_to_numpy(image.GetPointData().GetArray(name)) for name in ("density", "phase")
        )
        np.testing.assert_allclose(
            np.sqrt(density) * np.exp(1j * phase), psi, rtol=1e-6, atol=1e-12
        )


def test_vortex_lines_and_rings_follow_the_time(tmp_path):
    write_run(tmp_path, (12, 17, 7))
    assert main(["export", tmp_path]) == 0
    series = read_series(tmp_path / "paraview/vortices.pvd")
    assert tuple(series) == TIMES
    first, empty, last = series.values()
    assert cell_points(first) == [BENT_LINE]
    assert cell_points(empty) == []
    assert cell_points(last) == [[*RING, RING[0]], BENT_LINE[::-1]]
    assert last.GetNumberOfLines() == 2
    lengths = vtk_to_numpy(last.GetCellData().GetArray("length"))
    np.testing.assert_allclose(lengths, [4 * 8**0.5, 2 * 1.04**0.5 + 1.36**0.5])


def test_a_ring_that_the_finder_saw_across_a_face_is_cut_there(tmp_path):
    grid = write_run(tmp_path, (30, 26, 20))
    state = State(grid, lambda *r: 1)
    imprint(Model(beta=2), state, rings=[{"center": (7, -1, 1), "radius": 2.5}])
    found = find_vortices(state)
    write_table(tmp_path / "final.vortices.csv", found.header, found.rows())
    assert main(["export", tmp_path]) == 0
    halves = cell_points(read_series(tmp_path / "paraview/vortices.pvd")[TIMES[-1]])
    ranges = sorted((min(p[0] for p in half), max(p[0] for p in half)) for half in halves)
    np.testing.assert_allclose(ranges, [(-5, -2.5), (4.5, 7)], atol=0.02)


def test_lines_carry_their_charge(tmp_path):
    write_run(tmp_path, (12, 17, 7))
    rows = [(0, 1, *point, 3) for point in RING] + [(1, 0, *point, 1) for point in BENT_LINE]
    write_csv(tmp_path / "final.vortices.csv", "line,closed,x,y,z,charge", rows)
    assert main(["export", tmp_path]) == 0
    first, _, last = read_series(tmp_path / "paraview/vortices.pvd").values()
    charges = [list(vtk_to_numpy(each.GetCellData().GetArray("charge"))) for each in (first, last)]
    assert charges == [[1], [3, 1]]


def test_point_vortices_carry_their_charge(tmp_path):
    write_run(tmp_path, (12, 17))
    assert main(["export", tmp_path]) == 0
    series = read_series(tmp_path / "paraview/vortices.pvd")
    for data, vortices in zip(series.values(), POINT_VORTICES, strict=True):
        assert cell_points(data) == [[(x, y, 0)] for x, y, _ in vortices]
    assert list(vtk_to_numpy(series[TIMES[-1]].GetCellData().GetArray("charge"))) == [1, -1]


def test_one_state_without_vortices_is_exported(tmp_path, capfd):
    write_run(tmp_path, (12, 17, 7))
    for path in [*tmp_path.glob("snapshots/*"), tmp_path / "final.vortices.csv"]:
        path.unlink()
    assert main(["export", tmp_path]) == 0
    (image,) = read_series(tmp_path / "paraview/fields.pvd").values()
    (lines,) = read_series(tmp_path / "paraview/vortices.pvd").values()
    assert image.GetDimensions() == (12, 17, 7)
    assert lines.GetNumberOfCells() == 0
    assert capfd.readouterr().err == ""


def test_refusals_name_the_cause_and_write_nothing(tmp_path, capsys):
    assert main(["export", tmp_path]) == 2
    assert "holds no states" in capsys.readouterr().err
    write_run(tmp_path, (12, 17))
    for stride in ("0", "12"):
        assert main(["export", tmp_path, "--stride", stride]) == 2
        assert "--stride" in capsys.readouterr().err
    assert not (tmp_path / "paraview").exists()
    (tmp_path / "paraview").touch()
    assert main(["export", tmp_path]) == 74
    assert "cannot write" in capsys.readouterr().err
