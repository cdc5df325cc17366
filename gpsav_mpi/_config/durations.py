"""Wall times as people write them, in configs and on the command line."""

import math
import re

_SECONDS_IN = {
    "ms": 1e-3,
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_SPAN = r"((?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?)\s*([a-z]+)\s*"
_CLOCK = r"(?:([0-9]+)-)?([0-9]+):([0-9]+):([0-9]{2})"


def seconds_in(text: str) -> float | None:
    """Return the seconds in a text such as "30s", "1h 30min", "1:30:00" or "2-12:00:00".

    Any other text gives None. So does "12:00", which is hours to some people and minutes to SLURM.
    """
    words = text.strip().lower() if len(text) < 80 else ""
    if clock := re.fullmatch(_CLOCK, words):
        words = "{}d{}h{}min{}s".format(*clock.groups("0"))
    if not words or re.sub(_SPAN, "", words):
        return None
    spans = re.findall(_SPAN, words)
    seconds = sum(float(count) * _SECONDS_IN.get(unit, math.nan) for count, unit in spans)
    return seconds if math.isfinite(seconds) else None
