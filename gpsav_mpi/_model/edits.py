"""Detection of a user's in-place changes to ψ, which leave q and the previous time level stale.

A state is marked whenever it is handed to the user, and checked when it comes back.
"""

import zlib

import numpy as np

from .state import State, forget_old_psi

# The share by which q² − c0 may differ from ∫|ψ|⁴ through the error of stepping alone.
Q_DRIFT = 1e-3


def mark(state: State) -> None:
    """Record ψ's checksum and q, for ``notice_edits`` to compare with. It does not communicate."""
    state.internal.mark = (_fingerprint(state), state.q)


def hand_over(state: State) -> None:
    """Mark the state before the user's code runs, unless an earlier mark is still unchecked."""
    if state.internal.mark is None:
        mark(state)


def notice_edits(state: State) -> None:
    """Drop q and the previous time level if ψ has changed since the mark and q has not.

    All ranks call it together.
    """
    if state.internal.mark is None:
        return
    (fingerprint, q), state.internal.mark = state.internal.mark, None
    layout = state.grid.layout
    is_edited = layout.max(int(fingerprint != _fingerprint(state))) and state.q == q
    # No q can be taken from a ψ that is not finite. That is left for the step to report.
    if is_edited and not layout.max(int(not np.isfinite(state.psi).all())):
        forget_old_psi(state)


def _fingerprint(state: State) -> int:
    """Return a checksum of this rank's row and column sums, which is quicker than one of all ψ."""
    rows = state.psi.reshape(-1, state.psi.shape[-1])
    return zlib.crc32(rows.sum(axis=0).tobytes() + rows.sum(axis=1).tobytes())
