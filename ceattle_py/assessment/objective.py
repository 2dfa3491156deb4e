"""The whole hindcast as one pure function: parameters and data in, the objective and a report out."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.assessment import dynamics, interactions, observations, penalties
from ceattle_py.assessment.data import Data
from ceattle_py.assessment.observations import Stock
from ceattle_py.assessment.report import Predation, Report, Scored, Term
from ceattle_py.processes.mortality import mean_numbers, spawning_biomass
from ceattle_py.processes.predation import diet_shares
from ceattle_py.timeline import feeding, schedules
from ceattle_py.timeline.fishing import fishery_rates
from ceattle_py.timeline.plan import SERIES, Plan
from ceattle_py.timeline.values import Values


def hindcast(plan: Plan, blocks: Mapping[str, Array], data: Data) -> tuple[Array, Report]:
    """The negative log likelihood with its penalties, and the arrays behind it."""
    values, settings, groups = Values(plan, blocks, data.inputs), plan.settings, plan.groups
    life, rate = schedules.life(values), fishery_rates(values)
    gears = {name: schedules.gear(values, name) for name in settings.fleets}
    f = {
        name: sum(
            rate[fleet][:, None, None] * gears[fleet].selectivity for fleet in settings.fleets_of(name, "fishery")
        )
        for name in settings.species
    }
    rates = dynamics.rates(values, life, groups.join(f, values.years))

    predation, stomachs = None, {}
    if data.diets is None:
        state = dynamics.populations(plan, rates, jnp.zeros_like(life.m1))
    else:
        appetite = feeding.appetite(values, life._replace(ration=life.ration * data.diets.appetite))
        state, predation = interactions.solve(plan, rates, appetite, data.diets, data.fitted_years)
        stomachs = _stomachs(values, data, data.diets.window, appetite, predation)

    mean = mean_numbers(state.numbers, state.z)
    stocks = {name: Stock.of(groups, name, state.numbers, state.z, mean) for name in settings.species}
    seen_by = {name: (stocks[fleet.species], gears[name]) for name, fleet in settings.fleets.items()}
    catch = {
        name: observations.catch(values, name, rows, *seen_by[name], rate[name]) for name, rows in data.catch.items()
    }
    index = {name: observations.index(values, name, rows, *seen_by[name]) for name, rows in data.index.items()}
    compositions = {
        key: observations.composition(values, key, samples, *seen_by[key.fleet])
        for key, samples in data.compositions.items()
    }
    weight_samples = {
        name: observations.weights(values, name, samples, groups.of(life.weight, name))
        for name, samples in data.weight_samples.items()
    }

    natural = state.z - rates.f
    series = _series(values, life, state, natural, rate)
    parts = [(Term("stomachs", name), scored.nll) for name, scored in stomachs.items()]
    for name in settings.fleets:
        parts += [(Term(table, name), by[name].nll) for table, by in (("catch", catch), ("index", index)) if name in by]
    parts += [(Term("weight_samples", name), scored.nll) for name, scored in weight_samples.items()]
    for key, scored in compositions.items():
        parts.append((Term("age_at_length" if key.kind == "age_at_length" else "compositions", key.fleet), scored.nll))
    terms: dict[Term, Array] = {}
    for term, value in (*parts, *penalties.every_penalty(values, data, life, natural, series)):
        terms[term] = terms.get(term, 0.0) + value

    stacked, fbar = jnp.stack([series[name] for name in SERIES]), rates.f @ groups.fbar_weights
    report = Report(
        state.numbers, rates.f, stacked, fbar, predation, catch, index, compositions, stomachs, weight_samples, terms
    )
    return sum(terms.values()), report


def _series(
    values: Values, life: schedules.Life, state: dynamics.Populations, natural: Array, rate: Mapping[str, Array]
) -> dict[str, Array]:
    """Each of SERIES as (year, species), given (year, group) `natural` mortality and each fishery's `rate`."""
    settings, groups = values.settings, values.plan.groups
    month = np.array([species.spawning_month for species in settings.species.values()])[groups.species]
    youngest = groups.membership * groups.youngest[:, None]
    by_species = [
        sum((rate[fleet] for fleet in settings.fleets_of(name, "fishery")), jnp.zeros(values.years))
        for name in settings.species
    ]
    return {
        "ssb": spawning_biomass(state.numbers, state.z, life.spawning_weight, month) @ groups.membership,
        "biomass": (state.numbers * life.weight) @ groups.membership,
        "recruitment": state.numbers @ youngest,
        "fishing_rate": jnp.stack(by_species, axis=1),
        "m_youngest": natural @ (youngest / youngest.sum(axis=0)),
    }


def _stomachs(
    values: Values, data: Data, window: Array, appetite: feeding.Appetite, predation: Predation
) -> dict[str, Scored]:
    if not data.stomachs:
        return {}
    plan, appetite = values.plan, feeding.on_prey(values.plan, appetite)
    suitability, _ = feeding.effective_suitability(feeding.of_prey(plan, predation.suitability), appetite)
    prey = feeding.prey_measure(plan, feeding.of_prey(plan, predation.mean_numbers), appetite.weight)
    shares = diet_shares(suitability, prey, predation.food)
    return {
        name: observations.stomachs(values, name, stomachs, window, predation.mean_numbers, shares)
        for name, stomachs in data.stomachs.items()
    }
