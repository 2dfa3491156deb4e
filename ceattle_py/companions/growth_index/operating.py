"""One replicate of an operating model: its history under the real catch, and the data that it yields."""

from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import double_precision, safe_ratio
from ceattle_py.assessment.data import Data
from ceattle_py.assessment.guards import guards
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.simulate import Seed, draw_deviations
from ceattle_py.companions.growth_index.design import Design, carried, link_blocks
from ceattle_py.companions.growth_index.scenarios import State, true_index
from ceattle_py.inference.parameters import FIXED, ParameterSet
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.timeline import schedules

CATCH_TOLERANCE, MOST_PASSES = 1e-3, 40
RARE = 1e-3
"""A length with under this share of a fleet's fish yields none to age."""


class Truth(NamedTuple):
    """`growth_index` runs over the fitted and projected years."""

    hindcast: Hindcast
    parameters: ParameterSet
    growth_index: np.ndarray


def operate(design: Design, state: State, seed: Seed) -> Truth:
    """Draw the index and every scored series of deviations, and fish the stock that results."""
    index = true_index(state, design.plain.years.size + design.years, seed)
    model = design.given(design.linked_model, index)
    links = {name: state.links[key] for key, name in link_blocks(design.linked, design.species).items()}
    parameters = draw_deviations(model, carried(design.blocks, model.parameters).with_values(links), seed)
    fished = taking_the_catch(model, parameters)
    # If the real catch wipes a prey out, its diet shares have no solution. The fitted F may still leave it alive.
    parameters = parameters if guarded(model, fished.full) else fished
    return Truth(Hindcast.at(model, parameters.full), parameters, index)


def guarded(model: Model, full: np.ndarray) -> bool:
    """Whether predation rests on a guard, as when a prey has died out."""
    with double_precision():
        return any(guards(model, model.report(full), model.values(model.parameters.split(full))))


def taking_the_catch(model: Model, parameters: ParameterSet) -> ParameterSet:
    """Scale each year's F until the model takes the input's catch, or F reaches `projection.max_f`.

    A fishery whose F has no yearly deviations on the log scale keeps its rates.
    """
    plan, data, years = model.plan, model.data, model.plan.settings.years.size
    series = {
        name: node.deviations
        for name in plan.settings.fleets
        if ("year", "catch", name) in data
        and (node := plan.nodes[f"fleets.{name}.fishing_mortality"]).scale == "log"
        and node.deviations
        and len(parameters.blocks[node.deviations].values) == years
    }

    def by_year(name: str, catch: np.ndarray) -> np.ndarray:
        return np.bincount(data["year", "catch", name], catch * data["scored", "catch", name], years)

    wanted = {name: by_year(name, np.exp(data["log_observed", "catch", name])) for name in series}
    full = parameters.full.copy()
    blocks = parameters.split(full)  # Views, so a change to one is a change to `full`.
    for _ in range(MOST_PASSES):
        report, values, largest = model.report(full), model.values(blocks), 0.0
        for name, key in series.items():
            ratio = safe_ratio(wanted[name], by_year(name, report["predicted", "catch", name]))
            room = safe_ratio(plan.settings.projection.max_f, schedules.fishing_rate(values, name))
            movable = (ratio > 0) & (parameters.blocks[key].ties.ravel() != FIXED)
            step = np.log(np.where(movable, np.minimum(ratio, room), 1.0))
            blocks[key] += step[:, None, None]
            largest = max(largest, np.abs(step).max())
        if largest < CATCH_TOLERANCE:
            break
    return parameters.with_values(blocks)


def aged_lengths(truth: Hindcast, model: Model) -> Data:
    """The masks of a model's ages at length, less the lengths that this truth has almost no fish of."""
    masks = {}
    for found in (found for found in model.samples if found.kind == "age_at_length"):
        with double_precision():
            gear = schedules.gear(truth.values, found.fleet)
        if gear.length_key is not None:
            numbers = model.plan.groups.of(truth.numbers, model.plan.settings.fleets[found.fleet].species)
            selected = gear.selectivity[..., None] if gear.at_length is None else gear.at_length
            lengths = (numbers[..., None] * gear.length_key * selected).sum(axis=2)
            lengths = (lengths[model.data["year", *found.key]] * found.sexes[:, :, None]).sum(axis=1)
            share = safe_ratio((lengths * model.data["length", *found.key]).sum(axis=1), lengths.sum(axis=1))
            masks["scored", *found.key] = model.data["scored", *found.key] * (share >= RARE)
    return masks
