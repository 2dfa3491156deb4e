"""Minimise an objective: scipy's L-BFGS-B in whitened coordinates, finished by Newton steps."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize

from ceattle_py.inference.curvature import Evaluation, Objective, differentiate, make_positive, whitening

SETTLED = 1e-4
"""A search ends when the gradient per standard deviation is below this."""
MOST_BOXED = 60


@dataclass(frozen=True)
class Optimum:
    """Where a search stands. `hessian` is exact at `x` if `jacobian` is set, and otherwise only a guide."""

    x: np.ndarray
    here: Evaluation
    hessian: np.ndarray | None = None
    jacobian: np.ndarray | None = None
    settled: bool = False


@dataclass(frozen=True)
class Bounds:
    lower: np.ndarray
    upper: np.ndarray

    @property
    def bounded(self) -> np.ndarray:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def within_reach(self, x: np.ndarray, hessian: np.ndarray | None) -> np.ndarray:
        """The bounded parameters, or if they are many, those nearest to a bound in standard deviations.

        Whitening can do little for a parameter that must keep to a box. The rest are merely cut off at their bounds,
        and become the nearest if they get there.
        """
        if hessian is None or self.bounded.sum() <= MOST_BOXED:
            return self.bounded
        distance = np.minimum(x - self.lower, self.upper - x) * np.sqrt(np.maximum(np.abs(np.diag(hessian)), 0.1))
        return distance <= max(np.sort(distance)[MOST_BOXED - 1], 1.0)

    def pressed(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Which parameters lie on a bound that stops the objective from falling."""
        return ((x <= self.lower + 1e-9) & (gradient > 0)) | ((x >= self.upper - 1e-9) & (gradient < 0))

    def max_gradient(self, x: np.ndarray, gradient: np.ndarray) -> float:
        return float(np.abs(gradient[~self.pressed(x, gradient)]).max(initial=0.0))


def descend(objective: Objective, start: Optimum, bounds: Bounds, iterations: int, settled: float = SETTLED) -> Optimum:
    """One run of L-BFGS-B, in coordinates whitened by the start's Hessian if it has one."""
    origin, bounded = start.x, bounds.within_reach(start.x, start.hessian)
    basis = np.eye(origin.size) if start.hessian is None else whitening(start.hessian, bounded)
    best_x, best = origin, start.here

    def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best_x, best
        x = np.clip(origin + basis @ z, bounds.lower, bounds.upper)
        there = objective(x) if z.any() else start.here
        if not (np.isfinite(there.value) and np.isfinite(there.gradient).all()):
            # A line search cannot interpolate through infinity. A finite wall makes it step back.
            return start.here.value + 1 + abs(start.here.value - best.value), np.zeros_like(z)
        if there.value <= best.value:
            best_x, best = x, there
        return there.value, basis.T @ there.gradient

    scale = np.where(bounded, np.diag(basis), 1.0)
    ends = (
        np.where(bounded, (end - origin) / scale, far) for end, far in ((bounds.lower, -np.inf), (bounds.upper, np.inf))
    )
    box = scipy.optimize.Bounds(*ends)
    options = {"maxiter": iterations, "maxfun": 3 * iterations, "maxcor": 60, "ftol": 1e-15, "gtol": settled}
    scipy.optimize.minimize(whitened, np.zeros(origin.size), jac=True, method="L-BFGS-B", bounds=box, options=options)
    slope = (basis.T @ best.gradient)[~bounds.pressed(best_x, best.gradient)]
    return Optimum(best_x, best, start.hessian, settled=bool(np.abs(slope).max(initial=0.0) <= 10 * settled))


def measure(objective: Objective, point: Optimum) -> Optimum:
    """The same point with its exact Hessian, or unchanged if its neighbours cannot be evaluated."""
    hessian, jacobian = differentiate(objective, point.x, point.here, point.hessian)
    return replace(point, hessian=hessian, jacobian=jacobian) if np.isfinite(hessian).all() else point


def search(objective: Objective, start: Optimum, bounds: Bounds, settled: float = SETTLED, rounds: int = 8) -> Optimum:
    """Alternate descent with fresh curvature until the gradient is small."""
    point = start if start.hessian is not None else descend(objective, start, bounds, iterations=60)
    for count in range(rounds):
        if fresh := count > 0 or point.hessian is None:
            point = measure(objective, point)
        before = point.here.value
        # A Hessian costs a gradient for each parameter. One that came from elsewhere is replaced sooner.
        point = descend(objective, point, bounds, max(100, point.x.size // (1 if fresh else 2)), settled)
        if point.settled or (count > 0 and before - point.here.value < 1e-9):
            break
    return point


def polish(objective: Objective, point: Optimum, bounds: Bounds, tolerance: float) -> Optimum:
    """Newton steps with the point's Hessian. They read only the gradient, so rounding in the value cannot stop them."""
    if point.hessian is None:
        return point
    x, here = point.x, point.here
    free = ~bounds.pressed(x, here.gradient)
    curvature = point.hessian[np.ix_(free, free)]
    inverse = np.linalg.inv(
        curvature if np.linalg.eigvalsh(curvature).min(initial=1) > 1e-6 else make_positive(curvature)
    )
    for _ in range(12):
        gradient = here.gradient[free]
        if np.abs(gradient).max(initial=0.0) <= tolerance:
            break
        moved = x.copy()
        moved[free] -= inverse @ gradient
        moved = np.clip(moved, bounds.lower, bounds.upper)
        there = objective(moved)
        closer = there.gradient[free] @ inverse @ there.gradient[free] < gradient @ inverse @ gradient
        if not (closer and there.value <= here.value + 1e-5):
            break
        x, here = moved, there
    # The Hessian still describes a point that moved by a small part of a standard deviation.
    shift = (x - point.x)[free]
    return replace(point, x=x, here=here, jacobian=point.jacobian if abs(shift @ curvature @ shift) < 1e-4 else None)


def minimise(objective: Objective, start: Optimum, bounds: Bounds, tolerance: float, exact: bool = True) -> Optimum:
    """Search until the largest gradient is well under `tolerance`. With `exact`, end with the Hessian at that point."""
    point = start
    for _ in range(3):
        point = search(objective, point, bounds)
        if not exact:
            point = polish(objective, point, bounds, tolerance / 100)
            if bounds.max_gradient(point.x, point.here.gradient) <= tolerance:
                return point
        point = polish(objective, measure(objective, point), bounds, tolerance / 100)
        if point.jacobian is not None and bounds.max_gradient(point.x, point.here.gradient) <= tolerance:
            return point
    return point if point.jacobian is not None else measure(objective, point)


def tethered(objective: Objective, anchor: np.ndarray, strength: float) -> Objective:
    """The objective plus a weak pull toward `anchor`, to keep early steps off the flat ends of saturating curves."""

    def pulled(x: np.ndarray) -> Evaluation:
        here, distance = objective(x), x - anchor
        return Evaluation(
            here.value + strength / 2 * distance @ distance, here.gradient + strength * distance, here.derived
        )

    return pulled
