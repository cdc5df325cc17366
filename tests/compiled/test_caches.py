"""What one run leaves to make the next one start sooner."""

import launch

PLAN = """
import numpy as np
from mpi4py_fft import fftw
from gpsav_mpi._space.plans import aligned, plan
plan(aligned((2,), complex), (0,))
array = aligned((48, 40, 36), complex)
"""


def test_plans_are_remembered_between_processes(tmp_path):
    def succeeds(code):
        return launch.python("-c", PLAN + code, env={"GPSAV_CACHE": str(tmp_path)}).returncode == 0

    recall = "fftw.get_planned_FFT(array, array, (0, 1, 2), flags=(fftw.FFTW_WISDOM_ONLY,))"
    assert not succeeds(recall)
    assert succeeds("plan(array, (0, 1, 2))")
    assert succeeds(recall)


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    code = """
from gpsav_mpi import Grid, Model, State
from gpsav_mpi._physics.observables import measure
print(measure(Model(beta=0), State(Grid((4, 4), [(0, 1), (0, 3)]), lambda x, y: 1))["mass"])
"""
    done = launch.python("-c", code, env={"GPSAV_CACHE": str(tmp_path / "file")})
    assert done.stdout.split() == ["3.0"], done.stderr
