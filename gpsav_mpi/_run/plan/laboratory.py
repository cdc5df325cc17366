"""A config with [units] in laboratory terms: its scales, its couplings and the cloud's size."""

import math
from collections.abc import Iterator

import numpy as np

from ..._config import Config
from ..._config.formula.formula import is_zero
from ..._config.schema import Formulas
from ..._space.grid import RealField
from .resources import uniform_axes

_SAMPLES = 2**18
_CELLS_A_CORE = 0.6  # the fewest cells in a healing length that resolve a vortex's core


def describe_units(config: Config) -> list[tuple[str, str]]:
    """Return (label, text) for the atoms, the units and the couplings, if there is [units]."""
    if (gas := config.gas) is None:
        return []
    table, scales = gas.table, gas.scales
    lengths = f"a = {table.scattering_length:g}"
    if gas.dipolar_length:
        lengths += f", a_dd = {gas.dipolar_length / gas.bohr_radius:.4g}"
    species = table.species or f"mass {table.atomic_mass:g} u"
    units = f"length {scales.length_um:.5g} um, time {scales.time_ms:.5g} ms"
    return [
        ("Atoms", f"{table.atoms:g} of {species}, with {lengths} Bohr radii"),
        ("Units", f"{units}, energy h x {table.frequency:g} Hz"),
        ("", ", ".join(f"{name} = {value:.7g}" for name, value in gas.couplings.items())),
    ]


def describe_cloud(config: Config) -> Iterator[tuple[str, str]]:
    """Yield (label, text) for the cloud's size, and notes if the grid does not suit it.

    The estimate is the Thomas-Fermi limit of the contact interaction alone. It is made only for one
    repulsive component with [units], and not for a continued run.
    """
    table = config.ground_state or config.model
    if config.gas is None or config.components > 1 or config.continue_from:
        return
    beta, omega = _number(table.beta), _number(table.omega)
    mass, particle_mass = _number(getattr(table, "mass", 1)), _number(table.particle_mass or 1)
    count = round(_SAMPLES ** (1 / len(config.grid.points)))
    axes = uniform_axes(config, [count] * len(config.grid.points))
    r = np.ix_(*axes)
    trap = _unwrapped(table.potential)(*r) - particle_mass * omega**2 * sum(c**2 for c in r[:2]) / 2
    trap = np.broadcast_to(trap, (count,) * len(axes))
    if beta <= 0 or not np.isfinite(trap).all():
        return
    trap, cell = trap - trap.min(), math.prod(axis[1] - axis[0] for axis in axes)
    # Filling the n lowest cells with the mass gives one value of μ for each n; the least is right.
    sums = np.sort(trap, axis=None).cumsum()
    mu = float(np.min((beta * mass / cell + sums) / np.arange(1, sums.size + 1)))
    scales, sides = config.gas.scales, np.ptp(config.grid.bounds, axis=1)
    radii = np.array([_radius(trap, mu, axis) for axis in range(len(axes))]) * sides / count
    healing, spacing = (2 * particle_mass * mu) ** -0.5, sides / config.grid.points

    def microns(lengths: RealField) -> str:
        return " x ".join(f"{length * scales.length_um:.3g}" for length in lengths) + " um"

    has_others = not all(is_zero(getattr(table, key)) for key in ("dipolar", "lhy"))
    others = " (contact interaction alone)" if has_others else ""
    yield "Cloud", f"mu = h x {mu * scales.frequency_hz:.4g} Hz in the Thomas-Fermi limit{others}"
    yield "", f"Thomas-Fermi radii {microns(radii)}, in a box of half-widths {microns(sides / 2)}"
    yield "", f"healing length {healing * scales.length_um:.3g} um, in cells of {microns(spacing)}"
    tight = [name for a, name in enumerate("xyz"[: len(axes)]) if _is_cut_off(trap, mu, a)]
    if tight and not has_others:
        yield "Note", f"the cloud reaches the faces along {' and '.join(tight)}. Widen grid.bounds."
    has_vortices = omega or not is_zero(config.model.omega) or config.imprint
    if has_vortices and healing < _CELLS_A_CORE * spacing[:2].max():
        yield "Note", "the cells are too wide for the core of a vortex. Raise grid.points."
    if config.gas.width and (quanta := mu * config.gas.width**2) > 1:
        text = (
            f"mu is {quanta:.2g} times the level spacing of the tight trap, so "
            f"the gas is not {len(axes)}D and the coefficients are too large. Use a 3D grid."
        )
        yield "Note", text


def _unwrapped(value: Formulas) -> Formulas:
    """Return a single component's value, which may be written as a list or matrix of one entry."""
    return _unwrapped(value[0]) if isinstance(value, tuple) else value


def _number(value: Formulas) -> float:
    """Return a single component's coefficient as a number, at t = 0."""
    value = _unwrapped(value)
    return float(np.ravel(value() if callable(value) else value)[0])


def _lowest_along(trap: RealField, axis: int) -> RealField:
    """Return the trap's profile along an axis: its minimum over the other axes."""
    return trap.min(axis=tuple(other for other in range(trap.ndim) if other != axis))


def _is_cut_off(trap: RealField, mu: float, axis: int) -> bool:
    """Return whether the trap still rises at a face of the box, and is not well above μ there."""
    lowest = _lowest_along(trap, axis)
    return bool(lowest[1:-1].max() < max(lowest[[0, -1]]) and min(lowest[[0, -1]]) < 1.2 * mu)


def _radius(trap: RealField, mu: float, axis: int) -> float:
    """Return the Thomas-Fermi radius along an axis, in samples: half the span of V < μ."""
    lowest = _lowest_along(trap, axis)
    inside = np.flatnonzero(lowest < mu)
    length = float(inside[-1] - inside[0])
    for last, beyond in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1)):
        is_in_box = 0 <= beyond < len(lowest)
        length += (mu - lowest[last]) / (lowest[beyond] - lowest[last]) if is_in_box else 0.5
    return length / 2
