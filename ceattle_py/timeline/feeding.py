"""Who can eat whom in each year: the inputs of predation, shared by the fit, its results and the projector."""

from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace, safe_ratio
from ceattle_py.processes.predation import SizePreference
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.schedules import Life
from ceattle_py.timeline.values import Values


class Preference(NamedTuple):
    """Of the predators that choose by size: (year, predator, prey) suitability, and their (year, group) share in it.

    Other food's suitability is 1 minus that share, whatever the sizes.
    """

    suitability: Array
    share: Array


class Overlap(NamedTuple):
    """(year, predator, prey) `factor` on suitability, and the share of suitability that is `diverted` to other food."""

    factor: Array
    diverted: Array


class Appetite(NamedTuple):
    """Inputs of predation that have a year axis first. The last three are None unless the model needs them.

    `sexes` holds, for each group as prey, how many sexes share one suitability between them.
    """

    weight: Array
    ration: Array
    other_food: Array
    preference: Preference | None
    overlap: Overlap | None
    sexes: Array | None


def appetite(values: Values, life: Life) -> Appetite:
    preference = _size_preference(values, life.weight)
    return Appetite(life.weight, life.ration, life.other_food, preference, _overlap(values), _sexes(values))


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


def _size_preference(values: Values, weight: Array) -> Preference | None:
    settings, groups = values.settings, values.plan.groups
    choosers = [
        name for name in values.plan.predators if isinstance(settings.species[name].suitability, SizePreference)
    ]
    if not choosers:
        return None
    rows, shares = [], {}
    for name, species in settings.species.items():
        sexes, ages = species.shape
        if name not in choosers:
            rows.append(np.zeros((values.years, sexes * ages, groups.size)))
            continue
        prefix = f"species.{name}.suitability"
        keys = [_vulnerability(name, prey) for prey in groups.names]
        vulnerability = [values.full(values.get(key, 0.0), species.shape) for key in keys]
        xp = namespace(weight, *vulnerability)
        share = xp.stack(vulnerability, axis=-1) / (1 + xp.stack(vulnerability).sum(axis=0))[..., None]
        parameters = {key: value[..., None] for key, value in values.of(prefix, species.suitability).items()}
        by_prey = []
        for number, prey in enumerate(groups.slices.values()):
            if keys[number] not in values:
                by_prey.append(np.zeros((values.years, sexes, ages, prey.stop - prey.start)))
                continue
            ratio = safe_ratio(groups.of(weight, name)[..., None], weight[:, None, None, prey])
            liking = species.suitability(weight_ratio=xp.where(ratio > 0, ratio, 1.0), **parameters)
            by_prey.append(share[..., number, None] * xp.where(ratio > 0, liking, 0.0))
        rows.append(namespace(*by_prey).concatenate(by_prey, axis=-1).reshape(values.years, sexes * ages, groups.size))
        shares[name] = share.sum(axis=-1)
    return Preference(namespace(*rows).concatenate(rows, axis=1), groups.join(shares, values.years))


def prey_measure(plan: Plan, mean: Array, weight: Array) -> Array:
    """What attracts predators: biomass, or under a type III response, biomass times numbers."""
    return mean * weight * (mean if plan.settings.predation.response == "type_3" else 1.0)


def on_prey(plan: Plan, now: Appetite) -> Appetite:
    """With each axis of groups as food cut down to the plan's prey."""
    preference = now.preference and now.preference._replace(suitability=of_prey(plan, now.preference.suitability))
    overlap = None if now.overlap is None else Overlap._make(of_prey(plan, part) for part in now.overlap)
    sexes = None if now.sexes is None else of_prey(plan, now.sexes)
    return now._replace(weight=of_prey(plan, now.weight), preference=preference, overlap=overlap, sexes=sexes)


def effective_suitability(suitability: Array, now: Appetite) -> tuple[Array, Array]:
    """Suitability of prey and of other food, with size preferences added and overlap applied."""
    other, sexes = 1 - suitability.sum(axis=-1), 1.0
    if now.sexes is not None:
        sexes = now.sexes.reshape(-1, now.sexes.shape[-1])[0]
    if now.preference is not None:
        suitability, other = suitability + now.preference.suitability / sexes, other - now.preference.share
    if now.overlap is not None:
        suitability, other = suitability * now.overlap.factor, other + (suitability * now.overlap.diverted).sum(axis=-1)
    return suitability if now.sexes is None else suitability * sexes, other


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
