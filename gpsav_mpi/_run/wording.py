"""The text in which sizes, durations and results are shown to the user."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .._model.accuracy import LIMITS, WARNING_ERROR, Accuracy, severity
from .._model.scales import Scales

if TYPE_CHECKING:  # the finder loads numba
    from .._vortices.find import Vortices

_MOST_CHARGES_LISTED = 6


def size(count: float) -> str:
    """Format a number of bytes, as in "1.5 GiB"."""
    for unit in ("B", "KiB", "MiB", "GiB"):
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1024
    return f"{count:.3g} TiB" if count < 1000 else f"{count:,.0f} TiB"


def duration(seconds: float) -> str:
    """Format a duration, as in "12.3 s" or, from a minute on, "0:01:05"."""
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


def counted(count: int, noun: str) -> str:
    """Format a count with its noun, as in "1 step" or "2 steps"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def shape(counts: Sequence[int]) -> str:
    return " x ".join(map(str, counts))


def box(bounds: Sequence[Sequence[float]]) -> str:
    return " x ".join(f"[{low:g}, {high:g})" for low, high in bounds)


def space(
    points: Sequence[int], bounds: Sequence[Sequence[float]], components: int, scales: Scales | None
) -> str:
    """Describe a grid: its points, its box (in µm if there are scales) and its components."""
    where = box(bounds)
    if scales:
        microns = [[float(f"{end * scales.length_um:.4g}") for end in pair] for pair in bounds]
        where = f"{box(microns)} um"
    return f"{shape(points)} on {where}" + (f", {components} components" if components > 1 else "")


def instant(time: float, scales: Scales | None, digits: str = ".10g") -> str:
    """Format a time, and add its value in ms if there are scales."""
    return f"t = {time:{digits}}" + (f" ({time * scales.time_ms:.6g} ms)" if scales else "")


def labelled(label: str, text: str) -> str:
    """Return a line of a summary, with the label in a column of fixed width."""
    return f"{label:<14}{text}"


def ground_state(record: Mapping[str, Any], scales: Scales | None = None) -> str:
    """Describe the result of a search: its energy, chemical potentials, Lz and residual."""
    each_mu = dict.fromkeys(record.get("chemical_potentials", [record["chemical_potential"]]))
    mus = (
        f"{mu:.10g}" + (f" (h x {mu * scales.frequency_hz:.5g} Hz)" if scales else "")
        for mu in each_mu
    )
    return (
        f"E = {record['energy']:.12g}, mu = {' and '.join(mus)}, "
        f"Lz = {record['lz']:.8g}, residual {record['residual']:.1e}"
    )


def vortices(count: float, length: float | None, scales: Scales | None = None) -> str:
    """Describe a number of vortices, with their total `length` in 3D. In 2D that is None."""
    if length is None or count == 0:
        return f"{count:.0f} {'vortex' if count == 1 else 'vortices'}"
    total = f"{length * scales.length_um:.4g} um" if scales else f"{length:.4g}"
    return f"{counted(int(count), 'vortex line')} of total length {total}"


def describe_vortices(found: "Vortices", scales: Scales | None) -> str:
    """Describe the vortices found: their number, their charges, and the holes among them."""
    text = vortices(found.count, found.total_length if found.ndim == 3 else None, scales)
    if found.ndim == 3:
        counts = Counter(f"{line.charge}" for line in sorted(found.lines, key=lambda v: v.charge))
    else:
        ordered = sorted(found.charges.tolist(), key=lambda charge: (abs(charge), -charge))
        counts = Counter(f"{charge:+d}" for charge in ordered)
    if len(counts) > 1:
        parts = [f"{count} of charge {charge}" for charge, count in counts.items()]
        more = ", and others" if len(parts) > _MOST_CHARGES_LISTED else ""
        text += f": {', '.join(parts[:_MOST_CHARGES_LISTED])}{more}"
    elif counts and "1" not in counts:  # a line's charge is 1 unless it is stated
        text += f"{',' if found.ndim == 3 else ''} of charge {next(iter(counts))}"
    if holes := sum(int((own.hole_rows >= 0).sum()) for own in found._surroundings):
        text += f" (counting the circulation round {counted(holes, 'hole')})"
    return text


def conservation(largest: Mapping[str, float], *, driven: bool) -> str:
    """Describe the largest drifts of the conserved quantities from their initial values.

    A drive or a loss changes those quantities, so then the errors of their balances are given.
    """
    if "mass_balance" in largest:
        return (
            f"mass balance {largest['mass_balance']:.1e}, energy balance "
            f"{largest['energy_balance']:.1e} (the change, less the work, plus what was lost)"
        )
    mass = f"mass {largest['mass_drift']:.1e}"
    if driven:
        balance = f"energy balance (change minus work) {largest['energy_balance']:.1e}"
        return f"{mass} (relative), {balance}"
    return (
        f"{mass}, modified energy {largest['energy_drift']:.1e}, "
        f"Hamiltonian {largest['hamiltonian_drift']:.1e} (relative)"
    )


def error_lines(accuracy: Accuracy) -> list[tuple[str, str]]:
    """Return (label, text) for the time-stepping error and the worst figures of box and grid."""
    lines = []
    if accuracy.since is not None:
        text = f"{accuracy.error:.1e} in psi (relative L2), estimated for the time stepping"
        if accuracy.is_partial:
            text += f" since t = {accuracy.since:.6g}"
        if accuracy.error > WARNING_ERROR:
            text += "; the steps were too long"
        lines.append(("Error", text))
    for label, name in zip(("Box", "Resolution", ""), LIMITS, strict=True):
        if name in accuracy.worst:
            value, time = accuracy.worst[name]
            text = f"{name} at most {value:.1e}"
            if value > LIMITS[name]:
                text += f", at t = {time:.6g}: {severity(name, value)}"
            lines.append((label, text))
    return lines
