"""The table and the pictures of large scans, whose runs are copies of one real run."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from runs import run

from gpsav_mpi._plots.scan import scan_figures
from gpsav_mpi._results.scan import Scan, find_scan


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scan")
    assert run(folder / "one") == 0
    return find_scan(folder, pytest.fail).runs[0]


def scan_of(real, values, observable):
    """A scan over `values` by key, with a column `own` that is a function of those values."""
    runs = []
    for row in itertools.product(*values.values()):
        settings = real.settings | dict(zip(values, row, strict=True)) | {"observables.own": "x"}
        table = real.diagnostics | {"own": observable(*row) + 0 * real.diagnostics["t"]}
        runs.append(replace(real, name=str(row), settings=settings, diagnostics=table))
    return Scan(list(values), runs)


def figures_of(scan):
    return {name: figure for name, _, figure in scan_figures(scan)}


def test_two_keys_give_a_map_with_each_value_in_its_cell(real):
    beta, omega = np.arange(20.0), np.arange(5.0) / 10
    scan = scan_of(real, {"model.omega": omega, "model.beta": beta}, lambda o, b: b + o)
    scan.runs[3] = replace(scan.runs[3], status="failed")
    assert [line.split()[-1] for line in scan.table().splitlines()[:3]] == ["own", "0", "1"]
    figures = figures_of(scan)
    (axes,) = (each for each in figures["scan-map"].axes if each.get_title() == "own")
    expected = np.add.outer(omega, beta)
    expected[0, 3] = np.nan
    np.testing.assert_array_equal(axes.images[0].get_array().filled(np.nan), expected)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("model.beta", "model.omega")
    *panels, bar = figures["scan-history-own"].axes
    assert [len(each.lines) for each in panels] == [20] * 5
    assert bar.get_ylabel() == "model.beta" and not figures["scan-history"].legends


def test_the_line_is_the_mean_over_seeds(real):
    values = {"imprint.seed": np.arange(5.0), "model.beta": [1.0, 2.0]}
    figures = figures_of(scan_of(real, values, lambda seed, beta: beta * seed))
    assert list(figures) == ["scan", "scan-history"]
    assert figures["scan"].axes[-1].lines[-1].get_xydata().tolist() == [[1, 2], [2, 4]]
