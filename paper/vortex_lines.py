"""Example 6.3: vortex lines in 3D, read as a quench from the isotropic trap to the printed one."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gpsav_mpi._plots.canvas import new_figure
from gpsav_mpi._plots.fields.isosurface import clearest_azimuth, cloud_box, draw_isosurface
from gpsav_mpi._plots.fields.panels import add_phase_bar, draw_phase
from gpsav_mpi._plots.fields.slices import cloud_limits, read_slice, read_volume, vortex_paths
from gpsav_mpi._plots.labels import time_label
from gpsav_mpi._storage.frames import Frame, list_frames

from .drift import diagnostics, save_drifts
from .motion import angle_turned, frames_at, period, span, turn
from .quench import ORDERS, describe_ground_state, evolve, find_ground_state
from .workspace import Workspace

_CONFIG = "example-6-3"
_PRINTED_TRAP = {"ground_state.potential": '"x^2 + y^2 + z^2 / 2"'}
_STEP, _END = 0.005, 20

# The times of the paper's pictures.
_EARLY = (1.0, 1.3, 2.7, 3.3, 4.2, 5.2)
_LATE = (7.0, 8.5, 10, 14, 15, 20)

# Elevation and azimuth in degrees.
_SIDE, _ABOVE = (8, -80), (90, -90)


def reproduce(workspace: Workspace) -> None:
    ground = find_ground_state(workspace, "lines-ground-state", _CONFIG, {})
    literal = find_ground_state(workspace, "lines-printed-trap", _CONFIG, _PRINTED_TRAP)

    def run(order: int) -> Path:
        return evolve(workspace, "lines", _CONFIG, ground, order, _STEP, _END)

    folder = run(order=4)
    table, frames = diagnostics(folder), list_frames(folder, print)
    crossings = [read_slice(read_volume(frame), normal=2).marks for frame in frames]
    angle = angle_turned([marks for marks in crossings if marks is not None])
    radius = np.hypot(table["x_rms"], table["y_rms"])
    facts = [
        ["Ground state in the printed trap", describe_ground_state(literal)],
        ["Ground state in the isotropic trap", describe_ground_state(ground)],
        ["Vortex lines over time", span(table["vortex_count"], ".0f")],
        *(
            [f"rms {name}", f"{span(size)}, main period {period(table['t'], size):.2f}"]
            for name, size in (("height", table["z_rms"]), ("radius", radius))
        ),
        [f"Turn of the lines by t = {_END}, from above", turn(angle)],
    ]
    workspace.save_table("lines", ["Quantity", "Measured"], facts)
    workspace.save_picture("paper-lines-ground-state", _ground_state_figure(frames[0]))
    workspace.save_picture("paper-lines", _history_figure(frames))
    cover = _cover_figure(frames_at(frames, (0, 1.0, 2.0)))
    workspace.save_picture("vortex-lines", cover, palette=False)
    runs = {f"order {order}": diagnostics(run(order)) for order in ORDERS}
    save_drifts(workspace, "lines-invariants", runs)


def _slant(frame: Frame) -> tuple[float, float]:
    return 28, clearest_azimuth(vortex_paths(frame))


def _ground_state_figure(frame: Frame) -> Figure:
    figure, volume = new_figure(12, 3.4), read_volume(frame)
    views = {"from the side": _SIDE, "at a slant": _slant(frame), "from above": _ABOVE}
    for place, (title, angles) in enumerate(views.items(), start=1):
        axes = figure.add_subplot(1, 4, place, projection="3d", proj_type="ortho")
        axes.set_title(title, y=-0.05)
        draw_isosurface(axes, volume, *angles, zoom=1.35)
        axes.set_axis_off()
    axes, flat = figure.add_subplot(1, 4, 4), read_slice(volume, normal=2)
    draw_phase(axes, flat, cloud_limits([flat]))
    add_phase_bar(axes)
    return figure


def _history_figure(frames: Sequence[Frame]) -> Figure:
    figure = new_figure(10, 4)
    rows = figure.subplots(2, 6, subplot_kw={"projection": "3d", "proj_type": "ortho"})
    for row, times, angles in zip(rows, (_EARLY, _LATE), (_SIDE, _ABOVE), strict=True):
        volumes = [read_volume(frame) for frame in frames_at(frames, times)]
        box = cloud_box(volumes)
        for axes, volume in zip(row, volumes, strict=True):
            draw_isosurface(axes, volume, *angles, box=box, zoom=1.6)
            axes.set_axis_off()
            axes.set_title(time_label(volume.frame))
    return figure


def _cover_figure(frames: Sequence[Frame]) -> Figure:
    figure, volumes = new_figure(9, 3.2), [read_volume(frame) for frame in frames]
    figure.set_facecolor("#0b1020")
    box = cloud_box(volumes)
    panels = figure.subplots(1, len(volumes), subplot_kw={"projection": "3d"})
    for axes, volume in zip(panels, volumes, strict=True):
        draw_isosurface(axes, volume, *_slant(volume.frame), box=box, zoom=1.55, colour="#45c0ff")
        axes.set_axis_off()
        axes.set_facecolor("none")
        axes.text2D(0.02, 0, time_label(volume.frame), color="0.8", transform=axes.transAxes)
    return figure
