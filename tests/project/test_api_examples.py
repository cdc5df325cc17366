"""Each public name has an example in its docstring, and the example gives what it says."""

import doctest

import pytest
from runs import run

import gpsav_mpi
from gpsav_mpi._measure.flow import Flow
from gpsav_mpi._results.run import Run, Snapshot
from gpsav_mpi._results.view import View
from gpsav_mpi._vortices.find.result import VortexLine, Vortices

PUBLIC = [getattr(gpsav_mpi, name) for name in gpsav_mpi.__all__ if name != "__version__"]
RETURNED = [Flow, Run, Snapshot, View, VortexLine, Vortices]

# The run that some examples open as runs/example.
EXAMPLE = """
[grid]
points = [32, 32]
bounds = [[-8, 8], [-8, 8]]
[model]
beta = 10
potential = "(x^2 + y^2) / 2"
[initial]
psi = "exp(-((x - 1)^2 + y^2) / 2)"
normalize = true
[time]
end = 1
[output]
snapshot_every = 0.5
[views.profile]
every = 0.5
integrate = "y"
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("examples")
    (path / "runs").mkdir()
    assert run(path / "runs/example", text=EXAMPLE) == 0
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("thing", PUBLIC + RETURNED, ids=lambda thing: thing.__name__)
def test_the_example_in_the_docstring(thing, folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert ">>>" in thing.__doc__
    for example in doctest.DocTestFinder().find(thing, globs={}):
        assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
