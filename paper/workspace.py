"""Starts gpsav for each part, skips what is done, and keeps the tables and pictures."""

import csv
import hashlib
import math
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from gpsav_mpi._plots.canvas import save_figure

CHECKOUT = Path(__file__).resolve().parent.parent

_UNFINISHED = 75
_GO_ON = "Run the same command again to go on."

# A launch that takes this much longer than it may is taken to hang.
_PATIENCE_SECONDS = 1800
_LONGEST_RUN_SECONDS = 6 * 3600

_PICTURE_WIDTH = 900

Settings = Mapping[str, object]


class Stopped(Exception):
    def __init__(self, message: str, exit_code: int = 1) -> None:
        super().__init__(message)
        self.exit_code = exit_code


class Workspace:
    def __init__(self, folder: Path, ranks: int, minutes: float | None) -> None:
        self.folder, self.ranks = folder, ranks
        self.results = folder / "results"
        self._deadline = math.inf if minutes is None else time.monotonic() + 60 * minutes

    def run(self, name: str, config: str, settings: Settings) -> Path:
        """Finish a run from wherever it got to, and return its folder."""
        folder = self.folder / name
        if not (folder / "final.h5").exists():
            seconds = math.ceil(min(self._seconds_left(), _LONGEST_RUN_SECONDS))
            walltime = f"{seconds // 3600}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
            arguments = _arguments(config, {"output.checkpoint_every": "2min", **settings})
            options = ["--out", str(folder), "--resume", "--walltime", walltime]
            _launch(["run", *arguments, *options], self.ranks, seconds + _PATIENCE_SECONDS)
        return folder

    def study(
        self, name: str, config: str, settings: Settings, options: str, ranks: int | None = None
    ) -> list[dict[str, str]]:
        """The rows of a convergence study. It is a check, so a change of the code repeats it."""
        folder = self.folder / name
        arguments = [*_arguments(config, settings), *options.split()]
        stamp, digest = folder / "finished", _digest(arguments)
        if stamp.exists() and stamp.read_text() == digest:
            print(f"Using {folder}, made by the same code.")
        else:
            self._seconds_left()
            stamp.unlink(missing_ok=True)
            command = ["converge", *arguments, "--out", str(folder), "--overwrite"]
            _launch(command, ranks or self.ranks, _PATIENCE_SECONDS)
            stamp.write_text(digest)
        with (folder / "convergence.csv").open() as file:
            return list(csv.DictReader(file))

    def save_table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        lines = [header, ["---"] * len(header), *rows]
        text = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
        self.results.mkdir(parents=True, exist_ok=True)
        (self.results / f"{name}.md").write_text(text, encoding="utf-8")
        print(f"\n{text}", flush=True)

    def save_picture(self, name: str, figure: Figure, *, palette: bool = True) -> None:
        """Small enough to keep with the docs. Drawing it twice as large smooths its edges."""
        path = save_figure(
            figure, self.results / f"{name}.png", 2 * _PICTURE_WIDTH / figure.get_figwidth()
        )
        with Image.open(path) as large:
            small = large.convert("RGB").reduce(2)
        if palette:
            small = small.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3)
        small.save(path, optimize=True)
        print(f"Picture: {path}", flush=True)

    def _seconds_left(self) -> float:
        left = self._deadline - time.monotonic()
        if left <= 0:
            raise Stopped(f"the time is up. {_GO_ON}", _UNFINISHED)
        return left


def _arguments(config: str, settings: Settings) -> list[str]:
    changes = (f"--set={key}={value}" for key, value in settings.items())
    return [str(CHECKOUT / "configs" / f"{config}.toml"), *changes]


def _digest(arguments: Sequence[str]) -> str:
    sources = [Path(arguments[0]), *sorted((CHECKOUT / "gpsav_mpi").rglob("*.py"))]
    content = b"".join(path.read_bytes() for path in sources)
    return hashlib.sha256(shlex.join(arguments).encode() + content).hexdigest()


def _launch(arguments: Sequence[str], ranks: int, timeout: float) -> None:
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    # Two cores may be two threads of one, which Open MPI 4 and 5 count as a single slot.
    environment = {
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        **os.environ,
    }
    if os.geteuid() == 0:
        environment |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    print("\n$", shlex.join([*launcher, "gpsav", *arguments]), flush=True)
    command = [*launcher, sys.executable, "-m", "gpsav_mpi", *arguments]
    with subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL) as process:
        try:
            code = process.wait(timeout)
        except subprocess.TimeoutExpired:
            process.terminate()
            raise Stopped(f"gpsav was still running after {timeout:.0f} s. {_GO_ON}") from None
        except KeyboardInterrupt:
            process.wait()
            raise Stopped(f"interrupted. {_GO_ON}", _UNFINISHED) from None
    if code == _UNFINISHED:
        raise Stopped(f"stopped with a checkpoint. {_GO_ON}", code)
    if code:
        raise Stopped(f"gpsav failed with exit code {code}; its message is above.", max(code, 1))
