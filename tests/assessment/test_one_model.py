"""However a model is written, and whatever shortcut it takes, its estimates are the same."""

import known_truth
import numpy as np
import pytest
import scipy.optimize
import scipy.special
import scipy.stats
import toy

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.io.units import convert
from ceattle_py.processes.length import bin_midpoints
from ceattle_py.timeline import schedules

SURVEY, RATE = "fleets.survey", "fleets.fishery.fishing_mortality"
GROWTH = {"form": "length", "rate": 0.3, "first_length": 20.0, "asymptote": 70.0, "weight_alpha": 1e-5}
GROWTH |= {"first_sd": 3.0, "last_sd": 6.0}


def values_of(ecosystem):
    model = Model(ecosystem, "single")
    return model.values(toy.true_parameters(model).split())


def by_length(bins=range(5, 100), **more):
    return toy.stock_template().set({"species.fish.growth": GROWTH, "species.fish.length_bins": list(bins)} | more)


def test_uneven_bins_give_the_weights_of_even_ones():
    assert bin_midpoints([10, 12, 20]).tolist() == [11, 16, 24]
    even, uneven = (
        schedules.life(values_of(by_length(x))).weight for x in (range(5, 100), [*range(5, 30), 30, *range(35, 100, 5)])
    )
    np.testing.assert_allclose(uneven, even, rtol=0.02)


def test_a_fleet_that_selects_by_length_lands_the_fish_that_it_selects():
    curve = {"dimension": "length", "inflection": 45.0, "slope": 0.3}
    gear = schedules.gear(values_of(by_length(**{"fleets.fishery.selectivity": curve})), "fishery")
    lengths = np.arange(5.5, 100)
    caught = gear.length_key[0, 0] / (1 + np.exp(-0.3 * (lengths - 45)))
    np.testing.assert_allclose((gear.selectivity * gear.weight)[0, 0], caught @ (1e-5 * lengths**3))


def test_a_survey_meets_the_sizes_of_the_month_in_its_rows():
    silent, july, january = (by_length(**month) for month in ({}, {f"{SURVEY}.month": 6}, {f"{SURVEY}.month": 0}))
    weights = [schedules.gear(values_of(ecosystem), "survey").weight for ecosystem in (silent, july, january)]
    assert (weights[0] == weights[1]).all() and (weights[0] > weights[2])[..., :-1].all()
    assert any("meets the sizes of month 0" in line for line in january.cautions)


def test_a_declared_unit_reaches_all_that_adds_to_other_food():
    def other_food(tonnes):
        coefficient = {"value": -40 * tonnes, "prior": {"form": "normal", "mean": 0.0, "sd": 50 * tonnes}}
        prior = {"form": "lognormal", "median": 200 * tonnes, "sd": 0.1}
        links, deviations = (
            [{"covariate": "temperature", "centre": 5.0, "coefficient": coefficient}],
            {"sd": 9 * tonnes},
        )
        return {"value": 200 * tonnes, "prior": prior, "links": links, "deviations": deviations}

    on_logs = other_food(1) | {"scale": "log"}
    settings = {"species": {"cod": {"other_food": other_food(1)}, "ling": {"other_food": on_logs}}}
    convert({"other_food": "kt"}, settings, {}, "project.toml")
    assert settings["species"]["cod"]["other_food"] == other_food(1000)
    assert settings["species"]["ling"]["other_food"] == on_logs | {
        key: other_food(1000)[key] for key in ("value", "prior")
    }


@pytest.mark.long
def test_a_link_has_the_same_estimate_and_error_in_any_unit_of_its_covariate(single):
    linked = single.ecosystem.set({"species.fish.recruitment.mean": {"links": [{"covariate": "temperature"}]}})
    estimates = []
    for factor in (1.0, 1e6, 1e-5):
        covariates = linked.table("covariates").assign(
            temperature=lambda rows, by=factor: by * (rows["temperature"] - 3)
        )
        fit = ct.fit(linked.with_tables(covariates=covariates))
        assert fit.converged
        estimates.append(
            factor * fit.parameters.loc["species.fish.recruitment.mean.links.0.coefficient", ["value", "se"]]
        )
    np.testing.assert_allclose(
        np.array(estimates[1:], dtype=float), np.array([estimates[0]] * 2, dtype=float), rtol=2e-3
    )


def test_a_closed_year_does_not_hold_a_walk_in_f_at_its_start():
    catch = toy.stock_template().table("catch")
    closed = toy.stock_template().with_tables(catch=catch.assign(catch=catch["catch"].where(catch["year"] != 2005, 0)))
    model = Model(closed.set({RATE: {"deviations": {"form": "random_walk", "sd": 0.2}}}), "single")
    assert f"{RATE}.deviations[2005]" in model.parameters.names
    assert schedules.fishing_rate(model.values(model.parameters.split()), "fishery")[14] == 0


@pytest.mark.parametrize("corrected", [True, False])
@pytest.mark.parametrize(
    ("catchability", "sd"),
    [("analytical", None), ("analytical", 0.6), ("analytical", "analytical"), (2.0, "analytical")],
)
@pytest.mark.long
def test_a_closed_form_is_the_estimate_that_it_stands_for(single, catchability, sd, corrected):
    index = single.ecosystem.table("index")
    index["log_sd"] = np.linspace(0.2, 0.9, len(index))
    index["index"] *= np.exp(np.random.default_rng(1).normal(0, 0.5, len(index)))
    changes = {
        f"{SURVEY}.catchability": catchability,
        f"{SURVEY}.index_sd": sd,
        "likelihood.bias_correction": corrected,
    }
    given = {key: value for key, value in changes.items() if value is not None}
    model = known_truth.without_gradient(single.ecosystem.with_tables(index=index).set(given))
    fit = known_truth.fit_at(model, single.blocks)
    rows = fit.fitted["index"]

    def nll(logs):
        predicted = np.log(rows["predicted"]) + logs[0] * (catchability == "analytical")
        spread = rows["log_sd"] * np.exp(logs[1] * (sd == "analytical"))
        return -scipy.stats.norm.logpdf(np.log(rows["observed"]), predicted - corrected * spread**2 / 2, spread).sum()

    np.testing.assert_allclose(scipy.optimize.minimize(nll, [0.0, 0.0]).x, 0, atol=1e-5)


def test_a_closed_form_is_refused_with_random_effects():
    changes = {f"{SURVEY}.catchability": "analytical", "recruitment.random_effects": True}
    with pytest.raises(ct.InputError, match=r"catchability cannot be 'analytical' with random effects"):
        Model(toy.stock_template().set(changes), "single")


def test_neither_the_offset_nor_an_empty_bin_enters_a_dirichlet_multinomial(single):
    rule = {"likelihood": "dirichlet_multinomial", "dispersion": 0.25, "offset": 0.01}
    changes = {f"{SURVEY}.compositions": rule, f"{SURVEY}.selectivity.first_selected": 3}
    rows = single.ecosystem.table("compositions")
    rows.loc[(rows["fleet"] == "survey") & (rows["age"] < 3), "value"] = 0.0
    rows.loc[(rows["fleet"] == "survey") & (rows["year"] == 2000), "value"] = 0.0
    ecosystem = single.ecosystem.with_tables(compositions=rows).set(changes)
    fit = known_truth.fit_at(known_truth.without_gradient(ecosystem), single.blocks)
    nll = 0.0
    for _, sample in fit.fitted["compositions"].query("fleet == 'survey' and fit and bin >= 3").groupby("year"):
        counts, alpha, gammaln = 200 * sample["observed"], 50 * sample["predicted"], scipy.special.gammaln
        nll -= (
            gammaln(201)
            + gammaln(50)
            - gammaln(250)
            + (gammaln(counts + alpha) - gammaln(alpha) - gammaln(counts + 1)).sum()
        )
    assert fit.terms.set_index(["component", "owner"])["value"]["compositions", "survey"] == pytest.approx(nll)
    assert any("offset is not used" in line for line in ecosystem.cautions)


def test_cohorts_that_no_data_meet_stand_at_their_expectation(single):
    late = {name: single.ecosystem.table(name).query("year > 2009") for name in ("index", "compositions")}
    ecosystem = single.ecosystem.with_tables(**late)
    shares = Model(ecosystem, "single").data.bias_shares
    assert shares["species.fish.recruitment.deviations"].ravel().tolist() == [0] * 13 + [1] * 17
    assert not shares["species.fish.initial.deviations"].any()
    assert all(share.all() for share in single.model.data.bias_shares.values())
    old = known_truth.without_gradient(ecosystem.set({"recruitment.bias_without_data": True}))
    assert any("1991-2003" in line and "88%" in line for line in known_truth.fit_at(old, single.blocks).warnings)


def test_a_year_with_a_survey_and_no_catch_takes_an_assumed_f(single):
    catch = single.ecosystem.table("catch")
    tables = {**single.ecosystem.tables, "catch": catch[:-1]}
    tables["compositions"] = single.ecosystem.table("compositions").query("year < 2020 or fleet == 'survey'")
    with pytest.raises(ct.InputError, match=r"'assumed' column.*fleets\.fishery\.assumed_f"):
        ct.Ecosystem(single.ecosystem.given, tables)
    for assumed in ("last", 0.3):
        settings = single.ecosystem.given
        settings["fleets"]["fishery"]["assumed_f"] = assumed
        model = Model(ct.Ecosystem(settings, tables), "single")
        moved = model.parameters.at(model.parameters.free + np.linspace(0, 1, model.parameters.size))
        rate = schedules.fishing_rate(model.values(moved.split()), "fishery")
        assert rate[-1] == pytest.approx(rate[-2] if assumed == "last" else 0.3)
        assert any("in 2020 is assumed" in line for line in model.ecosystem.cautions)


def test_a_final_catch_of_zero_or_one_that_is_assumed_draws_a_caution(single):
    catch, last = single.ecosystem.table("catch"), toy.YEARS == 2020
    for rows, words in (
        (catch.assign(catch=catch["catch"] * ~last), "falls to 0"),
        (catch.assign(assumed=last), "assumed"),
    ):
        assert any(words in line and "2020" in line for line in single.ecosystem.with_tables(catch=rows).cautions)
