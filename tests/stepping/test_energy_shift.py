"""A constant in the energy, wherever it comes from, turns the phase and changes nothing else."""

import numpy as np
import pytest
from cases import LOPSIDED_2D, blob, evolve, harmonic, relative_gap, skewed_trap
from dense import Dense
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import CLOUD, columns, run

from gpsav_mpi import Grid, InputError, Model, State, Stepper

BOX = ((24, 27), [(-6, 6), (-7, 6)])
SCHEMES = ("hsav", "cnfd", "sifd", "lifp")
OFF_CENTRE = "initial.psi=exp(-((x - 1)^2 + y^2) / 2)"


def stepped(offset, steps=20, **options):
    """To t = 0.2. `offset` is a number or a function of time."""

    def moving(x, y, t):
        return harmonic(x, y) + offset(t)

    trap = moving if callable(offset) else lambda x, y: harmonic(x, y) + offset
    return evolve(
        Model(beta=8, omega=0.4, potential=trap), State(Grid(*BOX), blob), 0.2, steps, **options
    )


@pytest.mark.parametrize(
    "potential",
    [
        "(x^2 + y^2) / 2 - 1000",
        "(x^2 + y^2) / 2 + 1e5",
        "(x^2 + y^2) / 2 + 700 * t + 300 * cos(2*t)",
    ],
)
def test_a_cloud_sloshes_at_the_trap_frequency_whatever_the_offset(tmp_path, capsys, potential):
    settings = (f"model.potential={potential}", "model.beta=0", OFF_CENTRE, "time.end=pi")
    assert run(tmp_path / "out", *settings, text=CLOUD) == 0
    rows = columns(tmp_path / "out")
    np.testing.assert_allclose(rows["x_mean"], np.cos(rows["t"]), atol=1e-8)
    assert abs(rows["mass_drift"]).max() < 1e-13
    assert "warning" not in capsys.readouterr().err


def test_a_deep_optical_trap_sloshes_as_it_does_with_its_bottom_at_zero(tmp_path):
    centres = []
    for bottom in (0, -400):
        trap = f"{bottom + 400} - 400 * exp(-(X^2 + y^2) / 800)"
        settings = (
            f"model.potential={trap.replace('X', 'x')}",
            f"ground_state.potential={trap.replace('X', '(x - 0.5)')}",
            *("model.beta=50", "time.end=6.4", "initial=none"),
        )
        assert run(tmp_path / str(bottom), *settings, text=CLOUD) == 0
        centres.append(columns(tmp_path / str(bottom))["x_mean"])
    np.testing.assert_allclose(*centres, atol=1e-6)
    assert centres[1][-1] == pytest.approx(0.498, abs=5e-4)


def test_the_zero_point_energy_of_a_tight_axis_does_not_slow_the_others(tmp_path):
    settings = (
        "grid.points=[24, 12]",
        'grid.bounds=[[-7, 7], ["-4.3 / sqrt(1000)", "4.3 / sqrt(1000)"]]',
        "model.potential=(x^2 + 1000^2 * y^2) / 2",
        "initial.psi=exp(-((x - 1)^2 + 1000 * y^2) / 2)",
        *("model.beta=0", "time.end=pi"),
    )
    assert run(tmp_path / "out", *settings, text=CLOUD) == 0
    assert columns(tmp_path / "out")["x_mean"][-1] == pytest.approx(-1, abs=1e-7)


def test_a_cloud_far_down_a_slope_falls_at_the_right_rate(tmp_path):
    settings = (
        "grid.bounds=[[-208, -192], [-7, 7]]",
        "model.potential=2 * x + y^2 / 2",
        "initial.psi=exp(-((x + 199)^2 + y^2) / 2)",
        "grid.points=[64, 32]",
    )
    assert run(tmp_path / "out", *settings, text=CLOUD) == 0
    assert columns(tmp_path / "out")["x_mean"][-1] == pytest.approx(-200, abs=1e-5)


@pytest.fixture(scope="module")
def plain():
    """By scheme, the state without an offset and the error of its step."""
    states = {
        scheme: [stepped(0.0, steps, scheme=scheme).state.psi for steps in (20, 160)]
        for scheme in SCHEMES
    }
    return {scheme: (fine, relative_gap(psi, fine)) for scheme, (psi, fine) in states.items()}


SIZES = st.just(0.0) | st.floats(-30, 30) | st.floats(-1e4, 1e4)


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(constant=SIZES, slope=SIZES, swing=SIZES, frequency=st.floats(0.1, 10))
def test_no_function_of_time_in_the_trap_changes_a_density(
    plain, scheme, constant, slope, swing, frequency
):
    def offset(t):
        return constant + slope * t + swing * np.sin(frequency * t)

    exact, own_error = plain[scheme]
    psi = stepped(offset if slope or swing else constant, scheme=scheme).state.psi
    # Below |μ|τ = 0.2 the offset stays in, and adds up to (0.2)^(order + 1) / 12 to a step's error.
    unshifted = 20 * {"hsav": 0.2**5 / 720, "cnfd": 0.2**3 / 12}.get(scheme, 0.2**3 / 3)
    assert relative_gap(abs(psi), abs(exact)) < 2 * own_error + unshifted


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_phase_of_an_offset_is_put_back(scheme):
    low, high = (stepped(offset, scheme=scheme).state.psi for offset in (100.0, 5100.0))
    assert relative_gap(high, low * np.exp(-1000j)) < 1e-11


def test_the_phase_of_a_moving_offset_is_its_integral():
    moving = stepped(lambda t: 100 + 3000 * t**2).state.psi
    assert relative_gap(moving, stepped(100.0).state.psi * np.exp(-8j)) < 1e-11


def test_both_invariants_hold_while_the_shift_follows_the_chemical_potential():
    start, end = stepped(-900.0, 1).measure(), stepped(-900.0, 200).measure()
    assert abs(end["mass"] / start["mass"] - 1) < 1e-14
    assert abs(end["modified_energy"] / start["modified_energy"] - 1) < 1e-14


@pytest.mark.parametrize(
    ("offset", "given", "used"), [(0, None, 0), (60, 0, 0), (60, 50, 50), (0, -7, -7)]
)
def test_the_step_is_the_printed_one_of_the_lowered_trap(offset, given, used):
    dense, step = Dense(*LOPSIDED_2D), 0.02
    model = Model(beta=8, omega=0.6, potential=lambda x, y: skewed_trap(x, y) + offset)
    state = State(Grid(*LOPSIDED_2D), blob)
    stepper = Stepper(model, state, energy_shift=given)
    linear = dense.linear(lambda x, y: skewed_trap(x, y) + offset - used, 0.6)
    psi, _ = dense.sav_step(blob(*dense.where), state.q, step, 2, lambda t: linear, lambda t: 8)
    stepper.advance(step)
    assert abs(state.psi.ravel() - psi * np.exp(-1j * used * step)).max() < 1e-12


def test_a_run_that_forbids_the_shift_is_told_its_error(tmp_path, capsys):
    settings = ("model.potential=(x^2 + y^2) / 2 - 100", "time.energy_shift=0", OFF_CENTRE)
    assert run(tmp_path / "out", *settings, text=CLOUD) == 0
    assert "the steps are too long" in capsys.readouterr().err


def test_a_shift_must_be_a_finite_number():
    with pytest.raises(InputError, match="energy_shift"):
        stepped(0.0, energy_shift=np.nan)
