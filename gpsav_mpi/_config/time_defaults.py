"""The defaults of [time], which depend on its scheme and on the model."""

from dataclasses import replace

from .._model.accuracy import DEFAULT_TOLERANCE
from .._stepping.registry import SCHEMES, schemes_with
from .config import Config
from .schema import TimeTable


def settled_time(config: Config, notes: list[str]) -> TimeTable | None:
    """Return [time] with its defaults filled in, and the keys that its scheme ignores reset.

    A remark on each such key is added to ``notes``.
    """
    if (time := config.time) is None:
        return None
    if time.step is None and time.tolerance is None:
        time = replace(time, tolerance=DEFAULT_TOLERANCE)
    # A key that the scheme ignores is no error, but the stored config must not claim to use it.
    name, scheme = time.scheme, SCHEMES[time.scheme]
    if not scheme.has_orders:
        if time.order not in (None, 2):
            notes.append(
                f"time.order = {time.order} applies to {schemes_with('has_orders')} only; "
                f"{name} runs at order 2."
            )
        time = replace(time, order=2)
    if time.c0 and not scheme.uses_c0:
        notes.append(f"time.c0 applies to {schemes_with('uses_c0')} only; {name} does not use it.")
        time = replace(time, c0=0.0)
    if time.order or time.tolerance:
        return time
    return replace(time, order=scheme.order_for(None, config.traits))
