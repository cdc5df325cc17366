"""Each config of the manual, and each small shipped one, runs cleanly under both schemes."""

import math
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from test_docs import CHECKOUT, PAGES, blocks

from gpsav_mpi._cli.main import main
from gpsav_mpi._config import load_config

SMALL = 85_000  # points
ERROR = 0.005  # to be met where a fixed step was chosen for the other scheme


def manual_configs():
    """A config that reads a file comes after the snippet that writes it, which may use NumPy."""
    for page in PAGES:
        snippet = ""
        for block in blocks(page.read_text(encoding="utf-8")):
            if block.language == "python":
                snippet = block.text
            elif block.language == "toml" and block.mark == "file":
                reads_a_file = "file =" in block.text
                yield f"{page.stem}-{block.note}", block.text, snippet if reads_a_file else ""


def size(text):
    points = tomllib.loads(text)["grid"]["points"]
    return math.prod(points) if all(isinstance(count, int) for count in points) else math.inf


def shipped_configs():
    for path in sorted((CHECKOUT / "configs").glob("*.toml")):
        if size(text := path.read_text(encoding="utf-8")) <= SMALL:
            yield path.name, text, ""


def runs(configs, may_be_quick):
    for name, text, snippet in configs:
        time = tomllib.loads(text).get("time")
        is_quick = may_be_quick and len(tomllib.loads(text)["grid"]["points"]) < 3
        mark = pytest.mark.wide if is_quick else pytest.mark.slow
        for scheme in ("hsav", "split") if time else (None,):
            yield pytest.param(text, snippet, scheme, id=f"{name}-{scheme}", marks=mark)


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    ("text", "snippet", "scheme"), [*runs(manual_configs(), True), *runs(shipped_configs(), False)]
)
def test_it_exits_0_without_a_false_warning(text, snippet, scheme, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(snippet, {"np": np})
    Path("case.toml").write_text(text, encoding="utf-8")
    table = load_config("case.toml").time
    settings = [f"time.scheme={scheme}"] if scheme else []
    if table and table.step and scheme != table.scheme:
        settings.append(f"time.tolerance={min(ERROR / table.end, 1e-4)}")
    assert main(["run", "case.toml", *(f"--set={each}" for each in settings)]) == 0
    printed = capsys.readouterr()
    warnings = [line for line in printed.err.splitlines() if line.startswith("warning")]
    if text.startswith("# Example 6.2"):  # the paper's own box and grid are really too small
        warnings = [line for line in warnings if not re.match("warning: the (box|grid)", line)]
    assert not warnings
    assert "has no effect" not in printed.out
