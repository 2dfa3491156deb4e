"""Who can eat whom in each step: the inputs of predation, shared by the fit, its results and the projector."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace, safe_ratio
from ceattle_py.processes.predation import SizePreference, diet_shares
from ceattle_py.timeline import windows
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.schedules import Life
from ceattle_py.timeline.values import Values


class Preference(NamedTuple):
    """Of the predators that choose by size. Their suitability is `liking` times the `strength` for that prey's species.

    Attributes
    ----------
    liking : (step, group, prey), from their sizes
    strength : (step, group, eaten species), from vulnerability and any overlap by season
    share, other : (step, group). Other food's suitability is `other` times 1 minus that share, whatever the sizes
    """

    liking: Array
    strength: Array
    share: Array
    other: Array


class Overlap(NamedTuple):
    """(step, predator, prey) `factor` on suitability, and the share of suitability that is `diverted` to other food."""

    factor: Array
    diverted: Array


class Appetite(NamedTuple):
    """Inputs of predation that have an axis of steps first. The last four are None unless the model needs them.

    Attributes
    ----------
    weight, ration : of a prey, and of a predator, each times the share that is inside
    sexes : for each group as prey, how many sexes share one suitability between them
    present : for each group as prey, 0 before it has recruited
    """

    weight: Array
    ration: Array
    other_food: Array
    preference: Preference | None
    overlap: Overlap | None
    sexes: Array | None
    present: Array | None


def appetite(values: Values, life: Life, prey_only: bool = False) -> Appetite:
    """From values and schedules by step. With `prey_only`, each axis of groups as food has only the plan's prey."""
    plan = values.plan

    def as_food(by_group: Array) -> Array:
        return of_prey(plan, by_group) if prey_only and by_group is not None else by_group

    weight, ration, overlap = life.weight, life.ration, _overlap(values)
    if any(series.quantity == "inside" for series in values.inputs.tables):
        weight, ration = weight * life.inside, ration * life.inside
    present = None if plan.calendar.present.all() else np.tile(plan.calendar.present, (values.annual.years, 1))
    return Appetite(
        as_food(weight),
        ration,
        life.other_food,
        _size_preference(values, life.weight, as_food(life.weight), as_food(plan.groups.species)),
        overlap and Overlap._make(map(as_food, overlap)),
        as_food(_sexes(values)),
        as_food(present),
    )


def _sexes(values: Values) -> np.ndarray | None:
    """Suitabilities are summed over groups, so two sexes must not count twice where one would count once."""
    options, sexes = values.settings.predation, 1 / np.diag(values.plan.groups.over_sexes)
    as_one = options.unsexed_prey == "split" and options.sex_split == "by_biomass"
    return np.tile(sexes, (values.years, 1)) if as_one and sexes.max() > 1 else None


def _overlap(values: Values) -> Overlap | None:
    groups, pairs = values.plan.groups, values.inputs.usual_overlap
    if not pairs:
        return None
    place = np.zeros((len(groups.names),) * 2, dtype=int)
    factors, diverted = [np.ones(values.years)], [np.zeros(values.years)]
    for pair, usual in pairs.items():
        overlap = values.yearly(values.table(*pair))
        place[groups.names.index(pair.owner), groups.names.index(pair.label)] = len(factors)
        factors.append(overlap / (usual + (usual == 0)))
        diverted.append((1 - overlap) * (usual == 0))
    xp = namespace(*factors)
    return Overlap._make(
        groups.membership @ xp.stack(by_pair, axis=1)[:, place] @ groups.membership.T for by_pair in (factors, diverted)
    )


def _vulnerability(predator: str, prey: str) -> str:
    return f"species.{predator}.suitability.vulnerability.{prey}"


def choosers(plan: Plan) -> list[str]:
    """The predators that choose by size."""
    return [name for name in plan.predators if isinstance(plan.settings.species[name].suitability, SizePreference)]


def chosen_species(plan: Plan) -> list[str]:
    """The species that any of those eats."""
    return [
        prey for prey in plan.groups.names if any(_vulnerability(name, prey) in plan.nodes for name in choosers(plan))
    ]


def _seasonal_overlap(values: Values, prefix: str) -> Array:
    """(step or 1, 1 or sex, 1 or age), from the parameters whose names are this prefix and a season."""
    calendar = values.plan.calendar
    by_season = [values.annual.get(f"{prefix}.{season + 1}", None) for season in range(calendar.count)]
    if all(overlap is None for overlap in by_season):
        return 1.0
    xp = namespace(*by_season)
    by_season = xp.broadcast_arrays(*(np.ones((1, 1, 1)) if overlap is None else overlap for overlap in by_season))
    return calendar.steps(xp.stack(by_season, axis=1), values.annual.years)


class Taste(NamedTuple):
    """One predator's part of a Preference, with axes (step or 1, sex or 1, age or 1) first."""

    strength: Array
    share: Array
    other: Array


def taste(values: Values, name: str) -> Taste:
    def by_prey(parts: list[Array]) -> Array:
        xp = namespace(*parts)
        return xp.stack(
            xp.broadcast_arrays(*(part if np.ndim(part) else np.full((1, 1, 1), part) for part in parts)), -1
        )

    def compute() -> Taste:
        prefix, eaten = f"species.{name}.suitability", chosen_species(values.plan)
        strength, share = by_prey([values.get(_vulnerability(name, prey), 0.0) for prey in eaten]), np.zeros((1, 1, 1))
        if getattr(values.settings.species[name].suitability, "normalise", False):
            strength = strength / (1 + strength.sum(axis=-1, keepdims=True))
            share = strength.sum(axis=-1)
        overlaps = [_seasonal_overlap(values, f"{prefix}.overlap.{prey}") for prey in eaten]
        if any(map(np.ndim, overlaps)):
            strength = strength * by_prey(overlaps)
        return Taste(strength, share, np.ones((1, 1, 1)) * _seasonal_overlap(values, f"{prefix}.other_food_overlap"))

    return values.remembered(f"taste of {name}", compute)


def _size_preference(values: Values, weight: Array, prey_weight: Array, prey: np.ndarray) -> Preference | None:
    """`prey_weight` is (step, prey), and `prey` gives the species of each."""
    plan, groups = values.plan, values.plan.groups
    if not (tastes := {name: taste(values, name) for name in choosers(plan)}):
        return None
    liking = windows.within(values.inputs.windows, groups.species, prey, weight, prey_weight)
    if any(plan.settings.species[name].suitability.form != "flat" for name in tastes):
        curves = {name: _curve(values, name, groups.of(weight, name), prey_weight) for name in tastes}
        liking = liking * _by_group(values, curves, 0.0, prey.size)
    strength = _by_group(values, {name: own.strength for name, own in tastes.items()}, 0.0, len(chosen_species(plan)))
    share = groups.join({name: own.share for name, own in tastes.items()}, values.years)
    other = groups.join({name: tastes[name].other if name in tastes else 1.0 for name in groups.names}, values.years)
    return Preference(liking, strength, share, other)


def _curve(values: Values, name: str, weight: Array, prey_weight: Array) -> Array:
    """(step, sex, age, prey): a predator's preference for each size, before any window."""
    preference = values.settings.species[name].suitability
    parameters = {key: value[..., None] for key, value in values.of(f"species.{name}.suitability", preference).items()}
    ratio = safe_ratio(weight[..., None], prey_weight[:, None, None, :])
    return preference(weight_ratio=namespace(ratio).where(ratio > 0, ratio, 1.0), **parameters)


def _by_group(values: Values, by_species: Mapping[str, Array], default: float, width: int) -> Array:
    """(step, group, width) from arrays that broadcast to (step, sex, age, width)."""
    xp, parts = namespace(*by_species.values()), []
    for name, shape in values.plan.groups.shapes.items():
        whole = xp.broadcast_to(by_species.get(name, default), (values.years, *shape, width))
        parts.append(whole.reshape(values.years, -1, width))
    return xp.concatenate(parts, axis=1)


def prey_measure(plan: Plan, mean: Array, weight: Array) -> Array:
    """What attracts predators: biomass, or under a type III response, biomass times numbers."""
    return mean * weight * (mean if plan.settings.predation.response == "type_3" else 1.0)


def effective_suitability(plan: Plan, suitability: Array | None, now: Appetite) -> tuple[Array, Array]:
    """Suitability of prey and of other food, with size preferences added and overlap applied.

    `suitability` is the part that diets give, or None if every predator chooses by size.
    """
    other, sexes = 1.0 if suitability is None else 1 - suitability.sum(axis=-1), 1.0
    if now.sexes is not None:
        sexes = now.sexes.reshape(-1, now.sexes.shape[-1])[0]
    if now.preference is not None:
        eaten = plan.groups.membership[:, [plan.groups.names.index(name) for name in chosen_species(plan)]].T
        eaten = eaten if eaten.shape[-1] == now.weight.shape[-1] else of_prey(plan, eaten)
        by_size = now.preference.liking * (now.preference.strength @ eaten)
        by_size = by_size if now.sexes is None else by_size / sexes
        suitability = by_size if suitability is None else suitability + by_size
        other = (other - now.preference.share) * now.preference.other
    assert suitability is not None
    if now.overlap is not None:
        suitability, other = suitability * now.overlap.factor, other + (suitability * now.overlap.diverted).sum(axis=-1)
    return suitability if now.sexes is None else suitability * sexes, other


def yearly_diets(plan: Plan, suitability: Array, now: Appetite, abundance: Array, food: Array) -> Array:
    """(year, predator, prey) shares of all that is eaten in each year, from (step, group) abundance and food."""
    prey = abundance if abundance.shape[-1] == now.weight.shape[-1] else of_prey(plan, abundance)
    shares = diet_shares(effective_suitability(plan, suitability, now)[0], prey_measure(plan, prey, now.weight), food)
    if plan.calendar.count == 1:
        return shares
    eaten = (abundance * now.ration)[..., None]
    return safe_ratio(plan.calendar.total(shares * eaten), plan.calendar.total(eaten))


def with_prey(plan: Plan, diet: np.ndarray | None) -> Plan:
    """The plan with every group that a (..., predator, prey) diet has among its prey. Most old fish never are.

    Younger fish are taken along, so that a gap in the diet table does not call for another compilation.
    """
    if diet is None:
        return replace(plan, prey=())
    groups = plan.groups
    eaten: Array = (diet > 0).reshape(-1, groups.size).any(axis=0)
    for name, members in groups.slices.items():
        eaten[members] |= any(_vulnerability(predator, name) in plan.nodes for predator in plan.predators)
    eaten |= np.array(plan.prey) if len(plan.prey) == groups.size else False
    oldest = np.array([groups.age[members][eaten[members]].max(initial=-1) for members in groups.slices.values()])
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
