"""Where compiled kernels and FFTW plans are kept between runs."""

import os
from pathlib import Path


def cache_folder(name: str) -> Path | None:
    """A writable folder under $GPSAV_CACHE or the user's cache, or None if there is none."""
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(os.environ.get("GPSAV_CACHE") or home / "gpsav-mpi") / name
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None
