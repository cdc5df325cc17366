"""What a term of the equation declares. docs/architecture.md shows how to add one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._compiled.expression import Value

Form = Literal["number", "list", "matrix"]
Values = Sequence[Value] | NDArray[Any]


class Option(NamedTuple):
    """A further key of a term, which cannot vary in time."""

    kind: Literal["direction", "length"] | tuple[str, ...]  # or the words to choose from
    default: Any


@dataclass(frozen=True)
class InteractionKernel(ABC):
    """What a nonlocal term multiplies the spectrum of each density by. It is real and even."""

    is_open: bool  # the gas has no periodic images, so the grid is doubled with zeros
    lowest: ClassVar[float]  # its range
    highest: ClassVar[float]

    def padded(self, points: Sequence[int]) -> tuple[int, ...]:
        return tuple(count * (1 + self.is_open) for count in points)

    @property
    @abstractmethod
    def is_even_in_x(self) -> bool:
        """Then half of it need be stored."""

    @abstractmethod
    def fault(self, ndim: int) -> tuple[str, str] | None:
        """The key that keeps it from serving a grid of so many axes, and why."""

    @abstractmethod
    def on_modes(
        self, points: Sequence[int], spacing: Sequence[float], modes: Sequence[NDArray[Any]]
    ) -> NDArray[Any]:
        """At these indices, for each axis, into the spectrum of the padded grid."""


class Term(ABC):
    """A term with the energy Σ_a g_a ∫f_a. Each integrand f_a is a product of powers of ψ's parts.

    In the formulas, ``psi``, its density ``n`` and a change of that, ``dn``, have an entry for each
    component, and ``g`` has one for each integrand. They are written once, with +, −, *, /, powers
    in halves and ``dot``. They then run on NumPy arrays, and are compiled into the kernels.

    A nonlocal term has a ``kernel``. Its ``n`` and ``dn`` go on with a second entry for each
    component, Φ: the first, convolved with that kernel.
    """

    registry: ClassVar[list[type["Term"]]] = []

    key: ClassVar[str]  # in [model] and of Model; in [ground_state] too, unless it is a loss
    form: ClassVar[Form]  # one number, one for each component, or a Hermitian matrix
    column: ClassVar[str]  # of diagnostics.csv
    example: ClassVar[str] = ""  # a value to suggest, if the key is required
    is_complex: ClassVar[bool] = False
    is_loss: ClassVar[bool] = False
    is_non_negative: ClassVar[bool] = False
    is_for_mixtures: ClassVar[bool] = True
    is_nonlocal: ClassVar[bool] = False  # a model can have one such term
    options: ClassVar[Mapping[str, Option]] = {}
    varies_in_space: ClassVar[bool] = False  # only a loss may

    def __init_subclass__(cls) -> None:
        if "key" in vars(cls):
            Term.registry.append(cls)

    def __init__(self, components: int) -> None:
        self.components = components

    @property
    def labels(self) -> list[str]:
        """One for each integrand."""
        return [str(c + 1) for c in range(self.components)]

    def strengths(self, value: NDArray[Any]) -> Sequence[float]:
        """g, from the key's value."""
        return np.broadcast_to(value, len(self.labels)).tolist()

    @abstractmethod
    def integrands(self, n: Values, psi: Values) -> Values:
        """The f_a."""

    @abstractmethod
    def potential(self, n: Values, g: Values) -> Values:
        """Σ_a g_a ∂f_a/∂n_c, which multiplies ψ_c in the equation."""

    def response(self, n: Values, dn: Values, g: Values) -> Values:
        """The change of the potential, to first order in ``dn``."""
        return [0] * self.components

    def mixing(self, psi: Values, g: Values) -> Values:
        """The part of Σ_a g_a ∂f_a/∂ψ̄_c that is no multiple of ψ_c. It must be linear in ψ."""
        return [0] * self.components

    def kernel(self, options: Mapping[str, Any]) -> InteractionKernel | None:
        return None

    def stored_fields(self, times: int) -> float:
        """Its memory in complex fields, when it is sampled at so many times a step."""
        return self.varies_in_space * times * self.components / 2


class Loss(Term):
    """A term −R_c ψ_c in ∂ψ_c/∂t. Its potential is the rate R_c, and it has one g a component.

    In place of an energy, g_c ∫f_c is the mass that it takes in a unit of time.
    """

    form = "list"
    is_loss = is_non_negative = True

    def integrands(self, n: Values, psi: Values) -> Values:
        rates = self.potential(n, [1] * self.components)
        return [2 * rate * density for rate, density in zip(rates, n, strict=True)]
