"""What a simulation knows of a state's accuracy. State files carry it, so a restart agrees."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

DEFAULT_TOLERANCE = 1e-6  # when neither a step nor a tolerance is given
DEFAULT_ORDER = 4  # with a fixed step
# A relative error in ψ beyond this is warned of.
WARNING_ERROR = 0.01
# So are these figures of the box and the grid. They are squares of an amplitude.
LIMITS = {"edge_density": 1e-5, "nyquist_share": 1e-6, "density_nyquist_share": 1e-5}
_STORED_AS = {"error_indicators": "curvatures"}  # the name that the file format has for it


def severity(name: str, value: float) -> str:
    """What a figure beyond its limit means for the result."""
    if name == "density_nyquist_share":
        return f"expect errors of about {float(f'{500 * value:.1g}'):g} % in the dipolar energy"
    if value < 0.01:
        return f"expect errors of about {float(f'{100 * value**0.5:.1g}'):g} % in psi"
    if name == "edge_density":
        return "the gas has reached the faces of the box, so the result cannot be trusted"
    return "the state is not resolved, so the result cannot be trusted"


@dataclass
class Sampling:
    """The last measurement of a step's error, which holds only for its ``settings``."""

    settings: list[Any] = field(default_factory=list)
    step: float = 0.0  # its length; 0 before the first
    error: float = 0.0
    error_indicators: list[float] = field(default_factory=list)  # the scheme's, in that step
    rates: list[float] = field(default_factory=list)  # error over length, at the last few due
    weight: float = 1.0  # that error is the step's own times this; see losses.remnant_weight
    gap_rate: float = 0.0  # the error in a unit of time from the auxiliary variables' gaps
    coefficients: list[float] = field(default_factory=list)  # how fast each changed ψ in that step
    is_outdated: bool = False  # the model has changed since, so it is no guide
    steps_since: int = 0
    interval: int = 0  # steps from it to the next one that is due
    credit: float = 4.0  # how many measurements can be afforded out of turn
    imbalance: float = 0.0  # of the energy, for a scheme that does not keep it
    pulse_step: float | None = None  # one that would follow the pulses met so far
    warned: list[str] = field(default_factory=list)


@dataclass
class StepChoice:
    """Limits on the step under a tolerance. None is no limit, or not yet chosen."""

    accurate: float | None = None  # what the state's own motion allows
    solvable: float | None = None  # since a longer step did not converge
    driven: float | None = None  # while the drive is abrupt
    held: int = 0  # steps to go before the first two may grow again
    crawled: int = 0  # recent steps that were too short ever to reach the end


@dataclass
class Probes:
    """The grid points at which pulses are looked for; see _control/probes.py."""

    indices: list[list[int]] = field(default_factory=list)
    densities: list[float] = field(default_factory=list)  # there, when they were chosen
    step: int = 0  # when that was


@dataclass
class Accuracy:
    error: float = 0.0  # the estimated relative L2 error from time stepping
    discounted: float = 0.0  # what is left out of it, since only a remnant of the gas has it
    since: float | None = None  # when the estimate began
    is_partial: bool = False  # steps were taken before that
    last_step: float = 0.0
    sampling: Sampling = field(default_factory=Sampling)
    choice: StepChoice = field(default_factory=StepChoice)
    probes: Probes = field(default_factory=Probes)
    periodic_axes: list[bool] | None = None  # those that the gas was meant to fill
    # By name, for those in LIMITS:
    worst: dict[str, list[float]] = field(default_factory=dict)  # the value and its time
    warned: dict[str, float] = field(default_factory=dict)  # the value last warned of

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Accuracy":
        parts = {"sampling": Sampling, "choice": StepChoice, "probes": Probes}
        return _build(cls, record | {n: _build(c, record.get(n, {})) for n, c in parts.items()})

    def to_record(self) -> dict[str, Any]:
        return asdict(self, dict_factory=lambda items: {_STORED_AS.get(k, k): v for k, v in items})


def _build(kind: Any, record: dict[str, Any]) -> Any:
    keys = {each.name: _STORED_AS.get(each.name, each.name) for each in fields(kind)}
    return kind(**{name: record[key] for name, key in keys.items() if key in record})
