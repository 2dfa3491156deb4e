"""Survival, the catch equation, and natural mortality other than modelled predation (M1)."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from ceattle_py.arrays import Array, namespace, safe_ratio
from ceattle_py.processes.parameter import UNSET, Parameter, Prior, Slot
from ceattle_py.processes.process import Custom, Process

MortalityEstimate: TypeAlias = Literal["fixed", "by_species", "by_sex", "by_age"]


def mean_numbers(numbers: Array, z: Array) -> Array:
    """Mean abundance over a year, from start-of-year `numbers` and total mortality `z` [1/yr]."""
    xp = namespace(numbers, z)
    # Compiled expm1 takes six times as long as exp, so a series guards against rounding where z is small.
    small = z < 1e-4
    return numbers * xp.where(small, 1 - z / 2 + z * z / 6, (1 - xp.exp(-z)) / xp.where(small, 1.0, z))


def catch_at_age(numbers: Array, f: Array, z: Array) -> Array:
    """Fish caught in a year, in the unit of `numbers` (Baranov; Holsman and others 2021, Eq. T1.2)."""
    return f * mean_numbers(numbers, z)


def survivorship(z: Array, plus_group: bool = True) -> Array:
    """Equilibrium numbers per recruit along the last axis of `z` [1/yr]. A plus group keeps its own survivors."""
    xp = namespace(z)
    alive = xp.exp(z - xp.cumsum(z, axis=-1))
    if not plus_group:
        return alive
    return xp.concatenate([alive[..., :-1], alive[..., -1:] / -xp.expm1(-z[..., -1:])], axis=-1)


def spawning_biomass(numbers: Array, z: Array, spawning_weight: Array, month: Array) -> Array:
    """Spawning biomass [t] at each age, `month` months into the year.

    `numbers` are thousands at the start of the year; `spawning_weight` is kg of mature female per fish.
    """
    return numbers * namespace(z).exp(-z * month / 12) * spawning_weight


def surviving_to_spawn(f: Array, m: Array, f_share: Array, m_share: Array) -> Array:
    """The share of fish left once these shares of the year's `f` and `m` [1/yr] have acted, as ICES counts spawners."""
    return namespace(f, m, f_share).exp(-f_share * f - m_share * m)


def spawners_per_recruit(
    z: Array, share: Array, spawning_weight: Array, month: Array, plus_group: bool = True
) -> Array:
    """phi [t per thousand recruits] at equilibrium under (sex, age) mortality `z`, with recruits split by `share`."""
    return spawning_biomass(share * survivorship(z, plus_group), z, spawning_weight, month).sum()


def share_of_deaths_f(numbers: Array, f: Array, m1: Array, m2: Array, z: Array) -> Array:
    """A year's F as its Z times the catch's share of its deaths, as in the ICES multispecies key runs.

    Each argument is (year, season, group): numbers at the start of the season, and that season's mortality. Deaths by
    predation are taken from those numbers, and the others from the season's mean.
    """
    mean = mean_numbers(numbers, z)
    caught = (f * mean).sum(axis=1)
    return z.sum(axis=1) * safe_ratio(caught, caught + (m1 * mean + m2 * numbers).sum(axis=1))


class ResidualMortality(Process):
    """M1 [1/yr], fixed at or starting from the `biology` table."""

    goes_on = "derived"
    form: Literal["at_age"] = "at_age"
    m1: Annotated[Parameter, Slot("log")] = UNSET
    """By default the `m1` column of `biology`. If estimated, its default bounds are 0.001 and 2."""
    estimate: MortalityEstimate | None = None
    """Overrides `mortality.estimate` for this species. `m1.estimate`, or a bare value, overrides both."""
    total_prior: Prior | None = None
    """A [prior](docs/input.md#priors) on M1 + M2 at every sex, age and year. Counted so often, it is far tighter than
    it states, and [the sampler may count it otherwise](docs/sampling.md#priors). Prefer a prior on `m1`."""

    def __call__(self, **p: Array) -> Array:
        return p["m1"]


Mortality = Annotated[ResidualMortality | Custom, Field(discriminator="form")]
