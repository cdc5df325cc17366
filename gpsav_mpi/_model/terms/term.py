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

    kind: Literal["direction", "length"] | tuple[str, ...]  # a tuple lists the allowed words
    default: Any


@dataclass(frozen=True)
class InteractionKernel(ABC):
    """The real, even function of k by which a nonlocal term multiplies each density's spectrum."""

    is_open: bool  # the gas has no periodic images, so the grid is doubled with zeros
    lowest: ClassVar[float]  # the bounds of the kernel's values
    highest: ClassVar[float]

    def padded(self, points: Sequence[int]) -> tuple[int, ...]:
        """Return the shape of the grid on which the convolution is done."""
        return tuple(count * (1 + self.is_open) for count in points)

    @property
    @abstractmethod
    def is_even_in_x(self) -> bool:
        """Whether the kernel is even in kx alone, so that only half of it need be stored."""

    @abstractmethod
    def fault(self, ndim: int) -> tuple[str, str] | None:
        """Return the key at fault and the reason, if the kernel cannot serve ``ndim`` axes."""

    @abstractmethod
    def on_modes(
        self, points: Sequence[int], spacing: Sequence[float], modes: Sequence[NDArray[Any]]
    ) -> NDArray[Any]:
        """Return the kernel's values on part of the padded grid's spectrum.

        ``modes`` has the indices of that part along each axis.
        """


class Term(ABC):
    """A term of the equation, with the energy Σ_a g_a ∫f_a.

    Each g_a is a strength, and each integrand f_a is a product of powers of ψ's components.

    The methods that give formulas take ``psi``, its density ``n`` and a change ``dn`` of the
    density, with an entry for each component, and ``g``, with an entry for each integrand. A
    formula is written once, with +, −, *, /, powers in halves and ``dot``. It then runs on NumPy
    arrays, and is also compiled into the loops over the grid.

    A nonlocal term has an interaction ``kernel``. Its ``n`` and ``dn`` are followed by a second
    entry for each component, Φ, which is the first entry convolved with that kernel.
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
        """A label for each integrand."""
        return [str(c + 1) for c in range(self.components)]

    def strengths(self, value: NDArray[Any]) -> Sequence[float]:
        """Return the strengths g_a, given the value of the term's key."""
        return np.broadcast_to(value, len(self.labels)).tolist()

    @abstractmethod
    def integrands(self, n: Values, psi: Values) -> Values:
        """Return the integrands f_a."""

    @abstractmethod
    def potential(self, n: Values, g: Values) -> Values:
        """Return Σ_a g_a ∂f_a/∂n_c for each component c, which multiplies ψ_c in the equation."""

    def response(self, n: Values, dn: Values, g: Values) -> Values:
        """Return the change of the potential, to first order in ``dn``."""
        return [0] * self.components

    def mixing(self, psi: Values, g: Values) -> Values:
        """Return the part of Σ_a g_a ∂f_a/∂ψ̄_c that is not a multiple of ψ_c, for each c.

        It must be a matrix times ψ, in a term whose energy is quadratic in ψ. Any other mixing,
        such as spin exchange, is refused with a TypeError when the model is made, because the
        schemes apply all mixing as one matrix.
        """
        return [0] * self.components

    def kernel(self, options: Mapping[str, Any]) -> InteractionKernel | None:
        """Return a nonlocal term's interaction kernel, given the values of its options."""
        return None

    def stored_fields(self, times: int) -> float:
        """Return the term's memory, in complex fields, if it is sampled at so many ``times``."""
        return self.varies_in_space * times * self.components / 2


class Loss(Term):
    """A term −R_c ψ_c in ∂ψ_c/∂t, which removes mass.

    Its ``potential`` is the rate R_c, and it has a strength g_c for each component. In place of an
    energy, g_c ∫f_c is the mass that it removes per unit of time.
    """

    form = "list"
    is_loss = is_non_negative = True

    def integrands(self, n: Values, psi: Values) -> Values:
        rates = self.potential(n, [1] * self.components)
        return [2 * rate * density for rate, density in zip(rates, n, strict=True)]
