"""The smooth phase that turns the flow of vortices along the walls of a cloud.

Vortices are imprinted with the phase θ that they have in a uniform gas, for which Δθ = 0. In a
cloud of density n that flow piles gas up, at the rate −∇n·∇θ. The single-valued φ with

    ∇·(n ∇φ) = −∇n·∇θ

ends this, and gives the flow the least kinetic energy that its vortices allow. Beside a hard wall
φ is the phase of the image vortices. Here n has no cores in it, since a core moves with the flow
and is no obstacle to it.

Differences between neighbouring points stand for the derivatives. Unlike Fourier series they do
not ring at a core, or at a face of the box across which θ jumps.
"""

import math

import numpy as np

from ..._space.fourier import Fourier
from ..._space.grid import Grid, RealField

# A term −κnφ on the left makes the equation solvable for a cloud in several pieces. This is κ times
# the cloud's variance, and about the share by which the term changes φ.
_SCREENING = 0.005
# The share of the flow's kinetic energy that may be left running into the walls.
_TOLERANCE, _MOST_ITERATIONS = 1e-5, 200


def wall_phase(
    grid: Grid, fourier: Fourier, n: RealField, theta: RealField, core: float
) -> RealField:
    """Solve for φ by conjugate gradients, with the uniform gas as the preconditioner.

    Every iterate is then harmonic in the vacuum, where the equation leaves φ open. Within
    about ``core`` of a vortex its flow is rounded off, so that φ is smooth there too.
    """
    residual, flow_energy = _inflow(grid, n, theta, core)
    mass, screening = grid.integrate(n), _SCREENING / _variance(grid, n)
    waves = zip(np.ix_(*fourier.wavenumbers), grid.spacing, strict=True)
    scale = grid.layout.max(n.max()) * math.prod(grid.points)
    inverse = 1 / (scale * (sum((2 * np.sin(k * h / 2) / h) ** 2 for k, h in waves) + screening))
    links = [(n + _shifted(grid, n, axis, 1)) / (2 * h**2) for axis, h in enumerate(grid.spacing)]
    phi, direction, last = np.zeros_like(n), np.zeros_like(n), math.inf
    for _ in range(_MOST_ITERATIONS):
        fourier.field[...] = residual
        fourier.forward()
        fourier.spectrum *= inverse
        fourier.backward()
        square = grid.inner(residual, fourier.field.real).real
        if square / 2 <= _TOLERANCE * flow_energy:
            break
        direction *= square / last
        direction += fourier.field.real
        response = _divergence(grid, links, direction)
        response -= screening * n * direction
        length, last = -square / grid.inner(response, direction).real, square
        phi += length * direction
        residual += length * response
        del response
    return phi - grid.integrate(n * phi) / mass


def _variance(grid: Grid, n: RealField) -> float:
    """Return the cloud's mean square distance from its centre, but at least a cell squared."""
    mass = grid.integrate(n)
    offsets = [r - grid.integrate(n * r) / mass for r in grid.coordinates]
    return max(sum(grid.integrate(n * r**2) for r in offsets) / mass, min(grid.spacing) ** 2)


def slope(grid: Grid, values: RealField, axis: int) -> RealField:
    """Return the central difference of a field along an axis."""
    ahead, behind = (_shifted(grid, values, axis, step) for step in (1, -1))
    return (ahead - behind) / (2 * grid.spacing[axis])


def _inflow(grid: Grid, n: RealField, theta: RealField, core: float) -> tuple[RealField, float]:
    """Return ∇n·∇θ and ½∫n|∇θ|². Each step of θ is taken the short way round the circle."""
    total, speed_squared = np.zeros_like(n), np.zeros_like(n)
    for axis, h in enumerate(grid.spacing):
        turn = (_shifted(grid, theta, axis, 1) - theta + np.pi) % (2 * np.pi) - np.pi
        for sums, other in ((total, _shifted(grid, n, axis, 1) - n), (speed_squared, turn)):
            on_links = turn * other / (2 * h**2)
            sums += on_links + _shifted(grid, on_links, axis, -1)
    # At the distance d from a vortex of unit charge, the rounding is d²/(d² + core²).
    rounding = 1 / (1 + core**2 * speed_squared)
    return total * rounding, grid.integrate(n * speed_squared * rounding) / 2


def _divergence(grid: Grid, links: list[RealField], phi: RealField) -> RealField:
    """Return ∇·(n ∇φ). ``links`` holds n/h² half a cell ahead, along each axis."""
    total = np.zeros_like(phi)
    for axis, weights in enumerate(links):
        flux = _shifted(grid, phi, axis, 1)
        flux -= phi
        flux *= weights
        total += flux
        total -= _shifted(grid, flux, axis, -1)
    return total


def _shifted(grid: Grid, values: RealField, axis: int, step: int) -> RealField:
    """Return the values one point ahead (``step`` = 1) or behind (−1), round the periodic box."""
    moved, comm = np.roll(values, -step, axis), grid.layout.subcomm[axis]
    if comm.size > 1:  # the layer that has come round belongs to the next rank
        layer = np.moveaxis(moved, axis, 0)[-1 if step > 0 else 0]
        to, source = (comm.rank - step) % comm.size, (comm.rank + step) % comm.size
        layer[...] = comm.sendrecv(layer.copy(), to, source=source)
    return moved
