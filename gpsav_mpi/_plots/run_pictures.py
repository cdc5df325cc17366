"""All the pictures of one run folder."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path

from matplotlib.figure import Figure

from .._errors import InputError
from .._results.run import Columns
from .._storage.frames import Frame, list_frames
from .._storage.run_folder import RunFolder
from .._storage.table import read_columns
from .canvas import save_figure
from .diagnostics import accuracy_figure, in_laboratory_units, invariants_figure, observables_figure
from .fields.history import (
    ANIMATION_FRAMES,
    SHEET_FRAMES,
    contact_sheet,
    evenly_chosen,
    save_animation,
)
from .fields.isosurface import isosurface_figure
from .fields.mixtures import components_figure
from .fields.profiles import SPACE_TIME_FRAMES, profile_figure, space_time_figure
from .fields.slices import read_plane, read_volume
from .fields.states import columns_figure, density_phase_figure, slices_figure
from .outputs import plot_tracks_and_spectra
from .owned import only_these_pictures

_NEEDED_COLUMNS = {"t", "mass", "modified_energy", "hamiltonian"}


def plot_run(
    directory: Path,
    warn: Callable[[str], None],
    *,
    time: float | None = None,
    stride: int | None = None,
    animate: bool = True,
) -> list[tuple[Path, str]]:
    """Draw what the run has so far into its plots folder; return each file and what it shows."""
    frames = [frame.in_laboratory_units() for frame in list_frames(directory, warn)]
    folder, run = directory / "plots", RunFolder(directory)
    table = read_columns(run.diagnostics)
    has_series = table.keys() >= _NEEDED_COLUMNS and len(table["t"]) > 1
    if not frames and not has_series:
        with only_these_pictures(folder) if run.holds_run() else nullcontext():
            raise InputError(
                f"{directory} holds no states or diagnostics to draw. Give the folder that "
                "`gpsav run` wrote to, or wait for that run's first output."
            )
    with only_these_pictures(folder) as pictures:
        for name, caption, figure in _figures(table if has_series else {}, frames, time, stride):
            pictures.append((save_figure(figure, folder / f"{name}.png"), caption))
        if animate and len(frames) > 1 and frames[0].ndim > 1:
            for parts in _by_component(evenly_chosen(frames, ANIMATION_FRAMES)):
                name, caption = _labelled(parts[0], "animation", f"the run in {len(parts)} frames")
                pictures.append((save_animation(parts, folder / f"{name}.gif", stride), caption))
        if frames:
            pictures += plot_tracks_and_spectra(run, frames, folder, animate, warn)
    return pictures


def _figures(
    table: Columns, frames: Sequence[Frame], time: float | None, stride: int | None
) -> Iterator[tuple[str, str, Figure]]:
    """Yield the file name, caption and figure of each chart and each still picture of a state."""
    scales = frames[0].scales if frames else None
    if table:
        table = in_laboratory_units(table, scales)
        yield "invariants", "drift of the mass and the energies", invariants_figure(table, scales)
        shown = "energies, sizes and vortices" if "vortex_count" in table else "energies and sizes"
        yield "observables", f"{shown} over time", observables_figure(table, scales)
    if "error_estimate" in table and "step_size" in table and (table["error_estimate"] > 0).any():
        figure = accuracy_figure(table, scales)
        yield "accuracy", "the estimated error and the step over time", figure
    if not frames:
        return
    frame = frames[-1] if time is None else min(frames, key=lambda each: abs(each.time - time))
    when = f"at t = {frame.time:.6g}" + (" ms" if frame.scales else "")
    if frame.ndim == 1:
        yield "density-phase", f"density and phase {when}", profile_figure(frame, stride)
        if len(frames) > 1:
            figure = space_time_figure(evenly_chosen(frames, SPACE_TIME_FRAMES), stride)
            yield "space-time", "the density over space and time", figure
        return
    if frame.components > 1:
        yield "components", f"all components {when}", components_figure(frame, stride)
    sheets = _by_component(evenly_chosen(frames, SHEET_FRAMES))
    for part, sheet in zip(frame.parts(), sheets, strict=True):
        for name, caption, figure in _component_figures(part, sheet, when, stride):
            if part.component:
                figure.supxlabel(f"component {part.component}")
            yield *_labelled(part, name, caption), figure


def _component_figures(
    frame: Frame, sheet: Sequence[Frame], when: str, stride: int | None
) -> Iterator[tuple[str, str, Figure]]:
    """Yield the file name, caption and figure of each picture of one component in 2D or 3D.

    ``sheet`` holds the frames for the contact sheet, and ``when`` the time's words in a caption.
    """
    if frame.ndim == 2:
        figure = density_phase_figure(read_plane(frame, stride))
        shown = "density, phase and vortices" if frame.has_vortex_list else "density and phase"
        yield "density-phase", f"{shown} {when}", figure
    elif (volume := read_volume(frame, stride)).density.any():
        yield "slices", f"density and phase in three planes {when}", slices_figure(volume, stride)
        yield "columns", f"column densities {when}", columns_figure(volume)
        shown = "the cloud and its vortex lines" if frame.has_vortex_list else "the cloud"
        yield "isosurface", f"{shown} {when}", isosurface_figure(volume)
    if len(sheet) > 1:
        yield "contact-sheet", f"the density at {len(sheet)} times", contact_sheet(sheet, stride)


def _by_component(frames: Sequence[Frame]) -> list[Sequence[Frame]]:
    """Split the frames into one series over time for each component."""
    return list(zip(*(frame.parts() for frame in frames), strict=True))


def _labelled(part: Frame, name: str, caption: str) -> tuple[str, str]:
    """Return the file name and the caption, with the component's number if in a mixture."""
    if part.component is None:
        return name, caption
    return f"{name}-{part.component}", f"component {part.component}: {caption}"
