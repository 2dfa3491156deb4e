"""The predation solver: M2 depends on numbers, and numbers on M2. Arrays are by step.

Within it, M2, body weight and the last axis of diet, suitability and overlap cover only the plan's prey.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ceattle_py.arrays import Array, safe_ratio
from ceattle_py.assessment.data import Diets
from ceattle_py.assessment.dynamics import Populations, Rates, populations
from ceattle_py.assessment.report import Predation
from ceattle_py.inference.fixed_point import fixed_point
from ceattle_py.processes.mortality import mean_numbers
from ceattle_py.processes.predation import MOST_M2, available_food, diet_suitability, predation_mortality
from ceattle_py.timeline.feeding import Appetite, choosers, effective_suitability, of_groups, of_prey, prey_measure
from ceattle_py.timeline.plan import Plan


class Diet(NamedTuple):
    """The arguments of `diet_suitability`. If any prey are unsexed, `shares` has those of sexed and then of unsexed."""

    shares: Array
    other_food: Array
    year_weights: Array
    held: Array | None


def _diet(plan: Plan, diets: Diets, other_food: Array) -> Diet:
    if plan.settings.predation.suitability_other_food == "first_species":
        other_food = other_food[:, plan.groups.slices[plan.predators[0]].start, None]
    other_food = plan.calendar.mean(other_food)
    shares, year_weights = of_prey(plan, diets.shares), diets.window
    if diets.unsexed is not None:
        unsexed = of_prey(plan, diets.unsexed)
        shares = jnp.concatenate([shares * (1 - unsexed), shares @ _over_sexes(plan) * unsexed], axis=-1)
    if diets.sampled is not None:
        year_weights = diets.window[:, None] * diets.sampled
        year_weights = safe_ratio(year_weights, year_weights.sum(axis=0))
    return Diet(shares, other_food, year_weights, None if diets.held is None else of_prey(plan, diets.held))


def _over_sexes(plan: Plan) -> Array:
    return of_prey(plan, of_prey(plan, plan.groups.over_sexes).T)


def eat(
    plan: Plan, abundance: Array, suitability: Array | None, now: Appetite, hunters: slice = slice(None)
) -> tuple[Array, Array]:
    """M2 [1/yr] and available food from the numbers that predation sees, for one step or for all.

    `hunters` are the groups that `now` has as predators.
    """
    suitability, other = effective_suitability(plan, suitability, now)
    prey = of_prey(plan, abundance)
    food = available_food(prey_measure(plan, prey, now.weight), suitability, now.other_food, other)
    m2 = predation_mortality(abundance[..., hunters], now.ration, suitability, food)
    m2 = jnp.minimum(m2 * (prey if plan.settings.predation.response == "type_3" else 1.0), MOST_M2)
    return m2 if now.present is None else m2 * now.present, food


def _abundance(plan: Plan, state: Populations) -> Array:
    """The numbers that predation sees: each step's mean, or those at its start."""
    if plan.settings.predation.abundance == "start":
        return state.numbers
    return mean_numbers(state.numbers, state.z * plan.calendar.length)


def _suitability(plan: Plan, mean: Array, now: Appetite, diet: Diet) -> Array:
    """Diets are by year, so they are set against each year's mean prey."""
    if diet.held is not None:
        return diet.held
    mean, yearly = of_prey(plan, mean), plan.calendar.mean
    weight = now.weight if now.sexes is None else now.weight * now.sexes
    prey = yearly(prey_measure(plan, mean, weight))
    if diet.shares.shape[-1] == prey.shape[-1]:
        return diet_suitability(diet.shares, prey, diet.other_food, diet.year_weights)
    # A predator that does not tell the sexes apart takes each by its biomass, and so kills the same share of both.
    pooled = (mean * weight) @ _over_sexes(plan) * (mean if plan.settings.predation.response == "type_3" else 1.0)
    pooled = jnp.concatenate([prey, yearly(pooled)], axis=-1)
    return sum(jnp.split(diet_suitability(diet.shares, pooled, diet.other_food, diet.year_weights), 2, axis=-1))


def in_one_pass(plan: Plan, exposed: bool = False) -> bool:
    """Whether each step's M2 follows from what is known at its start, so that nothing need be solved.

    `exposed` says that a table gives the mortality before spawning.
    """
    settings = plan.settings
    if settings.predation.abundance != "start" or len(choosers(plan)) < len(plan.predators):
        return False
    for species, month in zip(settings.species.values(), plan.calendar.spawning_month, strict=True):
        from_curve = species.numbers == "estimated" and species.recruitment.form != "mean"
        starts_under_m2 = species.numbers == "estimated" and (from_curve or species.initial.numbers is None)
        if (settings.initial.predation and starts_under_m2) or (
            from_curve and species.lag == 0 and (month > 0 or exposed)
        ):
            return False
    return True


def _one_pass(plan: Plan, rates: Rates, now: Appetite) -> tuple[Populations, Predation]:
    predators, size = [plan.groups.slices[name] for name in plan.predators], plan.groups.size
    hunters = slice(min(part.start for part in predators), max(part.stop for part in predators))
    by_predator = {key: getattr(now, key) for key in ("ration", "other_food", "preference", "overlap")}
    now = now._replace(**jax.tree.map(lambda array: array[:, hunters], by_predator))

    @jax.checkpoint  # Suitability is large, so the derivative works it out again, and does not keep each step's.
    def within_step(numbers: Array, step: Appetite) -> tuple[Array, Array]:
        m2, food = eat(plan, numbers, None, step, hunters)
        return of_groups(plan, m2), food

    state = populations(plan, rates, jnp.zeros_like(rates.m1), within_step, now)
    food = jnp.pad(state.extra[1], ((0, 0), (hunters.start, size - hunters.stop)))
    return state, Predation(state.extra[0], state.numbers, food, jnp.zeros((size, size)), jnp.zeros(()), 1)


def solve(plan: Plan, rates: Rates, now: Appetite, diets: Diets, fitted_years: Array) -> tuple[Populations, Predation]:
    """Populations and their predation by step, to a tolerance or after a set number of passes.

    `now` has only the plan's prey as food.
    """
    if in_one_pass(plan, rates.exposure is not None):
        return _one_pass(plan, rates, now)
    options, diet = plan.settings.predation, _diet(plan, diets, now.other_food)
    m2, passes = jnp.zeros_like(now.weight), options.passes

    def whole_series(m2: Array, inputs: tuple[Rates, Appetite, Diet]) -> Array:
        rates, now, diet = inputs
        state = populations(plan, rates, of_groups(plan, jnp.where(m2 < 0, 0.0, m2)))  # Acceleration can overshoot.
        mean = _abundance(plan, state)
        return eat(plan, mean, _suitability(plan, mean, now, diet), now)[0]

    if passes != "converged" and options.scheme == "year_by_year":
        state = _year_by_year(plan, rates, now, diet, int(passes))
        m2, food, mean = state.extra
        m2 = of_prey(plan, m2)
    else:
        if passes == "converged":
            limits = diets.tolerance, diets.slack, diets.max_passes
            m2, passes = fixed_point(whole_series, m2, (rates, now, diet), *limits)
        else:
            # The first pass has no predation, so the numbers see one update fewer than there are passes.
            m2, _ = jax.lax.scan(lambda m2, _: (whole_series(m2, (rates, now, diet)), None), m2, length=int(passes) - 1)
        state = populations(plan, rates, of_groups(plan, m2))
        mean, food = _abundance(plan, state), None
    settled = _abundance(plan, state)
    again, latest = eat(plan, settled, _suitability(plan, settled, now, diet), now)
    residual = (jnp.abs(again - m2) * plan.calendar.repeated(fitted_years[:, None])).max()
    suitability = of_groups(plan, _suitability(plan, mean, now, diet))
    return state, Predation(of_groups(plan, m2), mean, latest if food is None else food, suitability, residual, passes)


def _year_by_year(plan: Plan, rates: Rates, now: Appetite, diet: Diet, passes: int) -> Populations:
    """Each pass updates M2 as it goes through the years, from its own numbers and the previous pass's Z."""

    def one_pass(before: Populations, _: None) -> tuple[Populations, None]:
        m2, _, mean = before.extra
        suitability = _suitability(plan, mean, now, diet)

        def within_year(numbers: Array, inputs: Any) -> tuple[Array, Array, Array]:
            mean = numbers * inputs[0]
            m2, food = eat(plan, mean, suitability, inputs[1])
            return of_groups(plan, m2), food, mean

        return populations(plan, rates, m2, within_year, (mean_numbers(1.0, before.z), now)), None

    nothing = jnp.zeros_like(rates.m1)
    start = populations(plan, rates, nothing)
    return jax.lax.scan(one_pass, start._replace(extra=(nothing, nothing, start.numbers)), length=passes)[0]
