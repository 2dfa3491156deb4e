"""Did a fit converge, which parameters are at fault if not, and how uncertain is it?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ceattle_py.inference.optimise import Bounds, Optimum

FLAT = 1e-4
"""Curvature below this (a standard error over 100 on the working scale) counts as none."""
VAGUE = 10.0


@dataclass(frozen=True)
class Verdict:
    """`failures` say why the fit did not converge. `cautions` deserve a look but do not fail it."""

    max_gradient: float
    failures: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        return not self.failures

    def __str__(self) -> str:
        head = "Converged" if self.converged else "NOT CONVERGED"
        return " ".join([f"{head} (largest gradient {self.max_gradient:.1e}).", *self.failures])


def flat_loadings(point: Optimum, bounds: Bounds) -> np.ndarray:
    """Each parameter's share, from 0 to 1, in the directions along which the objective does not curve upward."""
    loadings = np.zeros(point.x.size)
    if point.hessian is not None:
        free = ~bounds.pressed(point.x, point.here.gradient)
        values, vectors = np.linalg.eigh(point.hessian[np.ix_(free, free)])
        loadings[free] = (vectors[:, values < FLAT] ** 2).sum(axis=1)
    return loadings


def covariance(point: Optimum, bounds: Bounds) -> np.ndarray | None:
    """The inverse Hessian, with parameters on a bound held there, or None if there is no such thing."""
    if point.hessian is None or point.jacobian is None or flat_loadings(point, bounds).any():
        return None
    free = ~bounds.pressed(point.x, point.here.gradient)
    result = np.zeros_like(point.hessian)
    result[np.ix_(free, free)] = np.linalg.inv(point.hessian[np.ix_(free, free)])
    return result


def delta_method(jacobian: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Standard errors of quantities with this (quantity, parameter) Jacobian."""
    return np.sqrt(np.maximum(((jacobian @ covariance) * jacobian).sum(axis=1), 0.0))


def judge(point: Optimum, bounds: Bounds, names: Sequence[str], tolerance: float, exact: bool = True) -> Verdict:
    """Check the gradient and, with `exact`, the Hessian."""
    gradient = point.here.gradient
    if not (np.isfinite(point.here.value) and np.isfinite(gradient).all()):
        return Verdict(np.nan, ("The objective could not be computed. Check the starting values and the units.",))
    pressed = bounds.pressed(point.x, gradient)
    steepness = np.where(pressed, 0.0, np.abs(gradient))
    failures, cautions = [], []
    if (steepness > tolerance).any():
        failures.append(f"The gradient exceeds {tolerance:g} for {_worst(names, steepness, tolerance)}.")
    if exact and point.jacobian is None:
        failures.append("The Hessian could not be computed, so there are no standard errors.")
    elif exact and (loadings := flat_loadings(point, bounds)).any():
        failures.append(
            f"The Hessian is not positive definite, so there are no standard errors. The data do not determine "
            f"{_worst(names, loadings, loadings.max() / 10)}. Fix them, share them or give them a prior."
        )
    if pressed.any():
        cautions.append(f"On a bound, and held there for standard errors: {_worst(names, pressed * 1.0, 0)}.")
    spread = covariance(point, bounds)
    if spread is not None and (np.diag(spread) > VAGUE**2).any():
        vague = _worst(names, np.diag(spread), VAGUE**2)
        cautions.append(f"Barely determined (standard error over {VAGUE:g} on the scale of estimation): {vague}.")
    return Verdict(float(steepness.max(initial=0.0)), tuple(failures), tuple(cautions))


def _worst(names: Sequence[str], scores: np.ndarray, threshold: float, shown: int = 6) -> str:
    ranked = [names[place] for place in np.argsort(-scores, kind="stable") if scores[place] > threshold]
    return ", ".join(ranked[:shown]) + (f" and {len(ranked) - shown} more" if len(ranked) > shown else "")
