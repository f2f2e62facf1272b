import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from paretofish.numerics.jit import OPTIONS
from paretofish.numerics.lanes import WIDTH, exp_near_zero, load, store, where


@numba.njit(**OPTIONS)
def exponentials(block, near_zero):
    for row in range(len(block)):
        store(block, row, exp_near_zero(load(block, row)) if near_zero else np.exp(load(block, row)))


@numba.njit(**OPTIONS)
def mixture(block):
    a, b = load(block, 0), load(block, 1)
    store(block, 0, where(a > b, np.sqrt(abs(a)), max(0.0, b)) - min(a, b) / 3 + np.rint(a) * (b <= 2))


def exp(values, near_zero):
    block = np.resize(np.asarray(values, float), (-(-len(values) // WIDTH), WIDTH))
    exponentials(block, near_zero)
    return block.ravel()[: len(values)]


@pytest.mark.parametrize("near_zero", [False, True])
def test_exponential_is_good_to_two_units_in_the_last_place(near_zero):
    x = np.concatenate([np.linspace(-700, 700, 50_001), np.random.default_rng(1).normal(0, 0.02, 50_000)])
    np.testing.assert_array_max_ulp(exp(x, near_zero), np.exp(x), maxulp=2)
    np.testing.assert_array_equal(exp(x, near_zero)[7:], exp(x[7:], near_zero))  # whatever its neighbours


@pytest.mark.parametrize("near_zero", [False, True])
def test_exponential_at_the_extremes(near_zero):
    found = exp([0, -np.inf, -800, 800, np.inf, np.nan], near_zero)
    np.testing.assert_array_equal(found, [1, 0, 0, np.inf, np.inf, np.nan])


@given(arrays(float, (2, WIDTH), elements=st.floats(-1e6, 1e6)))
def test_lanes_compute_like_floats(block):
    a, b = block.copy()
    mixture(block)
    expected = (
        np.where(a > b, np.sqrt(abs(a)), np.maximum(0, b)) - np.minimum(a, b) / 3 + np.rint(a) * (b <= 2)
    )
    np.testing.assert_allclose(block[0], expected, rtol=1e-12, atol=1e-9)
