"""What the equation's coefficients must satisfy, whether they come from a config or from Python.

Each function returns the fault, in words that follow the key's name, or None if there is none.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_COMPONENTS = 16


def shape_fault(shape: tuple[int, ...], form: str, components: int) -> str | None:
    """Return what is wrong with a coefficient's shape, if anything.

    One value may stand for a whole list, and a plain number for a 1 x 1 matrix.
    """
    wanted = {"number": (), "list": (components,), "matrix": (components, components)}[form]
    if shape == wanted or (not shape and (form == "list" or components == 1)):
        return None
    if form == "number":
        return "must be one number or a function, not an array"
    needed = f"a {components} x {components} matrix"
    if form == "list":
        needed = f"one value for all, or a list of {components}"
    given = f"a list of {shape[0]}" if len(shape) == 1 else " x ".join(map(str, shape))
    noun = "components" if components > 1 else "component"
    return (
        f"is {given or 'one value'}, but the size of beta gives {components} {noun}. "
        f"Give {needed}, or make beta a matrix with a row for each component"
    )


def symmetry_fault(matrix: NDArray[Any], is_complex: bool) -> str | None:
    """Return why a matrix is not symmetric, or not Hermitian if it is complex, or else None."""
    gaps = abs(matrix - matrix.conj().T)
    if not gaps.max() > 1e-12 * abs(matrix).max():
        return None
    row, column = sorted(np.unravel_index(gaps.argmax(), gaps.shape))
    upper, lower = (np.real_if_close(matrix[at]) for at in ((row, column), (column, row)))
    entry = f"entry ({row + 1}, {column + 1}) is {upper:.6g}"
    if row == column:
        return f"is not Hermitian: {entry}. The diagonal must be real"
    kind, remedy = ("Hermitian", "complex conjugates") if is_complex else ("symmetric", "equal")
    return (
        f"is not {kind}: {entry}, but ({column + 1}, {row + 1}) is {lower:.6g}. Make them {remedy}"
    )


def sign_fault(values: NDArray[Any], is_loss: bool = True) -> str | None:
    """Return why a negative value is refused, or None if no value is negative."""
    if not (lowest := values.min()) < 0:
        return None
    effect = "be a gain" if is_loss else "leave the energy with no lower bound"
    return f"is negative ({lowest:.3g}), which would {effect}. Give 0 or more"


def mixture_fault(components: int) -> str:
    """Return why a term that is defined for one component is refused in a mixture."""
    return (
        f"is for one component, but the size of beta gives {components}. Leave it out, or describe "
        "a balanced mixture by one component with its effective coefficients"
    )
