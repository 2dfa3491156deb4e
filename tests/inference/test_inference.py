"""The optimiser and the verdict, on problems with known answers."""

import numpy as np
import pytest
import scipy.stats

from ceattle_py.inference import densities
from ceattle_py.inference.curvature import Evaluation
from ceattle_py.inference.estimate import estimate
from ceattle_py.inference.parameters import Block, ParameterSet

pytestmark = pytest.mark.portable


def quadratic(hessian, centre):
    return lambda x: Evaluation((x - centre) @ hessian @ (x - centre) / 2, hessian @ (x - centre), x[:1] + x[1:2])


def test_estimates_and_errors_of_a_badly_scaled_quadratic():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    hessian, centre = rotation @ np.diag(np.logspace(-0.5, 6, 12)) @ rotation.T, np.arange(12.0)
    found = estimate(quadratic(hessian, centre), ParameterSet([Block.of("x", np.zeros(12))]), np.zeros(12))
    assert found.verdict.converged
    np.testing.assert_allclose(found.x, centre, atol=1e-5)
    assert found.derived_se[0] == pytest.approx(np.sqrt(np.linalg.inv(hessian)[:2, :2].sum()), rel=1e-4)


def test_a_bound_holds_and_is_named():
    parameters = ParameterSet([Block.of("a", [0.0], upper=1.0), Block.of("b", [0.0])])
    found = estimate(quadratic(np.array([[2.0, 1], [1, 2]]), np.array([3.0, 0])), parameters, np.zeros(2))
    np.testing.assert_allclose(found.x, [1, 1], atol=1e-6)
    assert found.verdict.converged and found.verdict.cautions == ("On a bound, and held there for standard errors: a.",)


def test_the_verdict_names_parameters_that_the_data_do_not_separate():
    parameters = ParameterSet(Block.of(name, [0.0]) for name in ("growth", "scale", "catchability"))
    found = estimate(quadratic(np.array([[1.0, 0, 0], [0, 4, 4], [0, 4, 4]]), np.ones(3)), parameters, np.zeros(3))
    assert not found.verdict.converged and found.covariance is None and found.derived_se is None
    assert all(name in str(found.verdict) for name in ("scale", "catchability")) and "growth" not in str(found.verdict)


def test_tied_elements_are_one_parameter():
    parameters = ParameterSet([Block("a", np.array([1.0, 2, 2, 4]), np.array([-1, 7, 7, 3]))])
    assert parameters.expand(np.array([5.0, 6])).tolist() == [1, 6, 6, 5]
    assert parameters.reduce(np.array([1.0, 2, 3, 4])).tolist() == [4, 5]


def test_densities_match_scipy():
    counts, p, x = np.array([3, 0, 9]), np.array([0.2, 0.1, 0.7]), np.array([0.3, -1.0, 0.4, 2.0])
    constant = densities.multinomial_coefficient(counts)
    assert constant - densities.multinomial_kernel(counts, p) == pytest.approx(
        scipy.stats.multinomial.logpmf(counts, 12, p)
    )
    expected = scipy.stats.dirichlet_multinomial.logpmf(counts, 5 * p, 12)
    assert constant - densities.dirichlet_multinomial_kernel(counts, 5 * p) == pytest.approx(expected)
    assert densities.beta_nll(0.6, 0.5, 0.05**0.5) == pytest.approx(-scipy.stats.beta.logpdf(0.6, 2, 2))
    innovations, log_slope = densities.ar1_innovations(x, 0.6, 0)
    covariance = 0.25 / 0.64 * 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
    expected = scipy.stats.multivariate_normal.logpdf(x, cov=covariance)
    assert (densities.normal_nll(innovations, 0, 0.5) - log_slope).sum() == pytest.approx(-expected)
