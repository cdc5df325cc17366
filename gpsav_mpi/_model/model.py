"""The coefficients of the equation as a user gives them, with no reference to a grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._space.grid import Grid, RealField
from .coefficient import nested_tuples, with_arrays_kept
from .equation import Equation
from .terms import OPTIONS, TERMS

OfTime = float | Callable[[float], float]
_FURTHER_KEYS = [key for key in (*TERMS, *OPTIONS) if key != "beta"]
_FIELD_KEYS = ["potential", *(key for key, term in TERMS.items() if term.varies_in_space)]


@dataclass(frozen=True, kw_only=True, init=False)
class Model:
    """The coefficients of  ∂ψ_c/∂t = −i G_c − γ (G_c − μ ψ_c) − (W_c + ½ K_c n_c²) ψ_c,  where

        G_c = [−Δ/2m_c + V_c − Ω L_z + Σ_d (β_cd n_d + c_cd Φ[n_d]) + λ n_c^(3/2)] ψ_c
              + Σ_d J_cd ψ_d.

    ``beta`` is a number, or a symmetric matrix whose size is the number of components. ``omega``
    is Ω, ``potential`` V, ``particle_mass`` m, ``coupling`` J, ``damping`` γ, ``absorption`` W and
    ``three_body_loss`` K. Without a ``chemical_potential`` μ, damping keeps the mass.
    ``lhy`` is λ and ``dipolar`` c. The dipoles lie along ``dipole_axis``, ``dipolar_boundary`` is
    "open" or "periodic", and in 2D they need the ``thickness`` of the gas. These three are fixed.

    V and W are numbers, arrays on the grid or on this rank's block, or functions of (x[, y[, z]])
    arrays, which span that block; those vary in time if they have a parameter named ``t``. The
    others but m may be functions of time. V, m, μ, W and K take one value for all components, or a
    list. ``switch_times`` lists when any function jumps or kinks, so that steps can end there.

    >>> Model(beta=[[10, 8], [8, 10]], coupling=[[0, 0.5], [0.5, 0]], damping=0.01).components
    2
    """

    beta: Any
    omega: OfTime
    potential: Any
    switch_times: Sequence[float]
    particle_mass: float | Sequence[float]
    damping: OfTime
    chemical_potential: Any
    _terms: tuple[tuple[str, Any], ...] = field(repr=False)

    def __init__(
        self,
        *,
        beta: Any,
        omega: OfTime = 0.0,
        potential: Any = 0.0,
        switch_times: Sequence[float] = (),
        particle_mass: float | Sequence[float] = 1.0,
        damping: OfTime = 0.0,
        chemical_potential: Any = None,
        _terms: tuple[tuple[str, Any], ...] = (),  # from dataclasses.replace
        **terms: Any,
    ) -> None:
        if unknown := terms.keys() - set(_FURTHER_KEYS):
            raise TypeError(f"Model() got an unexpected keyword argument {min(unknown)!r}")
        given = {
            "beta": beta,
            "omega": omega,
            "potential": potential,
            "switch_times": _sorted_times(switch_times),
            "particle_mass": particle_mass,
            "damping": damping,
            "chemical_potential": chemical_potential,
            **dict.fromkeys(_FURTHER_KEYS),
            **dict(_terms),
            **terms,
        }
        given["beta"] = beta = nested_tuples(beta)
        count = len(beta) if isinstance(beta, tuple) else 1
        given |= {key: with_arrays_kept(given[key], count) for key in _FIELD_KEYS}
        given = {key: nested_tuples(value) for key, value in given.items()}
        others = tuple((key, given[key]) for key in _FURTHER_KEYS)
        self._equation: Equation
        vars(self).update(given, _terms=others, _equation=Equation(given))

    @property
    def components(self) -> int:
        return self._equation.components

    @property
    def driven(self) -> bool:
        """Whether any coefficient depends on time."""
        return self._equation.driven

    def at(self, time: float) -> "Model":
        """The model with its coefficients frozen at ``time``."""
        frozen = {key: each.frozen(time) for key, each in self._equation.coefficients.items()}
        return replace(self, switch_times=(), **frozen)

    def beta_at(self, time: float) -> Any:
        """A number for one component, and a matrix for several."""
        return self._equation.coefficients["beta"].frozen(time)

    def omega_at(self, time: float) -> float:
        return float(self._equation.coefficients["omega"].frozen(time))

    def potential_at(self, grid: Grid, time: float) -> RealField:
        """This rank's block of the trap, or a stack if they differ. All ranks call it together."""
        traps = self._equation.traps.checked(grid, time)
        return traps[0] if len(traps) == 1 else traps


def equation_of(model: Model) -> Equation:
    """The model as the rest of the package works with it."""
    return model._equation


def _sorted_times(given: Sequence[float]) -> list[float]:
    try:
        times = np.unique(np.array(given, float))
    except (TypeError, ValueError):
        times = np.array([np.nan])
    if not np.isfinite(times).all():
        raise InputError(f"switch_times must list finite times, not {given!r}")
    return times.tolist()
