"""The names that a user's quantity may depend on. This module loads neither MPI nor numba."""

import re
from typing import Any, NamedTuple, Protocol

REAL, MOMENTUM = "real", "momentum"

_FIELD = re.compile(r"(psi|density|potential|current(?=_[xyz])|dpsi)(?:_d?([xyz]))?(?:_(\d))?")


class Quantity(Protocol):
    """A function that works point by point, on arrays for the names in ``variables``."""

    @property
    def variables(self) -> frozenset[str]: ...

    def __call__(self, **values: Any) -> Any: ...


class FieldName(NamedTuple):
    """The parts of a name such as current_y_2. Axes and components are counted from 0 here."""

    kind: str
    axis: int | None
    component: int | None


def field_name(name: str) -> FieldName | None:
    """Take the name of a field apart, or return None for a coordinate or the time."""
    if not (match := _FIELD.fullmatch(name)):
        return None
    kind, axis, number = match.groups()
    return FieldName(kind, "xyz".index(axis) if axis else None, int(number) - 1 if number else None)


def is_complex(name: str) -> bool:
    field = field_name(name)
    return field is not None and field.kind in ("psi", "dpsi")


def axis_names(space: str, ndim: int) -> tuple[str, ...]:
    return (("kx", "ky", "kz") if space == MOMENTUM else ("x", "y", "z"))[:ndim]


def variables_of(space: str, ndim: int, components: int, traps: int) -> tuple[str, ...]:
    """Return all names that a quantity may use. ``traps`` is 1 if the components share a trap."""
    summed, single = ["density"], ["psi"]  # whether the components' values add up to the gas's
    if space == REAL:
        summed += [f"current_{axis}" for axis in "xyz"[:ndim]]
        single += [f"dpsi_d{axis}" for axis in "xyz"[:ndim]]
        (summed if traps == 1 else single).append("potential")
    numbered = [f"{name}_{c + 1}" for name in summed + single for c in range(components)]
    plain = summed + single if components == 1 else summed
    return (*axis_names(space, ndim), "t", *plain, *numbered)
