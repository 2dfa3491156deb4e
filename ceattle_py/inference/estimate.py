"""From a starting point to estimates, their covariance and a verdict, with or without random effects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from ceattle_py.inference.curvature import Evaluation, Objective, counted_in, rescaled_matrix
from ceattle_py.inference.laplace import Marginal
from ceattle_py.inference.optimise import Bounds, Optimum, descend, measure, minimise, polish, search, tethered
from ceattle_py.inference.outer_search import FAR_OUT, limited_search, rescued
from ceattle_py.inference.parameters import ParameterSet
from ceattle_py.inference.probing import Derivatives
from ceattle_py.inference.verdict import Verdict, covariance, delta_method, flat_loadings, judge

TETHER = 1.0
RIDGE_STEPS = 2
ROUGH = 0.03
"""The gradient per standard deviation at which a preliminary search has done its job."""
MANY = 1000
"""With more parameters than this, preliminary searches share one Hessian, which costs a gradient for each."""
NEAR = 1e-3
"""The distance in standard deviations from which Newton's steps finish an outer search."""
FIRST_STEPS = 8
"""Of an outer search from cold. The curvature at its start says little, so it is then found again."""
NO_MODE = Verdict(np.nan, ("The random effects have no single mode. Try other starting values, or fewer effects.",))
WRONG_HESSIAN = (
    "The Hessian of the random effects disagrees with their gradient, so the marginal likelihood is not to be trusted. "
    "Look for a kink in the model, such as a hockey stick or a cap on M2."
)


@dataclass(frozen=True)
class Estimate:
    """`objective` is the marginal one if there are random effects. `curvature` can scale a later, similar search."""

    x: np.ndarray
    objective: float
    verdict: Verdict
    curvature: np.ndarray | None
    covariance: np.ndarray | None = None
    derived_se: np.ndarray | None = None


def single_threaded_algebra() -> threadpool_limits:
    """The matrices here are small, and idle BLAS threads spin on the cores that the compiled model needs."""
    return threadpool_limits(1, user_api="blas")


def holding(objective: Objective, x: np.ndarray, held: np.ndarray) -> Objective:
    """The objective as if the `held` parameters were fixed at x, in the same coordinates."""
    if not held.any():
        return objective

    def of_the_rest(moved: np.ndarray) -> Evaluation:
        here, distance = objective(np.where(held, x, moved)), np.where(held, moved - x, 0.0)
        return Evaluation(here.value + distance @ distance / 2, np.where(held, distance, here.gradient), here.derived)

    return of_the_rest


def approach(
    objective: Objective, parameters: ParameterSet, start: Optimum | None = None, steps: int | None = None
) -> Optimum:
    """Get near the optimum from far away: tethered to the starting values, with variances held.

    With `steps`, it takes no more than those, and measures a Hessian only if the start has none.
    """
    if ((units := parameters.units) != 1).any():
        start = start and Optimum(start.x / units, start.here, rescaled_matrix(start.hessian, units))
        near = approach(counted_in(objective, units), parameters.in_units(), start, steps)
        return Optimum(near.x * units, objective(near.x * units), rescaled_matrix(near.hessian, 1 / units))
    anchor = parameters.free
    guided = tethered(holding(objective, anchor, parameters.has_role("variance")), anchor, TETHER)
    x, hessian = (anchor, None) if start is None else (start.x, start.hessian)
    point, bounds = Optimum(x, guided(x), hessian), Bounds(parameters.lower, parameters.upper)
    if steps is not None:
        point = point if hessian is not None else measure(guided, descend(guided, point, bounds, 60))
        return descend(guided, point, bounds, steps, ROUGH)
    if x.size <= MANY:
        return search(guided, point, bounds, ROUGH)
    return search(guided, point, bounds, ROUGH, 1) if hessian is None else descend(guided, point, bounds, 100, ROUGH)


def estimate(
    objective: Objective,
    parameters: ParameterSet,
    x: np.ndarray,
    curvature: np.ndarray | None = None,
    tolerance: float = 1e-3,
    errors: bool = True,
    say: Callable[[str], None] = lambda _: None,
    derivatives: Derivatives | None = None,
) -> Estimate:
    """Minimise from x. If that stalls, the parameters at fault go back to their starting values for one more try.

    Random effects need the objective's `derivatives`.
    """
    if ((units := parameters.units) != 1).any():
        objective, curvature = counted_in(objective, units), rescaled_matrix(curvature, units)
        derivatives = derivatives and derivatives.in_units(units)
        counted = estimate(objective, parameters.in_units(), x / units, curvature, tolerance, errors, say, derivatives)
        return replace(
            counted,
            x=counted.x * units,
            curvature=rescaled_matrix(counted.curvature, 1 / units),
            covariance=rescaled_matrix(counted.covariance, units),
        )
    assert derivatives is not None or not parameters.has_role("random").any()
    solve = _plain if derivatives is None else partial(_with_random_effects, derivatives)
    result, stuck = solve(objective, parameters, x, curvature, tolerance, errors, say)
    for _ in range(RIDGE_STEPS if solve is _plain else 0):
        if result.verdict.converged or result.covariance is None:
            break
        onward = _along_ridge(result.x, -result.covariance @ objective(result.x).gradient, parameters)
        again, stalled = solve(objective, parameters, onward, result.curvature, tolerance, errors, say)
        if not again.objective <= result.objective:
            break
        result, stuck = again, stalled
    if result.verdict.converged or not np.isfinite(result.objective):
        return result
    say("restarting stalled parameters")
    restart = np.where(stuck, parameters.free, result.x)
    guide = None
    if solve is _plain:
        near = approach(objective, parameters.at(restart))
        restart, guide = near.x, near.hessian
    again, _ = solve(objective, parameters, restart, guide, tolerance, errors, say)
    return again if again.objective < result.objective + (1e-3 if again.verdict.converged else 0) else result


def _along_ridge(x: np.ndarray, step: np.ndarray, parameters: ParameterSet) -> np.ndarray:
    """As much of a step as the bounds allow. A search can stall on a ridge just short of a bound.

    Cutting only the elements that cross would leave the ridge.
    """
    room = np.where(step > 0, parameters.upper, parameters.lower) - x
    share = np.min(room[step != 0] / step[step != 0], initial=1.0)
    return np.clip(x + share * step, parameters.lower, parameters.upper)


def _stuck(point: Optimum, bounds: Bounds) -> np.ndarray:
    return (flat_loadings(point, bounds) > 0.01) | ~(np.abs(point.here.gradient) < 1)


def _plain(
    objective: Objective,
    parameters: ParameterSet,
    x: np.ndarray,
    curvature: np.ndarray | None,
    tolerance: float,
    errors: bool,
    say: Callable[[str], None],
) -> tuple[Estimate, np.ndarray]:
    bounds, point = Bounds(parameters.lower, parameters.upper), Optimum(x, objective(x), curvature)
    if np.isfinite(point.here.value):
        point = minimise(objective, point, bounds, tolerance, errors)
    result = Estimate(
        point.x, point.here.value, judge(point, bounds, parameters.names, tolerance, errors), point.hessian
    )
    spread = covariance(point, bounds) if errors else None
    if spread is not None and point.jacobian is not None:
        result = replace(result, covariance=spread, derived_se=delta_method(point.jacobian, spread))
    return result, _stuck(point, bounds)


def _with_random_effects(
    derivatives: Derivatives,
    objective: Objective,
    parameters: ParameterSet,
    x: np.ndarray,
    curvature: np.ndarray | None,
    tolerance: float,
    errors: bool,
    say: Callable[[str], None],
) -> tuple[Estimate, np.ndarray]:
    say("integrating out random effects")
    random, stuck = parameters.has_role("random"), np.zeros(x.size, dtype=bool)
    bounds = Bounds(parameters.lower[~random], parameters.upper[~random])
    variance = parameters.has_role("variance")[~random]
    for _ in range(3):
        marginal = Marginal(objective, derivatives, x, random)
        if marginal.best is None:
            return Estimate(x, np.inf, _without_mode(objective, parameters, x), None), stuck
        point = _outer_optimum(marginal, bounds, variance, _of_fixed(curvature, random), tolerance, errors)
        if (mode := marginal.move_to(point.x)) is None:
            return Estimate(x, np.inf, NO_MODE, None), stuck
        x, complete = mode.x, marginal.is_complete(mode)
        if complete:
            break
    names = [name for name, integrated in zip(parameters.names, random, strict=True) if not integrated]
    spent = _spent(point, variance, tolerance) & ~bounds.pressed(point.x, point.here.gradient)
    bounds = Bounds(np.where(spent, point.x, bounds.lower), np.where(spent, point.x, bounds.upper))
    verdict = judge(point, bounds, names, tolerance, errors)
    verdict = verdict if complete else replace(verdict, failures=(*verdict.failures, WRONG_HESSIAN))
    guide = np.eye(x.size)
    guide[np.ix_(~random, ~random)] = point.hessian
    result = Estimate(x, point.here.value, verdict, guide)
    if errors and mode is not None and (spread := covariance(point, bounds)) is not None:
        joint, jacobian = marginal.joint_covariance(mode, spread)
        result = replace(result, covariance=joint, derived_se=delta_method(jacobian, joint))
    stuck[~random] = _stuck(point, bounds)
    return result, stuck


def _without_mode(objective: Objective, parameters: ParameterSet, x: np.ndarray) -> Verdict:
    """Names any effects that the objective ignores, as it does one with a flat prior that no data reach."""
    random = parameters.has_role("random")
    nearby = x + 0.01 * random * np.random.default_rng(0).standard_normal(x.size)
    ignored = np.flatnonzero(random & (objective(x).gradient == 0) & (objective(nearby).gradient == 0))
    if not ignored.size:
        return NO_MODE
    names = ", ".join(parameters.names[place] for place in ignored[:4])
    more = f" and {ignored.size - 4} more" * (ignored.size > 4)
    remedy = "Give their series a distribution, such as a random walk, or list their years in 'fixed_years'."
    return Verdict(np.nan, (f"No data or density bear on the random effects {names}{more}. {remedy}",))


def _of_fixed(curvature: np.ndarray | None, random: np.ndarray) -> np.ndarray | None:
    """From a guess at the Hessian of all parameters, that of the fixed ones when the others follow them."""
    if curvature is None:
        return None
    mixed = curvature[np.ix_(random, ~random)]
    following = np.linalg.solve(curvature[np.ix_(random, random)], mixed) if mixed.any() else mixed
    return curvature[np.ix_(~random, ~random)] - mixed.T @ following


def _outer_optimum(
    marginal: Marginal, bounds: Bounds, variance: np.ndarray, known: np.ndarray | None, tolerance: float, errors: bool
) -> Optimum:
    """With `errors`, it ends with the Hessian at that point, from differences of the exact gradient."""
    assert marginal.best is not None
    fixed, guide = marginal.best.x[~marginal.random], marginal.guide()
    point = Optimum(fixed, marginal(fixed), guide if known is None else known)
    if not fixed.size:
        return replace(point, jacobian=np.zeros((0, 0)))
    if known is None:
        point = limited_search(marginal, point, bounds, NEAR, np.inf, FIRST_STEPS)
        if not point.settled and marginal.move_to(point.x) is not None:
            point = replace(point, hessian=marginal.better_guide(point.here, variance))
    for _ in range(4):
        for _ in range(1 + variance.sum()):
            point = limited_search(marginal, point, bounds, NEAR, np.inf if errors else tolerance / 10)
            if (lower := rescued(marginal, point, variance, bounds)) is None:
                break
            point = lower
        if (point.settled and not errors) or marginal.move_to(point.x) is None:
            break
        assert point.hessian is not None
        if not np.isfinite(hessian := marginal.curvature(point.here, point.hessian)).all():
            break
        point = replace(point, hessian=hessian, jacobian=np.zeros((0, fixed.size)))
        point = polish(marginal.held, point, bounds, tolerance / 100)
        if point.jacobian is not None and bounds.max_gradient(point.x, point.here.gradient) <= tolerance:
            break
    return point


def _spent(point: Optimum, variance: np.ndarray, tolerance: float) -> np.ndarray:
    """The standard deviations and correlations that have run to an end of their range, where they no longer act."""
    assert point.hessian is not None
    flat = (np.abs(np.diag(point.hessian)) < 10 * tolerance) & (np.abs(point.here.gradient) < tolerance)
    return variance & flat & (np.abs(point.x) > FAR_OUT)
