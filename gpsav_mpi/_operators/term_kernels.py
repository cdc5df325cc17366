"""Compile a model's own terms into a kernel, so that it pays only for the terms that it has.

A kernel marked ``@template`` uses the constants and functions below, which are only stand-ins.
``with_terms`` writes the real ones from the terms' formulas, and compiles a copy of the kernel
that sees those. The functions work on stacks of lanes, with an entry for each component, and
take the strengths from row ``i`` of ``g``. ``fields`` holds the strengths that vary in space.
A stack of densities has DENSITIES entries: the components', and then the CONVOLVED fields Φ.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

from .._compiled import lanes
from .._compiled.expression import Expression, Value, dot
from .._compiled.jit import inlined, specialised
from .._compiled.lanes import Lanes
from .._model.term_set import TermSet

COMPONENTS = CONVOLVED = DENSITIES = INTEGRANDS = FIELDS = 0
DISSIPATES = False


def add_integrands(sums: Lanes, at: int, n: Lanes, u: Lanes, fields: Lanes) -> None:
    """Add each integrand f_a to sums[at + a]."""


def add_rates(sums: Lanes, at: int, n: Lanes, u: Lanes, dn: Lanes, du: Lanes) -> None:
    """Add the change of f_a along ``du`` to sums[at + a], for the integrands of the energies."""


def add_potentials(out: Lanes, n: Lanes, g: Any, i: int) -> None:
    """Add the terms' potential for each component to ``out``."""


def add_responses(out: Lanes, n: Lanes, dn: Lanes, g: Any, i: int) -> None:
    """Add the change of the terms' potentials, to first order in ``dn``, to ``out``."""


def add_mixing(out: Lanes, u: Lanes, g: Any, i: int) -> None:
    """Add the terms' mixing, a matrix times ``u``, to ``out``."""


def add_decay_rates(out: Lanes, n: Lanes, fields: Lanes, g: Any, i: int) -> None:
    """Add the losses' rate for each component to ``out``."""


def add_decay_responses(out: Lanes, n: Lanes, dn: Lanes, fields: Lanes, g: Any, i: int) -> None:
    """Add the change of the losses' rates, to first order in ``dn``, to ``out``."""


@cache
def with_terms(kernel: Callable[..., Any], terms: TermSet, dissipates: bool = False) -> Any:
    """Return a copy of a ``@template`` kernel that is compiled for these terms."""
    return specialised(kernel, *_compiled(_source(terms, dissipates)))


@cache
def _compiled(source: str) -> tuple[str, dict[str, Any]]:
    """Run generated source, and return a label that identifies it and the names that it defines."""
    label = hashlib.sha256(source.encode()).hexdigest()[:16]

    def labelled(function: Callable[..., Any]) -> Callable[..., Any]:
        function.__qualname__ += f"_{label}"  # cached code from several models shares one linker
        return inlined(function)

    names: dict[str, Any] = {}
    helpers = {"inlined": labelled, "dot": lanes.dot, "sqrt": lanes.sqrt, "__name__": __name__}
    exec(source, helpers, names)
    return label, names


def _source(terms: TermSet, dissipates: bool) -> str:
    """Return Python source that defines the constants and functions above for these terms."""
    densities = terms.components + terms.convolved
    n, dn = ([Expression(f"{name}[{c}]") for c in range(densities)] for name in ("n", "dn"))
    u, du = ([Expression(f"{name}[{c}]") for c in range(terms.components)] for name in ("u", "du"))
    profiles: list[Value] = [1] * terms.count
    for row, a in enumerate(terms.in_space):
        profiles[a] = Expression(f"fields[{row}]")
    g = [Expression(f"g[i, {a}]") * profile for a, profile in enumerate(profiles)]

    def rate(a: int) -> Value:
        unit = [int(a == b) for b in range(terms.count)]
        potential, mixing = terms.total("potential", n, g=unit), terms.total("mixing", u, g=unit)
        return sum(potential[c] * dn[c] + 2 * dot(du[c], mixing[c]) for c in range(len(u)))

    integrands = [f * each for f, each in zip(terms.integrands(n, u), profiles, strict=True)]
    decay_responses = terms.total("response", n, dn, g=g, losses=True)
    functions = {
        "add_integrands(out, at, n, u, fields)": integrands,
        "add_rates(out, at, n, u, dn, du)": [rate(a) for a in range(terms.energies.stop)],
        "add_potentials(out, n, g, i)": terms.total("potential", n, g=g),
        "add_responses(out, n, dn, g, i)": terms.total("response", n, dn, g=g),
        "add_mixing(out, u, g, i)": terms.total("mixing", u, g=g),
        "add_decay_rates(out, n, fields, g, i)": terms.total("potential", n, g=g, losses=True),
        "add_decay_responses(out, n, dn, fields, g, i)": decay_responses,
    }
    lines = [
        f"COMPONENTS, INTEGRANDS = {terms.components}, {terms.count}",
        f"CONVOLVED, DENSITIES = {terms.convolved}, {densities}",
        f"FIELDS, DISSIPATES = {len(terms.in_space)}, {dissipates}",
    ]
    for head, values in functions.items():
        start = "at + " if " at," in head else ""
        sums = [f"    out[{start}{k}] += {value}" for k, value in enumerate(values) if value]
        lines += ["@inlined", f"def {head}:", *sums, "    return"]
    return "\n".join(lines)
