"""What one run leaves to make the next one start sooner."""

from concurrent.futures import ThreadPoolExecutor

import launch
import pytest

from gpsav_mpi._compiled.cache import read_sealed
from gpsav_mpi._compiled.kernel_cache import _KernelFiles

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
from gpsav_mpi._measure.observables import measure
print(measure(Model(beta=0), State(Grid((4, 4), [(0, 1), (0, 3)]), lambda x, y: 1))["mass"])
"""
    done = launch.python("-c", code, env={"GPSAV_CACHE": str(tmp_path / "file")})
    assert done.stdout.split() == ["3.0"], done.stderr


KERNEL = """
import sys
import numpy as np
from gpsav_mpi._compiled.jit import kernel

@kernel
def total(values):
    return values.sum()

for dtype in sys.argv[1:]:
    assert total(np.arange(5, dtype=dtype)) == 10
print(sum(total.stats.cache_misses.values()))
"""
DAMAGE = [
    lambda content: b"",
    lambda content: content[: len(content) // 2],
    lambda content: (
        content[:-200] + bytes(byte ^ 1 for byte in content[-200:-100]) + content[-100:]
    ),
]


def compilations(folder, *dtypes, **env):
    done = launch.python(folder / "k.py", *dtypes, env={"GPSAV_CACHE": str(folder), **env})
    assert done.returncode == 0, done.stderr
    return int(done.stdout)


@pytest.mark.wide
def test_a_damaged_kernel_or_plan_is_made_again(tmp_path):
    (tmp_path / "k.py").write_text(PLAN + "plan(array, (0, 1, 2))\n" + KERNEL)
    assert compilations(tmp_path, "f8") == 1
    files = [path for path in tmp_path.glob("*/**/*") if path.is_file()]
    assert sorted(path.suffix for path in files) == [".nbc", ".wisdom"]
    for damage in DAMAGE:
        for path in files:
            path.write_bytes(damage(path.read_bytes()))
        assert compilations(tmp_path, "f8") == 1
        assert all(map(read_sealed, files))
    assert compilations(tmp_path, "f8") == 0


@pytest.mark.wide
def test_jobs_that_start_at_once_on_an_empty_cache_keep_their_kernels_apart(tmp_path):
    # No job renames its file before all have compiled theirs.
    meeting = f"""
import os, time
rename = os.replace
def late_rename(*paths):
    open(f"{tmp_path}/ready-{{os.getpid()}}", "w").close()
    while sum(name.startswith("ready") for name in os.listdir("{tmp_path}")) < 3:
        time.sleep(0.05)
    rename(*paths)
os.replace = late_rename
"""
    (tmp_path / "k.py").write_text(meeting + KERNEL)
    jobs = [("f8", {}), ("i4", {}), ("f8", {"NUMBA_CPU_NAME": "generic"})]
    with ThreadPoolExecutor(len(jobs)) as pool:
        assert list(pool.map(lambda job: compilations(tmp_path, job[0], **job[1]), jobs)) == [1] * 3
    assert len(list(tmp_path.rglob("*.nbc"))) == 3
    assert compilations(tmp_path, "f8", "i4") == 0
    assert compilations(tmp_path, "f8", "i4", NUMBA_CPU_NAME="generic") == 1


def test_a_file_that_holds_another_kernel_is_not_loaded(tmp_path):
    files = _KernelFiles(tmp_path / "total", source_stamp=1)
    files.save("float", "code for floats")
    (first,) = tmp_path.iterdir()
    files.save("int", "code for ints")
    (second,) = set(tmp_path.iterdir()) - {first}
    assert files.load("int") == "code for ints"
    second.write_bytes(first.read_bytes())
    assert (files.load("float"), files.load("int")) == ("code for floats", None)
    for damage in DAMAGE[:2]:
        first.write_bytes(damage(second.read_bytes()))
        assert files.load("float") is None
