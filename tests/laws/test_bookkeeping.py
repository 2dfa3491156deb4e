"""Laws that the engine must keep at any parameter values, tried at seeded random ones."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.processes.mortality import mean_numbers
from ceattle_py.timeline import schedules

seeds = st.integers(0, 10_000)
rates = st.floats(0, 10)
quick = settings(max_examples=15, derandomize=True, deadline=None, database=None)


def moved(fit, seed, spread=0.3):
    """A full parameter vector, away from the estimates."""
    estimates = fit.estimates
    return estimates.expand(estimates.free + np.random.default_rng(seed).normal(0, spread, estimates.size))


def state(fit, full):
    """The report, the schedules, and (year, group) total mortality."""
    report = fit.model.report(full)
    life = schedules.life(fit.model.values(fit.estimates.split(full)))
    return report, life, life.m1 + report.f + report.m2


@quick
@given(seeds)
def test_every_fish_survives_or_dies(multi, seed):
    report, _, z = state(multi, moved(multi, seed))
    groups, numbers = multi.model.plan.groups, report.numbers
    survivors = (numbers * np.exp(-z))[:-1] @ groups.membership
    np.testing.assert_allclose((numbers * ~groups.youngest)[1:] @ groups.membership, survivors, rtol=1e-8)


@quick
@given(seeds)
def test_prey_eaten_and_other_food_make_up_the_ration(multi, seed):
    report, life, z = state(multi, moved(multi, seed))
    mean = mean_numbers(report.numbers, z)
    cod = multi.model.plan.groups.slices["cod"]
    other = 2e6 * (1 - report.predation.suitability.sum(axis=1))[cod] / report.predation.food[:, cod]
    from_prey = ((mean * life.ration)[:, cod] * (1 - other)).sum(axis=1)
    np.testing.assert_allclose((report.m2 * mean * life.weight).sum(axis=1), from_prey, rtol=1e-7)


@quick
@given(seeds)
def test_predicted_catch_is_the_weight_of_the_fish_that_fishing_kills(multi, seed):
    report, life, z = state(multi, moved(multi, seed))
    killed = (report.numbers * -np.expm1(-z) * report.f / z * life.weight) @ multi.model.plan.groups.membership
    predicted = np.column_stack([report.catch[fleet].predicted for fleet in ("seine", "trawl")])
    np.testing.assert_allclose(predicted, killed, rtol=1e-8)


@quick
@given(seeds, st.floats(0, 3))
def test_nothing_is_negative_even_far_from_the_estimates(multi, seed, spread):
    report = multi.model.report(moved(multi, seed, spread))
    for name in ("numbers", "m2", "f", "series"):
        assert np.isfinite(report[name]).all() and report[name].min() >= 0


@quick
@given(rates, rates)
def test_more_fishing_never_leaves_more_fish(single, f, more):
    light, heavy = (ct.project(single, f=rate, end_year=2040, at_age=True)["numbers"] for rate in sorted([f, more]))
    assert (heavy <= light * (1 + 1e-12)).all() and heavy.min() >= 0


@quick
@given(st.floats(0, 8), seeds)
def test_catch_and_shortfall_add_up_to_what_was_asked(multi, power, seed):
    paths = ct.project(multi, catch=10**power, draws=3, seed=seed, end_year=2030, at_age=True)
    np.testing.assert_allclose(paths["catch"] + paths["shortfall"], 10**power, rtol=1e-6)
    assert paths["numbers"].min() >= 0 and paths["shortfall"].min() >= 0


@settings(quick, max_examples=4)
@given(seeds)
def test_the_order_of_rows_does_not_matter(multi, seed):
    ecosystem, full = multi.ecosystem, moved(multi, seed)
    shuffled = {name: ecosystem.table(name).sample(frac=1, random_state=seed) for name in ecosystem.tables}
    ours, theirs = multi.model.report(full), Model(ecosystem.with_tables(**shuffled), "multi").report(full)
    for name in ("objective", "gradient", "series"):
        np.testing.assert_allclose(theirs[name], ours[name], rtol=1e-10, atol=1e-8)
