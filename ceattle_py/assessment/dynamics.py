"""Numbers at age through the years, given mortality.

The order of events in a year, which `projection.kernel` repeats:

1. Last year's survivors move up one age, and the plus group keeps its own.
2. Recruits arrive, from the spawning biomass of `first_age` (or `recruitment_lag`) years before.
3. M1, M2 and F act together all year. Spawning and surveys happen at their month.

With seasons, step 3 is repeated for each, and recruits arrive at the start of their own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.processes.mortality import spawners_per_recruit, spawning_biomass, survivorship
from ceattle_py.processes.recruitment import Curve, MeanRecruitment, SteepnessCurve
from ceattle_py.timeline import schedules
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.recruitment import recruitment_arguments
from ceattle_py.timeline.schedules import Life, sex_shares
from ceattle_py.timeline.values import Values


class Rates(NamedTuple):
    """What drives the populations, apart from predation. Arrays are (step, group) unless noted."""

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
    carried: Array | None = None
    """(group,) 0 where numbers are given afresh each season."""


class Populations(NamedTuple):
    numbers: Array
    z: Array
    extra: Any = None
    """Whatever a predation hook returned, by step."""
    survivors: Array = None
    """(group,) numbers at the start of the year after the last, before recruits arrive."""


def rates(values: Values, life: Life, f: Array) -> Rates:
    """From values by year, and the schedules and F by step."""
    yearly = life if values is values.steps else schedules.life(values)
    recruitment, multiplier, shares, initial = {}, {}, {}, {}
    for name, species in values.settings.species.items():
        prefix = f"species.{name}"
        if species.numbers == "given":
            continue
        recruitment[name] = recruitment_arguments(values, name, yearly)
        multiplier[name] = jnp.exp(values.yearly(values.blocks[f"{prefix}.recruitment.deviations"]))
        shares[name] = sex_shares(values, name)
        keys = {key: f"{prefix}.initial.{key}" for key in ("recruitment", "fishing")}
        initial[name] = {key: values.scalar(full) for key, full in keys.items() if full in values}
        initial[name] |= {"numbers": values[f"{prefix}.initial.numbers"][0]} if species.initial.numbers else {}
        initial[name]["share"] = shares[name][0]
        initial[name]["deviations"] = values.blocks.get(f"{prefix}.initial.deviations", np.zeros((1, 1, 1)))[0]
    carried = None if values is values.steps else 1.0 - schedules.refilled(values)
    return Rates(
        life.m1, f, life.spawning_weight, life.given_numbers, recruitment, multiplier, shares, initial, carried
    )


def first_year(plan: Plan, rates: Rates, name: str, m: Array) -> tuple[Array, Array]:
    """A species' (sex, age) numbers before recruits arrive, under natural mortality `m`, and their level of R."""
    species, initial = plan.settings.species[name], rates.initial[name]
    process, fishing = species.recruitment, initial.get("fishing", 0.0)
    arguments = {key: value[0] for key, value in rates.recruitment[name].items()}
    z = m + (fishing if species.initial.fishing_acts == "every_age" else 0.0)
    if "recruitment" in initial:
        level = initial["recruitment"]
    elif isinstance(process, Curve | SteepnessCurve):
        weight = plan.groups.of(plan.calendar.total(rates.spawning_weight[: plan.calendar.count])[0], name)
        phi = spawners_per_recruit(m + fishing, initial["share"], weight, species.spawning_month, species.plus_group)
        level = process.equilibrium(phi, **arguments)
    else:
        level = process(**arguments)
    steps = np.arange(species.shape[1])
    if plan.settings.initial.survival == "own_age":
        alive = jnp.exp(-steps * z) / jnp.where((steps == steps[-1]) & species.plus_group, -jnp.expm1(-z), 1.0)
    else:
        alive = survivorship(z, species.plus_group)
    if species.initial.form == "free":
        alive = alive.mean(axis=0, keepdims=True)
    once = fishing if species.initial.fishing_acts == "once" else 0.0
    older = level * initial["share"] * alive[:, 1:] * jnp.exp(initial["deviations"] - once)
    older = initial["share"] * jnp.broadcast_to(initial["numbers"], older.shape) if "numbers" in initial else older
    return jnp.pad(older, ((0, 0), (1, 0))), level


def acting(plan: Plan, m2: Array) -> Array:
    """The part of (..., group) M2 that kills."""
    return m2 if plan.m2_acts.all() else m2 * plan.m2_acts


class _Recruits(NamedTuple):
    """By species: the first year's other numbers and level of R; by step, what arrives, or else a curve's terms."""

    start: dict[str, Array]
    level: dict[str, Array]
    arriving: dict[str, Array]
    curved: dict[str, tuple[dict[str, Array], Array]]


def _recruits(plan: Plan, rates: Rates, m2: Array) -> _Recruits:
    settings, groups, calendar = plan.settings, plan.groups, plan.calendar
    years, recruits, first = len(m2) // calendar.count, _Recruits({}, {}, {}, {}), slice(calendar.count)
    natural = calendar.mean(rates.m1[first] + (acting(plan, m2[first]) if settings.initial.predation else 0.0))[0]
    for name, arguments in rates.recruitment.items():
        species = settings.species[name]
        recruits.start[name], recruits.level[name] = first_year(plan, rates, name, groups.of(natural, name))
        entry = rates.multiplier[name][:, None, None] * rates.sex_shares[name] * (species.ages == species.first_age)
        if isinstance(species.recruitment, MeanRecruitment):
            mean = jnp.broadcast_to(arguments["mean"], years).at[0].set(recruits.level[name])
            recruits.arriving[name] = entry * mean[:, None, None]
        else:
            by_step = {key: calendar.repeated(value) for key, value in arguments.items()}
            recruits.curved[name] = by_step, _on_entry(plan, groups.join({name: entry}, years))
    return recruits


def _on_entry(plan: Plan, by_year: Array) -> Array:
    """(year, group) recruits by step, in their own season."""
    return plan.calendar.only_in(plan.calendar.entry, plan.calendar.repeated(by_year))


def populations(
    plan: Plan, rates: Rates, m2: Array, predation: Callable[[Array, Any], Any] | None = None, by_step: Any = None
) -> Populations:
    """Run every species through all steps under this (step, group) M2.

    `predation(numbers, that step's slice of by_step)` may instead give each step's M2, as its first result.
    """
    settings, groups, calendar = plan.settings, plan.groups, plan.calendar
    steps, z, recruits = np.arange(len(m2)), rates.m1 + rates.f + acting(plan, m2), _recruits(plan, rates, m2)
    modelled = np.array([name in rates.recruitment for name in groups.names])[groups.species]
    month, seasonal = calendar.spawning_month[groups.species], calendar.count > 1
    depth = max((settings.species[name].lag for name in recruits.curved), default=0)
    moves_up, stays = ~groups.youngest & modelled, groups.keeps_survivors & modelled

    def step(carry: Any, now: dict[str, Any]) -> tuple[Any, Any]:
        survivors, past, spawned = carry
        numbers = survivors + now["arriving"]
        for name, (arguments, entry) in now["curved"].items():
            species, position = settings.species[name], groups.names.index(name)
            ssb = past[species.lag - 1] if species.lag else spawned + (numbers * now["spawning"]) @ groups.membership
            # Spawners from before the first year are unknown, so their recruits come from the initial level.
            early = now["year"] < max(species.lag, 1)
            expected = species.recruitment(ssb=jnp.where(early, 1.0, ssb[position]), **arguments)
            numbers = numbers + entry * jnp.where(early, recruits.level[name], expected)
        survival, spawning, extra = now["survival"], now["spawning"], None
        if predation is not None:
            extra = predation(numbers, now["by_step"])
            z = now["z"] + acting(plan, extra[0])
            survival, spawning = jnp.exp(-z * calendar.length), spawning_biomass(1.0, z, now["spawning_weight"], month)
        alive = numbers * survival
        aged = jnp.pad(alive[:-1], (1, 0)) * moves_up + alive * stays
        ssb = spawned + (numbers * spawning) @ groups.membership if recruits.curved else spawned
        longer = jnp.concatenate([ssb[None], past[:-1]]) if depth else past
        if not seasonal:
            return (aged, longer, spawned), (numbers, extra)
        ends = now["ends_year"]
        onward = jnp.where(ends, aged, alive * rates.carried), jnp.where(ends, longer, past), jnp.where(ends, 0.0, ssb)
        return onward, (numbers, extra)

    inputs = {
        "year": steps // calendar.count,
        "ends_year": steps % calendar.count == calendar.count - 1,
        "arriving": _on_entry(plan, groups.join(recruits.arriving, len(m2) // calendar.count)) + rates.given,
        "curved": recruits.curved,
        "survival": jnp.exp(-z * calendar.length),
        "spawning": spawning_biomass(1.0, z, rates.spawning_weight, month),
        "z": rates.m1 + rates.f,
        "spawning_weight": rates.spawning_weight,
        "by_step": by_step,
    }
    count = len(groups.names)
    carry = (
        jnp.asarray(groups.join(recruits.start, 1)[0]),
        jnp.ones((depth, count)),
        jnp.zeros(count * bool(recruits.curved)),
    )
    (survivors, *_), (numbers, extra) = jax.lax.scan(step, carry, inputs)
    return Populations(numbers, z if extra is None else rates.m1 + rates.f + acting(plan, extra[0]), extra, survivors)
