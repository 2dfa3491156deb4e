"""Catch limits and status tests as the councils define them."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.stats
import toy
from known_truth import fit_at, without_gradient

import ceattle_py as ct

BY_RULE = {"advice.abc": "harvest_rule", "harvest.rule": {"form": "tier3"}}


def points(fit):
    return ct.reference_points(fit).set_index("quantity")["value"]


def at_share_of_b35(fit, last, onward):
    """The fit with its last spawning biomass, and the numbers that start a projection, scaled to shares of B35%."""
    scale = points(fit)["b35"] / float(fit.ssb[0, -1])
    return replace(fit, dataset=fit.dataset.assign(ssb=fit.ssb * scale * last, numbers=fit.numbers * scale * onward))


@pytest.fixture(scope="module")
def depleted(single):
    """A stock that is recovering."""
    return at_share_of_b35(single, 0.45, 0.7)


def test_overfished_is_judged_in_the_last_fitted_year(depleted):
    paths = ct.tier3_scenarios(depleted, draws=0).squeeze()
    assert paths["ssb"].sel(harvest="ofl", year=2021) > 0.5 * paths["b35"] and paths["overfished"] == 1


def test_approaching_overfished_is_judged_two_years_on(single):
    paths = ct.tier3_scenarios(at_share_of_b35(single, 0.45, 0.45), draws=0).squeeze()
    status = paths["ssb"].sel(harvest="abc_then_ofl") / paths["b35"]
    assert status.sel(year=2022) < 0.5 < status.sel(year=2023) and paths["approaching_overfished"] == 1


def test_overfishing_sets_the_latest_finished_catch_against_its_ofl(single):
    catch = single.ecosystem.table("catch")
    landed = catch.set_index("year")["catch"]
    fit = single.set({"harvest.ofl.fish": {2019: 0.999 * landed[2019], 2020: 1.001 * landed[2020]}})
    paths = ct.tier3_scenarios(fit, draws=0).squeeze()
    assert (paths["overfishing"], paths["overfishing_year"], paths["overfishing_catch"]) == (0, 2020, landed[2020])

    unfinished = replace(fit, ecosystem=fit.ecosystem.with_tables(catch=catch.assign(assumed=catch["year"] == 2020)))
    paths = ct.tier3_scenarios(unfinished, draws=0).squeeze()
    assert (paths["overfishing"], paths["overfishing_year"]) == (1, 2019)
    assert any(line.startswith("Overfishing of fish occurred in 2019") for line in ct.advise(unfinished).warnings)
    for untested, why in (
        (single, "harvest.ofl does not"),
        (unfinished.set({"harvest.ofl.fish.2019": None}), "assumed"),
    ):
        paths = ct.tier3_scenarios(untested, draws=0)
        assert paths["overfishing"].isnull().all() and why in paths.attrs["warnings"]


@pytest.mark.parametrize(("changes", "rule"), [(BY_RULE, "tier3"), ({}, "constant")])
def test_a_planned_catch_moves_only_the_second_years_limits(single, changes, rule):
    plain = ct.advise(single.set(changes))
    first = 1.5 * float(plain.ofl_next[0])
    planned = ct.advise(single.set(changes | {"harvest.catch.fish": {2021: first, 2022: 1.0}}))
    for key in ("abc_next", "f_abc", "ofl_next"):
        np.testing.assert_allclose(getattr(planned, key), getattr(plain, key), rtol=1e-9)
    for advice, taken in ((plain, float(plain.abc_next[0])), (planned, first)):
        for key, later in (("abc_next2", rule), ("ofl_next2", {"form": "tier3", "level": "ofl"})):
            expected = ct.project(single, rule=later, catch={"fish": [taken]})["catch"][0, :, 1]
            np.testing.assert_allclose(getattr(advice, key), expected, rtol=1e-9)
    assert any("planned catch of fish in 2021" in line for line in planned.warnings)


def test_the_ofl_under_predation_is_that_of_the_reference_points(assessment):
    advice = assessment.advice["multi"]
    np.testing.assert_allclose(advice.ofl_next, advice.reference_points.set_index("quantity").loc["tier3_ofl", "value"])
    assert np.isfinite(advice.ofl_next2).all()


def test_the_ofl_of_a_forty_ten_rule_is_the_catch_at_its_proxy(single):
    advice = ct.advise(single.set({"harvest.rule": {"form": "forty_ten", "proxy": 0.4}}))
    np.testing.assert_allclose(advice.ofl_next, ct.project(single, f=points(single)["f40"])["catch"][0, :, 0])


def test_a_councils_name_means_the_spawners_of_the_year_that_is_fished(depleted):
    lagged = depleted.set({"harvest.timing": "previous"})
    council, both = points(depleted), points(lagged)
    np.testing.assert_allclose(both[council.index], council)
    paths = ct.project(lagged, rule="tier3")
    assert both["tier3_abc_lagged"] == pytest.approx(float(paths["catch"][0, 0, 0]))
    assert both["tier3_abc_lagged"] < 0.9 * both["tier3_abc"] and "year before's" in paths.attrs["warnings"]
    first = ct.tier3_scenarios(lagged, draws=0)["catch"].sel(harvest=["max_abc", "ofl"], year=2021).squeeze()
    np.testing.assert_allclose(first, council[["tier3_abc", "tier3_ofl"]])


@pytest.mark.parametrize("key", ["harvest.rule", "species.fish.harvest"])
def test_tier_3_honours_the_stocks_own_rule(depleted, key):
    plain = points(depleted)
    halved = depleted.set({key: {"form": "tier3", "fraction": 0.5}})
    f = ct.tier3_scenarios(halved, draws=0)["f"].sel(harvest=["max_abc", "author"], year=2021).squeeze()
    np.testing.assert_allclose(f, [plain["tier3_f_abc"], 0.5 * plain["tier3_f_abc"]])
    shut = depleted.set({key: {"form": "tier3", "cutoff": 0.35}})
    assert points(shut)["tier3_abc"] == 0 and points(shut)["tier3_ofl"] == pytest.approx(plain["tier3_ofl"])
    catch = ct.tier3_scenarios(shut, draws=0)["catch"].sel(year=2021)
    assert not catch.sel(harvest=["max_abc", "author", "f60", "abc_then_ofl"]).any()


@pytest.mark.parametrize(("growth", "share"), [(0.075, 0.075), ("by_m", 0.52 * 0.25)])
def test_the_sigma_of_p_star_grows_up_to_2(single, growth, share):
    rule = {"form": "forty_ten", "proxy": 0.4, "target": 0.02, "limit": 0.01, "sigma_growth": growth}
    catch, f40 = ct.project(single, rule=rule)["catch"][0, 0].values, points(single)["f40"]
    for year in (0, 9, 50):
        ofl = ct.project(single, f=f40, catch={"fish": list(catch[:year])})["catch"][0, 0, year]
        sigma = min(0.5 * (1 + share * year), 2)
        assert catch[year] / ofl == pytest.approx(np.exp(sigma * scipy.stats.norm.ppf(0.45)))


def test_recent_f_can_end_the_year_before_the_last(single):
    def mean(first, last):
        return pytest.approx(float(single.fishing_rate.sel(year=slice(first, last)).mean()))

    six = single.set({"harvest.recent_years": 6, "harvest.recent_end": "year_before"})
    assert ct.project(six, rule={"form": "constant", "f": "recent"})["f"][0, 0, 0] == mean(2014, 2019)
    for fit, first in ((single, 2015), (six, 2014)):
        assert ct.tier3_scenarios(fit, draws=0)["f"].sel(harvest="recent_f")[0, 0] == mean(first, 2019)


def test_year_classes_choose_the_recruits_behind_b40():
    model = without_gradient(toy.stock_template(first_age=3))
    fit = fit_at(model, toy.true_parameters(model).split())
    chosen = points(fit.set({"projection.year_classes": [2000, 2010]}))
    recruits = float(fit.recruitment.sel(year=slice(2003, 2013)).mean())
    assert chosen["b40"] == pytest.approx(0.4 * points(fit)["spr0"] * recruits)


def test_a_cut_off_shuts_a_fishery_that_spawns_in_spring():
    model = without_gradient(toy.stock_template().set({"species.fish.spawning_month": 4.0}))
    fit = fit_at(model, toy.true_parameters(model).split())
    known, paths = points(fit), ct.project(fit, rule={"form": "tier3", "cutoff": 0.38}, draws=50)
    ssb, f = paths["ssb"].values, paths["f"].values
    assert paths.attrs["converged"] and (ssb[f > 0] >= 0.38 * known["b100"]).all()
    np.testing.assert_allclose(f[f > 0], known["f40"] * np.minimum((ssb[f > 0] / known["b40"] - 0.05) / 0.95, 1))
    assert 0.38 < ssb[f == 0].max() / known["b100"] < 0.38 * np.exp(known["f40"] / 3)


def test_a_cap_counts_only_what_can_be_taken(assessment):
    fit, ask = assessment.fits["single"], {"catch": {"herring": 1e4, "cod": 1e9}, "end_year": 2023}
    free = ct.project(fit, **ask)["catch"][0]
    most = float(free.sum("species").max())
    np.testing.assert_allclose(ct.project(fit, cap=1.01 * most, **ask)["catch"][0], free)
    capped = ct.project(fit, cap=most / 2, **ask).isel(scenario=0, year=0)
    np.testing.assert_allclose(capped["catch"], free[:, 0] / 2)
    assert capped["shortfall"].sel(species="cod") > 0
