"""Catch options, the council's table and the advice by scenario agree with plain projections, over mixed options."""

import drawn_models
import known_truth
import numpy as np
import pandas as pd
import pytest
import toy

import ceattle_py as ct

TIER_3 = {"advice.abc": "harvest_rule", "harvest.rule.form": "tier3"}
MIXES = {
    "plain": {},
    "long-run yield": {"advice.abc": "long_run_yield"},
    "tier 3 under a cap": TIER_3 | {"harvest.cap": 2e4},
    "planned catch": TIER_3 | {"harvest.catch": {"cod": {2021: 5000.0}}},
    "climate curve": {"species.herring.climate_recruitment": {"form": "linear", "covariates": ["temperature"]}},
}


def assert_options_are_projections(advice):
    """Each row is what `project` gives at that F, with the other stocks at their expected catch."""
    fit, options, year = advice.fit, advice.catch_options.dropna(subset="f"), advice.fit.last_year + 1
    expected = advice.projection.sel(strategy="f_abc").isel(scenario=0)
    fished = list(dict.fromkeys(options["species"]))
    for row in options[options["option"].isin(["no fishing", "Ftarget", "OFL", "last catch -20%"])].itertuples():
        others = {name: {year: expected["catch"].sel(species=name, year=year).item()} for name in fished}
        rates = {name: expected["f"].sel(species=name, year=year + 1).item() for name in fished} | {row.species: row.f}
        others.pop(row.species)
        scenario = fit.ecosystem.settings.projection.scenario
        paths = ct.project(fit, f=rates, catch=others, cap=np.inf, scenarios=[scenario], end_year=year + 1)
        own = paths.sel(species=row.species).isel(scenario=0)
        np.testing.assert_allclose([row.catch, row.ssb_after], [own["catch"][0], own["ssb"][1]], rtol=1e-6)


@pytest.mark.parametrize("mix", MIXES)
def test_options_agree_with_the_advice_and_with_projections(multi, mix):
    advice = ct.advise(multi.set(MIXES[mix]))
    options = advice.catch_options.set_index(["option", "species"])
    for option, column, quantity in (
        ("ABC", "catch", "abc_next"),
        ("OFL", "catch", "ofl_next"),
        ("Ftarget", "f", "f_target"),
        ("last catch", "catch", "catch_last"),
    ):
        np.testing.assert_allclose(options.loc[option, column], getattr(advice, quantity), rtol=1e-7)
    taken = "planned catch" if mix == "planned catch" else "ABC"
    assert options.loc[(taken, "cod"), "ssb_after"] == pytest.approx(advice.ssb_next2.sel(species="cod").item())
    for _, rows in advice.catch_options.groupby("species"):
        assert (np.diff(rows.sort_values("catch")["ssb_after"]) <= 1e-6 * rows["ssb_after"].max()).all()
    if mix != "climate curve":
        assert_options_are_projections(advice)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(1, 5))
def test_options_and_the_councils_table_hold_on_drawn_models(seed):
    advice = ct.advise(known_truth.true_fit(drawn_models.draw(seed), seed))
    assert_options_are_projections(advice)
    table = advice.council_table.set_index(["quantity", "year", "species"])["value"].sort_index()
    for key in ("abc", "ofl", "ssb"):
        for year, ending in enumerate(("next", "next2"), advice.fit.last_year + 1):
            rows = table.loc[key, year]
            np.testing.assert_allclose(rows, getattr(advice, f"{key}_{ending}").sel(species=list(rows.index)))


def test_a_users_options_follow_the_standard_ones(single):
    mine = {"quota": {"catch": 1234.0}, "gentle": {"species": "fish", "fbar": 0.1}, "all": {"catch": 1e9}}
    advice = ct.advise(single.set({"advice.catch_options": mine, "advice.catch_changes": [0.15]}))
    options = advice.catch_options.set_index("option")
    assert list(options.index[-4:]) == ["last catch +15%", *mine]
    assert options.loc["quota", "catch"] == pytest.approx(1234) and options.loc["gentle", "fbar"] == pytest.approx(0.1)
    assert options.loc["all", "f"] == 10 and options.loc["all", "catch"] < 1e9
    assert options.loc["last catch +15%", "catch_change_pct"] == pytest.approx(15)
    assert options.loc["recent F", "f"] == pytest.approx(single.fishing_rate[0, -5:].mean().item())
    assert advice.catch_last.item() == single.ecosystem.table("catch")["catch"].iloc[-1]
    assert advice.catch_effects.empty


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ({"mine": {"catch": 1, "f": 0.1}}, "give one of"),
        ({"mine": {}}, "give one of"),
        ({"mine": {"species": "eel", "f": 0.1}}, "no species 'eel'"),
        ({"ABC": {"f": 0.1}}, "name of a standard one"),
    ],
)
def test_a_faulty_option_is_refused(single, option, words):
    with pytest.raises(ct.InputError, match=words):
        single.set({"advice.catch_options": option})


def test_sparing_the_predator_costs_its_prey_at_once_and_in_the_long_run(assessment):
    advice = assessment.advice["multi"]
    effects = advice.catch_effects.set_index(["species", "option", "affected", "quantity"]).sort_index()
    assert (effects.loc["cod", "no fishing", "herring"]["change_pct"] < 0).all()
    np.testing.assert_allclose(effects.xs("Ftarget", level="option")["change_pct"], 0, atol=1e-6)
    lasting = ct.project(advice.fit, f={"herring": advice.f_target[0].item(), "cod": 0.0})["ssb"][0, 0, -5:].mean()
    assert effects.loc[("cod", "no fishing", "herring", "long_run_ssb"), "value"] == pytest.approx(lasting.item())


def test_fbar_is_the_plain_mean_over_its_ages_with_the_error_of_f_where_selectivity_is_flat(single):
    assert single.ecosystem.settings.species["fish"].averaged_ages == (3, 6)
    np.testing.assert_allclose(single.fbar, single.f.sel(age=slice(3, 6)).mean(["sex", "age"]))
    old = ct.fit(single.ecosystem.set({"species.fish.fbar_ages": [7, 8]}), start=single)
    np.testing.assert_allclose(old.fbar_se, old.fishing_rate_se, rtol=0.01)
    with pytest.raises(ct.InputError, match="within 1-8"):
        single.ecosystem.set({"species.fish.fbar_ages": [3, 9]})


@pytest.mark.parametrize("changes", [{}, {"harvest.catch": {"fish": {2021: 500.0}}}])
def test_the_councils_table_has_the_standard_scenarios_figures(single, changes):
    fit = toy.overfished(single, 0.6).set(TIER_3 | changes)
    advice, scenarios = ct.advise(fit), ct.tier3_scenarios(fit, draws=0)
    rows = advice.council_table.set_index("quantity")
    author = scenarios.sel(harvest="author", species="fish", year=[2021, 2022])
    for key in ("ssb", "biomass"):
        np.testing.assert_allclose(rows.loc[key, "value"], author[key])
    np.testing.assert_allclose(rows.loc["max_abc", "value"], rows.loc["abc", "value"])
    np.testing.assert_allclose(rows.loc["max_f_abc", "value"], rows.loc["f_abc", "value"])
    assert rows.loc["max_abc", "value"].iloc[1] == pytest.approx(author["catch"][1].item())
    assert rows.loc["f_ofl", "value"].iloc[0] == pytest.approx(scenarios["f"].sel(harvest="ofl")[0, 0].item())
    assert list(rows.loc["tier", "text"]) == ["3b", "3b"] and list(rows.loc["m", "value"]) == pytest.approx([0.25] * 2)


def test_each_scenarios_advice_is_that_of_making_it_the_reference(multi):
    rows = pd.concat(
        toy.grid(scenario=name, year=np.arange(2021, 2081), temperature=heat)
        for name, heat in [("cold", 2.0), ("warm", 5.0)]
    )
    stock = multi.ecosystem.with_tables(scenarios=rows)
    fit = known_truth.fit_at(ct.engine.Model(stock, "multi"), multi.blocks)
    table = ct.advise(fit).by_scenario.set_index(["scenario", "quantity"])["value"].sort_index(kind="stable")
    assert table.loc["warm", "b0"].iloc[0] < table.loc["cold", "b0"].iloc[0]
    for scenario in ("hindcast_mean", "cold", "warm"):
        advice = ct.advise(fit.set({"projection.scenario": scenario}))
        for key in ("b0", "f_target", "abc_next"):
            np.testing.assert_allclose(table.loc[scenario, key], getattr(advice, key))
