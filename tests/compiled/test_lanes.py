"""Lanes rest on numba's internals, so each operation is held against NumPy."""

import numba
import numpy as np
import pytest

from gpsav_mpi._compiled.lanes import (
    LANES,
    cast_like,
    dot,
    exp,
    i_times,
    load,
    nearest_whole,
    paired_product,
    sqrt,
    stack,
    store,
    total,
    zero_like,
)

PRECISIONS = [(np.complex128, 1e-14), (np.complex64, 1e-5)]


@numba.njit(_nrt=False)
def arithmetic(out, real_out, a, b, r):
    for at in range(0, len(a), LANES):
        u, v, w = load(a, (at,)), load(b, (at,)), load(r, (at,))
        results = (u + v, u - w, u * v, u / v, w / u, 2 - u, (1 + 2j) * u, i_times(w, u))
        for row in range(len(results)):
            store(out, (row, at), results[row])
        store(out, (len(results), at), w)
        store(real_out, (0, at), dot(u, v))
        store(real_out, (1, at), sqrt(w) / 3)


@numba.njit(_nrt=False)
def sums(values, single, count):
    fixed, varying = stack(zero_like(values), 2), stack(zero_like(values), count)
    fixed[0] = fixed[1] = varying[count - 1] = zero_like(values)
    for at in range(0, len(values), LANES):
        value = load(values, (at,))
        fixed[0] += value
        fixed[1] += cast_like(cast_like(value, single), values)
        varying[count - 1] += value * value
    return total(fixed[0]), total(fixed[1]), total(varying[count - 1])


@pytest.mark.parametrize("length", [1, LANES - 1, LANES, 3 * LANES + 5])
@pytest.mark.parametrize(("kind", "accuracy"), PRECISIONS)
def test_arithmetic_is_numpys_and_stays_within_the_row(length, kind, accuracy):
    random = np.random.default_rng(length)
    a, b = (random.normal(size=(2, length, 2)) @ [1, 1j]).astype(kind)
    r = abs(a + b)
    out, real_out = np.full((10, length), 7, kind), np.full((3, length), 7, r.dtype)
    arithmetic(out, real_out, a, b, r)
    expected = [a + b, a - r, a * b, a / b, r / a, 2 - a, (1 + 2j) * a, 1j * r * a, r, 7 + 0 * r]
    np.testing.assert_allclose(out, expected, rtol=accuracy, atol=accuracy)
    expected = [(a * b.conj()).real, np.sqrt(r) / 3, 7 + 0 * r]
    np.testing.assert_allclose(real_out, expected, rtol=accuracy, atol=accuracy)


def test_functions_and_products_of_pairs_are_numpys():
    @numba.njit(_nrt=False)
    def apply(out, a, b):
        for at in range(0, len(a), LANES):
            u, v = load(a, (at,)), load(b, (at,))
            results = (exp(u), nearest_whole(u), paired_product(u, v), paired_product(u, 2 - 3j))
            for row in range(len(results)):
                store(out, (row, at), results[row])

    a, b = 3 * np.random.default_rng(0).normal(size=(2, 2 * LANES + 6))
    out, pairs = np.zeros((4, len(a))), a.view(complex)
    apply(out, a, b)
    products = [(pairs * other).view(float) for other in (b.view(complex), 2 - 3j)]
    np.testing.assert_allclose(out, [np.exp(a), np.rint(a), *products], rtol=1e-14, atol=1e-14)


def test_stacks_casts_and_totals_see_zeros_past_the_end():
    values = np.random.default_rng(0).normal(size=60)
    own = values[:37]
    expected = own.sum(), own.astype(np.float32).sum(dtype=float), own @ own
    assert sums(own, np.zeros(1, np.float32), 5) == pytest.approx(expected, rel=1e-14)


def test_complex_lanes_do_not_go_into_a_real_array():
    @numba.njit
    def wrong(out, values):
        store(out, (0,), load(values, (0,)))

    with pytest.raises((TypeError, numba.TypingError), match="cannot be stored in a real array"):
        wrong(np.zeros(4), np.zeros(4, complex))
