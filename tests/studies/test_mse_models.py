"""The closed loop runs on every kind of model and data, and its assessments follow the truth."""

import pytest
import reference
import toy

import ceattle_py as ct

pytestmark = pytest.mark.slow


def assert_follows(truth, tolerance=0.15, strategy=(), **sampling):
    plan = {"abc": {"interval": 2, **dict(strategy)}}
    found = ct.mse(truth, plan, years=5, replicates=1, sampling={"noise": 0.3} | sampling, workers=1)
    paths = found.paths.isel(scenario=0)
    error = (paths["estimated_ssb"] / paths["ssb"] - 1).dropna("year")
    assert found.converged and not paths["failed"].any(), found.warnings
    assert error.sizes["year"] == 2 and 0 < abs(error).max() < tolerance


def test_analytical_catchability_and_weight_samples():
    growth = {"form": "increments", "asymptote": 40.0, "weight_alpha": 1e-5}
    changes = {"species.fish.growth": growth, "fleets.survey.catchability": "analytical"}
    rows = toy.grid(species="fish", year=toy.YEARS, age=range(1, 9), weight=1.0, sample_size=25)
    template = toy.stock_template().set(changes).with_tables(weight_samples=rows)
    assert_follows(ct.fit(toy.simulated(template, {"species.fish.weight_sd": 0.3}).ecosystem))


def test_random_effects():
    assert_follows(ct.fit(toy.stock().set({"recruitment.random_effects": True})))


def test_stomachs_that_a_size_preference_is_fitted_to():
    key = "species.cod.suitability"
    diet = toy.grid(predator="cod", prey="herring", year=toy.YEARS[2::3], predator_age=range(1, 9), prey_age=[1, 2, 3])
    template = toy.predator_prey_template().with_tables(diet=diet.assign(proportion=0.01, sample_size=2000))
    values = {f"{key}.mean": 4.5, f"{key}.sd": 1.0, f"{key}.vulnerability.herring": 0.3}
    assert_follows(ct.fit(toy.simulated(template.set({key: {"form": "lognormal"}}), values).ecosystem))


@reference.needs_shared
@pytest.mark.parametrize("case", ["bs2017_ms_niter3", "goa_pollock", "goa_atf"])
def test_workbooks(case):
    assert_follows(reference.rceattle_fit(case))


@reference.needs_shared
def test_the_2023_assessment():
    truth = ct.fit(ct.load(reference.CONTROL["multi"]), "multi")
    assert_follows(truth)
