"""Watch the box and the grid at every step, whatever is written, and keep their worst figures."""

from collections.abc import Callable, Mapping

import numpy as np

from .._measure import box
from .._model.accuracy import LIMITS, Accuracy, severity
from .._model.losses import remnant_weight
from .._stepping.scheme import Scheme

_WORSE = 100  # a figure is warned of again once it has grown so many times
_STEPS_PER_SPECTRUM = 32

# Takes a poor figure, and returns advice if the steps are its cause, and not the box or the grid.
Adviser = Callable[[float], str | None]


class BoxWatch:
    """A check, after each step, that the gas stays inside the box and is resolved by the grid."""

    def __init__(self, scheme: Scheme, warn: Callable[[str], None], advise: Adviser) -> None:
        self._scheme, self._warn, self._advise = scheme, warn, advise
        self._faces = np.ones(0)
        self._key: object = None  # what the faces' weights depend on, besides traps and losses

    def look(self, *, at_spectrum: bool = False) -> None:
        """Measure the density on the faces, and now and then the share in the shortest waves.

        The faces cost next to nothing. The spectrum takes a transform, so it is measured only every
        so many steps, or if ``at_spectrum`` is set.
        """
        scheme, state = self._scheme, self._scheme.state
        now = scheme.drive.at(state.time)
        periodic = state.internal.accuracy.periodic_axes
        assert periodic is not None
        key = (tuple(periodic), bool(now.omega))
        if key != self._key or scheme.drive.traps.varies or scheme.drive.loss_profiles.varies:
            self._key = key
            self._faces = box.face_weights(state.grid, scheme.equation, now, periodic)
        weight = remnant_weight(scheme.equation, state)
        figures = {"edge_density": weight * box.edge_density(state.grid, state.psi, self._faces)}
        if at_spectrum or state.step % _STEPS_PER_SPECTRUM == 0:
            mass = state.grid.inner(state.psi, state.psi).real
            near_nyquist = scheme.observer.spectral_sums(state.psi).near_nyquist.sum()
            figures["nyquist_share"] = weight * float(near_nyquist) / mass
            if scheme.equation.kernel:
                share = scheme.observer.density_nyquist_share(state.psi)
                figures["density_nyquist_share"] = weight * share
        self.note(figures)

    def note(self, figures: Mapping[str, float]) -> None:
        """Record figures that were measured on the present state, and warn of poor ones."""
        state = self._scheme.state
        omega = self._scheme.drive.at(state.time).omega
        is_open = self._scheme.equation.is_open
        note_figures(
            state.internal.accuracy, figures, state.time, omega, is_open, self._warn, self._advise
        )


def note_figures(
    accuracy: Accuracy,
    figures: Mapping[str, float],
    time: float,
    omega: float,
    has_open_dipoles: bool,
    warn: Callable[[str], None],
    advise: Adviser | None = None,
) -> None:
    """Record the worst value of each figure, and warn of a figure that passes its limit.

    The warning comes again each time that the figure gets a hundred times worse.
    """
    for name in [name for name in LIMITS if name in figures]:
        value = figures[name]
        if name not in accuracy.worst or value > accuracy.worst[name][0]:
            accuracy.worst[name] = [value, time]
        if value > max(LIMITS[name], _WORSE * accuracy.warned.get(name, 0.0)):
            accuracy.warned[name] = value
            verdict = f"{severity(name, value).capitalize()}."
            if advise and (advice := advise(value)):
                warn(_resonance(time, name, value, f"{verdict} {advice}"))
                continue
            filled = accuracy.periodic_axes or []
            if name != "edge_density":
                text = _coarse_grid if name == "nyquist_share" else _coarse_for_dipoles
            elif omega and any(filled[:2]):
                text = _rotating_gas
            else:
                text = _open_dipoles if has_open_dipoles and any(filled) else _small_box
            warn(text(time, value, verdict))


def _resonance(time: float, name: str, value: float, advice: str) -> str:
    return (
        f"time splitting seems to resonate: at t = {time:.6g}, {name} has grown to {value:.1e}. "
        f"{advice} More points would make a resonance worse, so change the grid only if a "
        "warning remains."
    )


def _small_box(time: float, value: float, verdict: str) -> str:
    return (
        f"the box may be too small: at t = {time:.6g} the density at its edge is {value:.1e} of "
        f"the peak, and the box is periodic. {verdict} Unless the cloud is meant to pass through "
        "the faces, widen grid.bounds, and raise grid.points to keep the spacing."
    )


def _rotating_gas(time: float, value: float, verdict: str) -> str:
    return (
        f"the gas touches the sides of the box while the frame rotates: at t = {time:.6g} the "
        f"density at its edge is {value:.1e} of the peak, and L_z is not periodic. {verdict} "
        "Hold the gas clear of the sides with a trap or a round wall, or set omega to 0."
    )


def _coarse_grid(time: float, value: float, verdict: str) -> str:
    return (
        f"the grid may be too coarse: at t = {time:.6g}, {value:.1e} of the mass is in the "
        f"shortest waves that it can hold. {verdict} Raise grid.points."
    )


def _open_dipoles(time: float, value: float, verdict: str) -> str:
    return (
        f"the gas fills the box, but its dipolar field ends there: at t = {time:.6g} the density "
        f"at its edge is {value:.1e} of the peak. {verdict} For a tube or a uniform gas, set "
        'dipolar_boundary = "periodic". Otherwise widen grid.bounds.'
    )


def _coarse_for_dipoles(time: float, value: float, verdict: str) -> str:
    return (
        f"the grid may be too coarse for the dipolar field: at t = {time:.6g}, {value:.1e} of the "
        f"density's spectrum is in the shortest waves that it can hold. {verdict} Raise "
        "grid.points."
    )
