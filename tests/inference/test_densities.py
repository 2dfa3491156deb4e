"""Densities against outside references, and at the limits where their usual formulas lose every digit."""

import math

import jax
import numpy as np
import pytest
import toy
from scipy import stats

from ceattle_py.assessment.model import Model
from ceattle_py.inference import densities

pytestmark = pytest.mark.portable
COUNTS, SHARES = np.array([31.0, 0.0, 112.0, 57.0]), np.array([0.2, 0.001, 0.499, 0.3])


def rising(alpha, count):
    """The terms of ln(alpha (alpha + 1) ... (alpha + count - 1)), and of its derivative in ln alpha."""
    steps = alpha + np.arange(count)
    return np.array([math.fsum(np.log(steps)), math.fsum(alpha / steps)])


@pytest.mark.parametrize("total", [1e-12, 0.1, 29.9, 30, 100, 1e3, 3e4, 1e8, 1e12, 1e17, 1e200])
def test_the_dirichlet_multinomial_keeps_its_digits(total):
    value, slope = rising(total, COUNTS.sum()) - sum(map(rising, total * SHARES, COUNTS))
    assert densities.dirichlet_multinomial_kernel(COUNTS, total * SHARES) == pytest.approx(value, abs=1e-10)
    with jax.enable_x64():
        kernel = jax.value_and_grad(lambda x: densities.dirichlet_multinomial_kernel(COUNTS, jax.numpy.exp(x) * SHARES))
        np.testing.assert_allclose(kernel(math.log(total)), [value, slope], rtol=0, atol=1e-9)


def test_the_dirichlet_multinomial_tends_to_the_multinomial():
    counts = np.array([COUNTS + 0.37, COUNTS * 1e3])
    limit = densities.multinomial_kernel(counts, SHARES)
    np.testing.assert_allclose(densities.dirichlet_multinomial_kernel(counts, 1e20 * SHARES), limit, rtol=1e-13)


def test_an_empty_bin_may_have_no_chance():
    assert densities.multinomial_kernel(np.array([3.0, 0.0]), np.array([1.0, 0.0])) == 0


@pytest.mark.parametrize(("mean", "sd"), [(0.8, 0.1), (0.5, 0.45), (0.02, 0.01), (0.6, 0.01)])
def test_the_beta_density(mean, sd):
    x, size = np.array([1e-30, 0.01, 0.5, mean, 0.9, 1 - 1e-12]), mean * (1 - mean) / sd**2 - 1
    expected = -stats.beta.logpdf(x, mean * size, (1 - mean) * size)
    np.testing.assert_allclose(densities.beta_nll(x, mean, sd), expected, rtol=1e-11, atol=1e-11)


def test_a_narrow_beta_is_normal():
    x = 0.7 + 1e-8 * np.arange(-3, 4)
    np.testing.assert_allclose(densities.beta_nll(x, 0.7, 1e-8), densities.normal_nll(x, 0.7, 1e-8), atol=1e-6)


def test_an_ar1_series_near_a_random_walk():
    gap = 2.0**-40
    _, log_slope = densities.ar1_innovations(np.ones(3), np.array(1 - gap), 0)
    assert log_slope[0] == pytest.approx(0.5 * math.log(gap * (2 - gap)), abs=1e-14)


@pytest.mark.parametrize(
    ("dispersion", "value", "upper"),
    [({}, 1, 1e3), ({"value": 1e8}, 1e3, 1e3), ({"upper": 1e6}, 1, 1e6), (1e15, 1e15, np.inf)],
)
def test_only_a_free_dispersion_has_a_default_bound(dispersion, value, upper):
    rule = {"likelihood": "dirichlet_multinomial", "dispersion": dispersion}
    model = Model(toy.stock_template().set({"fleets.survey.compositions": rule}), "single")
    block = model.parameters.blocks["fleets.survey.compositions.dispersion"]
    assert np.exp([block.values.item(), np.max(block.upper)]) == pytest.approx([value, upper])
