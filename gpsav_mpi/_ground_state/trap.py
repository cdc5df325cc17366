"""The trap as the rotating frame feels it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from .._errors import InputError
from .._model.density import density
from .._model.equation import Equation
from .._model.model import Model
from .._space.grid import Field, Grid, RealField

_MOST_SAMPLES = 2**17


def effective_potential(
    grid: Grid, potential: RealField, omega: float, particle_mass: float = 1.0
) -> RealField:
    """Return V − mΩ²(x² + y²)/2, whose minimum is a lower bound on the linear operator."""
    return potential - 0.5 * particle_mass * omega**2 * sum(r**2 for r in grid.coordinates[:2])


def with_traps_lent(model: Model, masses: Sequence[float]) -> Model:
    """Return a model whose empty components have the trap and particle mass of a filled one.

    That changes no energy, and spares the search's rules from asking what holds a gas of no mass.
    """
    if len(masses) != model.components or all(masses) or not any(masses):
        return model
    lender, lent = int(np.argmax(masses)), dict[str, Any]()
    for key in ("potential", "particle_mass"):
        if isinstance(given := getattr(model, key), tuple):
            pairs = zip(given, masses, strict=True)
            lent[key] = tuple(own if mass else given[lender] for own, mass in pairs)
    return replace(model, **lent)


def is_portable(grid: Grid, equation: Equation) -> bool:
    """Return whether the trap can be sampled on other grids, on every rank.

    An array, or a function that was written for the user's own grid, may fit no other.
    """
    other, traps = Grid((7, 11, 13)[: grid.ndim], grid.bounds, comm=MPI.COMM_SELF), equation.traps
    try:
        traps.sample(other, 0.0, np.empty((traps.rows, *other.points)))
    except Exception:
        return not grid.layout.max(1)
    return not grid.layout.max(0)


def survey_trap(
    grid: Grid, equation: Equation, guess: Field | None
) -> tuple[float, RealField | None]:
    """Return the least of V, and the wall to add to V to keep a guess in its basin, or None.

    Raise InputError if the rotation would throw a component at the sides of the box.
    """
    traps, omega, strengths, _ = equation.instant(grid, 0.0)
    detunings, walls = strengths @ equation.terms.to_detunings, {}
    for c, mass in enumerate(equation.particle_masses):
        effective = effective_potential(grid, traps[c % len(traps)], omega, mass)
        wall = None if guess is None else _wall(grid, effective, guess[c], bool(omega))
        if wall is not None:
            walls[c] = wall
        elif omega:
            _refuse_unbound(grid, effective, omega, mass, guess is not None)
    lowest = min(traps[c % len(traps)].min() + shift for c, shift in enumerate(detunings))
    rows = (walls.get(c, np.zeros(grid.local_shape)) for c in range(len(detunings)))
    return float(grid.layout.min(lowest)), np.array(list(rows)) if walls else None


def _refuse_unbound(
    grid: Grid, effective: RealField, omega: float, mass: float, has_guess: bool
) -> None:
    """Raise InputError if the effective potential is lowest at a side of the box."""
    x, y = grid.coordinates[:2]
    on_side = np.isin(x, grid.axes[0][[0, -1]]) | np.isin(y, grid.axes[1][[0, -1]])
    local = [effective.min(), effective.min(where=on_side, initial=np.inf)]
    lowest, lowest_on_side = grid.layout.min(local)
    round_off = 1e-12 * mass * omega**2 * np.abs(grid.bounds[:2]).max() ** 2
    if lowest_on_side <= lowest + round_off:
        m = "m" if mass != 1 else ""
        first = (
            "If the trap holds the cloud behind a barrier, give a guess in [initial]. If not, keep"
        )
        raise InputError(
            f"omega = {omega:g} is faster than the trap can hold: V − {m}Ω²(x² + y²)/2 is lowest "
            "at the side of the box, so there is no ground state. "
            f"{'No barrier holds the guess. Keep' if has_guess else first} |omega| below the "
            "weakest trap frequency in the plane, add a steeper term such as (x^2 + y^2)^2 to the "
            "potential, or widen the box if the trap only rises further out."
        )


def _wall(grid: Grid, effective: RealField, guess: Field, rotates: bool) -> RealField | None:
    """Return a potential that keeps the guess in its basin, or None if none is needed.

    It fills the low ground between the basin and the faces of the box, up to the height of the
    basin's rim.
    """
    stride = math.ceil((math.prod(grid.points) / _MOST_SAMPLES) ** (1 / grid.ndim))
    height, n = (_subsampled(grid, each, stride) for each in (effective, density(guess)))
    # An axis along which the trap is flat has no faces to fall through.
    faces, mean = np.zeros(height.shape, bool), (n * height).sum() / (n.sum() or 1.0)
    for axis in range(grid.ndim):
        varies = np.ptp(height, axis=axis).max() > 1e-9 * np.ptp(height)
        np.moveaxis(faces, axis, 0)[[0, -1]] |= varies
    seed = np.unravel_index(n.argmax(), n.shape)
    if not (faces.any() and n.any()) or height[faces].min() > 2 * mean - height.min():
        return None
    from scipy.ndimage import label  # it is slow to load

    # Bisect for the rim: the greatest height at which the basin does not yet reach a face.
    low, high, basin = float(height[seed]), float(height.max()), np.zeros(height.shape, bool)
    for _ in range(30):
        regions = label(height <= (middle := (low + high) / 2))[0]
        if (regions[faces] == regions[seed]).any():
            high = middle
        else:
            low, basin = middle, regions == regions[seed]
    if n[basin].sum() < 0.5 * n.sum():
        return None
    if not (rotates or height[faces].min() < height[basin].min() - 1e-6 * np.ptp(height)):
        return None
    own = [(np.arange(part.start, part.stop) + stride // 2) // stride for part in grid.local_slices]
    nearest = [np.minimum(at, basin.shape[axis] - 1) for axis, at in enumerate(own)]
    return np.where(basin[np.ix_(*nearest)], 0.0, (low - effective).clip(0))


def _subsampled(grid: Grid, values: RealField, stride: int) -> RealField:
    """Return the values at every ``stride``-th point of the whole grid, on every rank."""
    whole = np.zeros([-(-count // stride) for count in grid.points])
    source = tuple(slice(-p.start % stride, None, stride) for p in grid.local_slices)
    target = tuple(slice(-(-p.start // stride), -(-p.stop // stride)) for p in grid.local_slices)
    whole[target] = np.broadcast_to(values, grid.local_shape)[source]
    return grid.layout.sum(whole)
