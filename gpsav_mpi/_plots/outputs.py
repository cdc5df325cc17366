"""The pictures of a run's vortex tracks, vortex lines and spectra."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._storage import growing_file
from .._storage.frames import Frame, Reals
from .._storage.polylines import Polyline, cut_at_faces
from .._storage.run_folder import RunFolder
from .._storage.spectra import read_spectra
from .._storage.table import read_columns
from .._storage.tracks import read_entry, read_events
from .._storage.transfer import HDF5_ERRORS
from .canvas import save_figure
from .fields.history import ANIMATION_FRAMES, evenly_chosen
from .fields.tangle import SHEET_SCENES, Scene, line_sheet, save_line_animation
from .spectra import spectra_figure
from .tracks import tracks_figure


def plot_tracks_and_spectra(
    run: RunFolder,
    frames: Sequence[Frame],
    folder: Path,
    animate: bool,
    warn: Callable[[str], None],
) -> Iterator[tuple[Path, str]]:
    """Save the pictures of the tracks, the lines and the spectra. Yield each file and caption."""
    frame = frames[-1]
    unit_length = frame.scales.length_um if frame.scales else 1.0
    factors = dict.fromkeys(("x", "y", "z", "length"), unit_length)
    factors["t"] = frame.scales.time_ms if frame.scales else 1.0
    times = _entry_times(run) * factors["t"]  # read first, since a live run writes them last
    if tracks := read_columns(run.tracks):
        tracks = {name: values * factors.get(name, 1) for name, values in tracks.items()}
        events = [
            e | {n: e[n] * f for n, f in factors.items() if n in e} for e in read_events(run.events)
        ]
        figure = tracks_figure(tracks, events, frames, times)
        yield save_figure(figure, folder / "tracks.png"), "the vortices' paths, and their events"

    scenes, spectra = [], None
    with _unless_damaged(run.track_points, warn):
        scenes = _tracked_scenes(run, frame, factors) if frame.ndim == 3 else []
    if frame.ndim == 3 and not scenes:
        listed = [each for each in frames if each.has_vortex_list]
        scenes = [_stored_scene(each) for each in evenly_chosen(listed, ANIMATION_FRAMES)]
    if len(scenes) > 1 and any(scene.lines for scene in scenes):
        chosen = evenly_chosen(scenes, SHEET_SCENES)
        if any(scene.lines for scene in chosen):
            caption = f"the vortex lines at {len(chosen)} times"
            yield save_figure(line_sheet(chosen), folder / "lines.png"), caption
        if animate:
            caption = f"the vortex lines in {len(scenes)} frames"
            yield save_line_animation(scenes, folder / "lines.gif"), caption

    with _unless_damaged(run.spectra, warn):
        spectra = read_spectra(run.spectra)
    if spectra and len(spectra.get("t", ())):
        figure = spectra_figure(spectra, frame)
        yield save_figure(figure, folder / "spectra.png"), "the kinetic energy's spectra"


@contextmanager
def _unless_damaged(path: Path, warn: Callable[[str], None]) -> Iterator[None]:
    """Abandon the block if the HDF5 file cannot be read, with a warning if the file exists."""
    try:
        yield
    except HDF5_ERRORS:
        if path.exists():
            warn(f"skipping {path}, which is damaged or is being written")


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
