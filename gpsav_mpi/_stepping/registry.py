"""The time-stepping schemes, and all that the rest of the package needs to know of them.

A scheme's class is named here and imported only when needed, so that configs are read quickly.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._model.accuracy import DEFAULT_ORDER

if TYPE_CHECKING:  # it loads NumPy, which `gpsav --help` does without
    from .._model.traits import Traits


@dataclass(frozen=True)
class SchemeEntry:
    """Where a scheme's class is, and what the scheme can do."""

    code: str  # module.Class in _stepping
    # Each order, and the tolerance above which it is chosen. These thresholds are where the orders'
    # costs cross on the examples of benchmarks/tolerance.py.
    orders: Mapping[int, float] = field(default_factory=lambda: {2: 0.0})
    is_splitting: bool = False
    uses_c0: bool = False
    all_terms: bool = False  # if not, it keeps to the paper's equation
    finite_differences: bool = False
    time_levels: int = 1  # how many the state holds
    extra_fields: float = 0.0  # time levels and whole-field temporaries, beyond the solver's own

    @property
    def has_orders(self) -> bool:
        """Whether the order can be chosen. If not, the scheme runs at order 2 whatever is given."""
        return len(self.orders) > 1

    def load(self) -> Any:
        """Import and return the scheme's class."""
        module, name = self.code.rsplit(".", 1)
        return getattr(import_module(f"{__package__}.{module}"), name)

    def order_for(self, tolerance: float | None, traits: Traits) -> int:
        """Return the order to use if none is given."""
        if not self.has_orders or (self.is_splitting and traits.dissipates):
            return 2
        if tolerance is None:
            return DEFAULT_ORDER
        return next(order for order, above in self.orders.items() if tolerance > above)

    def refusal_of_order(self, order: int, traits: Traits) -> str | None:
        """Return why ``order`` cannot be used, as words to follow the scheme's name, or None."""
        if not self.is_splitting or order == 2:
            return None
        if traits.dissipates:
            return (
                f"takes damping and losses at order 2 only, not {order}: its higher orders step "
                f"backwards in time, where losses grow. Use order 2, or {DEFAULT_SCHEME}, which "
                "takes them at any order."
            )
        if order not in self.orders:
            return f"has the orders 2, 4 and 6, not {order}. Use one of them, or {DEFAULT_SCHEME}."
        return None


SCHEMES = {
    "hsav": SchemeEntry(
        "implicit.sav.Sav",
        {4: 3e-5, 6: 3e-7, 8: 3e-9, 10: 3e-12, 12: 0.0},
        uses_c0=True,
        all_terms=True,
    ),
    "cnfd": SchemeEntry("implicit.second_order.Cnfd", finite_differences=True, extra_fields=3.5),
    "sifd": SchemeEntry(
        "implicit.second_order.Sifd", finite_differences=True, time_levels=2, extra_fields=8.5
    ),
    "lifp": SchemeEntry("implicit.second_order.Lifp", time_levels=2, extra_fields=6.0),
    "split": SchemeEntry(
        "split.scheme.Split", {4: 3e-6, 6: 0.0}, is_splitting=True, all_terms=True
    ),
}
DEFAULT_SCHEME = "hsav"
# The scheme that a study of finite-difference schemes is measured against.
FINITE_DIFFERENCE_REFERENCE = "cnfd"
_SOLVED_IN_FULL = 3e-9  # at this tolerance and below


def scheme_named(name: str) -> SchemeEntry:
    if name not in SCHEMES:
        raise InputError(f"scheme must be {', '.join(SCHEMES)}; not {name!r}")
    return SCHEMES[name]


def solves_in_part(tolerance: float | None, traits: Traits) -> bool:
    """Return whether the SAV scheme solves its stages only as far as the tolerance needs.

    That saves nothing at a tight tolerance, and a model that dissipates has no conserved energy to
    project back onto.
    """
    return tolerance is not None and tolerance > _SOLVED_IN_FULL and not traits.dissipates


def schemes_with(feature: str) -> str:
    """Return the names of the schemes whose entry has ``feature`` set, joined for a message."""
    return " or ".join(name for name, entry in SCHEMES.items() if getattr(entry, feature))


def method_name(scheme: str, order: int) -> str:
    return f"{scheme}, order {order}" if SCHEMES[scheme].has_orders else scheme


def refusal_of_terms(scheme: str, traits: Traits, prefix: str = "") -> str | None:
    """Return why the scheme cannot take this model, or None. ``prefix`` precedes model keys."""
    if SCHEMES[scheme].all_terms or not (extras := traits.beyond_the_paper(prefix)):
        return None
    return (
        f"{scheme} solves only the paper's equation, for one component with contact interaction, "
        f"and this model has {' and '.join(extras)}. Use {schemes_with('all_terms')}."
    )
