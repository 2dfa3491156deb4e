"""A Fit at parameter values that are known, with no search."""

import numpy as np

import ceattle_py as ct
from ceattle_py.assessment import states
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


def _hardier(template):
    """For a draw whose prey are eaten up, so that its equations have no solution: fewer are eaten, or more born."""
    diet, settings = template.table("diet"), template.given
    if diet["proportion"].max() > 0.005:
        return template.with_tables(diet=diet.assign(proportion=diet["proportion"] / 3))
    settings["species"]["prey"]["recruitment"]["alpha"]["value"] *= 2
    return ct.Ecosystem(settings, template.tables)


def with_process_errors(model, blocks, errors):
    """The blocks, with the numbers that these (year, group) errors lead to if numbers are states."""
    parameters = model.parameters.with_values({name: blocks[name] for name in blocks.keys() & model.parameters.blocks})
    settled = states.with_errors(model, parameters, errors, passes=300).split()
    return blocks | {key: settled[key] for key in map(states.state_block, model.plan.settings.with_process_error)}


def true_fit(template, seed):
    """A template at random deviations, process errors and F, with data that are drawn from those."""
    model, rng = without_gradient(template), np.random.default_rng(seed)
    start = model.parameters.with_values(
        {
            name: np.full(block.values.shape, np.log(0.15) if "fishing_mortality" in name else 0.0)
            for name, block in model.parameters.blocks.items()
            if name.endswith(".deviations")
        }
    )
    blocks = start.split(start.expand(start.free + rng.normal(0, 0.1, start.size)))
    report = model.report(start.with_values(blocks).full)
    if template.settings.with_process_error:
        # The starting states come from placeholders, and could be eaten up.
        steady = states.with_numbers(model.plan, start.with_values(blocks), report.numbers[[0] * len(report.numbers)])
        blocks = with_process_errors(model, steady.split(), rng.normal(0, 0.1, report.numbers.shape))
        report = model.report(start.with_values(blocks).full)
    solved = report.predation is None or (report.predation.residual < 1e-9 and report.m2.max() < MOST_M2)
    if not solved or (model.mode == "multi" and report.series[0].min() < 100):
        return true_fit(_hardier(template), seed)
    ecosystem = draw_data(model, start.with_values(blocks).full, seed)
    return fit_at(without_gradient(ecosystem), blocks)
