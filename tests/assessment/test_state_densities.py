"""The hindcast of a state-space model at known parameters, against plain loops and SciPy's densities."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
import state_space
from known_truth import without_gradient
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm
from state_space import AGES, CATCHABILITY, FIRST_YEAR, MATURITY, WEIGHT, M

import ceattle_py as ct
from ceattle_py.assessment.report import Report, Term
from ceattle_py.ecosystem.keys import assign
from ceattle_py.timeline.plan import SERIES

YEARS = 14
WALK = "fleets.fishery.selectivity.coefficients.deviations"
F_SD, SURVIVAL_SD = np.array([0.3, 0.25, 0.2, 0.1, 0.9]), np.array([0.2, 0.15, 0.1, 0.12])
CATCH_SD, INDEX_SD = np.array([0.3, 0.2, 0.1, 0.15, 0.25]), np.array([0.4, 0.3, 0.2, 0.25, 9.0])
BY_GAP, RHO = np.array([0.7, 0.2, 0.5, 0.4]), 0.6
F_BEFORE, M_BEFORE = np.linspace(0.1, 0.5, 5), np.linspace(0.6, 0.2, 5)
STATES = {"ar1": [0, 1, 2, 3, 3], "compound": [-1, 0, 1, 1, 2]}
ALPHA, BETA, CURVE_SD = 3.0, 2e-5, 0.4


class Case(NamedTuple):
    across_ages: str
    ecosystem: ct.Ecosystem
    report: Report
    numbers: np.ndarray
    f: np.ndarray

    @property
    def ssb(self):
        return (self.numbers * np.exp(-F_BEFORE * self.f - M_BEFORE * M)) @ (MATURITY * WEIGHT)

    def term(self, component, owner):
        return float(self.report.terms[Term(component, owner)])


def ecosystem(across_ages):
    """With "ar1" recruits walk. With "compound" they lie about a curve, and the first age is not fished."""
    stock = state_space.simulated(years=YEARS)[0]
    changes = {
        WALK: {"across_ages": across_ages, "age_states": STATES[across_ages], "age_correlation": RHO, "sd": F_SD},
        "fleets.fishery.catch_sd": CATCH_SD,
        "fleets.fishery.catch_correlation": BY_GAP[::-1],
        "fleets.fishery.catch_scales.unreported.multiplier": 1.4,
        "fleets.fishery.catch_scales.young": {"years": [1993, 2002], "ages": [2, 3], "multiplier": 0.8},
        "fleets.survey.selectivity.coefficients": CATCHABILITY,
        "fleets.survey.index_sd": INDEX_SD,
        "fleets.survey.index_correlation": BY_GAP,
        "fleets.eggs.catchability": 0.5,
        "fleets.eggs.index_sd": 0.2,
        "species.cod.process_error.sd": SURVIVAL_SD,
        "species.cod.recruitment.deviations.sd": 0.35,
    }
    catch = stock.table("catch").drop(index=12)
    if across_ages == "compound":
        catch = catch.query("age > 1")
        changes["species.cod.recruitment"] = {
            "deviations": {"form": "free", "random_effects": True},
            "curve": {"form": "beverton_holt", "alpha": ALPHA, "beta": BETA},
            "curve_sd": CURVE_SD,
            "early_spawners": "first_year",
        }
        changes["species.cod.recruitment_lag"] = 3
    biology = stock.table("biology").assign(f_before_spawning=F_BEFORE, m_before_spawning=M_BEFORE)
    return ct.Ecosystem(assign(stock.given, changes), {**stock.tables, "catch": catch, "biology": biology})


@cache
def at_the_truth(across_ages):
    model, truth = without_gradient(ecosystem(across_ages)), state_space.simulated(years=YEARS)[1]
    states, start = STATES[across_ages], model.parameters.split()
    by_state = truth.f[:, [states.index(state) for state in range(max(states) + 1)]]
    blocks = {
        WALK: np.log(by_state[:, None]) - start[WALK.removesuffix(".deviations")],
        "species.cod.process_error.numbers": np.log(truth.numbers[:, None, 1:]),
        "species.cod.initial.numbers": np.log(truth.numbers[:1, None, 1:]),
        "species.cod.recruitment.deviations": np.log(truth.numbers[:, None, :1])
        - start["species.cod.recruitment.mean"],
    }
    report = model.report(model.parameters.with_values(blocks).full)
    return Case(across_ages, model.ecosystem, report, truth.numbers, by_state[:, states] * (np.array(states) >= 0))


@pytest.fixture(params=["ar1", pytest.param("compound", marks=pytest.mark.long)])
def case(request):
    return at_the_truth(request.param)


def correlated_nll(rows, column, predicted, sd, by_gap):
    """Of one multivariate normal for each year, over the ages that it has."""
    total = 0.0
    for year, sample in rows.groupby("year"):
        places = sample["age"].to_numpy(int) - 1
        correlation = [[np.prod(by_gap[min(one, other) : max(one, other)]) for one in places] for other in places]
        density = multivariate_normal(
            np.log(predicted[year - FIRST_YEAR, places]), np.outer(sd[places], sd[places]) * correlation
        )
        total -= density.logpdf(np.log(sample[column].to_numpy()))
    return total


def test_numbers_f_and_spawning_biomass_are_those_of_the_states(case):
    assert_allclose(case.report.numbers, case.numbers, rtol=1e-12)
    assert_allclose(case.report.f, case.f, rtol=1e-12)
    assert_allclose(case.report.series[SERIES.index("ssb")][:, 0], case.ssb, rtol=1e-12)
    assert_allclose(case.report.fbar[:, 0], case.f[:, 1:4].mean(axis=1), rtol=1e-12)


def test_the_steps_of_f_are_multivariate_normal_over_states(case):
    states = STATES[case.across_ages]
    youngest = [states.index(state) for state in range(max(states) + 1)]
    apart = np.abs(np.subtract.outer(*[range(len(youngest))] * 2))
    correlation = RHO ** (apart if case.across_ages == "ar1" else apart > 0)
    density = multivariate_normal(cov=np.outer(F_SD[youngest], F_SD[youngest]) * correlation)
    expected = -density.logpdf(np.diff(np.log(case.f[:, youngest]), axis=0)).sum()
    assert_allclose(case.term("deviations", WALK.removesuffix(".deviations")), expected, rtol=1e-10)


def test_numbers_lie_about_the_survivors_of_the_year_before(case):
    expected = 0.0
    for year in range(1, YEARS):
        alive = case.numbers[year - 1] * np.exp(-M - case.f[year - 1])
        for place in range(1, AGES.size):
            survivors = alive[place - 1] + alive[place] * (place == AGES.size - 1)
            error = np.log(case.numbers[year, place] / survivors)
            assert case.report.process_errors[year, place] == pytest.approx(error, abs=1e-12)
            expected -= norm.logpdf(error, scale=SURVIVAL_SD[place - 1])
    assert_allclose(case.term("process_error", "cod"), expected, rtol=1e-10)


def test_recruits_walk_from_a_free_start_or_lie_about_their_curve(case):
    recruits = np.log(case.numbers[:, 0])
    if case.across_ages == "ar1":
        found, expected = case.term("deviations", "species.cod.recruitment"), norm.logpdf(np.diff(recruits), scale=0.35)
    else:
        parents = case.ssb[[max(year - 3, 0) for year in range(1, YEARS)]]
        found = case.term("stock_recruit", "cod")
        expected = norm.logpdf(recruits[1:], np.log(ALPHA * parents / (1 + BETA * parents)), CURVE_SD)
    assert_allclose(found, -expected.sum(), rtol=1e-10)


def test_scaled_catches_are_correlated_across_a_missing_age(case):
    z = case.f + M
    reported = case.numbers * case.f / z * (1 - np.exp(-z))
    reported[np.arange(2001, 2004) - FIRST_YEAR] /= 1.4
    reported[np.array([1993, 2002]) - FIRST_YEAR, 1:3] /= 0.8
    rows = case.ecosystem.table("catch")
    assert 3 not in rows.query("year == 1993")["age"].tolist()
    expected = correlated_nll(rows, "catch", reported, CATCH_SD, BY_GAP[::-1])
    assert_allclose(case.term("catch", "fishery"), expected, rtol=1e-10)


def test_a_survey_sums_the_ages_from_its_plus_age(case):
    seen = case.numbers * np.exp(-(case.f + M) / 4)
    seen = np.column_stack([seen[:, :3], seen[:, 3:].sum(axis=1)]) * CATCHABILITY
    rows = case.ecosystem.table("index").query("fleet == 'survey'")
    assert_allclose(case.term("index", "survey"), correlated_nll(rows, "index", seen, INDEX_SD, BY_GAP), rtol=1e-10)


def test_an_index_of_spawning_biomass_follows_it(case):
    rows = case.ecosystem.table("index").query("fleet == 'eggs'")
    predicted = 0.5 * case.ssb[rows["year"].to_numpy(int) - FIRST_YEAR]
    expected = -norm.logpdf(np.log(rows["index"]), np.log(predicted), 0.2).sum()
    assert_allclose(case.term("index", "eggs"), expected, rtol=1e-10)
