"""The lengths of the sub-steps.

With N the pointwise part of the equation, P the part within the x-planes and X the one along x,
a step alternates N P X and its adjoint X P N, with the lengths α₁, α₂, …. Neighbouring N merge
into a *kick*, and neighbouring X likewise. Orders 4 and 6 are the methods S₆ and S₁₀ of Blanes
and Moan (J. Comput. Appl. Math. 142, 2002), whose a are the kicks' lengths and b those of X.
"""

from typing import NamedTuple

import numpy as np

from ..._space.grid import RealField

# The leading entries of a and of b. Each list is symmetric and adds up to 1, which gives the rest.
_LEADING = {
    4: (
        (0.0792036964311957, 0.353172906049774, -0.0420650803577195),
        (0.209515106613362, -0.143851773179818),
    ),
    6: (
        (
            *(0.0502627644003922, 0.413514300428344, 0.0450798897943977),
            *(-0.188054853819569, 0.541960678450780),
        ),
        (0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175),
    ),
}


class Composition(NamedTuple):
    """The lengths and times of a splitting method, one for each kick, as fractions of the step."""

    before: RealField  # the α before the kick
    after: RealField  # the α after the kick
    times: RealField  # at which the coefficients are evaluated for both α


def composition(order: int) -> Composition:
    """Return the splitting method of order 2, 4 or 6."""
    if order == 2:  # Strang's. The midpoint is where the drive has a sample.
        return Composition(np.array([0, 0.5]), np.array([0.5, 0]), np.array([0.5, 0.5]))
    a, b = _LEADING[order]
    alphas = [0.0]
    for merged in np.ravel([a, (*b, 0.5 - sum(b))], order="F").tolist():
        alphas.append(merged - alphas[-1])
    lengths = np.array(alphas + alphas[::-1])
    before, after = lengths[::2], lengths[1::2]
    # Time is one more part of the equation, and passes in the middle of each X.
    return Composition(before, after, np.cumsum(lengths)[::2])


def strang_through(nodes: RealField) -> Composition:
    """Return the composition that takes one Strang step to each node in turn, starting from 0."""
    halves = np.diff(nodes, prepend=0) / 2
    return Composition(np.append(0, halves), np.append(halves, 0), np.append(0, nodes))
