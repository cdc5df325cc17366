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
    """Add ``amounts``, which are keyed by column of the diagnostics, to the state's losses."""
    before = state.internal.lost
    totals = {name: before.get(name, 0.0) + more for name, more in amounts.items()}
    state.internal.lost = before | totals


def refuse_vanishing_mass(mass: float, time: float) -> None:
    """Raise NumericalError if the losses have left too little mass to compute with."""
    if mass < _LEAST_MASS:
        raise NumericalError(
            f"at t = {time:.10g} the losses have left a mass under {_LEAST_MASS:g}, too "
            "little to compute with. End the run earlier, or weaken them."
        )


def mass_lost(state: State) -> float:
    return sum((amount for name, amount in state.internal.lost.items() if name != ENERGY), 0.0)


def energy_lost(state: State) -> float:
    return state.internal.lost.get(ENERGY, 0.0)


def loss_columns(equation: Equation, state: State) -> dict[str, float]:
    """Return the diagnostics of what was lost: the mass, the energy, and the mass by cause."""
    if not equation.dissipates and not state.internal.lost:
        return {}
    names = [term.column for term in equation.terms.terms if term.is_loss]
    names += [TO_DAMPING] if equation.has_reservoir else []
    by_cause = {name: state.internal.lost.get(name, 0.0) for name in names}
    return {"mass_lost": mass_lost(state), ENERGY: energy_lost(state), **by_cause}


def absorbed_for_good(equation: Equation, state: State) -> float:
    """Return the mass that absorbing layers have taken, or 0 if a reservoir can regrow the gas."""
    if equation.has_reservoir:
        return 0.0
    columns = [term.column for term in equation.terms.terms if term.varies_in_space]
    return sum((state.internal.lost.get(name, 0.0) for name in columns), 0.0)


def remnant_weight(equation: Equation, state: State) -> float:
    """Return the factor, at most 1, that discounts errors once most of the gas is absorbed.

    It multiplies figures that are shares of the mass. The remnant that an absorbing layer leaves
    behind lies anywhere and moves fast, and is of no interest. What the other losses leave is still
    the gas that is being studied.
    """
    if (lost := absorbed_for_good(equation, state)) <= 0:
        return 1.0
    mass = state.grid.inner(state.psi, state.psi).real
    return min(1.0, mass / (mass + lost) / _LEAST_SHARE)
