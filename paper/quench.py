"""The runs of Examples 6.2 and 6.3: a ground state, found once, then evolved at each order."""

from pathlib import Path

from gpsav_mpi._config.toml.syntax import quoted
from gpsav_mpi._storage.header import read_header

from .drift import diagnostics
from .workspace import Settings, Workspace

ORDERS = (4, 6)


def find_ground_state(workspace: Workspace, name: str, config: str, settings: Settings) -> Path:
    return workspace.run(name, config, {"time": "none", **settings})


def describe_ground_state(folder: Path) -> str:
    # The diagnostics hold the energy in the trap after the quench.
    found = read_header(folder / "ground_state.h5").record
    count = diagnostics(folder)["vortex_count"][0]
    return f"E = {found['energy']:.6f}, $L_z$ = {found['lz']:.4f}, vortices: {count:.0f}"


def evolve(
    workspace: Workspace, name: str, config: str, ground: Path, order: int, step: float, end: float
) -> Path:
    """Only order 4 takes snapshots: the paper shows no pictures of order 6."""
    settings = {
        "ground_state": "none",
        "initial.file": quoted(str(ground / "final.h5")),
        "time.order": order,
        "time.step": step,
        "time.end": end,
        "output.diagnostics_every": 0.05,
        "output.snapshot_every": 0.1 if order == 4 else "none",
    }
    return workspace.run(f"{name}-order-{order}", config, settings)
