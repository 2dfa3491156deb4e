"""Tables, figures and studies of a model with seasons, stomachs by length and an outside predator."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import seasonal
import toy
from known_truth import fit_at, without_gradient
from report_checks import assert_tidy, legend

import ceattle_py as ct
from ceattle_py.advice.briefs import briefs
from ceattle_py.advice.intervals import SKETCH, sketched
from ceattle_py.report import figures
from ceattle_py.report.contents import contents
from ceattle_py.studies.likelihoods import difference
from ceattle_py.studies.residuals import scored_samples

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def fit():
    return ct.fit(seasonal.truth().ecosystem)


@pytest.fixture(scope="module")
def studied(fit):
    return ct.diagnose(fit, "residuals")


def at_the_estimates(fit, changes):
    return fit_at(without_gradient(fit.ecosystem.set(changes)), fit.blocks)


def test_seasons_add_up_to_the_years_mortality(fit):
    yearly, keys = fit.mortality_table(), ["species", "year", "age"]
    sums = fit.mortality_table(by_season=True).groupby(keys, sort=False)[["m1", "m2", "m"]].sum()
    pd.testing.assert_frame_equal(sums, yearly.set_index(keys)[["m1", "m2", "m"]])
    assert set(yearly["species"]) == {"herring", "cod"}
    # Recruits are there for two seasons of four.
    np.testing.assert_allclose(yearly.query("species == 'herring' and age == 0")["m1"], 0.25 / 2)


def test_predators_eat_their_whole_ration_when_m2_comes_from_mean_numbers(fit):
    table = at_the_estimates(fit, {"predation.abundance": "mean"}).eaten_table()
    seals = table.query("predator == 'seal'").groupby("year")["eaten"].sum()
    # Two ages of 20 thousand seals, 80% of them inside, of which 2.5 seasons' worth eat 1,500 kg a year and die at 0.1.
    np.testing.assert_allclose(seals, 2 * 20 * 0.8 * 2.5 / 4 * 1500 * -np.expm1(-0.025) / 0.025, rtol=1e-8)
    np.testing.assert_allclose(table.groupby(["year", "predator"])["share"].sum(), 1)


def test_a_prey_whose_m2_does_not_act_has_m_alone_and_is_not_eaten(fit):
    idle = at_the_estimates(fit, {"species.herring.m2_acts": False})
    assert set(idle.eaten_table()["prey"]) == {"other food"}
    np.testing.assert_allclose(idle.mortality_table().query("species == 'herring' and age > 0")["m"], 0.25)


def test_an_outside_predator_is_left_out_of_the_advice_and_the_stock_figures(fit, tmp_path):
    advice = ct.advise(fit)
    assert fit.stocks == [brief.species for brief in briefs({"multi": advice})] == ["herring", "cod"]
    assert len(figures.spawning_biomass(advice).axes) == 2
    assert len(figures.total_biomass(advice, "seal").axes) == 1
    assert not any(note.startswith("seal has no") for note in advice.notes())
    assert any(note.startswith("There is no advice for seal") for note in advice.notes())
    ct.save_assessment(ct.Assessment({"multi": advice}), tmp_path)
    frames = contents(advice).frames()
    for name in ("advice", "status", "outlook", "reference_points", "by_scenario"):
        assert set(pd.read_csv(tmp_path / f"{name}.csv")["species"]) == set(frames[name]["species"]) == set(fit.stocks)
    for name in ("mortality", "mortality_by_season", "fbar", "eaten"):
        assert len(pd.read_csv(tmp_path / "multi" / f"{name}.csv")) == len(frames[f"multi_{name}"]) > 0


def test_a_food_web_that_collapses_without_fishing_has_no_targets_for_its_prey(fit):
    seals = fit.ecosystem.table("numbers")
    later = [seals.assign(year=year, numbers=2000 * seals["numbers"]) for year in range(2021, 2081)]
    advice = ct.advise(replace(fit, ecosystem=fit.ecosystem.with_tables(numbers=pd.concat([seals, *later]))))
    assert advice.failures[0].startswith("The food web collapses") and "advice.stages" in advice.failures[0]
    rows = advice.table.query("species == 'herring'").set_index("quantity").loc[["b0", "f_target", "abc_next"]]
    assert rows["value"].isna().all() and rows["reason"].str.contains("food web").all()
    assert advice.reference_points.query("species == 'herring'")["value"].isna().all()
    assert float(advice.projection["ssb"].sel(strategy="unfished", species="herring")[0, -1]) < 1e4
    sound = ct.advise(fit)
    assert float(advice.abc_next.sel(species="cod")) == pytest.approx(float(sound.abc_next.sel(species="cod")))
    (herring, _) = briefs({"single": sound, "multi": advice})
    assert herring.sentence.endswith("not found in multispecies mode, because the food web collapses without fishing.")


def test_a_fishery_with_no_effort_ahead_says_what_its_advice_needs(fit):
    effort = toy.grid(fleet="seine", year=np.arange(1991, 2081), season=seasonal.SEASONS)
    effort["effort"] = 1.0 * (effort["year"] <= 2020)
    advice = ct.advise(replace(fit, ecosystem=fit.ecosystem.with_tables(effort=effort)))
    (closed,) = (finding for finding in advice.findings if finding.topic == "Fishery closed")
    assert closed.species == "herring" and "projection.reference_years" in closed.text
    assert advice.converged and np.isnan(advice.abc_next.sel(species="herring"))


def test_a_sketch_of_many_directions_keeps_each_error_within_its_stated_precision():
    root = np.random.default_rng(1).standard_normal((300, 1800)) / np.arange(1, 1801)
    ratios = np.linalg.norm(sketched(root, SKETCH), axis=1) / np.linalg.norm(root, axis=1)
    assert np.sqrt(np.mean((ratios - 1) ** 2)) < 1.5 * (2 * SKETCH) ** -0.5


def test_residuals_of_the_true_model_are_standard_normal(studied):
    tests = studied.residual_tests.set_index(["fleet", "kind"])
    for key in (("seine", "catch"), ("cod", "stomachs"), ("seal", "stomachs")):
        assert tests.loc[key, "sdnr"] == pytest.approx(1, abs=0.15)
        assert tests.loc[key, "normality_p"] > 0.01
    assert ("trawl", "catch") not in tests.index
    assert set(studied.residuals.query("kind == 'catch'")["season"]) == {1, 3, 4}


def test_residuals_of_several_prey_are_independent_under_a_dirichlet(fit):
    expected, samples = np.array([0.5, 0.3, 0.15, 0.05]), 2000
    shares = np.random.default_rng(1).dirichlet(20 * expected, samples)
    rows = pd.DataFrame({"predator": "cod", "year": 2000, "season": 1, "observed": shares.ravel(), "fit": True})
    rows = rows.assign(predator_length=np.repeat(np.arange(samples), 4), prey=["", "a", "b", "c"] * samples)
    rows = rows.assign(predicted=np.tile(expected, samples), concentration=20.0)
    table = ct.diagnose(replace(fit, fitted={"stomachs": rows}), "residuals").stomach_residuals
    z = table.pivot(index="predator_length", columns="prey", values="residual")
    np.testing.assert_allclose(z.cov(), np.eye(3), atol=0.1)
    assert scipy.stats.kstest(z.to_numpy().ravel(), "norm").pvalue > 0.01


def test_compositions_of_different_seasons_are_different_samples(fit):
    rows = fit.fitted["compositions"].query("fleet == 'trawl'")
    twice = pd.concat([rows.assign(season=1.0), rows.assign(season=2.0)], ignore_index=True)
    assert len(scored_samples(replace(fit, fitted={"compositions": twice}))) == 2 * rows["year"].nunique()


def test_catches_at_age_have_a_panel_for_each_season(fit, studied):
    for figure in (figures.catch_at_age_fits(fit), figures.age_residuals(studied)):
        assert [axes.get_title("left")[-8:] for axes in figure.axes] == ["season 1", "season 3", "season 4"]
        assert_tidy(figure)
    observed = figures.catch_fits(fit, "seine").axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(
        observed, fit.fitted["catch"].query("fleet == 'seine'").groupby("year")["observed"].sum()
    )


def test_stomachs_are_drawn_by_predator(fit, studied):
    figure = figures.stomach_fits(fit)
    assert legend(figure) == ["herring", "other food"]
    seals = fit.fitted["stomachs"].query("predator == 'seal'")
    np.testing.assert_allclose(figure.axes[1].collections[0].get_offsets() ** 2, seals[["predicted", "observed"]])
    for drawn in (figure, figures.stomach_residuals(studied), figures.food_eaten(fit), figures.mortality_at_age(fit)):
        assert_tidy(drawn)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"species.cod.length_stomachs.weight": 0.5}, "stomachs by length"),
        ({"fleets.seine.likelihood_weight": 0.5}, "catches"),
        ({"likelihood.two_pi": False}, "likelihood.two_pi"),
    ],
)
def test_likelihoods_with_other_weights_or_constants_are_not_compared(fit, changes, reason):
    assert reason in difference({"one": fit.model, "other": without_gradient(fit.ecosystem.set(changes))})
    assert not difference({"one": fit.model, "other": without_gradient(fit.ecosystem.set({"name": "Other"}))})


def test_a_peel_forecasts_the_indices(fit):
    peeled = ct.diagnose(fit, "retrospective", peels=1, workers=1)
    assert peeled.converged and set(peeled.retrospective["species"]) == {"herring", "cod"}
    assert peeled.retrospective.query("quantity == 'ssb'")["mohns_rho"].abs().between(1e-5, 0.1).all()
    np.testing.assert_allclose(peeled.forecast["predicted"], peeled.forecast["observed"], rtol=0.4)


def test_a_bridge_takes_stomachs_with_their_other_food_in_one_step(fit):
    rows = fit.ecosystem.table("stomachs")
    old = ct.fit(fit.ecosystem.with_tables(stomachs=rows[rows["year"] > 1995]), start=fit)
    bridge = ct.bridge(old, fit)
    assert list(bridge.steps["step"]) == ["revised stomachs"] and bridge.species == fit.stocks
    assert not bridge.warnings


def test_a_bridge_refuses_another_count_of_seasons(fit, multi):
    with pytest.raises(ct.InputError, match=r"seasons\.count: is 1 in the old fit and 4 in the new"):
        ct.bridge(multi, fit)
