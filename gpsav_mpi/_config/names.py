"""The named numbers that formulas can use in a config with a [units] table."""

from collections.abc import Callable, Iterator, Mapping

from .._errors import InputError
from .formula.operations import COUPLINGS, UNIT_NAMES
from .gas import Gas


class ParametersAndUnits(Mapping[str, float]):
    """The values of the parameters read so far, and of the units and couplings of [units].

    Units and couplings are worked out when first used, so that [parameters] and [units] can each
    use the other. The function ``gas`` returns the Gas, with its couplings if the argument is true.
    """

    def __init__(self, parameters: Mapping[str, float], gas: Callable[[bool], Gas]) -> None:
        self._parameters, self._gas = parameters, gas

    def __getitem__(self, name: str) -> float:
        if name not in UNIT_NAMES:
            return self._parameters[name]
        gas = self._gas(name in COUPLINGS)
        if name == "g_dipolar" and gas.moment is None:
            raise InputError("g_dipolar needs units.magnetic_moment. Give it, in Bohr magnetons.")
        return (gas.units | gas.couplings)[name]

    def __contains__(self, name: object) -> bool:
        return name in UNIT_NAMES or name in self._parameters

    def __iter__(self) -> Iterator[str]:
        return iter((*self._parameters, *UNIT_NAMES))

    def __len__(self) -> int:
        return len(self._parameters) + len(UNIT_NAMES)
