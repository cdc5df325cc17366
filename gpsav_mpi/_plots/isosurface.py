"""The cloud as a glassy isosurface of the density, with its vortex lines as tubes."""

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from skimage.measure import marching_cubes

from .._storage.frames import Reals
from .canvas import new_figure
from .states import time_label
from .views import Volume, vortex_paths

# The isosurface's density, as a share of the peak.
LEVEL = 0.05

_CLOUD_COLOUR = "#2f8fe0"
_LINE_COLOUR = "#ff7a1a"
_TUBE_SIDES = 8


def isosurface_figure(volume: Volume) -> Figure:
    figure = new_figure(7, 6.4)
    axes = figure.add_subplot(projection="3d")
    draw_isosurface(axes, volume)
    key = ", and the vortex lines" if volume.frame.vortex_lines() else ""
    figure.suptitle(rf"$|\psi|^2$ at {LEVEL:.0%} of its peak{key}, {time_label(volume.frame.time)}")
    return figure


def draw_isosurface(
    axes: Axes3D,
    volume: Volume,
    elevation: float = 24,
    azimuth: float = -58,
    box: Reals | None = None,
) -> None:
    """Draw into 3D axes. `box` (3 x 2) fixes their limits, which otherwise fit the cloud."""
    up, around = np.radians([elevation, azimuth])
    eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    surface, surface_normals = _surface(volume)
    paths = vortex_paths(volume.frame)
    if box is None:
        box = _box_round(np.concatenate([surface.reshape(-1, 3), *paths]), volume)
    sides = box[:, 1] - box[:, 0]

    # Like glass, the surface is clear where we look straight through it.
    rim = (1 - np.abs(surface_normals @ eye)) ** 2
    triangles = [surface]
    colours = [_shaded(_CLOUD_COLOUR, surface_normals, eye, 0.10 + 0.45 * rim)]
    for path in paths:
        tube, normals = _tube(path, 0.009 * sides.max())
        triangles.append(tube)
        colours.append(_shaded(_LINE_COLOUR, normals, eye, np.ones(len(tube))))
    # One collection, since matplotlib sorts by depth only within each.
    if sum(map(len, triangles)):
        axes.add_collection3d(
            Poly3DCollection(
                np.concatenate(triangles),
                facecolors=np.concatenate(colours),
                linewidths=0,
                antialiaseds=False,
            )
        )
    axes.view_init(elevation, azimuth)
    axes.set(xlim=box[0], ylim=box[1], zlim=box[2], xlabel="$x$", ylabel="$y$", zlabel="$z$")
    axes.set_box_aspect(sides, zoom=0.92)
    axes.locator_params(nbins=5)
    axes.grid(False)


def _surface(volume: Volume) -> tuple[Reals, Reals]:
    """Triangles (n x 3 x 3) and their unit normals; none for a cloud that fills the box."""
    level = LEVEL * volume.density.max()
    if volume.density.min() >= level:
        return np.empty((0, 3, 3)), np.empty((0, 3))
    corners, faces, normals, _ = marching_cubes(
        volume.density / level, 1.0, spacing=volume.spacing, allow_degenerate=False
    )
    # The normals come in grid units.
    normals = _unit(normals[faces].mean(axis=1) / volume.spacing)
    return corners[faces] + volume.frame.bounds[:, 0], normals


def _tube(path: Reals, radius: float) -> tuple[Reals, Reals]:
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
    """RGBA under a lamp above and to the left of the viewer."""
    lamp = _unit(eye + 0.6 * np.cross(eye, (0, 0, 1)) + (0, 0, 0.6))
    facing = normals * np.where(normals @ eye < 0, -1, 1)[:, None]
    diffuse = 0.5 + 0.5 * np.clip(facing @ lamp, 0, 1)
    gloss = 0.5 * np.clip(facing @ _unit(lamp + eye), 0, 1) ** 30
    rgb = np.clip(diffuse[:, None] * to_rgb(colour) + gloss[:, None], 0, 1)
    return np.column_stack([rgb, opacity])


def _box_round(points: Reals, volume: Volume) -> Reals:
    if not len(points) or volume.density.min() >= LEVEL * volume.density.max():
        return volume.frame.bounds
    pad = np.array(volume.spacing)
    return np.column_stack([points.min(axis=0) - pad, points.max(axis=0) + pad])


def _unit(vectors: Reals) -> Reals:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)
