"""Parameters and their deviations after the fit."""

import known_truth
import numpy as np
import pytest
import toy

import ceattle_py as ct
from ceattle_py.processes.recruitment import beverton_holt

RECRUITS, INFLECTION = "species.fish.recruitment", "fleets.fishery.selectivity.inflection"


def fit_of(changes, values=(), template=None):
    model = known_truth.without_gradient((template or toy.stock_template()).set(changes))
    return known_truth.fit_at(model, toy.true_parameters(model, values).split())


@pytest.mark.parametrize(
    ("series", "sd", "correlation"),
    [
        ({"form": "random_walk", "sd": 0.3}, 0.3 * 20**0.5, (19 / 20) ** 0.5),
        ({"form": "ar1", "sd": 0.3, "year_correlation": 0.7}, 0.3 / 0.51**0.5, 0.7),
    ],
)
def test_drawn_recruits_keep_the_memory_of_their_deviations(series, sd, correlation):
    fit = fit_of({f"{RECRUITS}.deviations": series})
    logs = np.log(ct.project(fit, f=0.1, draws=2000, end_year=2040)["recruitment"].squeeze())
    assert float(logs.sel(year=2021).std()) == pytest.approx(0.3, rel=0.06)
    assert float(logs.sel(year=2040).std()) == pytest.approx(sd, rel=0.06)
    assert np.corrcoef(logs.sel(year=2039), logs.sel(year=2040))[0, 1] == pytest.approx(correlation, abs=0.04)


def test_a_walk_in_m_goes_on_walking_in_draws():
    fit = fit_of({"species.fish.mortality.m1": {"deviations": {"form": "random_walk", "sd": 0.1}}})
    numbers = ct.project(fit, f=0.0, draws=300, end_year=2030, at_age=True)["numbers"].squeeze()
    log_m = np.log(np.log(numbers.sel(age=3, year=2029) / numbers.sel(age=4, year=2030)))
    assert float(log_m.std()) == pytest.approx(0.1 * 9**0.5, rel=0.12)
    assert float(log_m.mean()) == pytest.approx(np.log(float(fit.m1[0, 0, 2, -1])), abs=0.05)


@pytest.mark.parametrize("convention", ["held", "zero"])
def test_a_walk_that_ends_early_holds_its_last_value(convention):
    walk = {"form": "random_walk", "sd": 0.3, "years": (1991, 2018)}
    fit = fit_of({INFLECTION: {"deviations": walk}, "deviations.after_last_year": convention})
    fit = known_truth.fit_at(fit.model, fit.estimates.at(fit.estimates.free).split())
    by_year = ct.assumptions(fit).query("owner == @INFLECTION").set_index("year")["value"]
    assert by_year[2021] == by_year[2080] == by_year[2018] != by_year[1991]
    assert by_year[2020] == by_year[2018 if convention == "held" else 1991]


def test_a_link_with_no_effect_leaves_the_advice_alone():
    plain = fit_of({})
    linked = fit_of({f"{RECRUITS}.mean": {"links": [{"covariate": "temperature", "coefficient": 0.0}]}})
    np.testing.assert_allclose(*(ct.advise(fit).table["value"].astype(float) for fit in (plain, linked)), rtol=1e-9)


def test_recent_f_is_the_mean_at_age_where_f_is_written_as_selectivity():
    by_year = {"form": "at_age", "coefficients": {"by": ["year", "age"]}}
    changes = {"fleets.fishery.selectivity": by_year, "fleets.fishery.fishing_mortality": 1.0}
    f_at_age = np.random.default_rng(1).uniform(0.1, 0.5, (30, 1, 8))
    fit = fit_of(changes, {"fleets.fishery.selectivity.coefficients": f_at_age})
    numbers = ct.project(fit, rule={"form": "constant", "f": "recent"}, end_year=2022, at_age=True)["numbers"].squeeze()
    z = np.log(numbers.values[:6, 0] / numbers.values[1:7, 1])
    np.testing.assert_allclose(z - 0.25, f_at_age[-5:, 0, :6].mean(axis=0))


def test_dynamic_b0_follows_a_curve_that_was_fitted_beside_the_mean():
    fit = fit_of({f"{RECRUITS}.curve": {"form": "beverton_holt", "alpha": 10.0, "beta": 2e-4}})
    ssb, recruits, numbers = fit.ssb.values[0], fit.recruitment.values[0], fit.numbers.values[0, 0, :, 0]
    eggs, unfished = fit.weight.values[0, 0, :, 0] * fit.ecosystem.table("biology")["maturity"].to_numpy() / 2, [ssb[0]]
    for year in range(1, 30):
        alive = numbers * np.exp(-0.25)
        more = beverton_holt(unfished[-1], 10.0, 2e-4) / beverton_holt(ssb[year - 1], 10.0, 2e-4)
        numbers = np.r_[recruits[year] * more, alive[:-2], alive[-2:].sum()]
        unfished.append(numbers @ eggs)
    np.testing.assert_allclose(ct.dynamic_b0(fit)[0], unfished, rtol=1e-9)


def test_a_fished_predator_whose_numbers_are_given_is_still_fished_afterwards():
    template = toy.predator_prey_template()
    settings, numbers = template.given, toy.grid(species="cod", age=np.arange(1, 9), numbers=1e4)
    del settings["species"]["cod"]["recruitment"]
    settings["species"]["cod"]["numbers"] = "given"
    diet = template.table("diet").query("prey == 'herring'")
    fit = fit_of({}, template=ct.Ecosystem(settings, {**template.tables, "numbers": numbers, "diet": diet}))
    paths = ct.project(fit, f=0.1, end_year=2025).sel(species="cod").squeeze()
    np.testing.assert_allclose(paths["f"], fit.fishing_rate.sel(species="cod", year=2020))
    np.testing.assert_allclose(paths["catch"], fit.catch.sel(species="cod", year=2020))
