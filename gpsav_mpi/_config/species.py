"""The bosonic isotopes that have been condensed, and their near neighbours."""

import difflib
import re
import unicodedata
from typing import Any

from .._errors import InputError
from .messages import shown

# In u, from the AME 2020 evaluation: Wang et al., Chinese Phys. C 45, 030003 (2021).
MASSES = {
    "7Li": 7.016003434,
    "23Na": 22.989769282,
    "39K": 38.963706485,
    "41K": 40.961825256,
    "85Rb": 84.911789736,
    "87Rb": 86.909180529,
    "133Cs": 132.905451959,
    "52Cr": 51.94050471,
    "162Er": 161.9287873,
    "164Er": 163.9292077,
    "166Er": 165.9303011,
    "168Er": 167.93237828,
    "170Er": 169.9354719,
    "160Dy": 159.9252036,
    "162Dy": 161.9268045,
    "164Dy": 163.9291808,
    "84Sr": 83.9134191,
    "86Sr": 85.909260725,
    "88Sr": 87.905612254,
    "168Yb": 167.9338913,
    "170Yb": 169.934767243,
    "174Yb": 173.938867546,
    "176Yb": 175.942574706,
}
# g_J J of the fully polarised ground state, in Bohr magnetons. An alkali's is 1.
_MOMENTS = {"Cr": 6.0, "Er": 6.98, "Dy": 9.93, "Sr": 0.0, "Yb": 0.0}
_FERMIONS = ("6Li", "40K", "53Cr", "167Er", "161Dy", "163Dy", "87Sr", "171Yb", "173Yb")
_ELEMENTS = {
    "lithium": "Li",
    "sodium": "Na",
    "potassium": "K",
    "rubidium": "Rb",
    "caesium": "Cs",
    "cesium": "Cs",
    "chromium": "Cr",
    "erbium": "Er",
    "dysprosium": "Dy",
    "strontium": "Sr",
    "ytterbium": "Yb",
}


def moment_of(species: str) -> float:
    """Return an isotope's magnetic moment, in Bohr magnetons."""
    return _MOMENTS.get(_element(species), 1.0)


def read_species(value: Any, context: object) -> str:
    """Read an isotope's name, such as "87Rb", also if written Rb87, rb-87, ⁸⁷Rb or rubidium 87."""
    text = unicodedata.normalize("NFKC", value)[:50].lower() if isinstance(value, str) else ""
    letters, digits = (re.sub(other, "", text) for other in ("[^a-z]", "[^0-9]"))
    word = next(iter(difflib.get_close_matches(letters, _ELEMENTS, 1, 0.8)), "")
    element = _ELEMENTS.get(word, letters.capitalize())
    if (name := digits + element) in MASSES and word in (letters, ""):
        return name
    close = [each for each in MASSES if _element(each) == element]
    close = close or difflib.get_close_matches(name, MASSES, 3, 0.5)
    fault = "is a fermion, which does not condense" if name in _FERMIONS else "is no known isotope"
    if close:
        remedy = f"Did you mean {' or '.join(close)}? If not,"
    else:
        remedy = f"Choose from {', '.join(MASSES)}, or"
    raise InputError(f"{shown(value)} {fault}. {remedy} give units.atomic_mass in its place.")


def _element(species: str) -> str:
    return species.lstrip("0123456789")
