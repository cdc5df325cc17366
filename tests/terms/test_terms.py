"""Every term's formulas against finite differences. A new term is tested without a line here."""

import numpy as np
import pytest

from gpsav_mpi._compiled.expression import Expression, dot
from gpsav_mpi._model.term_set import TermSet
from gpsav_mpi._model.terms import TERMS
from gpsav_mpi._model.terms.term import Term

SMALL = 1e-5


CASES = [(key, count) for key in TERMS for count in (1, 2, 3)[: 1 + 2 * TERMS[key].is_for_mixtures]]


@pytest.fixture(params=CASES, ids=str)
def sample(request):
    """A term, values of ψ, a direction to change them in, and strengths."""
    key, count = request.param
    term, random = TERMS[key](count), np.random.default_rng(count)
    psi, change = random.normal(size=(2, count, 50, 2)) @ [1, 1j]
    return term, psi, change, random.uniform(0.5, 2, len(term.labels)).tolist()


def seen(term, n):
    """The densities, and for a nonlocal term their convolution with a kernel of one point."""
    return np.concatenate([n, -0.7 * n]) if term.is_nonlocal else n


def filled(values):
    return np.array([value + np.zeros(50) for value in values])


def slope(function, psi, change):
    return (function(psi + SMALL * change) - function(psi - SMALL * change)) / (2 * SMALL)


def test_the_force_is_the_gradient_of_the_energy_or_takes_the_mass_that_is_counted(sample):
    term, psi, change, g = sample

    def integrand(psi):
        return g @ filled(term.integrands(seen(term, dot(psi, psi)), psi))

    force = filled(term.potential(seen(term, dot(psi, psi)), g)) * psi + filled(term.mixing(psi, g))
    if term.is_loss:
        expected, change = integrand(psi), psi
    else:
        expected = slope(integrand, psi, change)
    np.testing.assert_allclose(2 * dot(force, change).sum(axis=0), expected, rtol=1e-6, atol=1e-7)


def test_the_response_is_the_change_of_the_potential(sample):
    term, psi, change, g = sample
    expected = slope(lambda psi: filled(term.potential(seen(term, dot(psi, psi)), g)), psi, change)
    response = term.response(seen(term, dot(psi, psi)), seen(term, 2 * dot(psi, change)), g)
    np.testing.assert_allclose(filled(response), expected, rtol=1e-6, atol=1e-7)


def test_the_code_for_the_kernels_gives_the_same_numbers(sample):
    term, psi, _, g = sample
    names = {"n": seen(term, dot(psi, psi)), "u": psi, "g": g}

    def formulas(n, u, g):
        return [
            *term.integrands(n, u),
            *term.potential(n, g),
            *term.response(n, n, g),
            *term.mixing(u, g),
        ]

    symbols = [[Expression(f"{name}[{k}]") for k in range(len(names[name]))] for name in names]
    found = [eval(str(code), {"dot": dot, "sqrt": np.sqrt}, names) for code in formulas(*symbols)]
    np.testing.assert_allclose(filled(found), filled(formulas(**names)), rtol=1e-13, atol=1e-13)


def test_the_powers_of_the_densities_are_read_off():
    terms = TermSet([TERMS[key](2) for key in ("three_body_loss", "coupling", "beta")], 2)
    assert terms.powers.tolist() == [
        *([2, 0], [1, 1], [0, 2]),
        *([1, 0], [0, 1], [0.5, 0.5], [0.5, 0.5]),
        *([3, 0], [0, 3]),
    ]


def test_an_integrand_that_is_a_sum_of_products_is_refused():
    class Lumped(TERMS["beta"]):
        def integrands(self, n, psi):
            return [(n[0] + n[1]) ** 2] * 3

    with pytest.raises(TypeError, match="one product of powers"):
        TermSet([Lumped(2)], 2)


# Each is an energy of three components, and its derivative by their conjugates.
NOT_A_MATRIX = {
    "spin exchange": (
        lambda u: 2 * dot(u[0] * u[2], u[1] * u[1]),
        lambda u: [u[1] ** 2 * u[2].conj(), 2 * u[0] * u[2] * u[1].conj(), u[1] ** 2 * u[0].conj()],
    ),
    "pair creation": (
        lambda u: 2 * dot(u[0].conj(), u[1]),
        lambda u: [u[1].conj(), u[0].conj(), 0],
    ),
}


@pytest.mark.parametrize("name", NOT_A_MATRIX)
def test_a_mixing_that_is_not_linear_is_refused(name):
    energy, force = NOT_A_MATRIX[name]

    class Exchange(Term):
        labels = ("1",)

        def integrands(self, n, psi):
            return [energy(psi)]

        def potential(self, n, g):
            return [0] * 3

        def mixing(self, psi, g):
            return [g[0] * each for each in force(psi)]

    Exchange.key = name  # afterwards, or it would join the package's own terms
    with pytest.raises(TypeError, match=f"mixing of {name} must be a matrix"):
        TermSet([TERMS["beta"](3), Exchange(3)], 3)
