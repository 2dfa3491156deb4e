"""Numbers at age through the years, given mortality.

The order of events in a year, which `projection.kernel` repeats:

1. Last year's survivors move up one age, and the plus group keeps its own.
2. Recruits arrive, from the spawning biomass of `first_age` (or `recruitment_lag`) years before.
3. M1, M2 and F act together all year. Spawning and surveys happen at their month.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.processes.mortality import spawners_per_recruit, spawning_biomass, survivorship
from ceattle_py.processes.recruitment import Curve, MeanRecruitment, SteepnessCurve
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.recruitment import recruitment_arguments
from ceattle_py.timeline.schedules import Life, sex_shares
from ceattle_py.timeline.values import Values


class Rates(NamedTuple):
    """What drives the populations, apart from predation. Arrays are (year, group) unless noted."""

    m1: Array
    f: Array
    spawning_weight: Array
    given: Array
    """Numbers of the species whose numbers are given."""
    recruitment: dict[str, dict[str, Array]]
    """For each other species, its process's (year,) arguments."""
    multiplier: dict[str, Array]
    """exp of each year's recruitment deviation."""
    sex_shares: dict[str, Array]
    """(year or 1, sex, 1) shares of its recruits."""
    initial: dict[str, dict[str, Array]]


class Populations(NamedTuple):
    numbers: Array
    z: Array
    extra: Any = None
    """Whatever a within-year predation hook returned, by year."""


def rates(values: Values, life: Life, f: Array) -> Rates:
    recruitment, multiplier, shares, initial = {}, {}, {}, {}
    for name, species in values.settings.species.items():
        prefix = f"species.{name}"
        if species.numbers == "given":
            continue
        recruitment[name] = recruitment_arguments(values, name, life)
        multiplier[name] = jnp.exp(values.yearly(values.blocks[f"{prefix}.recruitment.deviations"]))
        shares[name] = sex_shares(values, name)
        keys = {key: f"{prefix}.initial.{key}" for key in ("recruitment", "fishing")}
        initial[name] = {key: values.scalar(full) for key, full in keys.items() if full in values}
        initial[name] |= {"numbers": values[f"{prefix}.initial.numbers"][0]} if species.initial.numbers else {}
        initial[name]["share"] = shares[name][0]
        initial[name]["deviations"] = values.blocks.get(f"{prefix}.initial.deviations", np.zeros((1, 1, 1)))[0]
    return Rates(life.m1, f, life.spawning_weight, life.given_numbers, recruitment, multiplier, shares, initial)


def first_year(plan: Plan, rates: Rates, name: str, m: Array) -> tuple[Array, Array]:
    """A species' (sex, age) numbers before recruits arrive, under natural mortality `m`, and their level of R."""
    species, initial = plan.settings.species[name], rates.initial[name]
    process, fishing = species.recruitment, initial.get("fishing", 0.0)
    arguments = {key: value[0] for key, value in rates.recruitment[name].items()}
    z = m + (fishing if species.initial.fishing_acts == "every_age" else 0.0)
    if "recruitment" in initial:
        level = initial["recruitment"]
    elif isinstance(process, Curve | SteepnessCurve):
        weight = plan.groups.of(rates.spawning_weight[0], name)
        level = process.equilibrium(
            spawners_per_recruit(m + fishing, initial["share"], weight, species.spawning_month), **arguments
        )
    else:
        level = process(**arguments)
    steps = np.arange(species.shape[1])
    if plan.settings.initial.survival == "own_age":
        alive = jnp.exp(-steps * z) / jnp.where(steps == steps[-1], -jnp.expm1(-z), 1.0)
    else:
        alive = survivorship(z)
    if species.initial.form == "free":
        alive = alive.mean(axis=0, keepdims=True)
    once = fishing if species.initial.fishing_acts == "once" else 0.0
    older = level * initial["share"] * alive[:, 1:] * jnp.exp(initial["deviations"] - once)
    older = initial["share"] * jnp.broadcast_to(initial["numbers"], older.shape) if "numbers" in initial else older
    return jnp.pad(older, ((0, 0), (1, 0))), level


def populations(
    plan: Plan, rates: Rates, m2: Array, predation: Callable[[Array, Any], Any] | None = None, by_year: Any = None
) -> Populations:
    """Run every species through all years under this (year, group) M2.

    `predation(numbers, that year's slice of by_year)` may instead give each year's M2, as its first result.
    """
    settings, groups = plan.settings, plan.groups
    years, z = m2.shape[0], rates.m1 + rates.f + m2
    natural = rates.m1[0] + (m2[0] if settings.initial.predation else 0.0)
    start, level, arriving, curved = {}, {}, {}, {}
    for name, arguments in rates.recruitment.items():
        species = settings.species[name]
        start[name], level[name] = first_year(plan, rates, name, groups.of(natural, name))
        entry = rates.multiplier[name][:, None, None] * rates.sex_shares[name] * (species.ages == species.first_age)
        if isinstance(species.recruitment, MeanRecruitment):
            arriving[name] = entry * jnp.broadcast_to(arguments["mean"], years).at[0].set(level[name])[:, None, None]
        else:
            curved[name] = (arguments, groups.join({name: entry}, years))
    modelled = np.array([name in rates.recruitment for name in groups.names])[groups.species]
    month = np.array([species.spawning_month for species in settings.species.values()])[groups.species]
    depth = max((settings.species[name].lag for name in curved), default=0)
    moves_up, stays = ~groups.youngest & modelled, groups.oldest & modelled

    def step(carry: Any, now: dict[str, Any]) -> tuple[Any, Any]:
        survivors, past = carry
        numbers = survivors + now["arriving"]
        for name, (arguments, entry) in now["curved"].items():
            species, position = settings.species[name], groups.names.index(name)
            ssb = past[species.lag - 1] if species.lag else (numbers * now["spawning"]) @ groups.membership
            # Spawners from before the first year are unknown, so their recruits come from the initial level.
            early = now["year"] < max(species.lag, 1)
            expected = species.recruitment(ssb=jnp.where(early, 1.0, ssb[position]), **arguments)
            numbers = numbers + entry * jnp.where(early, level[name], expected)
        survival, spawning, extra = now["survival"], now["spawning"], None
        if predation is not None:
            extra = predation(numbers, now["by_year"])
            survival = jnp.exp(-now["z"] - extra[0])
            spawning = spawning_biomass(1.0, now["z"] + extra[0], now["spawning_weight"], month)
        if depth:
            past = jnp.concatenate([((numbers * spawning) @ groups.membership)[None], past[:-1]])
        alive = numbers * survival
        return (jnp.pad(alive[:-1], (1, 0)) * moves_up + alive * stays, past), (numbers, extra)

    inputs = {
        "year": jnp.arange(years),
        "arriving": groups.join(arriving, years) + rates.given,
        "curved": curved,
        "survival": jnp.exp(-z),
        "spawning": spawning_biomass(1.0, z, rates.spawning_weight, month),
        "z": rates.m1 + rates.f,
        "spawning_weight": rates.spawning_weight,
        "by_year": by_year,
    }
    carry = jnp.asarray(groups.join(start, 1)[0]), jnp.ones((depth, len(groups.names)))
    _, (numbers, extra) = jax.lax.scan(step, carry, inputs)
    return Populations(numbers, z if extra is None else rates.m1 + rates.f + extra[0], extra)
