"""The pictures of a run's vortex tracks, vortex lines and spectra."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._results.run import Columns
from .._storage import growing_file
from .._storage.frames import Frame, Reals
from .._storage.polylines import Polyline, cut_at_faces
from .._storage.run_folder import RunFolder
from .._storage.spectra import read_spectra
from .._storage.table import read_columns
from .._storage.tracks import read_entry, read_events
from .._storage.transfer import HDF5_ERRORS
from .fields.history import ANIMATION_FRAMES, evenly_chosen
from .fields.shown import shown
from .fields.tangle import SHEET_SCENES, Scene, line_animation, line_sheet
from .picture import Animation, Picture, Still
from .rotation import Rotation, turned
from .spectra import spectra_figure
from .track_charts import Events
from .tracks import tracks_figure


def vortex_pictures(
    run: RunFolder, frames: Sequence[Frame], rotation: Rotation | None, warn: Callable[[str], None]
) -> Iterator[Picture]:
    """Yield the pictures of the tracks and of the lines, from the laboratory given a rotation."""
    frame, note = frames[-1], rotation.note if rotation else ""
    unit_length = frame.scales.length_um if frame.scales else 1.0
    factors = dict.fromkeys(("x", "y", "z", "length"), unit_length)
    factors["t"] = frame.scales.time_ms if frame.scales else 1.0
    times = _entry_times(run) * factors["t"]  # read first, since a live run writes them last
    if tracks := read_columns(run.tracks):
        tracks = {name: values * factors.get(name, 1) for name, values in tracks.items()}
        events = [
            e | {n: e[n] * f for n, f in factors.items() if n in e} for e in read_events(run.events)
        ]
        draw = partial(_tracks_figure, tracks, events, frames, times, rotation)
        yield Still("tracks", "the vortices' paths, and their events", draw, note)
    if frame.ndim < 3:
        return
    scenes = []
    with unless_damaged(run.track_points, warn):
        scenes = _tracked_scenes(run, frame, factors)
    if not scenes:
        listed = [each for each in frames if each.has_vortex_list]
        scenes = [_stored_scene(each) for each in evenly_chosen(listed, ANIMATION_FRAMES)]
    if rotation:
        scenes = [_turned_scene(scene, rotation) for scene in scenes]
    if len(scenes) > 1 and any(scene.lines for scene in scenes):
        few = evenly_chosen(scenes, SHEET_SCENES)
        if any(scene.lines for scene in few):
            caption = f"the vortex lines at {len(few)} times"
            yield Still("lines", caption, partial(line_sheet, few), note)
        caption = f"the vortex lines in {len(scenes)} frames"
        yield Animation("lines", caption, partial(line_animation, scenes), note)


def spectra_pictures(run: RunFolder, frame: Frame, warn: Callable[[str], None]) -> list[Picture]:
    """Return the picture of the spectra, if there are any. It is the same from the laboratory."""
    with unless_damaged(run.spectra, warn):
        if (spectra := read_spectra(run.spectra)) and len(spectra.get("t", ())):
            draw = partial(spectra_figure, spectra, frame)
            return [Still("spectra", "the kinetic energy's spectra", draw)]
    return []


@contextmanager
def unless_damaged(path: Path, warn: Callable[[str], None]) -> Iterator[None]:
    """Abandon the block if the HDF5 file cannot be read, with a warning if the file exists."""
    try:
        yield
    except HDF5_ERRORS:
        if path.exists():
            warn(f"skipping {path}, which is damaged or is being written")


def _tracks_figure(
    tracks: Columns,
    events: Events,
    frames: Sequence[Frame],
    times: Reals,
    rotation: Rotation | None,
) -> Figure:
    if rotation:
        tracks = rotation.turned_columns(tracks, ("x", "y"))
        places = np.reshape([(event["x"], event["y"]) for event in events], (-1, 2))
        places = turned(places, rotation.angle([event["t"] for event in events]))
        events = [{**e, "x": x, "y": y} for e, (x, y) in zip(events, places, strict=True)]
    return tracks_figure(tracks, events, [shown(frame, rotation) for frame in frames], times)


def _turned_scene(scene: Scene, rotation: Rotation) -> Scene:
    frame = shown(scene.frame, rotation)
    return Scene(frame, [(number, frame.turned_line(line)) for number, line in scene.lines])


def _entry_times(run: RunFolder) -> Reals:
    """Return the times at which the vortices were tracked, or none if tracks.h5 is unreadable."""
    with suppress(*HDF5_ERRORS), growing_file.reading(run.track_points) as file:
        return np.array(file.get("t", ()))
    return np.empty(0)


def _stored_scene(frame: Frame) -> Scene:
    """Return a scene of the lines in a state's vortex file, coloured by their component."""
    parts = enumerate(frame.parts(), 1)
    return Scene(frame, [(number, line) for number, part in parts for line in part.vortex_lines()])


def _tracked_scenes(run: RunFolder, frame: Frame, factors: dict[str, float]) -> list[Scene]:
    """Return scenes of the lines in tracks.h5 at evenly chosen entries, coloured by their id.

    ``frame`` gives the box, and ``factors`` convert times and lengths to the frame's units.
    """

    def chosen_entries(file: Any) -> list[Any]:
        numbers = evenly_chosen(range(len(file.get("t", ()))), ANIMATION_FRAMES)
        return [read_entry(file, number) for number in numbers]

    scenes = []
    for entry in growing_file.read_at_one_moment(run.track_points, chosen_entries):
        pieces = []
        vortices = zip(entry.ids, entry.paths, entry.closed, entry.charges, strict=True)
        for number, points, closed, charge in vortices:
            line = Polyline(np.multiply(points, factors["x"]), closed, int(charge))
            pieces += [(int(number), piece) for piece in cut_at_faces(line, frame.bounds)]
        scenes.append(Scene(replace(frame, time=entry.time * factors["t"]), pieces))
    return scenes
