"""The outer search of the Laplace approximation: BFGS whose steps are limited.

A marginal likelihood is flat where a standard deviation or a correlation is near 0, and one long step can strand a
search there.
"""

from dataclasses import replace

import numpy as np

from ceattle_py.inference.curvature import Objective, make_positive
from ceattle_py.inference.optimise import Bounds, Optimum

LONGEST_STEP = 1.0
FAR_OUT = 3.0
"""On the working scale, where a standard deviation is under 0.05 or a correlation is that near to an end."""
ROUNDING = 1e-7
"""Of a marginal objective, whose inner search ends a little short."""


def _limited_step(hessian: np.ndarray, gradient: np.ndarray, reach: float) -> np.ndarray:
    """Newton's step, with flat directions damped until no element is longer than `reach`."""
    step = -np.linalg.solve(hessian, gradient)
    if np.abs(step).max(initial=0.0) <= reach:
        return step
    values, vectors = np.linalg.eigh(hessian)
    slopes, damping = vectors.T @ gradient, max(values[0], 1e-8) / 4
    while np.abs(step).max() > reach:
        step, damping = -vectors @ (slopes / (np.abs(values) + damping)), 1.5 * damping
    return step


def _updated(hessian: np.ndarray, move: np.ndarray, change: np.ndarray) -> np.ndarray:
    """BFGS, with Powell's (1978) damping to keep it positive definite."""
    expected = hessian @ move
    assumed, found = move @ expected, move @ change
    if found < 0.2 * assumed:
        share = 0.8 * assumed / (assumed - found)
        change = share * change + (1 - share) * expected
    return hessian - np.outer(expected, expected) / assumed + np.outer(change, change) / (move @ change)


def limited_search(
    objective: Objective, start: Optimum, bounds: Bounds, settled: float, tolerance: float, steps: int | None = None
) -> Optimum:
    """For at most `steps`, until under `settled` standard deviations are left and no gradient is over `tolerance`."""
    assert start.hessian is not None
    x, here, hessian, reach = start.x, start.here, make_positive(start.hessian), LONGEST_STEP
    for _ in range(steps or 150 + x.size // 2):
        free, step = ~bounds.pressed(x, here.gradient), np.zeros(x.size)
        step[free] = _limited_step(hessian[np.ix_(free, free)], here.gradient[free], reach)
        if bounds.max_gradient(x, here.gradient) <= tolerance and -here.gradient @ step <= settled**2 * reach:
            return Optimum(x, here, hessian, settled=True)
        moved = np.clip(x + step, bounds.lower, bounds.upper)
        if np.abs(moved - x).max(initial=0.0) < 1e-10:
            break
        there = objective(moved)
        valid = np.isfinite(there.value) and np.isfinite(there.gradient).all()
        if valid and there.value < here.value + 10:
            hessian = _updated(hessian, moved - x, there.gradient - here.gradient)
        if valid and there.value < here.value + ROUNDING:
            x, here, reach = moved, there, min(2 * reach, LONGEST_STEP)
        else:
            reach = np.abs(step).max() / 2
    return replace(start, x=x, here=here, hessian=hessian, jacobian=None)


def rescued(objective: Objective, point: Optimum, variance: np.ndarray, bounds: Bounds) -> Optimum | None:
    """A lower point, if a `variance` is stranded far out where the objective is flat but falls again nearer to 0."""
    assert point.hessian is not None
    for place in np.flatnonzero(variance & (np.abs(point.x) > FAR_OUT) & (np.abs(point.here.gradient) < 0.01)):
        best, along = point, np.arange(point.x.size) == place
        for distance in np.arange(min(abs(point.x[place]) - 1.5, 7.0), 0.0, -1.5):
            x = np.clip(np.where(along, np.sign(point.x) * distance, point.x), bounds.lower, bounds.upper)
            there = objective(x)
            if not there.value < best.here.value + 100 * ROUNDING:
                break
            best = Optimum(x, there, np.where(along[:, None] | along, np.diag(along * 1.0), point.hessian))
        if best.here.value < point.here.value - 100 * ROUNDING:
            return best
    return None
