"""Single steps of a length that the user chooses."""

from .._model.edits import hand_over
from .._model.model import Model
from .._model.state import State
from .integrator import Integrator, StepSettings
from .registry import DEFAULT_SCHEME


class Stepper:
    """Moves ``state`` in place under ``model``.

    ``scheme`` is "hsav", the SAV Gauss scheme of any even ``order`` with the constant ``c0``;
    "split", time splitting of order 2, 4 or 6; or one of the second-order schemes "cnfd", "sifd"
    and "lifp", which keep to the paper's equation. The order is 4 unless the scheme has only 2.
    ``energy_shift`` is a constant to take from V while stepping, whose phase is put back; left out,
    it is chosen. After each step, ``iterations`` counts its sweeps and ``halvings`` the times that
    it had to be cut in two.
    """

    def __init__(
        self,
        model: Model,
        state: State,
        *,
        scheme: str = DEFAULT_SCHEME,
        order: int | None = None,
        c0: float = 0.0,
        energy_shift: float | None = None,
    ) -> None:
        settings = StepSettings(scheme, order, energy_shift=energy_shift, c0=c0)
        self._integrator = Integrator(model, state, settings)
        self.iterations: int = 0
        self.halvings: int = 0

    @property
    def state(self) -> State:
        """The state that was passed in, as it is now."""
        return self._integrator.state

    def advance(self, step: float) -> None:
        """Take one step, in pieces if the drive switches within it.

        If this raises, the state is as it was before.
        """
        try:
            self._integrator.advance(step)
        finally:
            self.iterations, self.halvings = self._integrator.sweeps, self._integrator.halvings
            hand_over(self.state)

    def measure(self) -> dict[str, float]:
        """Return the observables, the scheme's own energy, the drive's work and the sweep count."""
        return self._integrator.measure()
