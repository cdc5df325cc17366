"""Write DIR/report.html, a page with a run's summary, curves and films that needs no network."""

import argparse
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from .arguments import warn

if TYPE_CHECKING:
    from mpi4py import MPI

_MARK = b'<meta name="generator" content="gpsav report">'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", type=Path, help="a run, finished or not")
    parser.add_argument(
        "--out", metavar="FILE", type=Path, help="the file to write (default: DIR/report.html)"
    )


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    from .._space.collective import on_root

    on_root(comm, lambda: _report(args.directory, args.out or args.directory / "report.html"))
    return 0


def _report(directory: Path, out: Path) -> None:
    if find_spec("plotly") is None:
        raise InputError(
            "the report needs plotly, from the optional `plot` extra. "
            "Run `python -m pip install plotly`, or `make setup` in a checkout."
        )
    from .._plots.report.page import report_page
    from .._plots.report.source import Source
    from .._run import wording
    from .._storage.disk import write_text
    from .._storage.run_folder import RunFolder

    _require_one_run(directory)
    _refuse_to_replace(out)
    source, summary = Source(RunFolder(directory)), []
    with source.skipping(directory):
        summary = _summary(directory)
    write_text(out, report_page(source, summary))
    for note in dict.fromkeys(source.notes):
        warn(note)
    print(f"Wrote {out} ({wording.size(out.stat().st_size)}). Open it in a browser.")


def _summary(directory: Path) -> list[tuple[str, str]]:
    """Return the labels and texts of `gpsav info`, but for the status: the page has its own."""
    from .._analysis.info import describe
    from .._run.wording import labelled

    width = len(labelled("", ""))
    lines = [(line[:width].strip(), line[width:]) for line in describe(directory).splitlines()]
    return [(label, text) for label, text in lines if label != "Status"]


def _require_one_run(directory: Path) -> None:
    from .._storage.run_folder import RunFolder

    if RunFolder(directory).holds_run():
        return
    if runs := [path for path in sorted(directory.glob("*/")) if RunFolder(path).holds_run()]:
        raise InputError(
            f"{directory} is a folder of runs, and a report is of one run. Give one of them, such "
            f"as {runs[0]}, or compare them with `gpsav plot` or `gpsav info`."
        )
    raise InputError(f"{directory} holds no run. Give a folder that `gpsav run` wrote.")


def _refuse_to_replace(out: Path) -> None:
    """Raise InputError unless ``out`` is a new HTML file in an existing folder, or a report."""
    from .._storage.disk import storage_errors

    if out.is_dir() or out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: {out} is not the name of an HTML file. Give one such as a.html.")
    if not out.parent.is_dir():
        raise InputError(f"--out: there is no folder {out.parent}. Make it, or choose another.")
    if out.exists():
        with storage_errors("read", out), out.open("rb") as file:
            if _MARK not in file.read(1000):
                raise InputError(
                    f"{out} is not a report, and would be replaced. Rename it, or choose another "
                    "file with --out."
                )
