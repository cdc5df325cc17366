"""Single steps of a length that the user chooses."""

from .._model.edits import hand_over
from .._model.model import Model
from .._model.state import State
from .integrator import Integrator, StepSettings
from .registry import DEFAULT_SCHEME


class Stepper:
    """A time stepper for a loop of your own, in which you choose the length of each step.

    It advances ``state`` in place under ``model``. Unlike ``Simulation``, it neither estimates the
    error nor warns of a poor step, grid or box. Under MPI, all ranks must create it and call its
    methods together.

    ``scheme`` names the method. The default, "hsav", is the SAV Gauss scheme, which keeps the
    mass and a modified energy to round-off wherever the equation conserves mass and energy. "split"
    is time splitting. "cnfd", "sifd" and "lifp" are second-order schemes for one component with
    contact interaction only.

    ``order`` is the order of accuracy in time, and is 4 by default. It may be any even number for
    "hsav", and 2, 4 or 6 for "split". The second-order schemes always run at order 2. With damping
    or losses, "split" takes only order 2, which is then its default.

    ``c0`` is the constant in the auxiliary variable q = (∫|ψ|⁴ + c0)^½ of "hsav", and must not be
    negative. The other schemes ignore it.

    ``energy_shift`` is a constant that is subtracted from the potential during a step. Its phase is
    put back afterwards, so it affects only the accuracy. By default it is the chemical potential
    where that matters, and otherwise zero. "split" needs no shift, and ignores it.

    The attribute ``iterations`` is the number of sweeps that the iterative solver took in the last
    step, which is 0 for "split". The attribute ``halvings`` is the number of times that the last
    step, or a part of it, had to be cut in two. Both are 0 before the first step.

    In a harmonic trap a displaced cloud swings to the other side in half a period, whatever its
    interaction (Kohn's theorem):

    >>> import numpy as np
    >>> from gpsav_mpi import Grid, Model, State, Stepper
    >>> grid = Grid((128,), [(-10, 10)])
    >>> model = Model(beta=1.0, potential=lambda x: x**2 / 2)
    >>> state = State(grid, lambda x: np.exp(-((x - 1) ** 2) / 2))
    >>> stepper = Stepper(model, state)
    >>> for _ in range(100):
    ...     stepper.advance(np.pi / 100)
    >>> print(f"{stepper.measure()['x_mean']:.4f}")
    -1.0000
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
        """The state that was passed in, which each step changes in place."""
        return self._integrator.state

    def advance(self, step: float) -> None:
        """Advance the state by one step of length ``step``, which must be positive and finite.

        If the model has a switch within the step, which is a known jump or kink of a coefficient,
        the step is taken in pieces that end there. If the step's equations cannot be solved, it is
        retried as two halves, down to a sixteenth, and ``NumericalError`` is raised if that fails
        too. After an error the state is as it was before the call, except that "split" does not
        restore a ``psi`` that has vanished or is no longer finite.
        """
        try:
            self._integrator.advance(step)
        finally:
            self.iterations, self.halvings = self._integrator.sweeps, self._integrator.halvings
            hand_over(self.state)

    def measure(self) -> dict[str, float]:
        """Return the observables of the present state, as a dictionary from names to numbers.

        The names are columns of diagnostics.csv, such as ``mass``, ``hamiltonian`` and ``x_mean``.
        Among them are ``modified_energy``, the scheme's own discrete energy; ``work``, which the
        time-dependent coefficients have done so far; and ``iterations``. With damping or losses,
        the amounts lost so far are included too.
        """
        return self._integrator.measure()
