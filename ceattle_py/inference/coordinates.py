"""Coordinates in which a posterior is close to a standard normal.

From the sampler's z to the parameters there are three steps: an affine map, the map onto the bounds, and a stretch of
each deviation with its estimated sd. Any choice of them leaves the posterior the same; a good one makes it quick.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace
from ceattle_py.errors import InputError
from ceattle_py.inference.bounds_map import BoundsMap
from ceattle_py.inference.curvature import Evaluation
from ceattle_py.inference.estimate import ROUGH, holding
from ceattle_py.inference.optimise import Bounds, Optimum, measure, search, tethered

NO_SD = -1
LEAST_CURVATURE = 1e-2
VARIANCE_SPREAD = 0.3
"""The widest first guess at the sd of a variance parameter. Tuning corrects it."""


class Hierarchy(NamedTuple):
    """Which parameters describe the spread of others, and for each deviation the place and multiplier of its ln sd."""

    variances: np.ndarray
    sd_of: np.ndarray
    multiplier: np.ndarray

    @classmethod
    def none(cls, size: int) -> "Hierarchy":
        return cls(np.zeros(size, dtype=bool), np.full(size, NO_SD), np.ones(size))


class Warp(NamedTuple):
    """The steps after the affine one. A deviation is multiplied by (sd / its `reference`) to the `power`.

    A power of 0 is the centred form, best when the data fix the deviation. 1 is the non-centred form, best when they
    do not (Papaspiliopoulos, Roberts and Skold 2007).
    """

    bounds: BoundsMap
    sd_of: Array
    reference: Array
    power: Array

    def __call__(self, unbounded: Array) -> tuple[Array, Array]:
        """The (..., parameter) values, and the log determinant of the map."""
        x, log_slope = self.bounds.inside(unbounded)
        stretch = self.power * (x[..., self.sd_of] - self.reference)
        return x * namespace(x).exp(stretch), (log_slope + stretch).sum(axis=-1)


class Coordinates(NamedTuple):
    centre: Array
    root: Array
    warp: Warp

    def unbounded(self, z: Array) -> Array:
        return self.centre + self.root @ z


def approximate(
    potential: Callable[[np.ndarray, Warp], Evaluation], start: np.ndarray, bounds: BoundsMap, hierarchy: Hierarchy
) -> Coordinates:
    """Coordinates from the mode and Hessian of the potential of the unbounded values, searched for from `start`.

    The map's slope pushes that mode off every bound, and gives curvature where the data give none. Variances stay at
    their start, because their joint mode with the deviations is nowhere near their bulk.
    """
    held, size = hierarchy.variances, start.size
    centred = Warp(bounds, hierarchy.sd_of, np.zeros(size), np.zeros(size))
    objective = tethered(lambda unbounded: potential(unbounded, centred), start, LEAST_CURVATURE)
    conditional = holding(objective, start, held)
    if not np.isfinite(conditional(start).value):
        raise InputError("The posterior cannot be evaluated near the estimates. Sample from a fit that has converged.")
    open_space = Bounds(np.full(size, -np.inf), np.full(size, np.inf))
    point = search(conditional, measure(conditional, Optimum(start, conditional(start))), open_space, ROUGH)
    centre = np.where(held, start, point.x)
    hessian = measure(objective, Optimum(centre, objective(centre), point.hessian)).hessian
    root = _root(np.eye(size) if hessian is None else hessian, held)

    x, log_slope = bounds.inside(centre)
    scaled = hierarchy.sd_of != NO_SD
    reference = np.where(scaled, x[hierarchy.sd_of], 0.0)
    # The share of its prior variance that a deviation keeps is how closely its spread follows its sd.
    kept = (root[:, ~held] ** 2).sum(axis=1) / (hierarchy.multiplier * np.exp(reference)) ** 2
    power = np.where(scaled, np.minimum(kept, 1.0), 0.0)
    # The stretch now does part of what the affine map did when an sd moved.
    slope = np.exp(log_slope) * np.sign(bounds.span)
    root -= (power * x * slope[hierarchy.sd_of])[:, None] * root[hierarchy.sd_of]
    return Coordinates(centre, root, Warp(bounds, hierarchy.sd_of, reference, power))


def _root(hessian: np.ndarray, held: np.ndarray) -> np.ndarray:
    """R with R R' a covariance. Each `held` parameter has a column of its own, in which the others' mode follows it."""
    rest, root = ~held, np.zeros_like(hessian)
    values, vectors = np.linalg.eigh(hessian[np.ix_(rest, rest)])
    # The symmetric root keeps each z nearest its own parameter, so tuning their scales can mend a skewed one.
    inner = (vectors / np.sqrt(np.maximum(np.abs(values), LEAST_CURVATURE))) @ vectors.T
    coupling = inner @ hessian[np.ix_(rest, held)]
    spread = np.maximum(np.diag(hessian)[held] - (coupling**2).sum(axis=0), VARIANCE_SPREAD**-2) ** -0.5
    root[np.ix_(rest, rest)] = inner
    root[np.ix_(rest, held)] = -inner @ coupling * spread
    root[np.ix_(held, held)] = np.diag(spread)
    return root
