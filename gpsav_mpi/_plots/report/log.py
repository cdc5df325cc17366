"""What a run's log and lock tell the report: the run's state, and its warnings."""

from collections import Counter

from ..._storage.lock import lock_holder
from .source import Source


def state_and_warnings(source: Source) -> tuple[str, str, list[str]]:
    """Return the run's state in one word, any details of it, and each warning once."""
    folder, warnings = source.folder, Counter[str]()
    holder = lock_holder(folder.path)  # first, since a run writes its last words before it lets go
    ending = killed = ("stopped", "The log gives no reason: it was killed, or this is a copy.")
    if folder.log.exists():
        with (
            source.skipping(folder.log),
            folder.log.open(encoding="utf-8", errors="replace") as log,
        ):
            for line in map(str.rstrip, log):
                if line.startswith("--- gpsav-mpi started"):
                    ending = killed
                elif line.startswith("Stopped "):
                    ending = ("stopped", line)
                elif line.startswith("error: "):
                    ending = ("failed", line.removeprefix("error: "))
                elif line.startswith("warning: "):
                    warnings[line.removeprefix("warning: ")] += 1
    if holder:
        ending = ("running", f"as {holder}")
    elif folder.final.exists() and ending[0] != "failed":
        ending = ("finished", "")
    return *ending, [text if n == 1 else f"{text} ({n} times)" for text, n in warnings.items()]
