"""The pictures of a run's stored states."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

from matplotlib.figure import Figure

from ..._storage.frames import Frame
from ..options import Options
from ..picture import Animation, Picture, Still
from .history import ANIMATION_FRAMES, SHEET_FRAMES, animation, contact_sheet, evenly_chosen
from .isosurface import isosurface_figure
from .mixtures import components_figure
from .profiles import SPACE_TIME_FRAMES, profile_figure, space_time_figure
from .slices import Volume, read_plane, read_volume
from .states import columns_figure, density_phase_figure, slices_figure


def state_pictures(frames: Sequence[Frame], options: Options, note: str) -> Iterator[Picture]:
    """Yield the pictures of one state and of all. ``note`` names their frame of reference."""
    time = options.time
    frame = frames[-1] if time is None else min(frames, key=lambda each: abs(each.time - time))
    when = f"at t = {frame.time:.6g}" + (" ms" if frame.scales else "")
    if frame.ndim == 1:
        draw = partial(profile_figure, frame, options)
        yield Still("density-phase", f"density and phase {when}", draw)
        if len(frames) > 1:
            draw = partial(space_time_figure, evenly_chosen(frames, SPACE_TIME_FRAMES), options)
            yield Still("space-time", "the density over space and time", draw)
        return
    if frame.components > 1:
        draw = partial(components_figure, frame, options)
        yield Still("components", f"all components {when}", draw, note)
    histories = zip(*(each.parts() for each in frames), strict=True)
    for part, history in zip(frame.parts(), histories, strict=True):
        for picture in (*_of_one_state(part, when, options), *_over_time(history, options)):
            if part.component is None:
                yield picture._replace(note=note)
                continue
            which = f"component {part.component}"
            yield picture._replace(
                name=f"{picture.name}-{part.component}",
                caption=f"{which}: {picture.caption}",
                note=f"{which}, {note}" if note else which,
            )


def _of_one_state(frame: Frame, when: str, options: Options) -> Iterator[Picture]:
    """Yield the pictures of one component in 2D or 3D. ``when`` is the time, for a caption."""
    is_marked = frame.has_vortex_list and options.marks
    if frame.ndim == 2:
        shown = "density, phase and vortices" if is_marked else "density and phase"
        yield Still(
            "density-phase",
            f"{shown} {when}",
            lambda: density_phase_figure(read_plane(frame, options.stride), options),
        )
        return
    volume = cache(partial(read_volume, frame, options.stride))

    def unless_empty(draw: Callable[[Volume], Figure]) -> Callable[[], Figure | None]:
        return lambda: draw(volume()) if volume().density.any() else None

    draw = unless_empty(partial(slices_figure, options=options))
    yield Still("slices", f"density and phase in three planes {when}", draw)
    draw = unless_empty(partial(columns_figure, options=options))
    yield Still("columns", f"column densities {when}", draw)
    shown = "the cloud and its vortex lines" if is_marked else "the cloud"
    yield Still("isosurface", f"{shown} {when}", unless_empty(isosurface_figure))


def _over_time(frames: Sequence[Frame], options: Options) -> Iterator[Picture]:
    if len(frames) > 1:
        few, many = (evenly_chosen(frames, most) for most in (SHEET_FRAMES, ANIMATION_FRAMES))
        caption = f"the density at {len(few)} times"
        yield Still("contact-sheet", caption, partial(contact_sheet, few, options))
        caption = f"the run in {len(many)} frames"
        yield Animation("animation", caption, partial(animation, many, options))
