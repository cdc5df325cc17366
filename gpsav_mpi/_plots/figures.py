"""A run's pictures as matplotlib figures. This module can be imported without matplotlib."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._results.run import Run
from . import require_plot_extra
from .options import Options


def figures(
    run: Run | str | os.PathLike[str],
    *,
    only: str | Sequence[str] = (),
    time: float | None = None,
    stride: int | None = None,
    at: Mapping[str, float] | None = None,
    clim: tuple[float, float] | None = None,
    log: bool | None = None,
    marks: bool = True,
    lab_frame: bool = False,
) -> dict[str, Any]:
    """Return the still pictures of ``gpsav plot`` as a dict of matplotlib figures, by name.

    ``run`` is a run's folder, or what ``open_run`` returned. Only the calling process reads it. No
    file is written, and pyplot is not used. A figure shows itself in a notebook, and can be changed
    and then saved with its ``savefig``.

    The keywords are the options of ``gpsav plot``, in ms and µm if the run has ``[units]``.
    ``only`` is a name or a pattern such as ``"view-*"``, or a list of them. ``time`` chooses the
    nearest state or entry, and ``stride`` reads every so many points. ``at``, such as
    ``{"z": 1.5}``, says where volumes are cut. ``clim`` holds the two ends of the colour scales,
    and ``log`` makes them logarithmic, which by default only those of momentum views are.
    ``marks=False`` leaves the vortices unmarked, and ``lab_frame=True`` shows a rotating run from
    the laboratory. ``InputError`` is raised if an option does not fit the run.

    The example draws a finished run in ``runs/example``, which has a view named ``profile``.

    >>> from gpsav_mpi import figures
    >>> drawn = figures("runs/example", only=["density-phase", "view-*"], clim=(0, 0.5))
    >>> list(drawn)
    ['density-phase', 'view-profile']
    >>> drawn["density-phase"].savefig("density.pdf")
    """
    require_plot_extra()
    from .picture import Still, chosen
    from .run_pictures import list_pictures, nothing_to_draw

    options = Options(
        only=[only] if isinstance(only, str) else list(only or ()),
        time=time,
        stride=stride,
        at=at or {},
        clim=tuple(clim) if isinstance(clim, Iterable) else clim,
        log=log,
        marks=marks,
        lab_frame=lab_frame,
    )
    directory = run.path if isinstance(run, Run) else Path(run)
    offered = list_pictures(directory, warnings.warn, options)
    if not (stills := [each for each in offered if isinstance(each, Still)]):
        raise nothing_to_draw(directory)
    drawn = {each.name: each.figure() for each in chosen(stills, options.only)}
    return {name: figure for name, figure in drawn.items() if figure}
