"""The whole hindcast as one pure function: parameters and data in, the objective and a report out."""

from collections.abc import Mapping

import jax.numpy as jnp

from ceattle_py.arrays import Array
from ceattle_py.assessment import dynamics, interactions, observations, penalties
from ceattle_py.assessment.data import Data
from ceattle_py.assessment.length_stomachs import scored_stomachs
from ceattle_py.assessment.observations import Stock
from ceattle_py.assessment.report import Predation, Report, Scored, Stepwise, Term
from ceattle_py.processes.mortality import mean_numbers, share_of_deaths_f
from ceattle_py.timeline import feeding, schedules
from ceattle_py.timeline.fishing import fishery_rates
from ceattle_py.timeline.plan import SERIES, Plan
from ceattle_py.timeline.values import Values


def hindcast(plan: Plan, blocks: Mapping[str, Array], data: Data) -> tuple[Array, Report]:
    """The negative log likelihood with its penalties, and the arrays behind it."""
    values, settings, groups, calendar = Values(plan, blocks, data.inputs), plan.settings, plan.groups, plan.calendar
    life, rate = schedules.life(values.steps), fishery_rates(values)
    gears = {name: schedules.gear(values, name) for name in settings.fleets}
    f = {
        name: sum(
            schedules.fishing_by_step(
                values, fleet, gears[fleet], rate[fleet][:, None, None] * gears[fleet].selectivity
            )
            for fleet in settings.fleets_of(name, "fishery")
        )
        for name in settings.species
    }
    rates = dynamics.rates(values, life, groups.join(f, values.steps.years))

    predation, stomachs, by_length = None, {}, None
    if data.diets is None:
        state = dynamics.populations(plan, rates, jnp.zeros_like(life.m1))
        steps = Stepwise(state.numbers, rates.f, jnp.zeros_like(life.m1))
    else:
        appetite = feeding.appetite(
            values.steps, life._replace(ration=life.ration * data.diets.appetite), prey_only=True
        )
        if data.diets.stand_in is not None:
            rates = rates._replace(m1=rates.m1 + (1 - data.diets.appetite) * data.diets.stand_in)
        state, predation = interactions.solve(plan, rates, appetite, data.diets, data.fitted_years)
        steps = Stepwise(state.numbers, rates.f, predation.m2, predation.mean_numbers, predation.food)
        stomachs = _stomachs(values, data, data.diets.window, appetite._replace(ration=life.ration), predation)
        if data.length_stomachs is not None and appetite.preference is not None:
            inside = predation.mean_numbers * life.inside
            by_length = scored_stomachs(values.steps, data.length_stomachs, appetite.preference, inside)

    mean = mean_numbers(state.numbers, state.z * calendar.length)
    natural = calendar.mean(state.z - rates.f)
    series = _series(values, life, rates, state, natural, rate)
    stocks = _stocks(plan, state, mean, series["ssb"])
    seen_by = {name: (stocks[fleet.species], gears[name]) for name, fleet in settings.fleets.items()}
    catch = {
        name: observations.catch(values, name, rows, *seen_by[name], rate[name]) for name, rows in data.catch.items()
    }
    index = {name: observations.index(values, name, rows, *seen_by[name]) for name, rows in data.index.items()}
    compositions = {
        key: observations.composition(values, key, samples, *seen_by[key.fleet])
        for key, samples in data.compositions.items()
    }
    yearly = life if values is values.steps else schedules.life(values)
    weight_samples = {
        name: observations.weights(values, name, samples, groups.of(yearly.weight, name))
        for name, samples in data.weight_samples.items()
    }

    parts = [(Term("stomachs", name), scored.nll) for name, scored in stomachs.items()]
    if by_length is not None:
        parts += [(Term("stomachs", name), by_length.nll[groups.names.index(name)]) for name in plan.length_predators]
    for name in settings.fleets:
        parts += [(Term(table, name), by[name].nll) for table, by in (("catch", catch), ("index", index)) if name in by]
    parts += [(Term("weight_samples", name), scored.nll) for name, scored in weight_samples.items()]
    for key, scored in compositions.items():
        parts.append((Term("age_at_length" if key.kind == "age_at_length" else "compositions", key.fleet), scored.nll))
    parts += penalties.process_penalties(values, data, state.errors)
    terms: dict[Term, Array] = {}
    for term, value in (*parts, *penalties.every_penalty(values, data, yearly, natural, series)):
        terms[term] = terms.get(term, 0.0) + value

    years_say_all = not settings.by_steps and plan.m2_acts.all()
    if predation is not None and not years_say_all:
        m2, food = calendar.mean(dynamics.acting(plan, predation.m2)), calendar.mean(predation.food)
        predation = predation._replace(m2=m2, mean_numbers=calendar.mean(mean), food=food)
    report = Report(
        calendar.on_entry(state.numbers),
        calendar.mean(rates.f),
        jnp.stack([series[name] for name in SERIES]),
        _annual_f(plan, steps, life.m1, state.z) @ groups.fbar_weights,
        predation,
        catch,
        index,
        compositions,
        stomachs,
        weight_samples,
        terms,
        None if years_say_all else steps,
        by_length,
        state.errors,
    )
    return sum(terms.values()), report


def _stocks(plan: Plan, state: dynamics.Populations, mean: Array, ssb: Array) -> dict[str, Stock]:
    numbers, z = state.numbers, state.z
    if plan.settings.likelihood.opening_survey:
        numbers, z = jnp.concatenate([numbers, state.survivors[None]]), jnp.pad(z, ((0, 1), (0, 0)))
    by_species = [plan.groups.split(array) for array in (numbers, z, mean)]
    by_species.append(dict(zip(plan.groups.names, ssb.T, strict=True)))
    return {name: Stock._make(parts[name] for parts in by_species) for name in plan.settings.species}


def _annual_f(plan: Plan, steps: Stepwise, m1: Array, z: Array) -> Array:
    """The (year, group) F behind Fbar."""
    calendar = plan.calendar
    if plan.settings.seasons.fbar == "sum":
        return calendar.mean(steps.f)
    in_season = (calendar.by_season(rate) * calendar.length for rate in (steps.f, m1, steps.m2, z))
    return share_of_deaths_f(calendar.by_season(steps.numbers), *in_season)


def _series(
    values: Values,
    life: schedules.Life,
    rates: dynamics.Rates,
    state: dynamics.Populations,
    natural: Array,
    rate: Mapping[str, Array],
) -> dict[str, Array]:
    """Each of SERIES as (year, species), given (year, group) `natural` mortality and each fishery's `rate`."""
    settings, groups, calendar = values.settings, values.plan.groups, values.plan.calendar
    per_fish = dynamics.spawners_per_fish(values.plan, life.spawning_weight, rates.f, state.z, rates.exposure)
    spawning = state.numbers * per_fish
    youngest = groups.membership * groups.youngest[:, None]
    by_species = [
        sum((rate[fleet] for fleet in settings.fleets_of(name, "fishery")), jnp.zeros(values.years))
        for name in settings.species
    ]
    return {
        "ssb": calendar.total(spawning) @ groups.membership,
        "biomass": calendar.first(state.numbers * life.weight) @ groups.membership,
        "recruitment": calendar.on_entry(state.numbers) @ youngest,
        "fishing_rate": jnp.stack(by_species, axis=1),
        "m_youngest": natural @ (youngest / youngest.sum(axis=0)),
    }


def _stomachs(
    values: Values, data: Data, window: Array, appetite: feeding.Appetite, predation: Predation
) -> dict[str, Scored]:
    """Those by age, from predation by step."""
    if not data.stomachs:
        return {}
    plan, abundance = values.plan, predation.mean_numbers
    shares = feeding.yearly_diets(
        plan, feeding.of_prey(plan, predation.suitability), appetite, abundance, predation.food
    )
    return {
        name: observations.stomachs(values, name, stomachs, window, plan.calendar.mean(abundance), shares)
        for name, stomachs in data.stomachs.items()
    }
