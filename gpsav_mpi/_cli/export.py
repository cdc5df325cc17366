"""Write a run's states as a time series for ParaView into DIR/paraview/."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from .arguments import positive_count, warn

if TYPE_CHECKING:
    from mpi4py import MPI


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", type=Path, help="a run, finished or not")
    parser.add_argument(
        "--stride",
        metavar="N",
        type=positive_count,
        default=1,
        help="keep every Nth point of each axis (default: all)",
    )


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    from .._space.collective import on_root

    on_root(comm, lambda: _export(args.directory, args.stride))
    return 0


def _export(directory: Path, stride: int) -> None:
    from .._storage.frames import list_frames
    from .._storage.paraview import export_frames, remove_export
    from .._storage.run_folder import RunFolder

    frames = list_frames(directory, warn)
    if not frames:
        if RunFolder(directory).holds_run():
            remove_export(directory / "paraview")
        raise InputError(
            f"{directory} holds no states to export. Give the folder that `gpsav run` wrote to, "
            "or wait for that run's first snapshot."
        )
    if stride >= min(frames[0].points):
        raise InputError(
            f"--stride {stride} leaves one point on an axis of {min(frames[0].points)}. "
            "Give a smaller stride."
        )
    fields, vortices = export_frames(frames, directory / "paraview", stride)
    first, last = frames[0].time, frames[-1].time
    states = f"{len(frames)} states, t = {first:.6g} to" if len(frames) > 1 else "the state at t ="
    print(f"Exported {states} {last:.6g}. Open both files in ParaView:")
    print(f"  {fields}    density and phase")
    unlisted = sum(not frame.has_vortex_list for frame in frames)
    remark = f"; empty for {unlisted} of {len(frames)} states, in which none were looked for"
    print(f"  {vortices}  vortices{remark if unlisted else ''}")
