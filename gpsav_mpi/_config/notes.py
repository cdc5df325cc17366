"""Remarks on a valid config: keys that have no effect, and a time step that can resonate."""

import math
from collections.abc import Iterator, Mapping, Set
from itertools import product

import numpy as np

from .._model.terms import TERMS
from .._stepping.registry import DEFAULT_SCHEME, SCHEMES
from .._stepping.split.resonance import SAFE_TURN, fastest_kinetic_rate, rotation_rate
from .._storage.output_table import OUTPUTS
from .config import Config
from .formula.formula import formulas_in, is_zero
from .formula.function import can_evaluate
from .schema import KEYS

_TIMES = 65  # how often Ω(t) is sampled

Given = Mapping[str, Set[str]]  # the keys that the user wrote, by table


def no_effect_notes(config: Config, given: Given) -> Iterator[str]:
    """Yield a note for each key that the user set but that has no effect, with the reason."""
    for table, key, condition in _keys_without_effect(config):
        if key in given.get(table, ()):
            yield f"{table}.{key} has no effect {condition}."


def resonance_notes(config: Config) -> Iterator[str]:
    """Yield a note if a splitting scheme's fixed step turns some mode's phase by π or more.

    This is not a warning, since most such runs end before a resonance has grown.
    """
    time, model, grid = config.time, config.model, config.grid
    if not (time and time.step and not time.tolerance and SCHEMES[time.scheme].is_splitting):
        return
    if not can_evaluate(model.omega):
        return
    lightest = min((float(mass()) for mass in formulas_in(model.particle_mass)), default=1.0)
    fastest = fastest_kinetic_rate(grid.points, grid.bounds, lightest)
    omegas = np.abs(model.omega(t=np.linspace(0, time.end, _TIMES)))
    omega = float(np.max(omegas, where=np.isfinite(omegas), initial=0.0))
    fastest += rotation_rate(grid.points, grid.bounds, omega)
    if math.pi <= (turn := time.step * fastest) < math.inf:
        yield (
            f"steps of {time.step:g} turn this grid's fastest modes by {turn / math.pi:.2g} pi, so "
            f"{time.scheme} can resonate with them, and more points would make that worse. The "
            f"run watches for it. {DEFAULT_SCHEME} cannot resonate, nor can steps well under "
            f"{SAFE_TURN / fastest:.2g}."
        )


def _keys_without_effect(config: Config) -> Iterator[tuple[str, str, str]]:
    """Yield (table, key, reason) for each key that would have no effect if it were given."""
    ndim = len(config.grid.points)
    if not config.traits.is_damped:
        yield "model", "chemical_potential", "without model.damping"
    yield from _options_without_effect(config)
    if config.time is None:
        for key, declared in KEYS["model"].items():
            if declared.metadata["is_loss"] and key in config.traits.present:
                yield "model", key, "without a [time] table"
        yield from (("output", o.key, "without a [time] table") for o in OUTPUTS if o.needs_time)
        yield from ((f"views.{name}", "every", "without a [time] table") for name in config.views)
    elif SCHEMES[config.time.scheme].is_splitting:
        yield "time", "energy_shift", f"with {config.time.scheme}, which needs no shift"
    for name in config.views:
        if not config.geometry_of(name).kept:
            yield f"views.{name}", "stride", "since the view keeps no axis"
    if config.imprint and config.imprint.seed and not config.imprint.noise:
        yield "imprint", "seed", "without imprint.noise"
    if ndim == 1 or not config.vortices.find:
        for key, declared in KEYS["vortices"].items():
            if key != "find" and getattr(config.vortices, key) != declared.default:
                yield "vortices", key, "in 1D" if ndim == 1 else "while vortices.find is false"


def _options_without_effect(config: Config) -> Iterator[tuple[str, str, str]]:
    """Yield (table, key, reason) for the terms' unused options, such as the dipoles' direction."""
    model, search = config.model, config.ground_state
    for key, term in TERMS.items():
        in_model, in_search = (not is_zero(getattr(each, key, None)) for each in (model, search))
        for table, option in product(("model", "ground_state"), term.options):
            is_used = in_search or (table == "model" and in_model)
            if option == "thickness" and len(config.grid.points) == 3:
                yield table, option, "in 3D"
            elif not is_used and not (option == "thickness" and table == "model" and config.gas):
                yield table, option, f"without {table if in_model else 'model'}.{key}"
