"""The time-stepping schemes, and all that the rest of the package needs to know of them.

Their code is in _stepping. It is named here and not imported, so that configs read quickly.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class SchemeEntry:
    code: str  # module.Class in _stepping
    any_order: bool = False  # if not, it has order 2
    uses_c0: bool = False
    all_terms: bool = False  # if not, it keeps to the paper's equation
    finite_differences: bool = False
    levels: int = 1  # the fields in its state
    extra_fields: float = 0.0  # its levels and whole-field temporaries, beyond the solver's own

    def load(self) -> Any:
        module, name = self.code.split(".")
        return getattr(import_module(f"{__package__}._stepping.{module}"), name)


SCHEMES = {
    "hsav": SchemeEntry("sav.Sav", any_order=True, uses_c0=True, all_terms=True),
    "cnfd": SchemeEntry("second_order.Cnfd", finite_differences=True, extra_fields=3.5),
    "sifd": SchemeEntry("second_order.Sifd", finite_differences=True, levels=2, extra_fields=8.5),
    "lifp": SchemeEntry("second_order.Lifp", levels=2, extra_fields=6.0),
}
DEFAULT_SCHEME = "hsav"
# The one that a study of finite-difference schemes is measured against.
FINITE_DIFFERENCE_REFERENCE = "cnfd"


def schemes_with(feature: str) -> str:
    """Their names, for a message."""
    return " or ".join(name for name, entry in SCHEMES.items() if getattr(entry, feature))


def method_name(scheme: str, order: int) -> str:
    return f"{scheme}, order {order}" if SCHEMES[scheme].any_order else scheme


def refusal_of_terms(scheme: str, beyond_the_paper: list[str]) -> str | None:
    if SCHEMES[scheme].all_terms or not beyond_the_paper:
        return None
    return (
        f"{scheme} solves only the paper's equation, for one component with contact interaction, "
        f"and this model has {' and '.join(beyond_the_paper)}. Use {schemes_with('all_terms')}."
    )
