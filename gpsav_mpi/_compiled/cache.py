"""Where compiled kernels and FFTW plans are kept between runs."""

import hashlib
import os
import uuid
from contextlib import suppress
from pathlib import Path

_CHECKSUM_LENGTH = 64


def cache_folder(name: str) -> Path | None:
    """Return a writable folder under $GPSAV_CACHE or the user's cache, or None if there is none."""
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(os.environ.get("GPSAV_CACHE") or home / "gpsav-mpi") / name
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def write_sealed(path: Path, content: bytes) -> None:
    """Write a file that ends in its own checksum. It appears whole, or not at all."""
    draft = draft_path(path)
    with suppress(OSError):  # without the file the next start is only slower
        try:
            draft.write_bytes(content + _checksum(content))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def read_sealed(path: Path) -> bytes | None:
    """Return what ``write_sealed`` wrote, or None if the file is absent or has been damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content, checksum = stored[:-_CHECKSUM_LENGTH], stored[-_CHECKSUM_LENGTH:]
    return content if checksum == _checksum(content) else None


def draft_path(path: Path) -> Path:
    """Return a path beside ``path`` that no other job uses."""
    return path.with_suffix(f".{uuid.uuid4().hex[:16]}")


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
