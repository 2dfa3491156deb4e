"""A Fit at parameter values that are known, with no search."""

import numpy as np

from ceattle_py.assessment.model import Model
from ceattle_py.assessment.outputs import result
from ceattle_py.assessment.simulate import draw_data
from ceattle_py.inference.estimate import Estimate
from ceattle_py.inference.verdict import Verdict
from ceattle_py.processes.predation import MOST_M2


def without_gradient(ecosystem, mode=None, last_year=None, like=None):
    """A Model that gives its objective and report but no gradient, and so compiles several times faster."""
    model = Model(ecosystem, mode or ecosystem.default_mode, last_year, like)
    model.active = ()
    return model


def fit_at(model, blocks):
    """The Fit of a model with these working values. Blocks that are left out keep their own."""
    parameters = model.parameters.with_values(
        {name: blocks[name] for name in model.parameters.blocks if name in blocks}
    )
    objective = float(model.report(parameters.full).objective)
    return result(model, parameters, Estimate(parameters.free, objective, Verdict(0.0, ()), None))


def true_fit(template, seed):
    """A template at random deviations and F, with data that are drawn from those."""
    model, rng = without_gradient(template), np.random.default_rng(seed)
    start = model.parameters.with_values(
        {
            name: np.full(block.values.shape, np.log(0.15) if "fishing_mortality" in name else 0.0)
            for name, block in model.parameters.blocks.items()
            if name.endswith(".deviations")
        }
    )
    blocks = start.split(start.expand(start.free + rng.normal(0, 0.1, start.size)))
    predation = model.report(start.with_values(blocks).full).predation
    if predation is not None and not (predation.residual < 1e-9 and predation.m2.max() < MOST_M2):
        # The predators eat their prey up, so the equations have no solution. With fewer in their stomachs they do.
        diet = template.table("diet")
        assert diet["proportion"].max() > 0.005, "Predation has no solution even with almost no prey in the diet."
        return true_fit(template.with_tables(diet=diet.assign(proportion=diet["proportion"] / 3)), seed)
    ecosystem = draw_data(model, start.with_values(blocks).full, seed)
    return fit_at(without_gradient(ecosystem), blocks)
