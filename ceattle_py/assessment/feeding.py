"""Who can eat whom in each year: the inputs of predation, shared by the fit, its results and the projector."""

from typing import NamedTuple

from ceattle_py.arrays import Array
from ceattle_py.assessment.plan import Plan
from ceattle_py.assessment.schedules import Life, size_preference
from ceattle_py.assessment.values import Values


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


def effective_suitability(suitability: Array, now: Appetite) -> tuple[Array, Array]:
    """Suitability of prey and of other food, with size preferences added and overlap applied."""
    other = 1 - suitability.sum(axis=-1)
    if now.preference is not None:
        suitability, other = suitability + now.preference[0], other - now.preference[1]
    if now.overlap is not None:
        suitability, other = suitability * now.overlap, other + (suitability * (1 - now.overlap)).sum(axis=-1)
    return suitability, other
