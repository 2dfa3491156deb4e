"""The predation solver: M2 depends on numbers, and numbers on M2.

Within it, M2, body weight and the last axis of diet, suitability and overlap cover only the plan's prey.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ceattle_py.arrays import Array
from ceattle_py.assessment.data import Diets
from ceattle_py.assessment.dynamics import Populations, Rates, populations
from ceattle_py.assessment.report import Predation
from ceattle_py.inference.fixed_point import fixed_point
from ceattle_py.processes.mortality import mean_numbers
from ceattle_py.processes.predation import MOST_M2, available_food, diet_suitability, predation_mortality
from ceattle_py.timeline.feeding import Appetite, effective_suitability, of_groups, of_prey, on_prey, prey_measure
from ceattle_py.timeline.plan import Plan


class Diet(NamedTuple):
    shares: Array
    other_food: Array
    window: Array


def eat(plan: Plan, mean: Array, suitability: Array, now: Appetite) -> tuple[Array, Array]:
    """M2 and available food from mean numbers, for one year or for all."""
    suitability, other = effective_suitability(suitability, now)
    prey = of_prey(plan, mean)
    food = available_food(prey_measure(plan, prey, now.weight), suitability, now.other_food, other)
    m2 = predation_mortality(mean, now.ration, suitability, food)
    return jnp.minimum(m2 * (prey if plan.settings.predation.response == "type_3" else 1.0), MOST_M2), food


def _suitability(plan: Plan, mean: Array, now: Appetite, diet: Diet) -> Array:
    prey = prey_measure(plan, of_prey(plan, mean), now.weight)
    return diet_suitability(diet.shares, prey, diet.other_food, diet.window)


def solve(plan: Plan, rates: Rates, now: Appetite, diets: Diets, fitted_years: Array) -> tuple[Populations, Predation]:
    """Populations and their predation, to a tolerance or after a set number of passes."""
    options = plan.settings.predation
    other_food = now.other_food
    if options.suitability_other_food == "first_species":
        other_food = other_food[:, plan.groups.slices[plan.predators[0]].start, None]
    diet = Diet(of_prey(plan, diets.shares), other_food, diets.window)
    now = on_prey(plan, now)
    m2, passes = jnp.zeros_like(now.weight), options.passes

    def whole_series(m2: Array, inputs: tuple[Rates, Appetite, Diet]) -> Array:
        rates, now, diet = inputs
        state = populations(plan, rates, of_groups(plan, jnp.where(m2 < 0, 0.0, m2)))  # Acceleration can overshoot.
        mean = mean_numbers(state.numbers, state.z)
        return eat(plan, mean, _suitability(plan, mean, now, diet), now)[0]

    if passes != "converged" and options.scheme == "year_by_year":
        state = _year_by_year(plan, rates, now, diet, int(passes))
        m2, food, mean = state.extra
        m2 = of_prey(plan, m2)
    else:
        if passes == "converged":
            m2, passes = fixed_point(whole_series, m2, (rates, now, diet), diets.tolerance, diets.max_passes)
        else:
            # The first pass has no predation, so the numbers see one update fewer than there are passes.
            m2, _ = jax.lax.scan(lambda m2, _: (whole_series(m2, (rates, now, diet)), None), m2, length=int(passes) - 1)
        state = populations(plan, rates, of_groups(plan, m2))
        mean, food = mean_numbers(state.numbers, state.z), None
    settled = mean_numbers(state.numbers, state.z)
    again, latest = eat(plan, settled, _suitability(plan, settled, now, diet), now)
    residual = (jnp.abs(again - m2) * fitted_years[:, None]).max()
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
