"""Rules that span several keys: the number of components, symmetric matrices, losses and 1D."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._model.rules import mixture_fault, shape_fault, sign_fault, symmetry_fault
from .._model.terms import OPTIONS, TERMS
from .._model.terms.term import InteractionKernel
from .._stepping.registry import SCHEMES, refusal_of_terms
from .._vortices.defects import KINDS, placement_fault
from .config import Config
from .formula.formula import Formula, formulas_in, is_zero, map_formulas
from .schema import KEYS

Fault = tuple[str, str, str]  # the table, the key, and what is wrong

_TIMES = 257  # at which a formula in t is tried; the run checks it at every stage as well


def faults(config: Config) -> Iterator[Fault]:
    for table, keys in KEYS.items():
        for key, declared in keys.items():
            value = getattr(getattr(config, table), key, None)
            is_inherited = table != "model" and value is getattr(config.model, key, None)
            if value is None or not declared.metadata["form"] or is_inherited:
                continue
            if fault := _fault_in(config, table, key, value):
                yield table, key, f"the value {fault}."
    yield from _term_faults(config)
    yield from _vortex_faults(config)
    for table in ("model", "ground_state") if len(config.grid.points) == 1 else ():
        if not is_zero(getattr(getattr(config, table), "omega", None)):
            yield table, "omega", "nothing can rotate about z in 1D. Give 0, or leave the key out."
    if config.time and (refusal := refusal_of_terms(config.time.scheme, beyond_the_paper(config))):
        yield "time", "scheme", refusal
    if (time := config.time) and (
        refusal := SCHEMES[time.scheme].refusal_of_order(time.order or 2, dissipates(config))
    ):
        yield "time", "order", f"{time.scheme} {refusal}"


def _fault_in(config: Config, table: str, key: str, value: Any) -> str | None:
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
    if not (is_matrix or declared["is_non_negative"]) or any(
        f.variables - {"t"} for f in formulas_in(value)
    ):
        return None
    is_evolved = table == "model" and config.time and not config.continue_from
    times = np.linspace(0, config.time.end, _TIMES) if is_evolved and config.time else np.zeros(1)
    if table == "model" and config.time and config.continue_from:
        times += config.time.end  # the run's start is not known yet
    samples = np.array([np.broadcast_to(f(t=times), times.shape) for f in formulas_in(value)]).T
    varies = any(f.variables for f in formulas_in(value))
    for time, sample in zip(times, samples, strict=True):
        if not np.isfinite(sample).all():
            continue
        if is_matrix:
            fault = symmetry_fault(sample.reshape(count, count), TERMS[key].is_complex)
        else:
            fault = sign_fault(sample, declared["is_loss"])
        if fault:
            return f"at t = {time:.6g} {fault}" if varies else fault
    return None


def _term_faults(config: Config) -> Iterator[Fault]:
    for name in ("model", "ground_state"):
        table = getattr(config, name)
        for key, term in TERMS.items():
            if is_zero(getattr(table, key, None)):
                continue
            if config.components > 1 and not term.is_for_mixtures:
                yield name, key, f"the term {mixture_fault(config.components)}."
            if (kernel := kernel_of(table)) and (fault := kernel.fault(len(config.grid.points))):
                yield name, fault[0], f"it {fault[1]}."


def kernel_of(table: Any) -> InteractionKernel | None:
    """That of the nonlocal term of [model] or [ground_state], if it has one."""
    for key, term in TERMS.items():
        if term.is_nonlocal and not is_zero(getattr(table, key, None)):
            options = {
                name: map_formulas(lambda each: float(each()), getattr(table, name))
                or option.default
                for name, option in OPTIONS.items()
            }
            return term(1).kernel(options)
    return None


def _vortex_faults(config: Config) -> Iterator[Fault]:
    ndim = len(config.grid.points)
    for key in KINDS:
        for defect in getattr(config.imprint, key, ()):
            if fault := placement_fault(defect, config.grid.bounds, config.components):
                yield "imprint", key, f"{fault}."
    if ndim == 1 and config.output.vortices_every:
        yield "output", "vortices_every", "there are no vortices in 1D. Leave the key out."
    if not config.vortices.find and config.output.vortices_every:
        yield "vortices", "find", "output.vortices_every needs the finder. Leave one of them out."


def beyond_the_paper(config: Config) -> list[str]:
    model = config.model
    masses: list[Formula] = formulas_in(model.particle_mass)
    keys = [
        key for key in ("damping", *TERMS) if key != "beta" and not is_zero(getattr(model, key))
    ]
    keys += ["particle_mass"] * any(mass() != 1 for mass in masses)
    return ["a matrix for model.beta"] * (config.components > 1) + [f"model.{key}" for key in keys]


def dissipates(config: Config) -> bool:
    keys = ["damping", *(key for key, term in TERMS.items() if term.is_loss)]
    return not all(is_zero(getattr(config.model, key)) for key in keys)
