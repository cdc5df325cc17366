"""FFTW plans, measured once for each kind of CPU and then remembered."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite.binding import get_host_cpu_name
from mpi4py import MPI
from mpi4py_fft import fftw
from numpy.typing import DTypeLike, NDArray

from .._compiled.cache import cache_folder, draft_path, read_sealed, write_sealed

Transform = Callable[[], object]

# mpi4py-fft has single precision only if FFTW had it when it was built.
FAST_COMPLEX = np.dtype(np.complex64 if "F" in fftw.fftlib else np.complex128)

_CACHE_LINE = 64
_WORTH_SAVING_SECONDS = 0.01


def aligned(shape: Sequence[int], dtype: DTypeLike) -> NDArray[Any]:
    """Return zeros that start on a cache line. Pages that are never written cost no memory."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


def plan(array: NDArray[Any], axes: tuple[int, ...]) -> tuple[Transform, Transform]:
    """Return the forward and the backward transform of ``array``, in place and unscaled.

    Planning overwrites the array.
    """
    return (
        plan_between(array, array, axes, is_forward=True),
        plan_between(array, array, axes, is_forward=False),
    )


def plan_between(
    source: NDArray[Any], target: NDArray[Any], axes: tuple[int, ...], *, is_forward: bool
) -> Transform:
    """Return an unscaled transform from ``source`` to ``target``, one of which may be real.

    Only a transform to a real array destroys its source. Planning overwrites both arrays.
    """
    kind = fftw.FFTW_FORWARD if is_forward else fftw.FFTW_BACKWARD
    if source.dtype != target.dtype:
        kind = fftw.xfftn.R2C if is_forward else fftw.xfftn.C2R
    precision = source.dtype.char.upper()
    wisdom = _wisdom_file(precision)
    began = time.perf_counter()
    transform: Transform = fftw.get_planned_FFT(
        source, target, axes, kind, 1, (fftw.FFTW_MEASURE,), 1.0
    )
    measured = time.perf_counter() - began > _WORTH_SAVING_SECONDS
    if measured and wisdom and MPI.COMM_WORLD.rank == 0:
        _save_wisdom(precision, wisdom)
    return transform


def _save_wisdom(precision: str, path: Path) -> None:
    draft = draft_path(path)
    with contextlib.suppress(OSError):  # without the file the next start is only slower
        try:
            if fftw.fftlib[precision].export_wisdom(bytearray(os.fsencode(draft))):
                write_sealed(path, draft.read_bytes())
        finally:
            draft.unlink(missing_ok=True)


@cache
def _wisdom_file(precision: str) -> Path | None:
    """Return the file of this precision's plans, or None. The first call loads the plans."""
    folder = cache_folder("plans")
    if folder is None:
        return None
    path = folder / f"{get_host_cpu_name()}-{precision}.wisdom"
    # The library sets up FFTW's threads with its first plan, and until then FFTW refuses wisdom
    # that was saved with them.
    tiny = np.zeros(2, precision)
    fftw.get_planned_FFT(tiny, tiny, flags=(fftw.FFTW_ESTIMATE,))
    # FFTW aborts the process on some damaged files. It stops reading before the checksum.
    if read_sealed(path) is not None:
        fftw.fftlib[precision].import_wisdom(bytearray(os.fsencode(path)))
    return path
