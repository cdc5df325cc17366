"""Example 6.2: a 2D vortex lattice after the trap is tightened (case I) or made oval (case II)."""

from pathlib import Path

import numpy as np

from gpsav_mpi._plots.fields.history import contact_sheet
from gpsav_mpi._storage.frames import list_frames

from .drift import diagnostics, save_drifts
from .motion import angle_turned, frames_at, span, turn
from .quench import ORDERS, describe_ground_state, evolve, find_ground_state
from .workspace import Workspace

_OMEGA, _GAMMA = 0.9, 1.4
_STEP = 0.001

# Each case's config, and the times of the paper's pictures. A run ends at the last of them.
_CASES = {
    "I": ("example-6-2-case-1", (0, 1, 2.2, 3.2, 4.4, 5.6, 6.6, 10)),
    "II": ("example-6-2-case-2", (0, 1, 1.8, 2.6, 3.4, 4.2, 5, 6)),
}


def reproduce(workspace: Workspace) -> None:
    ground = find_ground_state(workspace, "lattice-ground-state", _CASES["I"][0], {})

    def run(case: str, order: int) -> Path:
        config, times = _CASES[case]
        name = f"lattice-{list(_CASES).index(case) + 1}"
        return evolve(workspace, name, config, ground, order, _STEP, times[-1])

    facts = [["Ground state", describe_ground_state(ground)]]
    for number, (case, (_, times)) in enumerate(_CASES.items(), start=1):
        folder = run(case, order=4)
        table, frames = diagnostics(folder), list_frames(folder, print)
        sheet = contact_sheet(frames_at(frames, times), marked=False)
        workspace.save_picture(f"paper-lattice-{number}", sheet)
        sizes = f"x {span(table['x_rms'])}, y {span(table['y_rms'])}"
        facts += [
            [f"Case {case}: vortices over time", span(table["vortex_count"], ".0f")],
            [f"Case {case}: rms size", sizes],
        ]
        if case == "I":
            angle = angle_turned([frame.point_vortices() for frame in frames])
            facts += [
                [f"Case I: turn of the lattice by t = {times[-1]}", turn(angle)],
                ["Case I: the same by the exact scaling solution", turn(exact_turn(times[-1]))],
            ]
    workspace.save_table("lattices", ["Quantity", "Measured"], facts)
    runs = {
        f"case {case}, order {order}": diagnostics(run(case, order))
        for case in _CASES
        for order in ORDERS
    }
    save_drifts(workspace, "lattice-invariants", runs)


def exact_turn(time: float) -> float:
    """Ω (∫dt/b² − t), where b² = cos²γt + sin²γt / γ² is the square of the cloud's scale."""
    phases = np.linspace(0, _GAMMA * time, 1000)
    integral = np.unwrap(np.arctan2(np.sin(phases), _GAMMA * np.cos(phases)))[-1]
    return float(_OMEGA * (integral - time))
