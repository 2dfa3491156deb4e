"""One replicate of an operating model: its history under the real catch, and the data that it yields."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import double_precision, safe_ratio
from ceattle_py.assessment.catch_matching import catch_factors
from ceattle_py.assessment.guards import guards
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.simulate import draw_deviations
from ceattle_py.companions.growth_index.design import Design, carried, link_blocks
from ceattle_py.companions.growth_index.scenarios import State, true_index
from ceattle_py.ecosystem.samples import SampleSet
from ceattle_py.inference.parameters import FIXED, ParameterSet
from ceattle_py.inference.streams import Seed
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.timeline import schedules

CATCH_TOLERANCE = 1e-3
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
    plan, blocks, series = model.plan, parameters.split(), {}
    for name in model.data.catch:
        node = plan.nodes[f"fleets.{name}.fishing_mortality"]
        if node.scale == "log" and node.deviations and len(blocks[node.deviations]) == plan.settings.years.size:
            series[name] = node.deviations
    movable = {name: parameters.blocks[key].ties.ravel() != FIXED for name, key in series.items()}
    factors = catch_factors(model, parameters.full, movable, CATCH_TOLERANCE)
    return parameters.with_values({key: blocks[key].ravel() + np.log(factors[name]) for name, key in series.items()})


def aged_lengths(truth: Hindcast, model: Model) -> dict[SampleSet, np.ndarray]:
    """For each set of a model's ages at length, which samples are of lengths that this truth has enough fish of."""
    common = {}
    for key, samples in model.data.compositions.items():
        if samples.length is None:
            continue
        with double_precision():
            gear = schedules.gear(truth.values, key.fleet)
        if gear.length_key is not None:
            numbers = model.plan.groups.of(truth.numbers, model.plan.settings.fleets[key.fleet].species)
            selected = gear.selectivity[..., None] if gear.at_length is None else gear.at_length
            lengths = (numbers[..., None] * gear.length_key * selected).sum(axis=2)
            lengths = (lengths[samples.year] * samples.sexes[:, :, None]).sum(axis=1)
            common[key] = safe_ratio((lengths * samples.length).sum(axis=1), lengths.sum(axis=1)) >= RARE
    return common


def scoring_only(model: Model, kept: Mapping[SampleSet, np.ndarray]) -> Model:
    """A copy that scores only these samples of the sets that are named."""
    sets = model.data.compositions
    return model.with_data(
        compositions={
            key: samples._replace(scored=samples.scored * kept.get(key, 1.0)) for key, samples in sets.items()
        }
    )
