"""The Laplace approximation and its sparse algebra, on problems with known answers."""

import jax.numpy as jnp
import numpy as np
import pytest
import random_effects
import scipy.sparse
import scipy.stats

from ceattle_py.inference.curvature import Evaluation
from ceattle_py.inference.densities import normal_nll
from ceattle_py.inference.estimate import estimate
from ceattle_py.inference.laplace import Marginal
from ceattle_py.inference.optimise import Bounds, Optimum
from ceattle_py.inference.outer_search import limited_search
from ceattle_py.inference.parameters import Block
from ceattle_py.inference.sparse import Factor, Pattern

pytestmark = pytest.mark.portable


def shuffled_band(rng, size, width, dense_rows):
    near = np.abs(np.subtract.outer(np.arange(size), np.arange(size))) <= width
    linked = near & (rng.random((size, size)) < 0.6)
    linked[:dense_rows] = True
    matrix = linked * rng.normal(size=(size, size))
    matrix = matrix + matrix.T
    matrix += np.diag(1 + np.abs(matrix).sum(axis=1))
    order = rng.permutation(size)
    return matrix[np.ix_(order, order)]


@pytest.mark.parametrize(
    ("size", "width", "dense_rows"),
    [(1, 0, 0), (7, 0, 0), (48, 24, 0), (50, 60, 0), (131, 3, 0), (150, 30, 0), (90, 2, 2)],
)
def test_the_sparse_algebra_equals_the_dense(size, width, dense_rows):
    rng = np.random.default_rng(size)
    matrix, other = shuffled_band(rng, size, width, dense_rows), rng.normal(size=(size, size))
    pattern = Pattern(scipy.sparse.csr_array(matrix != 0))
    entries = pattern.entries(pattern.seeds @ matrix)
    factor, inverse = Factor(pattern, entries), np.linalg.inv(matrix)
    np.testing.assert_allclose(pattern.matrix(entries).toarray(), matrix, atol=1e-12)
    assert factor.half_log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1] / 2)
    np.testing.assert_allclose(factor.solve(np.eye(size)), inverse, atol=1e-12)
    np.testing.assert_allclose(pattern.matrix(factor.inverse_entries()).toarray(), inverse * (matrix != 0), atol=1e-12)
    alike = (other + other.T) * (matrix != 0)
    trace = (pattern.weights(factor.inverse_entries()) * (pattern.seeds @ alike)).sum()
    assert trace == pytest.approx(np.trace(inverse @ alike), abs=1e-10)
    assert len(pattern.seeds) <= 4 * width + 1 + dense_rows
    with pytest.raises(np.linalg.LinAlgError):
        Factor(pattern, -entries)


def test_crossed_counts_need_few_colours_and_have_the_gradient_of_their_value():
    counts = np.random.default_rng(2).poisson(np.random.default_rng(1).lognormal(1.5, 0.6, (40, 1)), (40, 3))

    def nll(values):
        log_mean = values["mean"] + values["u"][:40, None] + values["u"][40:]
        return (jnp.exp(log_mean) - counts * log_mean).sum() + normal_nll(values["u"], 0, jnp.exp(values["sd"])).sum()

    blocks = [Block.of("mean", [0.0]), Block.of("sd", [0.0]), Block.of("u", np.zeros(43), role="random")]
    marginal, fixed = random_effects.marginal(nll, blocks), np.array([1.2, -0.3])
    assert len(marginal.pattern.seeds) == 4
    here, mode = marginal(fixed), marginal.mode(fixed)
    rate = np.exp(fixed[0] + mode.x[2:42, None] + mode.x[42:])
    exact = np.block([[np.diag(rate.sum(axis=1)), rate], [rate.T, np.diag(rate.sum(axis=0))]])
    exact += np.exp(0.6) * np.eye(43)
    assert here.value == pytest.approx(mode.joint.value + np.linalg.slogdet(exact / (2 * np.pi))[1] / 2, abs=1e-8)
    differences = [(marginal(fixed + step).value - marginal(fixed - step).value) / 2e-4 for step in 1e-4 * np.eye(2)]
    np.testing.assert_allclose(here.gradient, differences, atol=1e-4)

    # A link that the pattern lacks is noticed and added.
    marginal.derivatives.pattern = Pattern(scipy.sparse.eye_array(43))
    short = Marginal(marginal.joint, marginal.derivatives, mode.x, marginal.random)
    assert marginal.is_complete(mode) and not short.is_complete(short.best)
    assert len(marginal.derivatives.pattern.seeds) == 4


def walk_with_noise(y):
    def nll(values):
        steps = normal_nll(jnp.diff(values["u"]), 0, jnp.exp(values["step_sd"]))
        return steps.sum() + normal_nll(y, values["u"], jnp.exp(values["noise_sd"])).sum()

    blocks = [Block.of(name, [0.0], role="variance", scale="log") for name in ("step_sd", "noise_sd")]
    joint, derivatives, parameters = random_effects.compiled(
        nll, [*blocks, Block.of("u", np.zeros(y.size), role="random")], lambda values: values["u"][-1:]
    )
    return estimate(joint, parameters, parameters.free, derivatives=derivatives)


def test_it_is_exact_for_a_normal_walk_with_a_flat_start():
    rng = np.random.default_rng(4)
    y = 5 + np.cumsum(rng.normal(0, 0.4, 80)) + rng.normal(0, 0.5, 80)
    found, difference = walk_with_noise(y), np.diff(np.eye(80), axis=0)

    def exact(x):
        covariance = np.exp(2 * x[0]) * np.eye(79) + np.exp(2 * x[1]) * difference @ difference.T
        return -scipy.stats.multivariate_normal.logpdf(np.diff(y), cov=covariance)

    def smoothed(x):
        inverse = np.linalg.inv(difference.T @ difference / np.exp(2 * x[0]) + np.eye(80) / np.exp(2 * x[1]))
        return (inverse @ y)[-1] / np.exp(2 * x[1]), inverse[-1, -1]

    best, steps = found.x[:2], 1e-3 * np.eye(2)
    assert found.verdict.converged and found.objective == pytest.approx(exact(best), abs=1e-8)
    assert [exact(best + step) - exact(best - step) for step in steps] == pytest.approx([0, 0], abs=1e-6)
    hessian = [
        [exact(best + a + b) - exact(best + a - b) - exact(best - a + b) + exact(best - a - b) for a in steps]
        for b in steps
    ]
    spread = np.linalg.inv(np.array(hessian) / 4e-6)
    np.testing.assert_allclose(found.covariance[:2, :2], spread, rtol=1e-3)
    response = np.array([smoothed(best + step)[0] - smoothed(best - step)[0] for step in steps]) / 2e-3
    assert found.derived_se**2 == pytest.approx([smoothed(best)[1] + response @ spread @ response], rel=1e-4)


def test_a_variance_that_vanishes_is_held_and_the_rest_keep_their_errors():
    y = 3 + 0.5 * (-1.0) ** np.arange(40)
    found = walk_with_noise(y)
    assert found.verdict.converged and "step_sd" in found.verdict.cautions[0]
    assert np.exp(found.x[0]) < 1e-3
    assert found.derived_se == pytest.approx([y.std(ddof=1) / 40**0.5], rel=1e-3)


def test_the_inner_search_leaves_a_place_where_the_hessian_is_not_positive():
    def nll(values):
        return ((values["u"] ** 2 - jnp.exp(values["level"])) ** 2).sum() + (jnp.diff(values["u"]) ** 2).sum() / 10

    marginal = random_effects.marginal(nll, [Block.of("level", [1.0]), Block.of("u", np.full(9, 0.01), role="random")])
    np.testing.assert_allclose(marginal.best.x[1:], np.exp(0.5), rtol=1e-8)


def test_no_outer_step_is_longer_than_one_and_bounds_hold():
    tried = []

    def objective(x):
        tried.append(x)
        return Evaluation(float(((x - [9, -7]) ** 2).sum()), 2 * (x - [9, -7]))

    start = Optimum(np.zeros(2), objective(np.zeros(2)), np.eye(2))
    found = limited_search(objective, start, Bounds(np.array([-np.inf, -2.0]), np.full(2, np.inf)), 1e-6, 1e-6)
    assert found.settled and found.x == pytest.approx([9, -2])
    assert np.abs(np.diff(tried, axis=0)).max() <= 1
