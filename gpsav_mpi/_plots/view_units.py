"""The unit in which a view's values are shown. This module does not need matplotlib."""

import re

from .._model.scales import Scales
from .._results.view import View
from .._storage.views import ViewHeader

DENSITY = re.compile(r"\s*density(?:_(\d))?\s*")  # the group is the component's number


def atoms_per(ndim: int) -> str:
    return ("atoms", "atoms per µm", "atoms per µm²", "atoms per µm³")[ndim]


def value_unit(view: View | ViewHeader, scales: Scales | None) -> tuple[float, str]:
    """Return the factor for a view's values, and their unit, which is empty without [units].

    A density in real space counts atoms, as in the pictures of states. No other formula has a
    unit that is known.
    """
    if scales is None:
        return 1.0, ""
    if view.space != "real" or not DENSITY.fullmatch(view.quantity):
        return 1.0, "equation's units"
    ndim = len(view.axes) + len(view.at)
    return scales.atoms / scales.length_um**ndim, atoms_per(ndim)
