"""The account of what damping and the loss terms have taken from a state."""

from collections.abc import Mapping

from .._errors import NumericalError
from .equation import Equation
from .state import State

TO_DAMPING, ENERGY = "lost_to_damping", "energy_lost"
# When less than this share of the mass is left, errors count relative to this share.
_LEAST_SHARE = 0.01
_LEAST_MASS = 1e-145  # its square is near the smallest double


def add_losses(state: State, amounts: Mapping[str, float]) -> None:
    before = state._lost
    state._lost = before | {name: before.get(name, 0.0) + more for name, more in amounts.items()}


def refuse_vanishing_mass(mass: float, time: float) -> None:
    if mass < _LEAST_MASS:
        raise NumericalError(
            f"at t = {time:.10g} the losses have left a mass under {_LEAST_MASS:g}, too "
            "little to compute with. End the run earlier, or weaken them."
        )


def mass_lost(state: State) -> float:
    return sum((amount for name, amount in state._lost.items() if name != ENERGY), 0.0)


def energy_lost(state: State) -> float:
    return state._lost.get(ENERGY, 0.0)


def loss_columns(equation: Equation, state: State) -> dict[str, float]:
    if not equation.dissipates and not state._lost:
        return {}
    names = [term.column for term in equation.terms.terms if term.is_loss]
    names += [TO_DAMPING] * (equation.is_damped and equation.holds_mu)
    by_cause = {name: state._lost.get(name, 0.0) for name in names}
    return {"mass_lost": mass_lost(state), ENERGY: energy_lost(state), **by_cause}


def remnant_weight(state: State) -> float:
    """1, or less if nearly all the mass is gone. It scales figures that are shares of the mass.

    What an absorbing layer leaves behind lies anywhere and moves fast, and is of no interest.
    """
    if (lost := mass_lost(state)) <= 0:
        return 1.0
    mass = state.grid.inner(state.psi, state.psi).real
    return min(1.0, mass / (mass + lost) / _LEAST_SHARE)
