"""List the example configs, or write one to start from."""

import argparse
import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

_FOLDER = Path(__file__).parents[1] / "_examples"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example; omit it to list all")
    parser.add_argument(
        "--out",
        metavar="PATH",
        help="a file or a folder (default: NAME.toml here); - prints the config",
    )


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    from .._space.collective import on_root

    if args.name is None and args.out is not None:
        raise InputError("--out needs the NAME of an example. `gpsav example` lists them.")
    on_root(comm, lambda: _list() if args.name is None else _write(args.name, args.out))
    return 0


def _examples() -> dict[str, Path]:
    examples = {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}
    if not examples:
        raise InputError(
            f"this installation has no examples in {_FOLDER}. That is a link to configs/ in the "
            "source: install again from a checkout that keeps symbolic links."
        )
    return examples


def _list() -> None:
    examples = _examples()
    width = max(map(len, examples))
    for name, path in examples.items():
        print(f"{name:{width}}  {_summary(path.read_text(encoding='utf-8'))}")
    print("\nWrite one here with: gpsav example NAME")


def _summary(config: str) -> str:
    """Return the first sentence of the comment that opens a config."""
    opening = config.partition("\n\n")[0].splitlines()
    words = " ".join(line.lstrip("#").strip() for line in opening if line.startswith("#"))
    return words.partition(". ")[0].removesuffix(".")


def _write(name: str, out: str | None) -> None:
    """Write the example to ``out``, or print it for "-". Never replace a file that differs."""
    from .._config.messages import shown, suggestion
    from .._storage.disk import storage_errors, write_text

    examples = _examples()
    source = examples.get(Path(name).name.lower().removesuffix(".toml"))
    if source is None:
        raise InputError(f"there is no example {shown(name)}. {suggestion(name, examples)}")
    config = source.read_text(encoding="utf-8")
    if out == "-":
        print(config, end="")
        return
    target = Path(out or ".")
    if os.path.isdir(target) or (out or "").endswith("/"):
        target /= source.name
    with storage_errors("write", target):
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            write_text(target, config)
        elif not target.is_file() or target.read_bytes() != config.encode():
            raise InputError(
                f"{target} exists and differs from the example. Remove it, or name another file "
                "with --out."
            )
    print(f"Wrote {target}. Run it with: gpsav run {shlex.quote(str(target))}")
