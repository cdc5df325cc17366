"""The record of a state's accuracy, and the limits beyond which a run warns.

State files store these dataclasses under the names of their fields, so that a restart takes the
same steps and gives the same warnings as an unbroken run.
"""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

DEFAULT_TOLERANCE = 1e-6  # when neither a step nor a tolerance is given
DEFAULT_ORDER = 4  # with a fixed step
# A relative error in ψ beyond this is warned of.
WARNING_ERROR = 0.01
# So is a figure of the box or the grid beyond its limit here. Each is the square of an amplitude.
LIMITS = {"edge_density": 1e-5, "nyquist_share": 1e-6, "density_nyquist_share": 1e-5}
_STORED_AS = {"error_indicators": "curvatures"}  # fields that state files name differently


def severity(name: str, value: float) -> str:
    """Return a clause that says what a figure beyond its limit means for the result."""
    if name == "density_nyquist_share":
        return f"expect errors of about {float(f'{500 * value:.1g}'):g} % in the dipolar energy"
    if value < 0.01:
        return f"expect errors of about {float(f'{100 * value**0.5:.1g}'):g} % in psi"
    if name == "edge_density":
        return "the gas has reached the faces of the box, so the result cannot be trusted"
    return "the state is not resolved, so the result cannot be trusted"


@dataclass
class Sampling:
    """The last measurement of a step's error, and what decides when the next is made.

    It holds only for the ``settings`` of time stepping that it was made with.
    """

    settings: list[Any] = field(default_factory=list)
    step: float = 0.0  # the length of the measured step; 0 before the first measurement
    error: float = 0.0
    error_indicators: list[float] = field(default_factory=list)  # the scheme's, in that step
    rates: list[float] = field(default_factory=list)  # error / step at the last few scheduled times
    weight: float = 1.0  # a factor that is included in ``error``; see losses.remnant_weight
    gap_rate: float = 0.0  # the error per unit of time from the gaps of the auxiliary variables
    coefficients: list[float] = field(default_factory=list)  # how fast each changed ψ in that step
    is_outdated: bool = False  # whether the model has changed since the measurement
    steps_since: int = 0
    interval: int = 0  # steps from this measurement to the next scheduled one
    credit: float = 4.0  # how many unscheduled measurements can be afforded
    imbalance: float = 0.0  # of the energy, for a scheme that does not keep it
    pulse_step: float | None = None  # a step short enough to follow the pulses met so far
    warned: list[str] = field(default_factory=list)  # the kinds of warning already given


@dataclass
class StepChoice:
    """Limits on the step under a tolerance. None is no limit, or not yet chosen."""

    accurate: float | None = None  # from the measured error
    solvable: float | None = None  # set when a longer step did not converge
    driven: float | None = None  # set while the drive changes abruptly
    held: int = 0  # steps to go before ``accurate`` and ``solvable`` may grow freely
    crawled: int = 0  # recent steps that were too short ever to reach the end


@dataclass
class Probes:
    """The grid points at which pulses are looked for; see _simulation/probes.py."""

    indices: list[list[int]] = field(default_factory=list)
    densities: list[float] = field(default_factory=list)  # at the points, when they were chosen
    step: int = 0  # the step count when they were chosen


@dataclass
class Accuracy:
    """All that is known of a state's errors from the time step, the box and the grid."""

    error: float = 0.0  # the estimated relative L2 error from time stepping
    discounted: float = 0.0  # left out of ``error``, since only a remnant of the gas has it
    since: float | None = None  # when the estimate began
    is_partial: bool = False  # whether steps were taken before the estimate began
    last_step: float = 0.0
    sampling: Sampling = field(default_factory=Sampling)
    choice: StepChoice = field(default_factory=StepChoice)
    probes: Probes = field(default_factory=Probes)
    periodic_axes: list[bool] | None = None  # whether the gas was meant to fill each axis
    # The next two are keyed by the names in LIMITS.
    worst: dict[str, list[float]] = field(default_factory=dict)  # the value and its time
    warned: dict[str, float] = field(default_factory=dict)  # the value last warned of

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Accuracy":
        """Rebuild an Accuracy from the record in a state file."""
        parts = {"sampling": Sampling, "choice": StepChoice, "probes": Probes}
        return _build(cls, record | {n: _build(c, record.get(n, {})) for n, c in parts.items()})

    def to_record(self) -> dict[str, Any]:
        """Return the fields as plain dicts and lists, under the names that state files use."""
        return asdict(self, dict_factory=lambda items: {_STORED_AS.get(k, k): v for k, v in items})


def _build(kind: Any, record: dict[str, Any]) -> Any:
    """Make a dataclass from a record. Unknown keys are ignored, and missing ones get defaults."""
    keys = {each.name: _STORED_AS.get(each.name, each.name) for each in fields(kind)}
    return kind(**{name: record[key] for name, key in keys.items() if key in record})
