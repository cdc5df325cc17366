"""Mistakes in a new output that would lose data are stopped when they are first made."""

import pytest
from runs import run

from gpsav_mpi._outputs.snapshots import Snapshots
from gpsav_mpi._storage.table import GrowingTable


def test_a_row_without_a_step_is_refused(tmp_path):
    with pytest.raises(TypeError, match="needs a step"):
        GrowingTable(tmp_path / "own.csv").append({"t": 0.0})


@pytest.mark.parametrize(("method", "name"), [("columns", "x_rms"), ("flush", "initial")])
def test_an_output_cannot_replace_what_another_writes(method, name, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Snapshots, method, lambda *_: {name: 0.5})
    assert run(tmp_path / "out") == 1
    assert f"Snapshots must rename '{name}'" in capsys.readouterr().err
