"""A run's messages, which rank 0 writes to the terminal or batch log, and to run.log."""

import os
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from .watchdog import watched

_REDRAW_SECONDS = 0.2
_FIRST_LINE_SECONDS = 5.0
_LINE_SECONDS = 60.0
_BAR_WIDTH = 16


class RunLog:
    """The writer of a run's messages and progress bar. It is silent unless ``speaks`` is true.

    A line that cannot be written is dropped, since that is no reason to lose the computation.
    Without a ``path``, the lines are only printed.
    """

    def __init__(self, path: Path | None, *, speaks: bool) -> None:
        self._warned: set[str] = set()
        self._path = path
        self._speaks = speaks
        self._on_terminal = speaks and (_in_notebook() or _on_terminal())
        self._bar_length = 0
        self._drawn_at = self._line_due = 0.0
        self._tenths: int | None = None

    def say(self, text: str) -> None:
        """Write a line to standard output and to run.log."""
        self._show(text, sys.stdout)
        self.note(text)

    def warn(self, text: str) -> None:
        self._show(f"warning: {text}", sys.stderr)
        self.note(f"warning: {text}")

    def warn_once(self, topic: str, text: str) -> None:
        """Give a warning, unless this job has already had one on that topic."""
        if topic not in self._warned:
            self._warned.add(topic)
            self.warn(text)

    def note(self, text: str) -> None:
        """Write to run.log alone."""
        if self._speaks and self._path:
            with watched("write", self._path), suppress(OSError), self._path.open("ab") as file:
                file.write(f"{text}\n".encode(errors="backslashreplace"))

    def begin_stage(self) -> None:
        """Restart the schedule of progress lines, for a new stage of the run."""
        self._line_due = time.monotonic() + _FIRST_LINE_SECONDS
        self._tenths = None

    def progress(self, text: str, fraction: float | None = None) -> None:
        """Report progress, with the ``fraction`` of the stage that is done if it is known.

        A line is logged every minute and at every tenth of the stage. A terminal or a notebook
        shows a bar in place of these lines.
        """
        if not self._speaks:
            return
        now = time.monotonic()
        tenths = int(10 * (fraction or 0) + 1e-9)
        if fraction is not None:
            text = f"{int(100 * fraction + 1e-9):3d}%  {text}"
        if now >= self._line_due or (self._tenths is not None and tenths > self._tenths):
            self._line_due = now + _LINE_SECONDS
            (self.note if self._on_terminal else self.say)(f"  {text}")
        self._tenths = tenths
        if self._on_terminal and now - self._drawn_at >= _REDRAW_SECONDS:
            self._drawn_at = now
            if fraction is not None:
                text = f"[{'#' * int(_BAR_WIDTH * fraction):-<{_BAR_WIDTH}}] {text}"
            text = text[: shutil.get_terminal_size().columns - 1]
            _write(sys.stdout, f"\r{text:<{self._bar_length}}")
            self._bar_length = len(text)

    def clear_bar(self) -> None:
        if self._bar_length:
            _write(sys.stdout, f"\r{'':<{self._bar_length}}\r")
            self._bar_length = 0

    def _show(self, text: str, stream: TextIO) -> None:
        if self._speaks:
            self.clear_bar()
            _write(stream, f"{text}\n")


def _write(stream: TextIO, text: str) -> None:
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Discard further output, or the buffered text would fail at exit and change the exit code.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _in_notebook() -> bool:
    """Return whether the output goes to Jupyter, which also redraws a line after a return."""
    return type(sys.stdout).__module__.startswith("ipykernel.")


def _on_terminal() -> bool:
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return False
    if "OMPI_COMM_WORLD_SIZE" not in os.environ:
        return True
    # Open MPI gives its ranks a terminal even when its own output goes to a file.
    try:
        return os.readlink(f"/proc/{os.getppid()}/fd/1").startswith(("/dev/pts/", "/dev/tty"))
    except OSError:
        return False
