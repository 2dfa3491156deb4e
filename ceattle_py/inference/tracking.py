"""Follow an optimum as data are added, carrying its curvature along so that each refit takes few evaluations."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ceattle_py.inference.curvature import STEP, Evaluation, Objective, counted_in, evaluate_all
from ceattle_py.inference.optimise import Bounds, Optimum, descend
from ceattle_py.inference.parameters import ParameterSet

CLOSE_ENOUGH = 2e-3
"""The gradient per standard deviation at which a refit ends. What is left is far below the sampling error."""
GUESS = 10.0
"""The curvature of a parameter that has not been measured."""


@dataclass(frozen=True, eq=False)
class Track:
    """An optimum of the named parameters, and a positive definite guide to its Hessian."""

    names: Sequence[str]
    x: np.ndarray
    hessian: np.ndarray

    def extended(self, names: Sequence[str], x: np.ndarray) -> tuple["Track", np.ndarray]:
        """The same over other parameters, and which of those are new. They take their value from `x`."""
        places = {name: position for position, name in enumerate(self.names)}
        place = np.array([places.get(name, -1) for name in names])
        new = place < 0
        hessian = self.hessian[np.ix_(place, place)] * np.outer(~new, ~new) + np.diag(GUESS * new)
        return Track(names, np.where(new, x, self.x[place]), hessian), new


def updated(hessian: np.ndarray, steps: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The block BFGS update: the matrix closest to `hessian` that turns (x, k) `steps` into these gradient `changes`.

    Directions without clear upward curvature are passed over, so it stays positive definite (Schnabel 1983).
    """
    product = steps.T @ changes
    values, vectors = np.linalg.eigh((product + product.T) / 2)
    kept = values > 1e-10 * max(values[-1], 0.0)
    steps, changes, pushed = steps @ vectors[:, kept], changes @ vectors[:, kept], hessian @ steps @ vectors[:, kept]
    return hessian + (changes / values[kept]) @ changes.T - pushed @ np.linalg.solve(steps.T @ pushed, pushed.T)


def follow(objective: Objective, parameters: ParameterSet, start: Track, stale: np.ndarray) -> Track | None:
    """The optimum near `start`, or None if it is not reached. Curvature in the `stale` parameters is measured first."""
    if ((units := parameters.units) != 1).any():
        square = np.outer(units, units)
        start = Track(start.names, start.x / units, start.hessian * square)
        track = follow(counted_in(objective, units), parameters.in_units(), start, stale)
        return track and Track(track.names, track.x * units, track.hessian / square)
    here, hessian = objective(start.x), start.hessian
    if not (np.isfinite(here.value) and np.isfinite(here.gradient).all()):
        return None
    steps = np.eye(start.x.size)[:, stale] * STEP / np.sqrt(np.diag(hessian)[stale])
    changes = np.array([there.gradient - here.gradient for there in evaluate_all(objective, start.x + steps.T)]).T
    if stale.any() and np.isfinite(changes).all():
        hessian = updated(hessian, steps, changes)
    visited = [(start.x, here)]

    def recorded(x: np.ndarray) -> Evaluation:
        visited.append((x, objective(x)))
        return visited[-1][1]

    bounds = Bounds(parameters.lower, parameters.upper)
    optimum = descend(recorded, Optimum(start.x, here, hessian), bounds, 150, CLOSE_ENOUGH)
    if not optimum.settled:
        return None
    # The search has measured the curvature along its own path, which is where the guide was most wrong.
    for (before, was), (after, now) in pairwise(point for point in visited if np.isfinite(point[1].value)):
        hessian = updated(hessian, (after - before)[:, None], (now.gradient - was.gradient)[:, None])
    return Track(start.names, optimum.x, hessian)
