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
    """The coefficients of a Gross-Pitaevskii equation, independent of any grid.

    For one component with contact interaction, in units with ħ = m = 1, the equation is

        i ∂ψ/∂t = [−½Δ + V − Ω L_z + β|ψ|²] ψ.

    ``beta`` is the strength β of the interaction, and is the only argument that is required.
    ``potential`` is the trap V, and ``omega`` is the rate Ω at which the frame rotates about z. The
    full equation, for components c with the densities n_c = |ψ_c|², is

        ∂ψ_c/∂t = −i G_c − γ (G_c − μ_c ψ_c) − (W_c + ½ K_c n_c²) ψ_c,
        G_c = [−Δ/2m_c + V_c − Ω L_z + Σ_d (β_cd n_d + c_cd Φ[n_d]) + λ n_c^(3/2)] ψ_c
              + Σ_d J_cd ψ_d.

    For a mixture, ``beta`` is a symmetric matrix, whose size sets the number of components.
    ``particle_mass`` is m, and ``coupling`` is the Hermitian matrix J. ``damping`` is γ. It keeps
    the mass, unless the ``chemical_potential`` μ of a reservoir is given. ``absorption`` is the
    rate W of an absorbing layer, and ``three_body_loss`` is K. Each of V, m, μ, W and K is one
    value for all components, or a list with a value for each.

    ``lhy`` is the strength λ of the Lee-Huang-Yang term, which is for one component only.
    ``dipolar`` is the strength c of the dipolar interaction, a number or a matrix like β, and Φ[n]
    is the dipolar field of the density n. The dipoles lie along ``dipole_axis``, by default (0, 0,
    1). ``dipolar_boundary`` is "open", the default, or "periodic". In 2D the dipoles need the
    ``thickness`` of the gas, which is the width of its Gaussian along z.

    V and W may vary in space. Each is a number, an array on the whole grid or on this rank's block,
    or a function of the coordinate arrays (x[, y[, z]]). Such a function is given this rank's
    block, and must work point by point. It varies in time if it has a last parameter named ``t``.
    The other coefficients, or their entries, may be functions of time, except for m and the three
    settings of the dipoles. ``switch_times`` lists the times at which any function jumps or kinks,
    so that steps can end there.

    Every argument is given by keyword, and is kept as an attribute that cannot be changed. An
    invalid value raises ``InputError``.

    In this model the interaction is ramped up while the trap tightens:

    >>> from gpsav_mpi import Grid, Model
    >>> model = Model(beta=lambda t: 10 + 5 * t, potential=lambda x, t: (1 + t) * x**2 / 2)
    >>> model.driven, model.beta_at(2)
    (True, 20.0)
    >>> grid = Grid((4,), [(-2, 2)])  # x = -2, -1, 0, 1
    >>> model.potential_at(grid, time=1).tolist()
    [4.0, 1.0, 0.0, 1.0]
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
        """The number of components, which is the size of ``beta``."""
        return self._equation.components

    @property
    def driven(self) -> bool:
        """Whether any coefficient depends on time."""
        return self._equation.driven

    def at(self, time: float) -> "Model":
        """Return a model whose coefficients keep the values that they have at ``time``."""
        frozen = {key: each.frozen(time) for key, each in self._equation.coefficients.items()}
        return replace(self, switch_times=(), **frozen)

    def beta_at(self, time: float) -> Any:
        """Return β at ``time``: a number for one component, and a matrix for several."""
        return self._equation.coefficients["beta"].frozen(time)

    def omega_at(self, time: float) -> float:
        """Return the rate of rotation Ω at ``time``."""
        return float(self._equation.coefficients["omega"].frozen(time))

    def potential_at(self, grid: Grid, time: float) -> RealField:
        """Return the potential V at ``time``, on this rank's block of ``grid``.

        If ``potential`` lists several traps, the result is a stack with a block for each. All ranks
        call this method together.
        """
        traps = self._equation.traps.checked(grid, time)
        return traps[0] if len(traps) == 1 else traps


def equation_of(model: Model) -> Equation:
    """Return the model in the form that the rest of the package works with."""
    return model._equation


def _sorted_times(given: Sequence[float]) -> list[float]:
    try:
        times = np.unique(np.array(given, float))
    except (TypeError, ValueError):
        times = np.array([np.nan])
    if not np.isfinite(times).all():
        raise InputError(f"switch_times must list finite times, not {given!r}")
    return times.tolist()
