"""Rules that join several keys of a config, such as that lists suit the number of components."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._model.rules import mixture_fault, shape_fault, sign_fault, symmetry_fault
from .._model.terms import TERMS
from .._stepping.registry import SCHEMES, refusal_of_terms
from .._vortices.defects import KINDS, placement_fault
from .config import Config, traits_of
from .formula.formula import formulas_in, is_zero
from .formula.function import can_evaluate
from .quantities import quantity_faults
from .schema import KEYS, LAYOUT_KEYS, GridTable

Fault = tuple[str, str, str]  # the table, the key, and what is wrong

MAX_STEPS = 10**12
_TIMES = 257  # how often a formula in t is sampled; the run also checks it at every stage


def grid_faults(grid: GridTable) -> Iterator[Fault]:
    """Yield the faults of [grid]. It is checked first, since other tables depend on its axes."""
    if len(grid.points) != len(grid.bounds):
        sizes = f"there are {len(grid.bounds)} pairs, but grid.points has {len(grid.points)} counts"
        yield "grid", "bounds", f"{sizes}. Give both one entry for each axis."
    if len(grid.points) == 2 and grid.process_grid and grid.process_grid[1] != 1:
        message = "a 2D grid is split along x only. Write [ranks, 1], or leave the key out."
        yield "grid", "process_grid", message


def faults(config: Config) -> Iterator[Fault]:
    """Yield the faults of a config whose keys are each valid alone. The first is reported."""
    yield from _initial_faults(config)
    for table, keys in KEYS.items():
        for key, declared in keys.items():
            value = getattr(getattr(config, table), key, None)
            is_inherited = table != "model" and value is getattr(config.model, key, None)
            if value is None or not declared.metadata["form"] or is_inherited:
                continue
            if fault := _value_fault(config, table, key, value):
                yield table, key, f"the value {fault}."
    yield from _term_faults(config)
    yield from _vortex_faults(config)
    for table in ("model", "ground_state") if len(config.grid.points) == 1 else ():
        if not is_zero(getattr(getattr(config, table), "omega", None)):
            yield table, "omega", "nothing can rotate about z in 1D. Give 0, or leave the key out."
    yield from _time_faults(config)
    yield from quantity_faults(config)


def _initial_faults(config: Config) -> Iterator[Fault]:
    if (initial := config.initial) is None or initial.continue_from is not None:
        return
    if initial.psi is None and initial.file is None:
        message = 'missing. Under [initial], add psi = "exp(-x^2 - y^2)" or file = "state.h5"'
        yield "initial", "psi", message
    if initial.psi is not None and initial.file is not None:
        yield "initial", "file", "initial.psi is given too. Keep only one."
    for key in LAYOUT_KEYS:
        if getattr(initial, key) is not None and initial.file is None:
            message = "this is about an array in initial.file. Give that file, or remove the key."
            yield "initial", key, message
    if initial.psi is not None and is_zero(initial.psi):
        yield "initial", "psi", "the state is zero. Give one that has mass."


def _time_faults(config: Config) -> Iterator[Fault]:
    """Yield a fault if the scheme does not suit the model, or the run needs too many steps."""
    if (time := config.time) is None:
        return
    if refusal := refusal_of_terms(time.scheme, config.traits, "model."):
        yield "time", "scheme", refusal
    if refusal := SCHEMES[time.scheme].refusal_of_order(time.order or 2, config.traits):
        yield "time", "order", f"{time.scheme} {refusal}"
    limits = {("time", "step"): time.step}
    if time.tolerance:  # steps then end on the output times
        limits |= {("output", key): every for key, every in config.output.intervals.items()}
        limits |= {(f"views.{name}", "every"): view.every for name, view in config.views.items()}
    for (table, key), interval in limits.items():
        if time.end > (interval or time.end) * MAX_STEPS:
            yield table, key, f"time.end is over {MAX_STEPS:.0e} steps away. Give a larger value."


def _value_fault(config: Config, table: str, key: str, value: Any) -> str | None:
    """Return what is wrong with the shape, symmetry or sign of a key's value, or None."""
    declared, count = KEYS[table][key].metadata, config.components
    shape = np.shape(np.array(value, object))
    if (table, key) == ("initial", "psi") and shape != (count,) and count > 1:
        return (
            f"needs a formula for each of the {count} components that the size of beta gives. "
            'List them, with "0" for an empty one'
        )
    if key == "mass" and not np.any(value):
        return "is not positive. Give a number greater than 0, or a list that holds one"
    if fault := shape_fault(shape, declared["form"], count):
        return fault
    is_matrix = declared["form"] == "matrix"
    formulas = formulas_in(value)
    variables = {name for formula in formulas for name in formula.variables}
    if not (is_matrix or declared["is_non_negative"]) or variables - {"t"}:
        return None
    if not all(map(can_evaluate, formulas)):
        return None
    times = np.zeros(1)
    if table == "model" and config.time:
        end = config.time.end  # a continued run's start is not known yet, so only its end is tried
        times = times + end if config.continue_from else np.linspace(0, end, _TIMES)
    samples = np.array([np.broadcast_to(f(t=times), times.shape) for f in formulas]).T
    for time, sample in zip(times, samples, strict=True):
        if not np.isfinite(sample).all():
            continue
        if is_matrix:
            fault = symmetry_fault(sample.reshape(count, count), TERMS[key].is_complex)
        else:
            fault = sign_fault(sample, declared["is_loss"])
        if fault:
            return f"at t = {time:.6g} {fault}" if variables else fault
    return None


def _term_faults(config: Config) -> Iterator[Fault]:
    for name in ("model", "ground_state") if config.ground_state else ("model",):
        traits = traits_of(getattr(config, name))
        if traits.kernel and (fault := traits.kernel.fault(len(config.grid.points))):
            yield name, fault[0], f"it {fault[1]}."
        for key in traits.term_keys:
            if config.components > 1 and not TERMS[key].is_for_mixtures:
                yield name, key, f"the term {mixture_fault(config.components)}."


def _vortex_faults(config: Config) -> Iterator[Fault]:
    ndim, has_tracks = len(config.grid.points), "vortices_every" in config.output.intervals
    for key in KINDS:
        for defect in getattr(config.imprint, key, ()):
            if fault := placement_fault(defect, config.grid.bounds, config.components):
                yield "imprint", key, f"{fault}."
    if ndim == 1 and has_tracks:
        yield "output", "vortices_every", "there are no vortices in 1D. Leave the key out."
    if not config.vortices.find and has_tracks:
        yield "vortices", "find", "output.vortices_every needs the finder. Leave one of them out."
