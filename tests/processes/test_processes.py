"""The equations alone, against laws and hand arithmetic."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from ceattle_py.processes import growth, length, mortality, predation, ration, recruitment, selectivity

seeds = st.integers(0, 10_000)
quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)


def test_weight_solves_the_von_bertalanffy_equation():
    h, k, t0, d, slope, temperature = 16.3, 0.22, 0.5, 0.44, 0.01, 3.0
    ages = np.arange(1.0, 13)
    grams = 1000 * growth.von_bertalanffy_weight(ages, temperature, h, k, t0, d, slope)
    path = solve_ivp(
        lambda _, w: h * w ** (d * np.exp(slope * temperature)) - k * w, (1, 12), grams[:1], t_eval=ages, rtol=1e-12
    )
    np.testing.assert_allclose(grams, path.y[0], rtol=1e-7)


def test_length_bins_hold_every_fish_and_keep_the_mean():
    edges = np.arange(0.0, 100)
    chance = length.length_probabilities(np.array([2.0, 40.3]), np.array([3.0, 4.0]), edges)
    np.testing.assert_allclose(chance.sum(axis=-1), 1)
    assert chance[1] @ length.bin_midpoints(edges) == pytest.approx(40.3)


def test_appetite_curves_pass_through_their_defining_points():
    dome = ration.dome_effect(np.array([9.9, 10.0, 10.1, 15.0]), 2.6, 10.0, 15.0)
    assert dome[1] == pytest.approx(1) and dome[0] < 1 and dome[2] < 1 and dome[3] == 0
    np.testing.assert_allclose(ration.sigmoid_effect(np.array([2.0, 12.0]), 2.0, 12.0, 0.3), [0.3, 0.98])
    assert ration.exponential_effect(10.0, np.log(2) / 10) == pytest.approx(2)


def test_ration_is_daily_rate_times_weight_times_days():
    # A 1 kg fish at 0.1 x 1000^(-1/3) = 1% of its weight a day, half appetite, for 200 days.
    assert ration.ration(1.0, 0.5, 200.0, 0.1, -1 / 3) == pytest.approx(1.0)


@quick
@given(seeds)
def test_deaths_add_up(seed):
    numbers, f, m = np.random.default_rng(seed).uniform(0, 3, (3, 6))
    deaths = mortality.catch_at_age(numbers, f, f + m) + mortality.catch_at_age(numbers, m, f + m)
    np.testing.assert_allclose(deaths, numbers * -np.expm1(-f - m))
    assert mortality.survivorship(f + m) @ -np.expm1(-f - m) == pytest.approx(1)


@quick
@given(seeds)
def test_prey_eaten_is_the_ration_times_the_diet(seed):
    rng = np.random.default_rng(seed)
    numbers, weight, eaten = rng.lognormal(0, 2, (3, 1, 5))
    diet, other = rng.dirichlet(np.ones(6), 5)[:, :5], rng.uniform(1, 1e3, 5)
    suitability = predation.diet_suitability(diet, numbers * weight, other, np.ones(1))
    food = predation.available_food(numbers * weight, suitability, other)
    m2 = predation.predation_mortality(numbers, eaten, suitability, food)
    np.testing.assert_allclose(m2 * numbers * weight, (numbers * eaten) @ diet, rtol=1e-8)


def test_a_dated_diet_that_never_changes_equals_an_undated_one():
    rng = np.random.default_rng(1)
    diet, prey, years = rng.dirichlet(np.ones(4), 3)[:, :3], rng.lognormal(3, 1, (5, 3)), np.full(5, 0.2)
    dated = predation.diet_suitability(np.tile(diet, (5, 1, 1)), prey, 50.0, years)
    np.testing.assert_allclose(dated, predation.diet_suitability(diet, prey, 50.0, years))


def test_size_preferences_peak_at_one():
    size = np.linspace(-1, 9, 1001)
    for preference in (predation.normal_preference(size, 3.0, 1.0), predation.gamma_preference(size, 4.0, 1.0)):
        assert size[preference.argmax()] == pytest.approx(3) and preference.max() == pytest.approx(1)
        assert not preference[size <= 0].any()


@pytest.mark.parametrize("curve", [recruitment.Ricker(), recruitment.BevertonHolt()])
def test_equilibrium_replaces_itself_and_steepness_is_as_defined(curve):
    alpha, beta, phi = 9.0, 2e-5, 0.7
    level = curve.equilibrium(phi, alpha, beta)
    assert curve(ssb=level * phi, alpha=alpha, beta=beta) == pytest.approx(level)
    assert curve(ssb=0.2 * level * phi, alpha=alpha, beta=beta) / level == pytest.approx(curve.steepness(phi, alpha))


def test_nonparametric_selectivity_has_mean_one_and_a_flat_tail():
    curve = np.exp(selectivity.log_nonparametric_selectivity(np.log([1.0, 2.0, 3.0]), 5))
    np.testing.assert_allclose(curve, np.array([1, 2, 3, 3, 3]) / 2.4)
    assert selectivity.shape_penalty(np.array([0.0, 2.0, 1.0]), 20, 10) == pytest.approx(20 * 1 + 10 * 9)


def test_mean_numbers_are_exact_for_any_mortality():
    z = np.geomspace(1e-14, 50, 200)
    np.testing.assert_allclose(mortality.mean_numbers(1.0, z), -np.expm1(-z) / z, rtol=2e-12)
    assert mortality.mean_numbers(3.0, np.zeros(1)) == 3
