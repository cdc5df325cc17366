"""The vortex finder's stages, in their order, for each component of a state."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ..._compiled.jit import compile_first
from ..._measure.box import peak_densities
from ..._model.state import State, components_of
from ..._space.collective import together
from ..._space.grid import Field, Grid, RealField
from ..defects import CLOUD_THRESHOLD
from .cloud import Shares
from .lines import trace_lines
from .points import locate_points
from .records import SHARED, SINGLE, Flags, Records
from .result import Surroundings, Vortices
from .sections import HoleCuts, Planes
from .settings import FinderSettings
from .strands import strands_on_root
from .survey import BlockScanner

# A component whose peak density is below this share of the highest holds only numerical error.
_EMPTY = 1e-10
# A state is mostly noise if over this share of its zeros lie beside an opposite one, and at least
# so many do in 2D, or the square of that in 3D.
_NOISY_SHARE, _FEWEST_NOISY = 0.5, 20


def find_vortices(
    state: State,
    *,
    region: Callable[..., ArrayLike] | None = None,
    threshold: float = CLOUD_THRESHOLD,
    smoothing: float = 0.0,
) -> Vortices:
    """Find the vortices in each component of ``state``, and return them as ``Vortices``.

    All ranks call it together and get the same answer. The vortices are points in 2D, and lines
    and rings in 3D. A 1D state has none. The charge that is reported within a closed path in the
    gas is the winding of the phase along that path. So a hole with circulation round it, such as
    the middle of a ring trap, is reported as one vortex.

    ``region`` is a function of the coordinates (x, y[, z]), which also gets the state's time if it
    has a parameter named ``t``. Vortices are reported only where it is true, or not 0. By default
    the region is the whole box.

    ``threshold`` is the share of the peak density at which the cloud ends, from 1e-12 to 0.9.
    Zeros of ψ outside the cloud are not reported.

    ``smoothing`` is a length. Unless it is 0, the search is made in a copy of ψ that is convolved
    with a Gaussian of that standard deviation, which removes pairs that are closer than about this
    length. Use it for a thermal or noisy state. If most of the zeros are noise on the scale of the
    grid, a ``RuntimeWarning`` on rank 0 says so and suggests a length.

    This cloud has one vortex, which lies between the grid points:

    >>> import numpy as np
    >>> from gpsav_mpi import Grid, State, find_vortices
    >>> grid = Grid((32, 32), [(-6, 6)] * 2)
    >>> state = State(grid, lambda x, y: (x - 0.5 + 1j * (y - 0.2)) * np.exp(-(x**2 + y**2) / 4))
    >>> found = find_vortices(state)
    >>> found.positions.round(2).tolist(), found.charges.tolist()
    ([[0.5, 0.2]], [1])
    >>> find_vortices(state, region=lambda x, y: x < 0).count
    0
    """
    settings = FinderSettings(region, threshold, smoothing)
    found: Vortices = state.grid.comm.bcast(vortices_on_root(state, settings))
    if found._is_noisy and state.grid.comm.rank == 0:
        warnings.warn(noise_warning(state.grid, settings, ""), RuntimeWarning, stacklevel=2)
    return found


def noise_warning(grid: Grid, settings: FinderSettings, prefix: str) -> str:
    """Return the warning for a state whose zeros are mostly noise.

    ``prefix`` goes before the name of each setting, so that it reads as a config's key.
    """
    length = 1.5 * max(*grid.spacing, settings.smoothing)
    return (
        "most zeros of psi lie beside an opposite one, on the scale of the grid, so the vortices "
        f"that are reported are mostly noise. Try {prefix}smoothing = {length:.2g}, a higher "
        f"{prefix}threshold, or a {prefix}region within the dense gas."
    )


def vortices_on_root(state: State, settings: FinderSettings) -> Vortices:
    """Return the vortices of each component on rank 0, and an empty result on the other ranks.

    All ranks call it together.
    """
    grid = state.grid
    if grid.ndim > 1:
        compile_first(grid.comm, partial(_precompile, grid.ndim))
    psi = components_of(state)
    if settings.smoothing and grid.ndim > 1:
        psi = np.array([settings.smoothed(grid, each) for each in psi])
    peaks, found = peak_densities(grid, psi), []
    whole = _whole_gas(grid, psi, max(peaks)) if len(psi) > 1 and max(peaks) else None
    for own, peak in zip(psi, peaks, strict=True):
        if grid.ndim == 1 or not peak > _EMPTY * max(peaks):
            found.append(Vortices(grid.ndim, _surroundings=(Surroundings(),)))
            continue
        density = _relative_density(own, peak)
        gas = density if whole is None else np.maximum(density, whole)
        scanner = BlockScanner(grid, own, peak, density, gas, settings.threshold)
        find = _find_2d if grid.ndim == 2 else _find_3d
        found.append(find(grid, scanner, settings, state.time))
    return found[0] if len(found) == 1 else _of_mixture(found)


def _relative_density(psi: Field, peak: float) -> Shares:
    """Return the density over ``peak``, in single precision. A 2D block gets a third axis."""
    share = np.empty(psi.shape, np.float32)
    pieces = 1 + psi.size // 2**15  # each small enough to stay in the processor's cache
    for own, plane in zip(np.array_split(share, pieces), np.array_split(psi, pieces), strict=True):
        own[...] = (plane.real**2 + plane.imag**2) * (1 / peak)
    return share.reshape(*psi.shape[:2], -1) if psi.ndim > 1 else share


def _whole_gas(grid: Grid, psi: Field, scale: float) -> Shares:
    """Return the density of all components together, over its own peak."""
    total = np.sum([_relative_density(each, scale) for each in psi], axis=0)
    return total / grid.layout.max(total.max())


def _find_2d(grid: Grid, scanner: BlockScanner, settings: FinderSettings, time: float) -> Vortices:
    plane = Planes(grid, 2, *scanner.scan(2))
    found = locate_points(grid, plane, scanner.shore_points(), settings, time)
    return replace(found, _is_noisy=_is_noisy(grid, plane.faces))


def _find_3d(grid: Grid, scanner: BlockScanner, settings: FinderSettings, time: float) -> Vortices:
    def is_in_region(cells: RealField) -> Flags:
        places = np.array(grid.bounds)[:, 0] + cells % grid.points * grid.spacing
        return settings.in_region(tuple(places.T), time)

    by_normal = []
    for normal in range(3):
        planes = Planes(grid, normal, *scanner.scan(normal))
        by_normal.append((planes.faces_returned(), planes.holes()))
    faces = np.concatenate([own for own, _ in by_normal])
    holes = HoleCuts.joined(own for _, own in by_normal)
    del planes, by_normal
    with together(grid.comm):
        faces["depth"][~is_in_region(faces["centre"])] = -np.inf
        is_seen = is_in_region(holes.centres)
    all_holes = grid.comm.gather(HoleCuts._make(column[is_seen] for column in holes))
    is_noisy, joined = _is_noisy(grid, faces), strands_on_root(grid, faces)
    if joined is None or all_holes is None:
        return Vortices(3)
    return replace(trace_lines(grid, joined, HoleCuts.joined(all_holes)), _is_noisy=is_noisy)


def _is_noisy(grid: Grid, faces: Records) -> bool:
    """Return whether most zeros in the cloud lie beside an opposite one, on all ranks together."""
    is_counted = (faces["depth"] > 0) & np.isin(faces["kind"], (SINGLE, SHARED))
    crowded, count = grid.layout.sum([(is_counted & faces["is_crowded"]).sum(), is_counted.sum()])
    return bool(crowded > _NOISY_SHARE * count and crowded >= _FEWEST_NOISY ** (grid.ndim - 1))


def _of_mixture(found: list[Vortices]) -> Vortices:
    """Join the results of the components into one, which labels each vortex with its component."""
    return Vortices(
        found[0].ndim,
        np.concatenate([each.positions for each in found]),
        np.concatenate([each.charges for each in found]),
        tuple(line for each in found for line in each.lines),
        np.repeat(np.arange(len(found)) + 1, [each.count for each in found]),
        tuple(own for each in found for own in each._surroundings),
        any(each._is_noisy for each in found),
    )


@cache
def _precompile(ndim: int) -> None:
    """Compile the finder's kernels, by running it on a tiny state on this rank alone."""
    grid = Grid((8,) * ndim, [(-4, 4)] * ndim, comm=MPI.COMM_SELF)
    state = State(grid, lambda x, y, *z: (x + 1j * y) ** 2 * np.exp(-(x**2 + y**2)))
    vortices_on_root(state, FinderSettings())
