"""The cloud as a glassy isosurface of the density, with its vortex lines as tubes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D  # type: ignore[import-untyped]
from mpl_toolkits.mplot3d.art3d import Poly3DCollection  # type: ignore[import-untyped]
from numpy.typing import NDArray
from skimage.measure import marching_cubes
from skimage.transform import rescale

from ..._storage.frames import Reals
from ..._storage.polylines import Polyline
from ..canvas import new_figure
from ..labels import time_label
from .axes3d import label_multiple_charges, separate_labels, set_up_3d_axes, towards_viewer
from .slices import Volume, vortex_paths

# The isosurface's density, as a share of the peak.
LEVEL = 0.05

_CLOUD_COLOUR = "#2f8fe0"
_LINE_COLOUR = "#ff7a1a"
_TUBE_SIDES = 8
_SMOOTH_POINTS = 48


def isosurface_figure(volume: Volume) -> Figure:
    figure = new_figure(6.6, 6)
    axes = figure.add_subplot(projection="3d")
    paths = vortex_paths(volume.frame)
    key = ", and the vortex lines" if paths else ""
    figure.suptitle(rf"$|\psi|^2$ at {LEVEL:.0%} of its peak{key}, {time_label(volume.frame)}")
    draw_isosurface(axes, volume, elevation=24, azimuth=clearest_azimuth(paths))
    return figure


def draw_isosurface(
    axes: Axes3D,
    volume: Volume,
    elevation: float,
    azimuth: float,
    box: Reals | None = None,
    zoom: float = 1.0,
    colour: str = _CLOUD_COLOUR,
) -> None:
    """Draw the cloud and its vortex lines into 3D axes, seen from the given angles in degrees.

    ``box`` (3 x 2) fixes the limits of the axes, which otherwise fit the cloud.
    """
    surface, surface_normals = isosurface_triangles(volume)
    lines = volume.frame.vortex_lines()
    if box is None:
        box = cloud_box([volume])
    radius = 0.009 * np.ptp(box, axis=1).max()
    axes.view_init(elevation, azimuth)
    eye = towards_viewer(axes)
    set_up_3d_axes(axes, box, volume.frame, zoom)
    separate_labels([axes])

    # Like glass, the surface is clear where we look straight through it.
    rim = (1 - np.abs(surface_normals @ eye)) ** 2
    triangles = [surface]
    colours = [_shaded(colour, surface_normals, eye, 0.12 + 0.6 * rim)]
    tubes = [_tube(line.path, radius) for line in lines]
    tubes += [_arrowhead(line, radius) for line in lines if line.length > 20 * radius]
    for tube, normals in tubes:
        triangles.append(tube)
        colours.append(_shaded(_LINE_COLOUR, normals, eye, np.ones(len(tube))))
    # One collection, since matplotlib sorts by depth only within each.
    if sum(map(len, triangles)):
        faces = np.concatenate(colours)
        edges = faces.copy()  # edges close the tubes' seams, but would show on the isosurface
        edges[: len(surface), 3] = 0
        style = {"facecolors": faces, "edgecolors": edges, "linewidths": 0.3, "clip_on": False}
        axes.add_collection3d(Poly3DCollection(np.concatenate(triangles), rasterized=True, **style))
    axes.set(xlim=box[0], ylim=box[1], zlim=box[2])
    label_multiple_charges(axes, lines)


def clearest_azimuth(paths: Sequence[Reals]) -> float:
    """Return the azimuth, from -70 to -20 degrees, at which the lines hide each other least."""
    angles = np.arange(-70, -19)
    if len(paths) < 2:
        return -55.0
    x, y, _ = np.transpose([path.mean(axis=0) for path in paths])
    across = np.outer(np.cos(np.radians(angles)), y) - np.outer(np.sin(np.radians(angles)), x)
    return float(angles[np.diff(np.sort(across)).min(axis=1).argmax()])


def cloud_box(volumes: Sequence[Volume]) -> Reals:
    """Return limits (3 x 2) that hold the isosurfaces and the vortex lines of all the volumes."""
    points = []
    for volume in volumes:
        corners = np.array(_cloud_corners(volume)) * volume.spacing
        points += [volume.frame.bounds[:, 0] + corners, *vortex_paths(volume.frame)]
    every = np.concatenate(points)
    return np.column_stack([every.min(axis=0), every.max(axis=0)])


def isosurface_triangles(volume: Volume) -> tuple[Reals, Reals]:
    """Return the isosurface's triangles (n x 3 x 3) and their unit normals.

    There are none if the cloud fills the box.
    """
    low, high = _cloud_corners(volume)
    low = np.maximum(low - 1, 0)
    share = volume.density[tuple(map(slice, low, high + 2))] / (volume.density.max() or 1.0)
    # A cloud of few cells is interpolated to a finer grid, or its facets would show.
    finer = 2 if max(share.shape) <= _SMOOTH_POINTS else 1
    share = rescale(share, finer, order=3, mode="edge") if finer > 1 else share
    if not share.min() < LEVEL < share.max():
        return np.empty((0, 3, 3)), np.empty((0, 3))
    corners, faces, normals, _ = marching_cubes(share, LEVEL)
    # The corners are in units of the finer cells, whose centres are offset from the grid's.
    places = low + (corners + 0.5) / finer - 0.5
    points = volume.frame.bounds[:, 0] + places * volume.spacing
    return points[faces], _unit(normals[faces].mean(axis=1) / volume.spacing)


def _cloud_corners(volume: Volume) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the grid indices just below and just above the isosurface, along each axis."""
    inside = np.argwhere(volume.density >= LEVEL * volume.density.max())
    return inside.min(axis=0) - 1, inside.max(axis=0) + 1


def _arrowhead(line: Polyline, radius: float) -> tuple[Reals, Reals]:
    """Return a cone that points along the vorticity, for a tube of that radius."""
    place, tangent = line.midway()
    path = place + radius * np.outer([-3.01, -3, 4], tangent)
    return _tube(path, radius * np.array([0, 2.6, 0.3])[:, None, None])


def _tube(path: Reals, radius: float | Reals) -> tuple[Reals, Reals]:
    """Return the triangles of a tube round the path, and their unit normals."""
    tangents = _unit(np.gradient(path, axis=0))
    # Carrying one side vector along the path keeps the tube from twisting.
    side = np.eye(3)[np.argmin(np.abs(tangents[0]))]
    sides = np.empty_like(path)
    for index, tangent in enumerate(tangents):
        sides[index] = side = _unit(side - (side @ tangent) * tangent)
    angles = np.linspace(0, 2 * np.pi, _TUBE_SIDES + 1)[:, None]
    outward = sides[:, None] * np.cos(angles) + np.cross(tangents, sides)[:, None] * np.sin(angles)
    rings = path[:, None] + radius * outward
    a, b, c, d = rings[:-1, :-1], rings[:-1, 1:], rings[1:, 1:], rings[1:, :-1]
    triangles = np.stack([np.stack([a, b, c], axis=2), np.stack([a, c, d], axis=2)])
    normals = _unit(outward[:-1, :-1] + outward[1:, 1:]).reshape(-1, 3)
    return triangles.reshape(-1, 3, 3), np.tile(normals, (2, 1))


def _shaded(colour: str, normals: Reals, eye: Reals, opacity: Reals) -> Reals:
    """Return each triangle's RGBA colour, under a lamp above and to the left of the viewer."""
    lamp = _unit(eye + 0.6 * np.cross(eye, (0, 0, 1)) + (0, 0, 0.6))
    facing = normals * np.where(normals @ eye < 0, -1, 1)[:, None]
    diffuse = 0.5 + 0.5 * np.clip(facing @ lamp, 0, 1)
    gloss = 0.5 * np.clip(facing @ _unit(lamp + eye), 0, 1) ** 30
    rgb = np.clip(diffuse[:, None] * to_rgb(colour) + gloss[:, None], 0, 1)
    return np.column_stack([rgb, opacity])


def _unit(vectors: Reals) -> Reals:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)
