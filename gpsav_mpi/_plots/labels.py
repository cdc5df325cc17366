"""Labels for axes, with the laboratory's units if the run has them."""

from .._model.scales import Scales
from .._storage.frames import Frame


def literal(text: str) -> str:
    """Escape a user's own text, in which matplotlib would take $...$ for mathematics."""
    printable = "".join(char if char.isprintable() else " " for char in text)
    return printable.replace("$", r"\$")


def time_label(frame: Frame) -> str:
    """Return the frame's time as the text for a title."""
    return f"$t$ = {frame.time:.5g} ms" if frame.scales else f"$t$ = {frame.time:.6g}"


def with_unit(label: str, unit: str, scales: Scales | None) -> str:
    """Return the label, with the unit in brackets if the run has laboratory units."""
    return f"{label} ({unit})" if scales else label


def time_axis(scales: Scales | None) -> str:
    return with_unit("$t$", "ms", scales)


def length_axis(name: str, scales: Scales | None) -> str:
    return with_unit(f"${name}$", "µm", scales)


def density_axis(frame: Frame, along: int | None = None) -> str:
    """Return the label for a density, or for a column density integrated over axis ``along``."""
    if frame.scales:
        return f"atoms per µm{['', '²', '³'][frame.ndim - 1 - (along is not None)]}"
    return r"$|\psi|^2$" if along is None else rf"$\int |\psi|^2 \, d{'xyz'[along]}$"
