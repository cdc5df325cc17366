"""All the pictures of one run folder."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from .._errors import InputError
from .._model.scales import Scales
from .._results.run import Columns
from .._results.view import View
from .._storage.frames import Frame, list_frames
from .._storage.run_folder import RunFolder
from .._storage.table import read_columns
from .._storage.views import read_view
from .canvas import FORMATS, save_figure, save_gif
from .diagnostics import accuracy_figure, in_laboratory_units, invariants_figure, observables_figure
from .fields.pictures import state_pictures
from .fields.shown import shown
from .fields.slices import filled_axes
from .options import Options
from .outputs import spectra_pictures, unless_damaged, vortex_pictures
from .own_columns import own_columns_figure, own_names
from .owned import only_these_pictures
from .picture import Picture, Still, chosen, file_name
from .rotation import NOT_TURNED, Rotation, read_rotation
from .views.pictures import view_pictures
from .views.shown import ShownView

_NEEDED_COLUMNS = {"t", "mass", "modified_energy", "hamiltonian"}


def plot_run(
    directory: Path,
    warn: Callable[[str], None],
    options: Options,
    still_format: str = "png",
    *,
    animate: bool = True,
) -> list[tuple[Path, str]]:
    """Draw what the run has so far into its plots folder; return each file and what it shows."""
    folder, run = directory / "plots", RunFolder(directory)
    if not (offered := list_pictures(directory, warn, options)):
        with only_these_pictures(folder) if run.holds_run() else nullcontext():
            raise nothing_to_draw(directory)
    allowed = [each for each in offered if animate or isinstance(each, Still)]
    wanted = chosen(allowed, options.only, still_format)
    current = {file_name(each, ending) for each in offered for ending in FORMATS}
    started = run.config.stat().st_mtime if run.config.exists() else 0.0

    def is_current(path: Path) -> bool:
        return path.name in current and path.stat().st_mtime >= started

    with only_these_pictures(folder, is_current) as saved:
        for picture in wanted:
            path = folder / file_name(picture, still_format)
            if not isinstance(picture, Still):
                saved.append((save_gif(picture.draw(picture.note), path), picture.caption))
            elif figure := picture.figure():
                saved.append((save_figure(figure, path), picture.caption))
    if not saved:
        raise InputError("the chosen pictures would show no gas. Choose others, or another time.")
    return saved


def nothing_to_draw(directory: Path) -> InputError:
    return InputError(
        f"{directory} holds no states, views or diagnostics to draw. Give the folder that "
        "one run wrote to, or wait for that run's first output."
    )


def list_pictures(directory: Path, warn: Callable[[str], None], options: Options) -> list[Picture]:
    """Return every picture that the run offers so far, without drawing any."""
    frames = [frame.in_laboratory_units() for frame in list_frames(directory, warn)]
    run = RunFolder(directory)
    views, table = _read_views(run, warn, options), read_columns(run.diagnostics)
    if not (frames or views or table):
        return []
    scales = frames[0].scales if frames else views[0].scales if views else None
    rotation = read_rotation(run, table, scales) if options.lab_frame else None
    if options.lab_frame and rotation is None:
        warn("Ω is 0 in this run, so nothing is turned, even if it continues one that rotated.")
    states = [shown(frame, rotation, marked=options.marks) for frame in frames]
    _check_cuts(options.at, states, views)
    pictures: list[Picture] = [*_charts(run, table, frames, scales, rotation)]
    if frames:
        pictures += state_pictures(states, options, rotation.note if rotation else "")
        pictures += vortex_pictures(run, frames, rotation, warn)
        pictures += spectra_pictures(run, frames[-1], warn)
    return pictures + [picture for view in views for picture in view_pictures(view, rotation)]


def _read_views(run: RunFolder, warn: Callable[[str], None], options: Options) -> list[ShownView]:
    views = []
    for path in run.view_files():
        with unless_damaged(path, warn):
            if stored := read_view(path):
                views.append(ShownView(View(path, *stored), stored[0].scales, options))
    return views


def _check_cuts(
    at: Mapping[str, float], frames: Sequence[Frame], views: Sequence[ShownView]
) -> None:
    """Raise InputError unless each place in ``at`` lies on an axis of some volume."""
    spans = {
        name: (axis[0], axis[-1])
        for view in views
        if len(view.axes) == 3
        for name, axis in view.axes.items()
    }
    if frames and frames[0].ndim == 3:
        spans |= dict(zip("xyz", map(tuple, frames[0].bounds), strict=True))
    for name, place in at.items():
        if name not in spans:
            remedy = f"Choose from {', '.join(spans)}" if spans else "Leave the option out"
            raise InputError(f"at {name}: the run has no volume to cut along it. {remedy}.")
        low, high = spans[name]
        if not low <= place <= high:
            raise InputError(
                f"at {name} = {place:g} is outside the grid. Give {low:g} to {high:g}."
            )


def _charts(
    run: RunFolder,
    table: Columns,
    frames: Sequence[Frame],
    scales: Scales | None,
    rotation: Rotation | None,
) -> Iterator[Still]:
    """Yield the charts of diagnostics.csv, which is ``table``, and of `gpsav measure`."""
    table, note = in_laboratory_units(table, scales), NOT_TURNED if rotation else ""
    if table.keys() >= _NEEDED_COLUMNS and len(table["t"]) > 1:
        draw = partial(invariants_figure, table, scales)
        yield Still("invariants", "drift of the mass and the energies", draw)
        what = "energies, sizes and vortices" if "vortex_count" in table else "energies and sizes"
        draw = partial(_observables_figure, table, frames, scales, rotation)
        mixed = f"centre and momentum: {rotation.note}.  Others: rotating frame" if rotation else ""
        yield Still("observables", f"{what} over time", draw, mixed)
        if table.keys() >= {"error_estimate", "step_size"} and (table["error_estimate"] > 0).any():
            draw = partial(accuracy_figure, table, scales)
            yield Still("accuracy", "the estimated error and the step over time", draw)
    measured = in_laboratory_units(read_columns(run.measured), scales)
    for name, caption, columns in (
        ("own-observables", "the config's [observables] over time", table),
        ("measured", "the observables from `gpsav measure` over time", measured),
    ):
        if "t" in columns and own_names(columns):
            yield Still(name, caption, partial(own_columns_figure, columns, scales), note)


def _observables_figure(
    table: Columns, frames: Sequence[Frame], scales: Scales | None, rotation: Rotation | None
) -> Figure:
    """Draw the observables, without the centre along an axis that the gas fills."""
    if rotation:
        table = rotation.turned_columns(table, ("x_mean", "y_mean"), ("px_mean", "py_mean"))
    filled = filled_axes(frames[0]) & filled_axes(frames[-1]) if frames else set()
    return observables_figure(table, scales, filled)
