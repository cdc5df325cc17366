import numpy as np
import pytest

from gpsav_mpi._stepping.gauss import differentiation, extrapolation, gauss

each_method = pytest.mark.parametrize("stages", range(1, 9))


def tableau(stages):
    method = gauss(stages)
    return method.integrate @ method.from_nodes, method.weights, method.nodes


def test_two_stages_give_the_textbook_tableau():
    a, b, c = tableau(2)
    root = np.sqrt(3) / 6
    np.testing.assert_allclose(a, [[1 / 4, 1 / 4 - root], [1 / 4 + root, 1 / 4]], atol=2e-16)
    np.testing.assert_allclose([b, c], [[1 / 2, 1 / 2], [1 / 2 - root, 1 / 2 + root]], atol=2e-16)


@each_method
def test_butchers_conditions_for_order_2s_hold(stages):
    a, b, c = tableau(stages)
    for power in range(1, 2 * stages + 1):
        assert b @ c ** (power - 1) == pytest.approx(1 / power, abs=2e-15)
    for power in range(1, stages + 1):
        np.testing.assert_allclose(a @ c ** (power - 1), c**power / power, rtol=0, atol=2e-15)


@each_method
def test_the_method_keeps_quadratic_invariants(stages):
    a, b, _ = tableau(stages)
    weighted = b[:, None] * a
    np.testing.assert_allclose(weighted + weighted.T, np.outer(b, b), rtol=0, atol=1e-15)


@each_method
def test_prediction_and_differentiation_are_exact_on_polynomials(stages):
    method = gauss(stages)
    slope = np.polynomial.Polynomial(np.cos(np.arange(stages)))
    carried = extrapolation(method, 0.5) @ method.from_nodes @ slope(method.nodes)
    np.testing.assert_allclose(
        method.to_nodes @ carried, slope(1 + method.nodes / 2) / 2, rtol=1e-9
    )
    curve = slope.integ(2)
    found = differentiation(method) @ curve(np.r_[0, method.nodes, 1])
    np.testing.assert_allclose(found, curve.deriv()(method.nodes), rtol=0, atol=1e-13)
