"""Schedules: weight, ration, M1, selectivity and size preference by year.

The fit and the projector both get theirs here, the one on JAX arrays and the other on numpy arrays.
"""

from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace, safe_ratio
from ceattle_py.errors import InputError, spans
from ceattle_py.processes.growth import CohortLengthGrowth, IncrementGrowth, LengthGrowth, ObservedWeight, combine_sexes
from ceattle_py.processes.length import bin_midpoints, over_lengths, weight_at_length
from ceattle_py.processes.mortality import spawners_per_recruit
from ceattle_py.processes.predation import SizePreference
from ceattle_py.processes.recruitment import SteepnessCurve
from ceattle_py.processes.selectivity import Selecting
from ceattle_py.timeline.values import Values


class Life(NamedTuple):
    """(year, group) schedules of all species. Weights are kg/fish, ration kg/fish/yr, M1 1/yr and other food t."""

    weight: Array
    spawning_weight: Array
    """Weight of mature females per fish of the group."""
    m1: Array
    ration: Array
    other_food: Array


class Gear(NamedTuple):
    """One fleet's (year, sex, age) schedules. `length_key` adds a length axis, and is of the whole stock.

    `at_length` is its selectivity by (year, sex, 1, length), if it selects by length.
    """

    selectivity: Array
    weight: Array
    length_key: Array | None
    at_length: Array | None = None


def _shaped(values: Values, array: Array, name: str, role: str) -> Array:
    shape = values.settings.species[name].shape
    try:
        return values.full(array, shape)
    except ValueError:
        raise InputError(
            f"species.{name}.{role}: gave an array of shape {np.shape(array)}, which does not broadcast to "
            f"(year, sex, age) = {(values.years, *shape)}."
        ) from None


def body_size(
    values: Values, name: str, month: float = 0.0, role: str = "growth", spawners: bool = False
) -> tuple[Array, Array]:
    """Weight (year, sex, age), and the age-length key if growth is in length."""
    species, prefix = values.settings.species[name], f"species.{name}.{role}"
    growth, key = getattr(species, role), None
    if isinstance(growth, ObservedWeight):
        weight = values.data["weight", name, (spawners and growth.spawning_series) or growth.series]
    elif isinstance(growth, LengthGrowth):
        weight, key = growth.size(values.of(prefix, growth), species.ages, np.array(species.length_bins), month)
    elif isinstance(growth, CohortLengthGrowth):
        cohorts = values.remembered(
            prefix, lambda: growth.cohorts(values.earlier(species.ages.size - 1).of(prefix, growth), species.shape)
        )
        weight, key = values.remembered(
            f"{prefix} in month {month:g}",
            lambda: growth.size(values.of(prefix, growth), cohorts, np.array(species.length_bins), month),
        )
    elif isinstance(growth, IncrementGrowth):
        weight, _ = values.remembered(
            prefix,
            lambda: growth.size(values.earlier(species.ages.size - 1).of(prefix, growth), values.years, species.shape),
        )
    else:
        weight = growth(age=species.ages[None, None, :] * 1.0, **values.of(prefix, growth))
        if species.sexes == 1 and np.ndim(weight) == 3 and weight.shape[1] == 2:
            weight = combine_sexes(weight[:, :1], weight[:, 1:], values.data["female_fraction", name])
    return _shaped(values, weight, name, role), key


def _weight_at_length(values: Values, name: str, role: str = "growth") -> Array:
    species = values.settings.species[name]
    return weight_at_length(values.of(f"species.{name}.{role}", getattr(species, role)), species.length_bins)


def _spawning_weight(values: Values, name: str, role: str) -> Array:
    species = values.settings.species[name]
    weight, key = body_size(values, name, species.spawning_month, role, spawners=True)
    if species.maturity is not None:
        p = {key: x[..., None] for key, x in values.of(f"species.{name}.maturity", species.maturity).items()}
        each = species.maturity(
            length=bin_midpoints(species.length_bins), weight=_weight_at_length(values, name, role), **p
        )
        weight = values.full(over_lengths(key, each), species.shape)
    return weight * values.data["spawning_share", name]


def recruitment_arguments(values: Values, name: str, fitted: Life) -> dict[str, Array]:
    """The (year,) arguments of a species' recruitment equation. Steepness refers to the first `fitted` year and M1."""
    species, groups = values.settings.species[name], values.plan.groups
    arguments = values.of(f"species.{name}.recruitment", species.recruitment)
    if isinstance(species.recruitment, SteepnessCurve):
        m1, weight = (groups.of(x[0], name) for x in (fitted.m1, fitted.spawning_weight))
        phi = spawners_per_recruit(m1, values.data["recruit_share", name], weight, species.spawning_month)
        arguments = species.recruitment.coefficients(phi, **arguments)
    return {key: values.full(value, (1, 1)).ravel() for key, value in arguments.items()}


def growth_role(values: Values, name: str, projected: bool) -> str:
    return "projected_growth" if projected and values.settings.species[name].projected_growth else "growth"


def life(values: Values, projected: bool = False) -> Life:
    parts: list[dict[str, Array]] = [{} for _ in Life._fields]
    weight, spawning_weight, m1, ration, other_food = parts
    for name, species in values.settings.species.items():
        prefix, role, age = f"species.{name}", growth_role(values, name, projected), species.ages[None, None, :] * 1.0
        weight[name], _ = body_size(values, name, role=role)
        spawning_weight[name] = _spawning_weight(values, name, role)
        rate = species.mortality(age=age, weight=weight[name], **values.of(f"{prefix}.mortality", species.mortality))
        m1[name] = _shaped(values, rate, name, "mortality")
        if name in values.plan.predators and species.ration is not None:
            foraging = values.data.get(("foraging", name), 1.0)
            eaten = species.ration(
                age=age, weight=weight[name], foraging=foraging, **values.of(f"{prefix}.ration", species.ration)
            )
            ration[name], other_food[name] = _shaped(values, eaten, name, "ration"), values[f"{prefix}.other_food"]
    return Life(*(values.plan.groups.join(part, values.years) for part in parts))


def fault(values: Values, life: Life, years: np.ndarray) -> str | None:
    """A description of the first schedule that is negative or undefined, if any is."""
    for label, schedule in life._asdict().items():
        wrong = ~np.isfinite(schedule) | (schedule < 0)
        for name, species in values.settings.species.items() if wrong.any() else ():
            if (own := values.plan.groups.of(wrong, name)).any():
                return (
                    f"the {label.replace('_', ' ')} of {name} is negative or undefined at ages "
                    f"{spans(species.ages[own.any(axis=(0, 1))])} in {spans(years[own.any(axis=(1, 2))])}. "
                    "Check its parameters and covariates."
                )
    return None


def gear(values: Values, name: str) -> Gear:
    fleet = values.settings.fleets[name]
    species, curve = values.settings.species[fleet.species], fleet.selectivity
    weight, key = body_size(values, fleet.species, fleet.month)
    if fleet.weight_series is not None:
        weight = values.data["weight", fleet.species, fleet.weight_series]
    at_length = None
    if not isinstance(curve, Selecting):
        selectivity = values.data["selectivity", name]
    elif curve.dimension == "age":
        selectivity = curve.selectivity(
            values.of(f"fleets.{name}.selectivity", curve), species.ages, species.ages * 1.0
        )
    else:
        edges = np.array(species.length_bins)
        at_length = curve.selectivity(values.of(f"fleets.{name}.selectivity", curve), edges, bin_midpoints(edges))
        at_length = at_length[:, :, None, :]
        selectivity = over_lengths(key, at_length)
        if isinstance(species.growth, CohortLengthGrowth) and fleet.weight_series is None:
            weight = safe_ratio(over_lengths(key, at_length * _weight_at_length(values, fleet.species)), selectivity)
    return Gear(values.full(selectivity, species.shape), values.full(weight, species.shape), key, at_length)


def fishing_rate(values: Values, name: str) -> Array:
    """A fishery's (year,) multiplier on its selectivity [1/yr]; exactly 0 in years with no catch."""
    return values.full(values[f"fleets.{name}.fishing_mortality"], (1, 1)).ravel() * values.data["open", name]


def size_preference(values: Values, weight: Array) -> tuple[Array, Array] | None:
    """Suitability (year, predator, prey) of the predators that choose by size, and their (year, group) share in it.

    Other food's suitability is 1 minus that share, whatever the sizes.
    """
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
        keys = [f"{prefix}.vulnerability.{prey}" for prey in groups.names]
        vulnerability = [values.full(values.get(key, 0.0), species.shape) for key in keys]
        xp = namespace(weight, *vulnerability)
        share = xp.stack(vulnerability, axis=-1) / (1 + xp.stack(vulnerability).sum(axis=0))[..., None]
        p = {key: value[..., None] for key, value in values.of(prefix, species.suitability).items()}
        by_prey = []
        for number, prey in enumerate(groups.slices.values()):
            if keys[number] not in values:
                by_prey.append(np.zeros((values.years, sexes, ages, prey.stop - prey.start)))
                continue
            ratio = safe_ratio(groups.of(weight, name)[..., None], weight[:, None, None, prey])
            liking = species.suitability(weight_ratio=xp.where(ratio > 0, ratio, 1.0), **p)
            by_prey.append(share[..., number, None] * xp.where(ratio > 0, liking, 0.0))
        rows.append(namespace(*by_prey).concatenate(by_prey, axis=-1).reshape(values.years, sexes * ages, groups.size))
        shares[name] = share.sum(axis=-1)
    return namespace(*rows).concatenate(rows, axis=1), groups.join(shares, values.years)
