"""Landings, discards and Fbar, in a fit and in its catch options, with seasons, two sexes and two fisheries."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import toy
from known_truth import fit_at, without_gradient
from numpy.testing import assert_allclose

import ceattle_py as ct

AGES, LAST = np.arange(1, 9), int(toy.YEARS[-1])
LANDED = {"female": np.linspace(0.1, 1, 8), "male": np.linspace(0, 0.8, 8)}
RATES = {"fishery": 0.3, "line": 0.15}


def landed(**labels):
    rows = toy.grid(fleet="fishery", **labels, sex=list(LANDED), age=AGES)
    return rows.assign(landed=np.resize([*LANDED.values()], len(rows)))


def cannibal(m2_acts=True):
    """The `fishery` discards, with weights that change by season. The `line` has no rows, so it lands all."""
    settings, tables = toy.blank()
    toy.add_stock(settings, tables, "fish", sexes=2, size=8.0)
    settings |= {"seasons": {"count": 2, "fbar": "share_of_deaths"}, "predation": {"abundance": "start"}}
    settings |= {"initial": {"predation": False}}
    eating = {"ration": {"form": "power", "factor": 3.0, "exponent": 0.75}, "other_food": 3e5, "m2_acts": m2_acts}
    eating["suitability"] = {"form": "lognormal", "vulnerability": {"fish": {"value": 0.3}}}
    settings["species"]["fish"] |= eating | {"fbar_ages": [1, 4]}
    settings["fleets"]["fishery"]["discards_series"] = "thrown"
    settings["fleets"]["line"] = {"species": "fish", "kind": "fishery"}
    weight, catch = tables["weight"], tables["catch"]
    thrown = [
        weight.assign(series="thrown", season=season, weight=0.3 * season * weight["weight"]) for season in (1, 2)
    ]
    tables |= {
        "weight": pd.concat([weight.assign(series="stock"), *thrown]),
        "catch": pd.concat([catch, catch.assign(fleet="line")]),
        "season_shares": toy.grid(fleet="fishery", season=[1, 2]).assign(share=[0.2, 0.8]),
        "diet": toy.grid(predator="fish", predator_age=[6, 7], prey="fish", proportion=0.05, sample_size=50),
        "landed": landed(),
    }
    return ct.Ecosystem(settings, tables)


@cache
def model_of(m2_acts=True):
    return without_gradient(cannibal(m2_acts), "multi")


def steady(model):
    blocks = {"species.fish.recruitment.mean": np.log(1e5), "fleets.line.selectivity.inflection": 4.0}
    blocks |= {"fleets.fishery.selectivity.inflection": 2.0}
    for name, rate in RATES.items():
        blocks[f"fleets.{name}.fishing_mortality.deviations"] = np.log(rate)
    return fit_at(model, blocks)


def options_after(ecosystem, like, **options):
    """Those of the model cut a year short."""
    short = steady(without_gradient(ecosystem, "multi", LAST - 1, like))
    return ct.advise(short.set({"advice.catch_options": options})).catch_options.set_index("option")


@pytest.mark.long
def test_landings_and_discards_are_each_fisherys_own_catch_at_its_own_weights():
    fit = steady(model_of())
    last = fit.dataset.sel(species="fish", year=LAST)
    z = (last["f_by_season"] + last["m1_by_season"] + last["m2_by_season"]).values
    mean = last["numbers_by_season"].values * -np.expm1(-z) / z
    by_line = RATES["line"] * last["selectivity"].sel(fleet="line").values / 2 * mean
    by_trawl = last["f_by_season"].values * mean - by_line
    weight, share = last["weight"].values, np.array([*LANDED.values()])
    assert last["landings"] == pytest.approx(((by_trawl * share + by_line) * weight).sum())
    assert last["discards"] == pytest.approx((by_trawl * (1 - share) * weight).sum(axis=(1, 2)) @ [0.3, 0.6])
    series = fit.series_table().set_index(["quantity", "year"])
    assert series.loc[("discards", LAST), ["value", "unit"]].tolist() == [last["discards"].item(), "t"]


@pytest.mark.long
@pytest.mark.parametrize("m2_acts", [True, False])
def test_an_option_gives_the_fbar_landings_and_discards_that_a_longer_fit_has(m2_acts):
    model = model_of(m2_acts)
    last = steady(model).dataset.sel(species="fish", year=LAST)
    assert abs(last["fbar"] / last["f"].sel(age=slice(1, 4)).mean() - 1) > 0.005
    options = options_after(model.ecosystem, model, rate={"f": sum(RATES.values())}, mean={"fbar": last["fbar"].item()})
    for name in ("catch", "fbar", "landings", "discards"):
        assert_allclose(options.loc[["rate", "mean", "recent F"], name], last[name], rtol=1e-7, err_msg=name)


@pytest.mark.long
def test_future_rows_change_what_is_landed_and_not_what_is_caught(tmp_path):
    model = model_of()
    ban = pd.concat([landed(), landed(year=LAST + 1).assign(landed=1.0)])
    usual, banned = (
        ct.advise(steady(without_gradient(ecosystem, "multi", like=model)))
        for ecosystem in (model.ecosystem, model.ecosystem.with_tables(landed=ban))
    )
    assert banned.fit.objective == usual.fit.objective and usual.catch_options["discards"].max() > 0
    assert_allclose(banned.catch_options["landings"], usual.catch_options["catch"], rtol=1e-9)
    assert not banned.catch_options["discards"].any()
    ct.save_advice(usual, tmp_path)
    header = (tmp_path / "catch_options.csv").read_text(encoding="utf-8-sig").splitlines()[0]
    assert header == "mode,species,option,year,catch,f,ssb_after,ssb_over_b0,landings,discards"


def test_a_model_with_no_landed_table_reports_neither(single):
    assert not {"landings", "discards"} & {*single.dataset, *single.series_table()["quantity"]}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (landed().query("age < 8"), "the landed share of fishery is missing for ages 8 in 1991-2020"),
        (landed(year=toy.YEARS[:-1]), "the landed share of fishery is missing for ages 1-8 in 2020"),
        (pd.concat([landed(), landed().assign(fleet="survey")]), "is a survey, and only a fishery has landings"),
        (landed().assign(landed=60.0), "looks like percentages"),
        (landed().assign(fleet="line"), "fleets.fishery.discards_series: acts only on a fishery with rows"),
    ],
)
def test_a_faulty_table_is_refused(rows, message):
    with pytest.raises(ct.InputError, match=message):
        cannibal().with_tables(landed=rows)


def test_a_series_of_weights_must_exist():
    with pytest.raises(ct.InputError, match="series 'kept', is missing"):
        cannibal().set({"fleets.fishery.landings_series": "kept"})
