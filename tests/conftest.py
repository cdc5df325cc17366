import os

import pytest
from mpi4py import MPI


def pytest_sessionstart(session):
    """A launcher that gave us the wrong ranks or the wrong h5py must fail, not pass quietly."""
    expected = int(os.environ.get("GPSAV_TEST_RANKS", MPI.COMM_WORLD.size))
    if MPI.COMM_WORLD.size != expected:
        raise pytest.UsageError(f"expected {expected} ranks, found {MPI.COMM_WORLD.size}")
    build = os.environ.get("GPSAV_TEST_H5PY")
    if build:
        import h5py

        if h5py.get_config().mpi != (build == "parallel"):
            raise pytest.UsageError(f"expected {build} h5py, found {h5py.__file__}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("mpi"):
        report.outcome = "failed"
        report.longrepr = "an MPI test may not be skipped: run it with --with-mpi"
    return report


@pytest.hookimpl(trylast=True)
def pytest_runtest_logreport(report):
    # The other ranks would wait for this one forever.
    if report.failed and MPI.COMM_WORLD.size > 1:
        rank = MPI.COMM_WORLD.rank
        print(f"\nrank {rank} failed {report.nodeid}\n{report.longreprtext}", flush=True)
        MPI.COMM_WORLD.Abort(1)


@pytest.fixture
def process_grid():
    """True pencils on 4 ranks, where a 3D grid would otherwise get slabs."""
    return (2, 2) if MPI.COMM_WORLD.size == 4 else None
