import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpsav_mpi._config import Formula
from gpsav_mpi._config.formula.parser import MAX_FORMULA_DEPTH
from gpsav_mpi._config.formula.tokens import MAX_FORMULA_LENGTH
from gpsav_mpi._errors import InputError

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=300)
POINT = {"x": 3.0, "y": -2.0, "z": 0.5, "t": 0.25}
PARAMETERS = {"gamma": 2.0, "R": 5.0, "r": 7.0, "ω": 0.5}


def value_of(text):
    return Formula(text, parameters=PARAMETERS)(**POINT)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("-x**2", -9),
        ("2^3^2", 512),
        ("2^-1 * 4", 2),
        ("2*x^2/3", 6),
        ("1/2*x", 1.5),
        ("x - y - z", 4.5),
        ("x/y/z", -3),
        ("y^3", -8),
        ("(x + i*y)^2", 5 - 12j),
        ("exp(1j*pi/2)", 1j),
        ("abs(x + 4*I)", 5),
        ("angle(i*x)", math.pi / 2),
        ("atan2(y, x)", math.atan2(-2, 3)),
        ("mod(y, x)", 1),
        ("erf(z) + sech(t)", math.erf(0.5) + 1 / math.cosh(0.25)),
        ("(x > 0) - (y > 0) + (z > 0)", 2),
        ("0 < x < 1", 0),
        ("y < z < x <= 3", 1),
        ("x > 0 and y > 0 or not z > 1", 1),
        ("x > 0 & y < 0", 1),
        ("where(y > 0, sqrt(y), -y)", 2),
        ("min(t, 1) + max(x, y) + clip(y, 0, 1)", 3.25),
        ("R - r", -2),
        ("GAMMA * SQRT(X + 1) * PI", 4 * math.pi),
        ("½·(x² + y²) − π × ω", 6.5 - math.pi / 2),
        ("10⁻² * 𝑥 + √(4)", 2.03),
        (".5 + 5. + 1_000 + 1E-1", 1005.6),
        ("x +\n\ty", 1),
    ],
)
def test_value(text, expected):
    assert value_of(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2x", "write 2*x"),
        ("2π", "write 2*pi"),
        ("(x)(y)", "no operator"),
        ("gamma(x + 1)", "write gamma*(...)"),
        ("0,5*x", "0.5, not 0,5"),
        ("exp(0,5)", "0.5, not 0,5"),
        ("gama * x", "Did you mean gamma?"),
        ("expp(x)", "Did you mean exp?"),
        ("t/T", "'T' is unknown"),
        ("e^x", "exp(...)"),
        ("sin", "with brackets"),
        ("(x + 1", "never closed"),
        ("x + 1)", "no '('"),
        ("x +", "missing at the end"),
        ("", "empty"),
        ("V = x", "right-hand side"),
        ("i*x > 0", "real arguments"),
        ("1/0", "not a finite number"),
        ("sqrt(-1)", "not a finite number"),
        ("9^9^9^9", "not a finite number"),
        ("9" * 5000, "not a finite number"),
        ("np.exp(x)", "without a prefix"),
        ("x.shape", "cannot stand in a formula"),
        ("open(x)", "not a known function"),
        ("x[0]", "round brackets"),
        ("(" * 5000 + "x" + ")" * 5000, "nested"),
        ("-" * 5000 + "x", "nested"),
        ("x^" * 5000 + "x", "nested"),
        ("0<(" * 40 + "x" + ")<1" * 40, "nested"),
        ("x+" * MAX_FORMULA_LENGTH + "x", f"limit is {MAX_FORMULA_LENGTH}"),
    ],
    ids=lambda text: text[:20],
)
def test_refusal(text, cause):
    with pytest.raises(InputError) as refusal:
        value_of(text)
    assert cause in str(refusal.value)
    assert len(str(refusal.value)) < 400


def test_formulas_up_to_the_limits_work():
    terms = MAX_FORMULA_LENGTH // 2
    assert value_of("+".join("x" * terms)) == 3 * terms
    assert value_of("abs(" * MAX_FORMULA_DEPTH + "y" + ")" * MAX_FORMULA_DEPTH) == 2


@pytest.mark.filterwarnings("error")
def test_arrays_broadcast_stay_real_and_raise_no_warning():
    x, y, z = np.ix_([-1.0, 0.0, 4.0], [1.0, 2.0], [5.0])
    formula = Formula("sqrt(x) / x + y")
    result = formula(x=x, y=y, z=z)
    assert formula.variables == {"x", "y"}
    assert result.dtype == np.float64
    np.testing.assert_array_equal(result[..., 0], [[np.nan] * 2, [np.nan] * 2, [1.5, 2.5]])
    assert Formula("1/(t - 1)")(t=1) == np.inf


def test_equality_ignores_spelling_and_survives_pickling():
    formula = Formula("gamma * (x > 0) * x^2", key="model.potential", parameters=PARAMETERS)
    assert formula == Formula("2*(X>0)*X**2")
    assert formula != Formula("2*(x>=0)*x^2")
    copy = pickle.loads(pickle.dumps(formula))
    assert (copy, copy.key) == (formula, "model.potential")


def _compound(inner):
    return st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner),
        st.builds("{}({})".format, st.sampled_from(["", "-", "sin", "tanh", "abs"]), inner),
        st.builds("-{}".format, inner),
    )


@SEEDED
@given(st.recursive(st.sampled_from([*POINT, "2.0", "0.75", "pi"]), _compound, max_leaves=10))
def test_agrees_with_pythons_grammar(text):
    names = {name: np.float64(value) for name, value in POINT.items()}
    names |= {"sin": np.sin, "tanh": np.tanh, "pi": np.float64(np.pi)}
    as_numpy = text.replace("2.0", "f(2)").replace("0.75", "f(.75)")
    with np.errstate(all="raise", under="ignore"):
        try:
            expected = eval(as_numpy, names | {"f": np.float64})
        except FloatingPointError:
            expected = None
    try:
        found = value_of(text.replace("**", "^"))
    except InputError:
        assert expected is None
    else:
        assert expected is None or found == pytest.approx(expected, rel=1e-9, abs=1e-12)


WORDS = [*"xti09.,()+-*/^<π²", "1e308", "==", " and ", "not ", "where(", "exp(", "min(", "gamma"]


@SEEDED
@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS), max_size=12).map("".join))
def test_any_text_gives_numbers_or_a_refusal(text):
    try:
        formula = Formula(text, parameters=PARAMETERS)
    except InputError as refusal:
        assert str(refusal).isprintable()
    else:
        kind = np.complex128 if formula.is_complex else np.float64
        assert formula(x=np.linspace(-1, 1, 3)).dtype == kind
