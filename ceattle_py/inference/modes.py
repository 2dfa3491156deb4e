"""The inner search of the Laplace approximation: the random effects that minimise a joint objective.

That objective need not be convex, so a Hessian is damped until it is positive definite, and each step is limited.
"""

from collections.abc import Callable

import numpy as np

from ceattle_py.inference.curvature import Evaluation, Objective
from ceattle_py.inference.sparse import Factor, Pattern

SETTLED, STALLED = 1e-9, 1e-6
"""Distances to the mode in standard deviations: one that ends a search, and one that will do if rounding stops it."""
LONGEST_STEP = 2.0
MOST_HESSIANS, STEPS_PER_HESSIAN = 60, 16


def find_mode(
    joint: Objective,
    hessian: Callable[[np.ndarray], np.ndarray],
    pattern: Pattern,
    x: np.ndarray,
    random: np.ndarray,
    guide: Factor | None,
) -> tuple[np.ndarray, Evaluation, Factor] | None:
    """x with its `random` elements at their mode, the objective and the Hessian's factor there; or None.

    A Hessian costs many gradients, so each one, and any `guide` from a point nearby, serves for several steps.
    """
    here, stuck = joint(x), False
    if not _is_finite(here):
        return None
    if guide is not None:
        x, here = _descend(joint, x, here, random, guide)
    for _ in range(MOST_HESSIANS):
        entries = hessian(x)
        if (factor := _damped(pattern, entries)) is None:
            return None
        gradient = here.gradient[random]
        distance = np.sqrt(gradient @ factor.solve(gradient))
        if factor.entries is entries and distance < (STALLED if stuck else 10 * SETTLED):
            return x, here, factor
        moved, there = _descend(joint, x, here, random, factor)
        if moved is x:
            return (x, here, factor) if factor.entries is entries and distance < STALLED else None
        x, here, stuck = moved, there, distance < STALLED
    return None


def _is_finite(here: Evaluation) -> bool:
    return bool(np.isfinite(here.value) and np.isfinite(here.gradient).all())


def _damped(pattern: Pattern, entries: np.ndarray) -> Factor | None:
    """The factor of the matrix itself, or else with the least addition to its diagonal that gives it one."""
    ridge = pattern.diagonal(1e-2 * np.abs(entries) + 1.0)
    for damping in (0.0, *4.0 ** np.arange(-2, 10)) if np.isfinite(entries).all() else ():
        try:
            return Factor(pattern, entries + damping * ridge if damping else entries)
        except np.linalg.LinAlgError:
            continue
    return None


def _newton_step(factor: Factor, history: list[tuple[np.ndarray, np.ndarray]], gradient: np.ndarray) -> np.ndarray:
    """The step by the factor's Hessian, corrected by BFGS for these moves and their changes in the gradient."""
    shares = []
    for move, change in reversed(history):
        shares.append(move @ gradient / (move @ change))
        gradient = gradient - shares[-1] * change
    step = factor.solve(gradient)
    for (move, change), share in zip(history, reversed(shares), strict=True):
        step += (share - change @ step / (move @ change)) * move
    return -step


def _descend(
    joint: Objective, x: np.ndarray, here: Evaluation, random: np.ndarray, factor: Factor
) -> tuple[np.ndarray, Evaluation]:
    """Steps for as long as this Hessian serves well."""
    history: list[tuple[np.ndarray, np.ndarray]] = []
    gradient = here.gradient[random]
    for _ in range(STEPS_PER_HESSIAN):
        step = _newton_step(factor, history, gradient)
        fall = -gradient @ step
        if not fall > SETTLED**2:
            break
        length = min(1.0, LONGEST_STEP / np.abs(step).max())
        for halvings in range(20 if not history else 2):  # noqa: B007
            moved = x.copy()
            moved[random] += length * step
            there = joint(moved)
            # Near the mode, rounding hides the fall in the value but not that in the slope.
            flatter = fall < 1e-6 and abs(there.gradient[random] @ step) < 0.9 * fall
            if _is_finite(there) and (flatter or (fall >= 1e-6 and there.value < here.value - 1e-4 * length * fall)):
                break
            if fall < STALLED**2:
                return x, here
            length /= 3
        else:
            break
        change = there.gradient[random] - gradient
        x, here, gradient = moved, there, there.gradient[random]
        if halvings or not step @ change > 0:
            break
        history.append((length * step, change))
    return x, here
