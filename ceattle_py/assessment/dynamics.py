"""Numbers at age through the years, given mortality.

The order of events in a year, which `projection.kernel` repeats:

1. Last year's survivors move up one age, and the plus group keeps its own.
2. Recruits arrive, from the spawning biomass of `first_age` (or `recruitment_lag`) years before.
3. M1, M2 and F act together all year. Spawning and surveys happen at their month.

With process error, step 1 gives only the expected numbers, and the year goes on from the states.
With seasons, step 3 is repeated for each, and recruits arrive at the start of their own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.processes.mortality import spawners_per_recruit, spawning_biomass, surviving_to_spawn, survivorship
from ceattle_py.processes.recruitment import Curve, MeanRecruitment, SteepnessCurve
from ceattle_py.timeline import schedules
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.recruitment import recruitment_arguments
from ceattle_py.timeline.schedules import Exposure, Life, sex_shares
from ceattle_py.timeline.values import Values

TINY = 1e-300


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
    states: Array | None = None
    """(year, group) ln numbers at the start of the year, in the cells that `state_cells` marks."""
    exposure: Exposure | None = None


class Populations(NamedTuple):
    numbers: Array
    z: Array
    extra: Any = None
    """Whatever a predation hook returned, by step."""
    survivors: Array = None
    """(group,) numbers at the start of the year after the last, before recruits arrive."""
    errors: Array = None
    """(year, group) the states less ln of the numbers that were expected, and 0 in other cells."""


def state_cells(plan: Plan) -> np.ndarray:
    """(year, group): whether numbers are a state."""
    groups, years = plan.groups, plan.settings.years
    species = np.isin(groups.names, plan.settings.with_process_error)
    return (years > years[0])[:, None] & species[groups.species] & ~groups.youngest


def spawners_per_fish(plan: Plan, weight: Array, f: Array, z: Array, exposure: Exposure | None) -> Array:
    """Spawning biomass [t] per thousand fish at the start of a step, given its spawning `weight` and rates."""
    if exposure is None:
        return spawning_biomass(1.0, z, weight, plan.calendar.spawning_month[plan.groups.species])
    return weight * surviving_to_spawn(f, z - f, *exposure)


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
        initial[name] |= {"share": shares[name][0], "month": schedules.first_spawning_month(values, name)}
        initial[name]["deviations"] = values.blocks.get(f"{prefix}.initial.deviations", np.zeros((1, 1, 1)))[0]
    carried = None if values is values.steps else 1.0 - schedules.refilled(values)
    states = {
        name: jnp.pad(values.blocks[f"species.{name}.process_error.numbers"], ((0, 0), (0, 0), (1, 0)))
        for name in values.settings.with_process_error
    }
    return Rates(
        life.m1,
        f,
        life.spawning_weight,
        life.given_numbers,
        recruitment,
        multiplier,
        shares,
        initial,
        carried,
        values.plan.groups.join(states, values.years) if states else None,
        schedules.exposure(values),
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
        phi = spawners_per_recruit(m + fishing, initial["share"], weight, initial["month"], species.plus_group)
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
    if process.deviations.sets_level and "recruitment" not in initial:
        older = older * rates.multiplier[name][0]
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
    seasonal, cells = calendar.count > 1, state_cells(plan)
    depth = max((settings.species[name].lag for name in recruits.curved), default=0)
    moves_up, stays = ~groups.youngest & modelled, groups.keeps_survivors & modelled

    def step(carry: Any, now: dict[str, Any]) -> tuple[Any, Any]:
        survivors, past, spawned = carry
        numbers = (survivors if now["kept"] is None else survivors * now["kept"]) + now["arriving"]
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
            survival = jnp.exp(-z * calendar.length)
            spawning = spawners_per_fish(plan, now["spawning_weight"], now["f"], z, now["exposure"])
        alive = numbers * survival
        aged = jnp.pad(alive[:-1], (1, 0)) * moves_up + alive * stays
        ssb = spawned + (numbers * spawning) @ groups.membership if recruits.curved else spawned
        longer = jnp.concatenate([ssb[None], past[:-1]]) if depth else past
        outputs = numbers, extra, None if rates.states is None else aged
        if not seasonal:
            return (aged, longer, spawned), outputs
        ends = now["ends_year"]
        onward = jnp.where(ends, aged, alive * rates.carried), jnp.where(ends, longer, past), jnp.where(ends, 0.0, ssb)
        return onward, outputs

    inputs = {
        "year": steps // calendar.count,
        "ends_year": steps % calendar.count == calendar.count - 1,
        "arriving": _on_entry(plan, groups.join(recruits.arriving, len(m2) // calendar.count)) + rates.given,
        "curved": recruits.curved,
        "survival": jnp.exp(-z * calendar.length),
        "spawning": spawners_per_fish(plan, rates.spawning_weight, rates.f, z, rates.exposure),
        "f": rates.f,
        "exposure": rates.exposure,
        "kept": None,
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
    if rates.states is not None:
        inputs["kept"] = 1.0 - calendar.only_in(0, calendar.repeated(cells * 1.0))
        inputs["arriving"] += calendar.only_in(0, calendar.repeated(cells * jnp.exp(rates.states)))
    if rates.states is None or recruits.curved or ((moves_up | stays) & ~cells[-1]).any():
        (survivors, *_), (numbers, extra, aged) = jax.lax.scan(step, carry, inputs)
    else:
        numbers, extra, aged = _all_years_at_once(step, carry, inputs, calendar.count)
        survivors = aged[-1]
    errors = None
    if rates.states is not None:
        expected = jnp.pad(aged[calendar.count - 1 : -1 : calendar.count], ((1, 0), (0, 0)))
        errors = cells * (rates.states - jnp.log(jnp.where(cells, expected + TINY, 1.0)))
    z = z if extra is None else rates.m1 + rates.f + acting(plan, extra[0])
    return Populations(numbers, z, extra, survivors, errors)


def _all_years_at_once(step: Callable[[Any, Any], Any], carry: Any, inputs: dict[str, Any], seasons: int) -> Any:
    """What a scan of `step` would give, if all that a year inherits is replaced by states. It is many times faster."""
    first, *rest = carry
    inputs = inputs | {"arriving": inputs["arriving"] + jnp.pad(first[None], ((0, len(inputs["kept"]) - 1), (0, 0)))}
    nothing = (jnp.zeros_like(first), *rest)
    if seasons == 1:
        return jax.vmap(lambda now: step(nothing, now)[1])(inputs)
    by_year = jax.tree.map(lambda array: array.reshape(-1, seasons, *array.shape[1:]), inputs)
    outputs = jax.vmap(lambda year: jax.lax.scan(step, nothing, year)[1])(by_year)
    return jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:]), outputs)
