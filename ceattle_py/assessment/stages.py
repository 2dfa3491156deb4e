"""The cold start of a model with seasons that gives a single-species M, in the stages of SMS.

The stocks are fitted alone, then what only stomachs determine, and then predation comes in by steps. Such a likelihood
can have several optima, and this leads to the one beside the single-species fit.
"""

import numpy as np

from ceattle_py.assessment.model import Model
from ceattle_py.inference.curvature import Evaluation, Objective, counted_in, rescaled_matrix
from ceattle_py.inference.estimate import ROUGH, approach
from ceattle_py.inference.optimise import Bounds, Optimum, descend, search, tethered
from ceattle_py.inference.parameters import ParameterSet

APPETITES = (0.3, 0.6, 1.0)
FIRM_TETHER = 10.0
"""Firm enough that the misfit of each new step cannot throw a stock to another optimum."""


def has_stages(model: Model, parameters: ParameterSet) -> bool:
    """A variance of deviations must be held in a cold start, which these stages do not do."""
    diets = model.data.diets
    return diets is not None and diets.stand_in is not None and not parameters.has_role("variance").any()


def staged_start(model: Model, parameters: ParameterSet) -> Optimum:
    units, counted = parameters.units, parameters.in_units()
    bounds = Bounds(counted.lower, counted.upper)

    def objective(appetite: float, stomachs: bool = True) -> Objective:
        return counted_in(model.objective(parameters, appetite, stomachs), units)

    def onward(goal: Objective, point: Optimum, iterations: int) -> Optimum:
        return descend(goal, Optimum(point.x, goal(point.x), point.hessian), bounds, iterations, ROUGH)

    alone = objective(0.0, stomachs=False)
    near = onward(alone, approach(alone, counted), 300)
    start = near = _only(objective(0.0), near, near.here.gradient == 0, bounds)
    for appetite in APPETITES:
        near = onward(tethered(objective(appetite), start.x, FIRM_TETHER), near, 60)
    return Optimum(
        near.x * units, model.objective(parameters)(near.x * units), rescaled_matrix(near.hessian, 1 / units)
    )


def _only(objective: Objective, point: Optimum, free: np.ndarray, bounds: Bounds) -> Optimum:
    """Search over the `free` parameters alone. Their curvature takes its place in the point's."""
    if not free.any():
        return point
    x = point.x.copy()

    def of_free(values: np.ndarray) -> Evaluation:
        moved = point.x.copy()
        moved[free] = values
        here = objective(moved)
        return Evaluation(here.value, here.gradient[free])

    best = search(of_free, Optimum(x[free], of_free(x[free])), Bounds(bounds.lower[free], bounds.upper[free]), ROUGH)
    x[free], hessian = best.x, None if point.hessian is None else point.hessian.copy()
    if hessian is not None and best.hessian is not None:
        hessian[np.ix_(free, free)] = best.hessian
    return Optimum(x, objective(x), hessian)
