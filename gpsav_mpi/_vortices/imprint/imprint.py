"""The public ``imprint``, which applies the keys of [imprint] to a state in their order."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import MISSING, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._measure.box import peak_densities, periodic_axes
from ..._model.density import density
from ..._model.model import Model, equation_of
from ..._model.state import State, components_of
from ..._operators.fields import add_noise, normalize, refuse_unusable
from ..._operators.long_range import LongRange
from ..._space.grid import Field, Grid, RealField
from ..defects import KINDS, MAX_CHARGE, Defect, Ring, Vortex, placement_fault
from .vortex_factor import vortex_logarithm

_SEEDS_APART = 2**63 // 17  # so that no component gets the noise of another at a nearby seed
Entries = Iterable[Mapping[str, Any] | Defect]


def imprint(
    model: Model,
    state: State,
    *,
    factor: Any = None,
    vortices: Entries = (),
    rings: Entries = (),
    curves: Entries = (),
    relax: bool = False,
    as_guess: bool = False,
    noise: float = 0.0,
    seed: int = 0,
) -> None:
    """Put vortices, a factor or noise into ``state``, in place, as a config's [imprint] does.

    All ranks call it together. ``model``, taken at the state's time, sets the size of the cores,
    and is the system in which ``relax`` and ``as_guess`` work. The other arguments act in the order
    below, and all but ``factor`` keep the mass.

    ``factor`` multiplies ψ. It is anything that ``State`` takes for ``psi``, such as a function of
    the coordinates.

    ``vortices``, ``rings`` and ``curves`` are lists of dicts. A vortex has a ``position`` (x, y),
    and in 3D is a straight line along z. A ring has a ``center``, a ``radius`` and a ``normal``,
    by default along z, and with a positive charge it travels along that normal. A curve has ``x``,
    ``y`` and ``z``, each a number or a function of s from 0 to 2π, and its vorticity runs with s.
    It must close on itself, join its own periodic image, or have both ends outside the cloud.
    Rings and curves need a 3D grid. Each dict may also give a whole ``charge``, by default 1, and
    a ``component``, counted from 1, without which the vortex goes into every component. A gas that
    is periodic in a plane can hold no net charge through that plane.

    ``relax`` fits the flow of these vortices to the trap, and then settles the density, so that
    the state sheds less sound. It never raises the energy.

    ``noise`` multiplies ψ by 1 + ``noise``·η, where η is a smooth complex random field with mean
    square 1. η depends on the whole number ``seed`` and on the grid, but not on the ranks.

    With ``as_guess``, the imprinted state is the guess of a ground-state search at the state's own
    mass, and the result takes its place.

    A wrong argument raises ``InputError``. ``NumericalError`` is raised if the gas collapses as it
    relaxes, or if the search does not converge. After an error the state is as it was.

    This puts a pair of opposite vortices into a uniform gas, and finds them again:

    >>> from gpsav_mpi import Grid, Model, State, find_vortices, imprint
    >>> gas = State(Grid((48, 48), [(-12, 12)] * 2), lambda x, y: 1)
    >>> pair = [{"position": (2, 4)}, {"position": (2, -4), "charge": -1}]
    >>> imprint(Model(beta=1), gas, vortices=pair, relax=True)
    >>> sorted((round(x), round(y), charge) for x, y, charge in find_vortices(gas).rows())
    [(2, -4, -1), (2, 4, 1)]
    """
    grid, model = state.grid, model.at(state.time)
    equation = equation_of(model)
    if state.components != equation.components:
        raise InputError(
            f"the state has {state.components} components, but beta gives {equation.components}."
        )
    if not (isinstance(noise, Real) and 0 <= noise < math.inf and isinstance(seed, Integral)):
        raise InputError(f"noise must be 0 or more, and seed whole, not {noise!r} and {seed!r}")
    given = {"vortices": vortices, "rings": rings, "curves": curves}
    defects = [
        d for key, entries in given.items() for d in _checked(key, entries, grid, state.components)
    ]
    psi = components_of(state).copy()
    if factor is not None:
        psi *= State(grid, factor).psi
        refuse_unusable(grid, psi, "imprint.factor times the prepared state")
    peaks = peak_densities(grid, psi)
    by_component = [
        [defect for defect in defects if peak and defect.component in (None, c)]
        for c, peak in enumerate(peaks, 1)
    ]
    if relax:
        _add_defects_and_relax(model, state, psi, by_component)
    elif defects:
        _add_defects(model, state, psi, by_component, phase=None)
    for c, field in enumerate(psi):
        if noise and peaks[c]:
            add_noise(grid, field, noise, seed + c * _SEEDS_APART)
    if as_guess:
        from .guess import ground_state_from  # it loads the minimisers

        psi = ground_state_from(grid, model, psi)
    state.psi[...] = psi.reshape(state.psi.shape)
    state.psi = state.psi  # the assignment clears q, which belonged to the old ψ


def _add_defects_and_relax(
    model: Model, state: State, psi: Field, by_component: list[list[Defect]]
) -> None:
    """Put the defects into the stack ``psi``, and settle their flow and then the density."""
    from .relax import relax_density  # these two load the minimisers
    from .smooth_phase import smooth_phase

    grid, phase, smooth = state.grid, np.angle(psi), None
    if any(by_component):
        plain, added = psi.copy(), np.zeros(psi.shape)
        _add_defects(model, state, psi, by_component, phase=added)
        is_shared = all(defect.component is None for own in by_component for defect in own)
        smooth = smooth_phase(grid, model, plain, added, is_shared=is_shared)
        phase += added
        del plain, added
    unit = np.exp(1j * phase)
    del phase
    relax_density(grid, model, psi, unit, smooth)


def _add_defects(
    model: Model, state: State, psi: Field, defects: list[list[Defect]], phase: RealField | None
) -> None:
    """Put each component's defects into the stack ``psi``, and keep its masses.

    Unless ``phase`` is None, the defects' phase is added to it.
    """
    grid, equation = state.grid, equation_of(model)
    terms, now = equation.terms, equation.instant(grid, state.time)
    periodic = np.reshape(periodic_axes(grid, state.psi, now.traps), (len(psi), -1)).tolist()
    phi = LongRange(grid, equation).of(psi).reshape(-1, *grid.local_shape)
    strengths = now.strengths * (terms.degrees > 1)
    del now
    potentials = terms.total("potential", [*density(psi), *phi], g=strengths)
    for c, field in enumerate(psi):
        if own := defects[c]:
            mean_field = equation.particle_masses[c] * potentials[c]
            logarithm = vortex_logarithm(grid, field, mean_field, periodic[c], own)
            if phase is not None:
                phase[c] += logarithm.imag
            mass = grid.inner(field, field).real
            field *= np.exp(logarithm, out=logarithm)
            normalize(grid, field, mass)


def _checked(key: str, entries: Entries, grid: Grid, components: int) -> Iterator[Defect]:
    """Yield the entries of one key of [imprint] as defects. Raise InputError for a wrong entry."""
    kind = KINDS[key]
    for entry in entries:
        try:
            defect = entry if isinstance(entry, kind) else kind(**entry)  # type: ignore[arg-type]
        except TypeError:
            needed = [each.name for each in fields(kind) if each.default is MISSING]
            others = [each.name for each in fields(kind) if each.default is not MISSING]
            raise InputError(
                f"imprint.{key} must list dicts with {', '.join(needed)}, and perhaps "
                f"{', '.join(others)}; not {entry!r}"
            ) from None
        if fault := _value_fault(defect) or placement_fault(defect, grid.bounds, components):
            raise InputError(f"imprint.{key}: {fault}.")
        yield defect


def _value_fault(defect: Defect) -> str | None:
    """Return what is wrong with the defect's own numbers, or None if nothing is."""

    def is_vector(value: Any, size: int) -> bool:
        return np.shape(value) == (size,) and all(
            isinstance(v, Real) and math.isfinite(v) for v in value
        )

    if not (isinstance(defect.charge, Integral) and 0 < abs(defect.charge) <= MAX_CHARGE):
        return f"a charge must be a whole number other than 0, not {defect.charge!r}"
    if isinstance(defect, Vortex) and not is_vector(defect.position, 2):
        return f"a position is two numbers, x and y, not {defect.position!r}"
    if isinstance(defect, Ring) and not (
        is_vector(defect.center, 3)
        and is_vector(defect.normal, 3)
        and any(defect.normal)
        and is_vector([defect.radius], 1)
        and defect.radius > 0
    ):
        return "a ring needs a center and a normal of three numbers each, and a positive radius"
    return None
