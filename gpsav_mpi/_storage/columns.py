"""The names that the standard columns of diagnostics.csv have, in a run of any kind."""

import re

from .._model.terms import TERMS

_PER_COMPONENT = r"mass|chemical_potential|lz|p?[xyz]_mean|[xyz]_rms|vortex_(count|length|charge)"
_OF_THE_GAS = (
    *("step", "t", "iterations", "error_estimate", "step_size", "hamiltonian", "work"),
    "(modified|kinetic|trap|rotation|incompressible|compressible|quantum)_energy",
    "(mass|energy)_(drift|balance|lost)",
    *("hamiltonian_drift", "lost_to_damping", "edge_density", "(density_)?nyquist_share"),
    *(term.column for term in TERMS.values()),
)
_STANDARD = re.compile("|".join([rf"({_PER_COMPONENT})(_\d)?", *_OF_THE_GAS]))


def is_standard_column(name: str) -> bool:
    """Return whether runs write a column of this name themselves. Any other is a user's."""
    return bool(_STANDARD.fullmatch(name))
