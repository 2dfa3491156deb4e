"""The whole hindcast as one pure function: parameters and data in, the objective and a report out."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.assessment import dynamics, interactions, observations
from ceattle_py.assessment.observations import Scored, Stock
from ceattle_py.inference.densities import normal_nll
from ceattle_py.processes.mortality import mean_numbers, spawners_per_recruit, spawning_biomass
from ceattle_py.processes.predation import diet_shares
from ceattle_py.processes.recruitment import Curve, MeanRecruitment
from ceattle_py.processes.selectivity import Nonparametric, log_nonparametric_selectivity
from ceattle_py.timeline import feeding, schedules
from ceattle_py.timeline.plan import SERIES, Plan
from ceattle_py.timeline.values import Term, Values, innovation_sd, parameter_terms


def hindcast(plan: Plan, blocks: Mapping[str, Array], data: Mapping[Any, Array]) -> tuple[Array, dict[Any, Array]]:
    """The negative log likelihood with its penalties, and the arrays behind it by name."""
    values, settings, groups = Values(plan, blocks, data), plan.settings, plan.groups
    life = schedules.life(values)
    gears = {name: schedules.gear(values, name) for name in settings.fleets}
    rate = {
        name: schedules.fishing_rate(values, name) for name, fleet in settings.fleets.items() if fleet.kind == "fishery"
    }
    fisheries = {name: settings.fleets_of(name, "fishery") for name in settings.species}
    f = {
        name: sum(rate[fleet][:, None, None] * gears[fleet].selectivity for fleet in own)
        for name, own in fisheries.items()
    }
    rates = dynamics.rates(values, life, groups.join(f, values.years))

    report: dict[Any, Array] = {}
    scores: dict[tuple[str, str], Scored] = {}
    if plan.predators:
        appetite = feeding.appetite(values, life)
        state, predation = interactions.solve(values, rates, appetite)
        report |= predation._asdict()
        scores |= _stomachs(values, appetite, predation)
    else:
        state = dynamics.populations(plan, rates, jnp.zeros_like(life.m1))
    mean = mean_numbers(state.numbers, state.z)
    stocks = {name: Stock(*(groups.of(x, name) for x in (state.numbers, state.z, mean))) for name in settings.species}
    for name, fleet in settings.fleets.items():
        if ("year", "catch", name) in data:
            scores["catch", name] = observations.catch(values, name, stocks[fleet.species], gears[name], rate[name])
        if ("year", "index", name) in data:
            scores["index", name] = observations.index(values, name, stocks[fleet.species], gears[name])
    for name in (name for name in settings.species if ("size", "weight_samples", name) in data):
        scores["weight_samples", name] = observations.weights(values, name, groups.of(life.weight, name))
    terms: list[Term] = [(*key, scored.nll) for key, scored in scores.items()]
    for found in plan.samples:
        scored = observations.composition(
            values, found, stocks[settings.fleets[found.fleet].species], gears[found.fleet]
        )
        scores[found.fleet, found.label] = scored
        terms.append(("age_at_length" if found.kind == "age_at_length" else "compositions", found.fleet, scored.nll))

    month = np.array([species.spawning_month for species in settings.species.values()])[groups.species]
    natural = state.z - rates.f
    youngest = groups.membership * groups.youngest[:, None]
    series = {
        "ssb": spawning_biomass(state.numbers, state.z, life.spawning_weight, month) @ groups.membership,
        "biomass": (state.numbers * life.weight) @ groups.membership,
        "recruitment": state.numbers @ youngest,
        "fishing_rate": jnp.stack(
            [sum((rate[x] for x in own), jnp.zeros(values.years)) for own in fisheries.values()], 1
        ),
        "m_youngest": natural @ (youngest / youngest.sum(axis=0)),
    }
    terms += [*parameter_terms(values), *_selectivity_terms(values), *_biology_terms(values, life, natural, series)]
    report |= {"numbers": state.numbers, "f": rates.f, "series": jnp.stack([series[name] for name in SERIES])}
    for key, scored in scores.items():
        report |= {(part, *key): x for part, x in scored._asdict().items() if x is not None and part != "nll"}
    for component, owner, value in terms:
        report["term", component, owner] = report.get(("term", component, owner), 0.0) + value
    return sum(value for *_, value in terms), report


def _stomachs(values: Values, appetite: feeding.Appetite, predation: interactions.Predation) -> dict[Any, Scored]:
    if appetite.preference is None:
        return {}
    plan, appetite = values.plan, feeding.on_prey(values.plan, appetite)
    suitability, _ = feeding.effective_suitability(feeding.of_prey(plan, predation.suitability), appetite)
    prey = feeding.prey_measure(plan, feeding.of_prey(plan, predation.mean_numbers), appetite.weight)
    shares = diet_shares(suitability, prey, predation.food)
    return {
        ("stomachs", name): observations.stomachs(values, name, predation.mean_numbers[:, own], shares[:, own])
        for name, own in values.plan.groups.slices.items()
        if ("counts", "stomachs", name) in values.data
    }


def _selectivity_terms(values: Values) -> Iterator[Term]:
    fitted = values.data["fitted_years"]
    for name, fleet in values.settings.fleets.items():
        curve, prefix = fleet.selectivity, f"fleets.{name}.selectivity"
        if not (isinstance(curve, Nonparametric) and fleet.fit) or values.plan.nodes[f"{prefix}.coefficients"].same_as:
            continue
        species, coefficients = values.settings.species[fleet.species], values[f"{prefix}.coefficients"]
        size = len(species.length_bins) if curve.dimension == "length" else species.ages.size
        penalty = curve.penalty(coefficients, size).sum(axis=1)
        yield "selectivity_shape", name, penalty[0] if len(penalty) == 1 else penalty @ fitted
        if f"{prefix}.walk_sd" in values:
            steps = jnp.diff(log_nonparametric_selectivity(coefficients, size)[..., :-1], axis=0)
            nll = normal_nll(steps, 0.0, values.scalar(f"{prefix}.walk_sd"), values.settings.likelihood.constants)
            yield "deviations", prefix, nll.sum(axis=(1, 2)) @ fitted[1 : len(steps) + 1]


def _biology_terms(values: Values, life: schedules.Life, natural: Array, series: dict[str, Array]) -> Iterator[Term]:
    settings, groups, fitted = values.settings, values.plan.groups, values.data["fitted_years"]
    last = fitted - jnp.pad(fitted[1:], (0, 1))
    for position, (name, species) in enumerate(settings.species.items()):
        if (prior := getattr(species.mortality, "total_prior", None)) is not None:
            yield "prior", f"species.{name}.mortality", prior.nll(groups.of(natural, name)).sum(axis=(1, 2)) @ fitted
        prefix, curve = f"species.{name}.recruitment", species.recruitment
        if isinstance(curve, MeanRecruitment) and curve.curve is not None:
            first, final = curve.curve_years or (settings.first_year, settings.last_year)
            lag, scatter = species.lag, values.plan.series[f"{prefix}.deviations"]
            used = (settings.years >= max(first, settings.first_year + max(lag, 1))) & (settings.years <= final)
            prefix, curve = f"{prefix}.curve", curve.curve
            expected = curve(
                ssb=jnp.roll(series["ssb"][:, position], lag)[:, None, None], **values.of(prefix, curve)
            ).ravel()
            sd = innovation_sd(values, scatter)
            centre = jnp.log(expected) + min(scatter.bias, 0.0) * sd**2 / 2
            nll = normal_nll(jnp.log(series["recruitment"][:, position]), centre, sd, settings.likelihood.constants)
            yield "stock_recruit", name, (nll * used) @ fitted
        if isinstance(curve, Curve) and curve.steepness_prior is not None:
            m, weight = (groups.of(last @ x, name) for x in (natural, life.spawning_weight))
            phi = spawners_per_recruit(m, values.data["recruit_share", name], weight, species.spawning_month)
            yield "prior", prefix, curve.steepness_prior.nll(curve.steepness(phi, values[f"{prefix}.alpha"][0, 0, 0]))
