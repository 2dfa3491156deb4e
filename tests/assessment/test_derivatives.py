"""Compiled derivatives against finite differences. A compiler can get them wrong silently, so each JAX runs these."""

import jax
import numpy as np
import pytest
import toy

from ceattle_py.arrays import double_precision
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.posterior import target
from ceattle_py.companions.otoliths import marginal
from ceattle_py.companions.otoliths.derivatives import BATCH, OWN, Derivatives, working
from ceattle_py.companions.otoliths.increments import Increments
from ceattle_py.companions.otoliths.simulate import Population, simulate_increments
from ceattle_py.inference import laplace
from ceattle_py.inference.compiled import accepted_options
from ceattle_py.inference.curvature import differentiate
from ceattle_py.inference.densities import HALF_LOG_TWO_PI

pytestmark = pytest.mark.portable


def slopes(function, x, step=1e-5):
    """Central differences of `function` in each element of the vector x, along a new last axis."""
    return np.stack([(function(x + move) - function(x - move)) / (2 * step) for move in step * np.eye(x.size)], axis=-1)


def away_from(estimates):
    """At the optimum the gradient is 0, and so is a wrong multiple of it."""
    return estimates.free + np.random.default_rng(1).normal(0, 0.05, estimates.size)


def assert_gradient_matches(model, x):
    objective = model.objective()
    np.testing.assert_allclose(objective(x).gradient, slopes(lambda y: objective(y).value, x), rtol=1e-5, atol=1e-4)


@pytest.fixture(params=["single", "multi"])
def fit(request):
    return request.getfixturevalue(request.param)


def test_every_element_of_the_gradient(fit):
    assert_gradient_matches(fit.model, away_from(fit.estimates))


@pytest.mark.long
@pytest.mark.parametrize("scheme", ["whole_series", "year_by_year"])
def test_the_gradient_through_fixed_passes_of_predation(multi, scheme):
    model = Model(multi.ecosystem.set({"predation.passes": 3, "predation.scheme": scheme}), "multi")
    assert_gradient_matches(model, away_from(multi.estimates))


def test_the_hessian_is_the_curvature_of_the_objectives_values(fit):
    """Along directions of one standard deviation, so that the flat ones count as much as the steep."""
    objective, x = fit.model.objective(), fit.estimates.free
    here = objective(x)
    hessian = differentiate(objective, x, here, differentiate(objective, x, here)[0])[0]
    curvatures, axes = np.linalg.eigh(hessian)
    mixtures = np.linalg.qr(np.random.default_rng(2).normal(size=(x.size, 20)))[0]
    whitened = axes / np.sqrt(curvatures)
    step = 0.02
    bends = [
        (objective(x + move).value + objective(x - move).value - 2 * here.value) / step**2
        for move in step * np.hstack([whitened, whitened @ mixtures]).T
    ]
    np.testing.assert_allclose(bends, 1, rtol=1e-3)


def test_the_laplace_approximation_of_random_recruitment():
    model = Model(toy.stock().set({"recruitment.random_effects": True}), "single")
    joint, x = model.objective(), toy.true_parameters(model).free
    random = model.parameters.has_role("random")
    integrated = laplace.Marginal(joint, model.derivatives(), x, random)
    fixed = x[~random]
    here, found = integrated(fixed), integrated.mode(fixed)
    mode, at_mode, hessian = found.x, found.joint, integrated.pattern.matrix(found.factor.entries).toarray()

    dense = slopes(lambda y: joint(y).gradient, mode)[np.ix_(random, random)]
    np.testing.assert_allclose(hessian, dense, rtol=1e-5, atol=1e-4)
    expected = at_mode.value + np.linalg.slogdet(dense)[1] / 2 - random.sum() * HALF_LOG_TWO_PI
    assert here.value == pytest.approx(expected, abs=1e-5)

    # The determinant's share alone, which the much larger gradient of the joint objective would hide.
    def half_log_determinant(moved):
        return integrated.mode(moved).factor.half_log_determinant

    share = here.gradient - at_mode.gradient[~random]
    np.testing.assert_allclose(share, slopes(half_log_determinant, fixed, 1e-3), rtol=1e-3, atol=1e-4)


@pytest.mark.long
def test_the_gradient_of_the_posterior_under_predation(multi):
    density, x = target(multi.model, multi.estimates), away_from(multi.estimates)
    with double_precision():
        compiled = jax.jit(jax.value_and_grad(density.potential)).lower(x, density.given).compile(accepted_options())
        differences = slopes(lambda y: float(compiled(y, density.given)[0]), x)
        np.testing.assert_allclose(compiled(x, density.given)[1], differences, rtol=1e-5, atol=1e-4)


@pytest.fixture(scope="module")
def otoliths():
    """The derivatives of one full batch of fish and part of another, with fixed effects and (fish, local) ones."""
    rng = np.random.default_rng(1)
    settings = {"max_age": 32, "years": 36, "k_base": 0.04, "sigma_k": 0.15, "sigma_w": 0.1}
    population = Population.of("medium", "final", settings)
    derivatives = Derivatives(Increments.of(simulate_increments(population, BATCH + 3, rng)[0]))
    return derivatives, working(population.growth), rng.normal(0, 0.5, (derivatives.fish, OWN + derivatives.steps))


def test_the_batched_gradients_and_hessians_of_otoliths(otoliths):
    derivatives, fixed, local = otoliths
    here, close = derivatives.curvature(fixed, local), {"rtol": 1e-5, "atol": 1e-4}

    def moved(shift):
        """Fish are independent, so the same effect of all can be moved at once."""
        return derivatives.curvature(fixed, local + shift)

    by_fixed = slopes(lambda x: derivatives.curvature(x, local).nll, fixed)
    by_local = slopes(lambda x: derivatives.curvature(fixed, x.reshape(local.shape)).nll, local.ravel())
    cross = slopes(lambda x: derivatives.curvature(x, local).gradient, fixed).swapaxes(1, 2)
    np.testing.assert_allclose(here.fixed_gradient, by_fixed, **close)
    np.testing.assert_allclose(here.gradient.ravel(), by_local, **close)
    np.testing.assert_allclose(here.hessian, slopes(lambda x: moved(x).gradient, np.zeros(local.shape[1])), **close)
    np.testing.assert_allclose(here.cross, cross, **close)


def test_the_batched_third_derivatives_of_otoliths(otoliths):
    derivatives, fixed, local = otoliths
    roots = np.random.default_rng(2).normal(0, 0.1, (*local.shape, local.shape[1]))
    covariance = roots @ roots.swapaxes(1, 2)

    def half_traces(fixed, local):
        return (derivatives.curvature(fixed, local).hessian * covariance).sum(axis=(1, 2)) / 2

    by_fixed, by_local = derivatives.determinant_gradient(fixed, local, covariance)
    np.testing.assert_allclose(by_fixed, slopes(lambda x: half_traces(x, local).sum(), fixed), rtol=1e-5, atol=1e-5)
    shifted = slopes(lambda shift: half_traces(fixed, local + shift), np.zeros(local.shape[1]))
    np.testing.assert_allclose(by_local, shifted, rtol=1e-5, atol=1e-5)


def test_the_gradient_of_the_marginal_likelihood_of_otoliths(otoliths):
    derivatives, fixed, _ = otoliths
    integrated = marginal.Marginal(derivatives, np.ones(fixed.size, dtype=bool))
    differences = slopes(lambda x: integrated(x).value, fixed, 1e-4)
    np.testing.assert_allclose(integrated(fixed).gradient, differences, rtol=1e-4, atol=1e-3)
