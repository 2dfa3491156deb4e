"""Who can eat whom in each year: the inputs of predation, shared by the fit, its results and the projector."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.schedules import Life, size_preference
from ceattle_py.timeline.values import Values


class Appetite(NamedTuple):
    """Inputs of predation that have a year axis first. The last two are None unless the model needs them."""

    weight: Array
    ration: Array
    other_food: Array
    preference: tuple[Array, Array] | None
    overlap: Array | None


def appetite(values: Values, life: Life) -> Appetite:
    groups, overlap = values.plan.groups, values.data.get("overlap")
    overlap = None if overlap is None else groups.membership @ overlap @ groups.membership.T
    ration = life.ration * values.data["appetite"]
    return Appetite(life.weight, ration, life.other_food, size_preference(values, life.weight), overlap)


def prey_measure(plan: Plan, mean: Array, weight: Array) -> Array:
    """What attracts predators: biomass, or under a type III response, biomass times numbers."""
    return mean * weight * (mean if plan.settings.predation.response == "type_3" else 1.0)


def on_prey(plan: Plan, now: Appetite) -> Appetite:
    """With each axis of groups as food cut down to the plan's prey."""
    preference = None if now.preference is None else (of_prey(plan, now.preference[0]), now.preference[1])
    overlap = None if now.overlap is None else of_prey(plan, now.overlap)
    return now._replace(weight=of_prey(plan, now.weight), preference=preference, overlap=overlap)


def effective_suitability(suitability: Array, now: Appetite) -> tuple[Array, Array]:
    """Suitability of prey and of other food, with size preferences added and overlap applied."""
    other = 1 - suitability.sum(axis=-1)
    if now.preference is not None:
        suitability, other = suitability + now.preference[0], other - now.preference[1]
    if now.overlap is not None:
        suitability, other = suitability * now.overlap, other + (suitability * (1 - now.overlap)).sum(axis=-1)
    return suitability, other


def with_prey(plan: Plan, data: Mapping[Any, np.ndarray]) -> Plan:
    """The plan with every group that these data let be eaten among its prey. Most old fish never are.

    Younger fish are taken along, so that a gap in the diet table does not call for another compilation.
    """
    if not plan.predators:
        return replace(plan, prey=())
    groups = plan.groups
    eaten: Array = (data["diet"] > 0).reshape(-1, groups.size).any(axis=0)
    for prey_name, own in groups.slices.items():
        eaten[own] |= any(f"species.{x}.suitability.vulnerability.{prey_name}" in plan.nodes for x in plan.predators)
    eaten |= np.array(plan.prey) if len(plan.prey) == groups.size else False
    oldest = np.array([groups.age[own][eaten[own]].max(initial=-1) for own in groups.slices.values()])
    prey = groups.age <= oldest[groups.species]
    prey[0] = True  # Arrays with no prey at all would have no largest element.
    return replace(plan, prey=tuple(prey.tolist()))


def _runs(plan: Plan) -> list[tuple[bool, int, int]]:
    """Each stretch of groups that are all prey or all not, with its start and its length."""
    stretches = [(eaten, list(run)) for eaten, run in groupby(range(len(plan.prey)), plan.prey.__getitem__)]
    return [(eaten, run[0], len(run)) for eaten, run in stretches]


def of_prey(plan: Plan, by_group: Array) -> Array:
    """(..., prey) from (..., group). Slices, unlike a list of places, have a derivative that is quick."""
    parts = [by_group[..., start : start + size] for eaten, start, size in _runs(plan) if eaten]
    return namespace(by_group).concatenate(parts, axis=-1)


def of_groups(plan: Plan, by_prey: Array) -> Array:
    """(..., group) from (..., prey), with 0 for the rest."""
    xp, parts, taken = namespace(by_prey), [], 0
    for eaten, _, size in _runs(plan):
        parts.append(by_prey[..., taken : taken + size] if eaten else xp.zeros((*by_prey.shape[:-1], size)))
        taken += size * eaten
    return xp.concatenate(parts, axis=-1)
