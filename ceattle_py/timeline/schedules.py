"""Schedules: what follows from the parameters and inputs of a year, before any fish are counted.

They are never carried forward by themselves. The same equations give them in every year, on JAX or numpy arrays.
"""

from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace, safe_ratio
from ceattle_py.ecosystem import grids
from ceattle_py.errors import spans
from ceattle_py.processes.growth import CohortLengthGrowth
from ceattle_py.processes.length import over_lengths
from ceattle_py.processes.predation import LEAST_OTHER_FOOD, other_food_at_size
from ceattle_py.processes.selectivity import Selecting
from ceattle_py.timeline.sizes import at_every_age, body_size, mid_lengths
from ceattle_py.timeline.values import Values

FEMALES = np.array([[1.0], [0.0]])
"""(sex, 1): picks them out of two sexes."""


class Life(NamedTuple):
    """(year, group) schedules of all species. Weights are kg/fish, ration kg/fish/yr, M1 1/yr and other food t.

    From values by step they are (step, group). Otherwise weights and given numbers are those of a group's first season,
    and rates are the year's.
    """

    weight: Array
    spawning_weight: Array
    """Weight of mature females per fish of the group."""
    m1: Array
    ration: Array
    other_food: Array
    given_numbers: Array
    """[thousands], and 0 for the species whose numbers are modelled."""
    recruit_share: Array
    """The share of its species' recruits that enters each group."""
    inside: Array
    """The share of the group that is where predation happens."""


class Gear(NamedTuple):
    """One fleet's (year, sex, age) schedules. `length_key` adds a length axis, and is of the whole stock.

    `at_length` is its selectivity by (year, sex, 1, length), if it selects by length.
    """

    selectivity: Array
    weight: Array
    length_key: Array | None
    at_length: Array | None = None


def life(values: Values) -> Life:
    if values is values.steps:
        return _life_by_step(values)
    calendar, by_step = values.plan.calendar, life(values.steps)
    return Life(
        calendar.on_entry(by_step.weight),
        calendar.total(by_step.spawning_weight),
        calendar.mean(by_step.m1),
        calendar.mean(by_step.ration),
        calendar.mean(by_step.other_food),
        calendar.first(by_step.given_numbers),
        calendar.total(by_step.recruit_share),
        calendar.mean(by_step.inside),
    )


def _life_by_step(values: Values) -> Life:
    if values is values.annual:
        return _joined(values)
    return values.remembered("life", lambda: _in_their_seasons(values, _joined(values)))


def _in_their_seasons(values: Values, all_year: Life) -> Life:
    """Spawning and recruitment happen in one season, and so does the arrival of numbers that are given by year."""
    calendar, groups = values.plan.calendar, values.plan.groups
    spawning = calendar.only_in(calendar.spawning[groups.species], calendar.once_present(all_year.spawning_weight))
    given = all_year.given_numbers
    return all_year._replace(
        spawning_weight=spawning,
        m1=calendar.once_present(all_year.m1),
        ration=calendar.once_present(all_year.ration),
        given_numbers=namespace(given).where(refilled(values), given, calendar.only_in(0, given)),
        recruit_share=calendar.only_in(calendar.entry, all_year.recruit_share),
    )


def refilled(values: Values) -> np.ndarray:
    """(group,) whether its numbers are given for every season, so that none are carried from one to the next."""
    groups = values.plan.groups
    return np.array([values.has_seasons("numbers", name) for name in groups.names])[groups.species]


def _joined(values: Values) -> Life:
    by_species = {name: _life_of(values, name) for name in values.settings.species}
    groups = values.plan.groups
    return Life._make(
        groups.join({name: getattr(schedules, field) for name, schedules in by_species.items()}, values.years)
        for field in Life._fields
    )


def _life_of(values: Values, name: str) -> Life:
    """One species' schedules, which broadcast to (year, sex, age)."""
    species, prefix = values.settings.species[name], f"species.{name}"
    weight, age = body_size(values, name).weight, species.ages[None, None, :] * 1.0
    m1 = species.mortality(age=age, weight=weight, **values.of(f"{prefix}.mortality", species.mortality))
    m1 = at_every_age(values, m1, name, "mortality")
    if f"{prefix}.mortality.m1" in values:
        m1 = at_every_age(values, m1 * m1_trend(values, f"{prefix}.mortality.m1"), name, "mortality")
    ration = other_food = given_numbers = recruit_share = 0.0
    if name in values.plan.predators and species.ration is not None:
        foraging = values.table("foraging", name, default=1.0)
        eaten = species.ration(
            age=age, weight=weight, foraging=foraging, **values.of(f"{prefix}.ration", species.ration)
        )
        ration, other_food = at_every_age(values, eaten, name, "ration"), values[f"{prefix}.other_food"]
        if values.settings.predation.zero_other_food == "limit":
            other_food = other_food + LEAST_OTHER_FOOD * (other_food == 0)
        if species.other_food_exponent is not None:
            exponent = values[f"{prefix}.other_food_exponent"]
            other_food = other_food_at_size(other_food, weight, species.other_food_weight, exponent)
    if species.numbers == "given":
        given_numbers = values.table("numbers", name) * values[f"{prefix}.numbers_multiplier"]
    else:
        recruit_share = sex_shares(values, name) * (species.ages == species.first_age)
    spawning_weight, inside = _spawning_weight(values, name), values.table("inside", name, default=1.0)
    return Life(weight, spawning_weight, m1, ration, other_food, given_numbers, recruit_share, inside)


def m1_trend(values: Values, parameter: str) -> Array:
    """M1 in the biology table, as a multiple of the first year's, which is the parameter's own value."""
    owner = values.plan.root(parameter).removeprefix("species.").removesuffix(".mortality.m1")
    for column in ("m1", "m_single"):
        if (by_year := values.table(column, owner)) is not None:
            return safe_ratio(by_year, values.annual.over(range(1)).table(column, owner))
    return 1.0


def sex_shares(values: Values, name: str) -> Array:
    """The (year or 1, sex, 1) share of a species' recruits that is of each sex."""
    if values.settings.species[name].sexes == 1:
        return np.ones((1, 1, 1))
    female = values.table("female_fraction", name)[:, :, :1]
    return namespace(female).concatenate([female, 1 - female], axis=1)


def _spawning_weight(values: Values, name: str) -> Array:
    species = values.settings.species[name]
    size = body_size(values, name, species.spawning_month, spawners=True)
    females = values.table("female_fraction", name) if species.sexes == 1 else FEMALES
    if species.maturity is None:
        return size.weight * (values.table("maturity", name) * females)
    parameters = values.of(f"species.{name}.maturity", species.maturity)
    in_each_bin = species.maturity(
        length=mid_lengths(values.settings, name),
        weight=size.bin_weight,
        **{key: value[..., None] for key, value in parameters.items()},
    )
    # Length decides who is mature, except that recruits cannot be their own parents.
    return over_lengths(size.key, in_each_bin) * ((species.ages > species.first_age - species.lag) * females)


class Exposure(NamedTuple):
    """(year, group) shares of the year's F and of its M that act before spawning."""

    f: Array
    m: Array


def exposure(values: Values) -> Exposure | None:
    """None unless a table gives any. Where none does, F and M both act up to the species' spawning month."""
    columns, species = ("f_before_spawning", "m_before_spawning"), values.settings.species
    if not any(series.quantity in columns for series in values.inputs.tables):
        return None
    by_species = (
        {name: values.table(column, name, default=species[name].spawning_month / 12) for name in species}
        for column in columns
    )
    return Exposure._make(values.plan.groups.join(shares, values.years) for shares in by_species)


def spawning_month(values: Values, name: str) -> Array:
    """The months of natural mortality before a species spawns: one number, or (year, sex, age) from a table."""
    species, share = values.settings.species[name], values.table("m_before_spawning", name)
    return species.spawning_month if share is None else 12 * values.full(share, species.shape)


def first_spawning_month(values: Values, name: str) -> Array:
    """That of the first year, with no axis of years."""
    month = spawning_month(values.over(range(1)), name)
    return month[0] if np.ndim(month) else month


def fault(values: Values, life: Life) -> str | None:
    """A description of the first schedule that is negative or undefined, if any is."""
    years = values.settings.first_year + np.array(values.span)
    for label, schedule in life._asdict().items():
        wrong = ~np.isfinite(schedule) | (schedule < 0)
        for name, species in values.settings.species.items() if wrong.any() else ():
            if (cells := values.plan.groups.of(wrong, name)).any():
                return (
                    f"the {label.replace('_', ' ')} of {name} is negative or undefined at ages "
                    f"{spans(species.ages[cells.any(axis=(0, 1))])} in {spans(years[cells.any(axis=(1, 2))])}. "
                    "Check its parameters and covariates."
                )
    return None


def gear(values: Values, name: str) -> Gear:
    fleet, prefix = values.settings.fleets[name], f"fleets.{name}.selectivity"
    species, curve = values.settings.species[fleet.species], fleet.selectivity
    size = body_size(values, fleet.species, values.plan.months[name])
    weight, at_length = size.weight, None
    if fleet.measure == "ssb":
        selectivity = safe_ratio(_spawning_weight(values, fleet.species), weight)
    elif not isinstance(curve, Selecting):
        selectivity = values.table("selectivity", name)
    elif curve.form == "f_at_age":
        f, fbar = _f_at_age(values, name)
        selectivity = f / fbar
    elif curve.dimension == "age":
        selectivity = curve.selectivity(values.of(prefix, curve), species.ages, species.ages * 1.0)
    else:
        edges = np.array(species.length_bins)
        at_length = curve.selectivity(values.of(prefix, curve), edges, mid_lengths(values.settings, fleet.species))[
            :, :, None, :
        ]
        selectivity = over_lengths(size.key, at_length)
        if isinstance(species.growth, CohortLengthGrowth) or values.settings.lengths.fleet_weight == "selected":
            weight = safe_ratio(over_lengths(size.key, at_length * size.bin_weight), selectivity)
    if fleet.weight_series is not None:
        weight = values.table("weight", fleet.species, fleet.weight_series)
    return Gear(values.full(selectivity, species.shape), values.full(weight, species.shape), size.key, at_length)


def _f_at_age(values: Values, name: str) -> tuple[Array, Array]:
    """A fishery's (year, sex, age) F [1/yr] under the form `f_at_age`, and its (year, 1, 1) mean over `fbar_ages`."""
    fleet = values.settings.fleets[name]
    species, curve = values.settings.species[fleet.species], fleet.selectivity
    assert isinstance(curve, Selecting)

    def with_mean() -> tuple[Array, Array]:
        f = curve.selectivity(values.of(f"fleets.{name}.selectivity", curve), species.ages, species.ages * 1.0)
        first, last = np.subtract(species.averaged_ages, species.first_age)
        return f, f[:, :, first : last + 1].mean(axis=(1, 2), keepdims=True)

    return values.remembered(f"F at age of {name}", with_mean)


def fishing_rate(values: Values, name: str) -> Array:
    """A fishery's (year,) multiplier on its selectivity [1/yr], with its mean effort; 0 in years with no catch."""
    rate = values.yearly(values[f"fleets.{name}.fishing_mortality"]) * values.during(values.inputs.active[name])
    if values.settings.fleets[name].selectivity.form == "f_at_age":
        rate = rate * values.yearly(_f_at_age(values, name)[1])
    effort = values.table("effort", name)
    return rate if effort is None else rate * values.yearly(effort)


class Activity(NamedTuple):
    """One fleet by step: the (step, sex, age) `weight` of the fish that it meets [kg], and how hard it fishes.

    `intensity` multiplies a fishery's yearly F. It is 1 all year if fishing is even, and 0 before recruits arrive.
    """

    weight: Array
    intensity: Array


def activity(values: Values, name: str, yearly: Gear) -> Activity:
    """From values by year, and that fleet's gear."""
    steps, calendar, fleet = values.steps, values.plan.calendar, values.settings.fleets[name]
    species = values.settings.species[fleet.species]
    if fleet.weight_series is not None:
        weight = steps.table("weight", fleet.species, fleet.weight_series)
    elif yearly.length_key is None:
        weight = body_size(steps, fleet.species).weight
    else:
        weight = calendar.repeated(yearly.weight)
    present = grids.present(values.settings, species)[None, :, None, :] * 1.0
    intensity = calendar.steps(present, values.years) * steps.table("share", name, default=1.0)
    if values.has_seasons("effort", name):
        intensity = intensity * safe_ratio(steps.table("effort", name), calendar.repeated(values.table("effort", name)))
    if f"fleets.{name}.season_effects" in values:
        intensity = intensity * steps[f"fleets.{name}.season_effects"]
    return Activity(steps.full(weight, species.shape), steps.full(intensity, (1, species.ages.size)))


def fishing_by_step(values: Values, name: str, yearly: Gear, by_year: Array) -> Array:
    """A fishery's (step, sex, age) F [1/yr], from the (year, sex, age) F that it would have if it fished evenly."""
    if values is values.steps and values.table("share", name) is None:
        return by_year
    return values.plan.calendar.repeated(by_year) * activity(values, name, yearly).intensity
