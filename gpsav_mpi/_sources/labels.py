"""What the name of an array, a column or an axis means, and what its unit means."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Role = Literal["density", "amplitude", "phase"]

# Units are listed as `_folded` spells them.
_MICRONS = {"um": 1.0, "mum": 1.0, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}
_MICRONS |= {
    prefix + word: size
    for prefix, size in (("nano", 1e-3), ("micro", 1.0), ("milli", 1e3), ("centi", 1e4), ("", 1e6))
    for word in ("meter", "meters", "metre", "metres")
} | dict.fromkeys(("micron", "microns", "10^-6m", "1e-6m"), 1.0)
_RADIANS = dict.fromkeys(("rad", "radian", "radians"), 1.0) | {"pi": math.pi, "2pi": math.tau}
_RADIANS |= dict.fromkeys(("deg", "degree", "degrees", "°"), math.pi / 180)
_RADIANS |= {"π": math.pi, "2π": math.tau}
_OWN_UNIT = re.compile(
    r"|1|-|none|dimensionless|au|arb(itrary)?(units?|u)?|[alℓ](ho|osc)|ℓ"
    r"|(harmonic)?(ho|osc|oscillator|trap|code|natural)(units?|lengths?)?"
)
_NATURAL_UNIT = re.compile(r"[alℓ](.|perp)?|xi|ξ|healing(lengths?)?|sqrt\(.*|√.*")
_FOREIGN_LENGTH = re.compile(r"px|pixels?|inch(es)?|bohr|angstroms?|å")
_UNITS_IN_NAMES = {*_MICRONS, *_RADIANS, "aho", "xi", "px", "pixel", "pixels"}
_UNITS_IN_NAMES |= {"hz", "khz", "nk", "uk"}

_EXACT_AXES = {"x": "x", "y": "y", "z": "z", "t": "t", "time": "t", "times": "t"}
_OTHER_AXES = {"c": "c", "component": "c", "components": "c", "reim": "r", "ri": "r"}
_AXIS_WORD = "(?:pos|position|coords?|coordinates?|grid|axis|mesh|vec|arr|array|vals|values|range)"
_SPACE_AXIS = re.compile(rf"{_AXIS_WORD}?([xyz])\1?-?(?:{_AXIS_WORD}|[sgmv]|[123]d)?")
_MOMENTUM_AXIS = re.compile(
    rf"[kpq]([xyz])\1?(?:{_AXIS_WORD}|s|[123]d)?|k[0-3]|momentum.?|wave(?:number|vector).?"
)
_SPECTRAL_AXIS = re.compile(r"k[uvw]?|p|f[xyz]|freq.*")
_MOMENTUM_FIELD = re.compile(r"(psi|phi|wf)(k|hat|fft|ft|momentum)(r|i|re|im|real|imag)?|fftpsi")
_CURVED_AXES = ("r", "rho", "radius", "theta", "phi", "angle", "ρ", "θ", "φ")
_PLACEHOLDER = re.compile(r"(phonydim|dim|unnamed:|column|col|var|v)?\d*")
_FUNCTIONS = {"re", "im", "real", "imag", "abs", "abs2", "mod", "arg", "angle", "phase", "sqrt"}
_FUNCTIONS |= {"dble", "dreal", "aimag", "dimag"}  # Fortran's
_ROLES: dict[Role, re.Pattern[str]] = {
    "density": re.compile(
        r"(?!sqrt|log|ln).*dens(ity)?\d*|(n|den|rho|ρ|prob|probability)\d*|\|.+\|2|.*abs2.*"
        r"|(\|.+\||abs.+|mod.+|psi|ψ)(\^2|\*\*2|²|sq|squared)"
    ),
    "amplitude": re.compile(
        r"(psi)?(amp|ampl|amplitude|magnitude|modulus|mod|abs)\d*|\|.+\|"
        r"|(abs|mod)[(\[]?(psi|ψ).*|sqrt\(?(n|rho|ρ|dens|density)\)?"
    ),
    "phase": re.compile(r".*phase.*|(psi)?(arg|angle|theta|θ)(\d*|[(\[]?(psi|ψ).*)"),
}


@dataclass(frozen=True)
class Label:
    """A label such as "x [um]", split into a name and a unit."""

    name: str
    unit: str = ""

    @property
    def is_plain_axis(self) -> bool:
        """Whether the name can only be that of a coordinate: x, and not xs or x_grid."""
        return self.name.lower() in _EXACT_AXES

    @property
    def coordinate(self) -> str | None:
        """The letter x, y, z or t, if the name stands for one."""
        found = _SPACE_AXIS.fullmatch(_folded(self.name))
        return _EXACT_AXES.get(self.name.lower()) or (found[1] if found else None)

    @property
    def is_axis(self) -> bool:
        """Whether the name is that of a coordinate, in either space."""
        return bool(self.coordinate) or self.is_momentum

    @property
    def axis_letter(self) -> str | None:
        """The letter by which the key `axes` refers to an axis of this name."""
        return self.coordinate or _OTHER_AXES.get(_folded(self.name))

    @property
    def is_momentum(self) -> bool:
        unit = _folded(self.unit)
        is_inverse_length = unit.startswith(("1/", "rad/")) or unit.endswith(("-1", "⁻¹"))
        has_momentum_name = bool(_MOMENTUM_AXIS.fullmatch(_folded(self.name)))
        return has_momentum_name or (is_inverse_length and self.coordinate in ("x", "y", "z"))

    @property
    def is_spectral_axis(self) -> bool:
        """Whether an axis of this name is in momentum space. An array so named need not be."""
        return self.is_momentum or bool(_SPECTRAL_AXIS.fullmatch(_folded(self.name)))

    @property
    def may_be_phase(self) -> bool:
        """Whether the name would mean the phase, if it stood beside a density."""
        stem = _folded(self._parted[0])
        return self.role == "phase" or stem.rstrip("0123456789") in ("phi", "φ", "ϕ", "ph", "s")

    @property
    def is_momentum_field(self) -> bool:
        return bool(_MOMENTUM_FIELD.fullmatch(_folded(self.name)))

    @property
    def is_curved_axis(self) -> bool:
        return self.name.lower() in _CURVED_AXES

    @property
    def is_placeholder(self) -> bool:
        """Whether a program made the name up, as with dim_0, so that it says nothing."""
        name = _folded(self.name)
        return name != "v" and bool(_PLACEHOLDER.fullmatch(name))

    @property
    def role(self) -> Role | None:
        """The quantity that the name stands for: "density", "amplitude", "phase" or None."""
        return _role_of(self.name) or _role_of(self._parted[0])

    @property
    def species(self) -> str:
        """The suffix that tells density_Rb from density_K, in lower case."""
        return self._parted[1].lower()

    @property
    def _parted(self) -> tuple[str, str]:
        """The name's stem and its suffix, which may be ""."""
        found = re.fullmatch(r"(.+?)(?:[_ -](\w+)|([123][dD]))", self.name)
        ending = found and (found[2] or found[3])
        if not (found and ending) or ending.lower() in (*_FUNCTIONS, "log", "root"):
            return self.name, ""
        return found[1], ending


def _role_of(name: str) -> Role | None:
    return next((role for role, form in _ROLES.items() if form.fullmatch(_folded(name))), None)


def parse_label(text: str) -> Label:
    """Split "x [um]", "x(um)", "x / um", "x in um" or "x_um" into a name and a unit."""
    text = re.sub(r"[\"'$\\]", "", text).strip()
    if found := re.fullmatch(r"(.+?)\s*(?:\[([^\[]*)\]|\(([^(]*)\))", text):
        name, inside = found[1], (found[2] or found[3] or "").strip()
        is_angle_unit = radians_in(inside) or re.search(r"\bpi\b|π|unit|turn|cycle|wave\b", inside)
        if name.lower() in _FUNCTIONS and not is_angle_unit:
            return Label(text)
        is_argument_list = re.fullmatch(r"[xyzt](\s*,\s*[xyzt])*", inside)
        return Label(name, "" if is_argument_list else inside.removeprefix("in "))
    if found := re.fullmatch(r"(.+?)(?:\s*/\s*|\s+in\s+)(.+)", text):
        return Label(found[1], found[2])
    found = re.fullmatch(r"(.+?)[_ ](a_ho|[^_ ]+)", text)
    if found and _folded(found[2]) in _UNITS_IN_NAMES:
        return Label(found[1], found[2])
    return Label(text)


def is_own_unit(unit: str) -> bool:
    """Return whether the unit is the equation's own, so that nothing need be converted."""
    return bool(_OWN_UNIT.fullmatch(_folded(unit)))


def is_natural_unit(unit: str) -> bool:
    """Return whether the unit is a length such as ξ or a_z, which may be the equation's own."""
    return bool(_NATURAL_UNIT.fullmatch(_folded(unit)))


def is_foreign_length(unit: str) -> bool:
    """Return whether the unit is a length that is never converted, such as pixels or inches."""
    return bool(_FOREIGN_LENGTH.fullmatch(_folded(unit)))


def microns_in(unit: str) -> float | None:
    """Return the size of a unit in micrometres, or None if it is no metric length."""
    return _MICRONS.get(_folded(unit))


def radians_in(unit: str) -> float | None:
    """Return the size of a unit in radians, or None if it is no known angle."""
    return _RADIANS.get(re.sub(r"^(in)?(unitsof)?|(?<=[iπ])rad(ians?)?$", "", _folded(unit)))


def is_energy_unit(unit: str) -> bool:
    return bool(re.fullmatch(r"(h\*?|kb\*?)?([km]?hz|[num]?k|j|[np]?ev)", _folded(unit)))


def are_in_sequence(names: Sequence[str]) -> bool:
    """Return whether the names show their own order, as u, v or q1, q2, q3 do."""
    if len({len(name) for name in names}) != 1:
        return False
    differing = [chars for chars in zip(*names, strict=True) if len(set(chars)) > 1]
    return len(differing) == 1 and list(differing[0]) == sorted(set(differing[0]))


def _folded(text: str) -> str:
    """Return the text in lower case, without spaces, underscores, dots or braces, and µ as u."""
    return re.sub(r"[\s_.{}]", "", text.lower()).replace("µ", "u").replace("μ", "u")
