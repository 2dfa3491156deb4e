"""The crab models on values printed by Punt and others (2014), and on simulated stocks."""

import json
from dataclasses import replace
from functools import cache

import king_crab
import numpy as np
import pandas as pd
import pytest
import toy
import xarray as xr
from bristol_bay import simulated

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.companions.crab import acidification, stages
from ceattle_py.companions.crab.equilibrium import Conditions, StockRecruit, market, target_rate
from ceattle_py.companions.crab.experiment import simulate_experiment
from ceattle_py.companions.crab.simulate import simulate_stock
from ceattle_py.companions.crab.stock import SCHEMAS, CrabStock
from ceattle_py.inference.verdict import Verdict
from ceattle_py.io.text import read_table, read_toml

KING = read_toml(king_crab.SETTINGS)
YEARS = np.arange(1991, 2021)
SNOW = {
    "natural_mortality": 0.27,
    "growth_steps": 2,
    "growth": [[0.5, 0.25], "estimate", [0.5, 0.25], "estimate", [0.5, 0.25], "estimate"],
    "directed": {"landings": "kept", "discards": "returned", "retention": [0, 0, 0, 0.2, "estimate", "estimate", 1]},
    "surveys": {"summer": {}},
    "prerecruits": {"embryo_survival": 1e-5, "step_days": 10, "affected_stages": ["zoea", "instar"]}
    | {"tested_stages": ["instar"], "response": {"gamma": 4.0}},
    "economics": KING["economics"],
}


@cache
def king():
    return simulated.simulate(KING, seed=1)


@cache
def snow():
    """A stock of another shape: three stages, seven classes, growth by up to two, one survey and no bycatch."""
    classes, rng = np.arange(1, 8), np.random.default_rng(3)
    weight = 0.02 * classes**2
    tables = {
        "size_classes": {"size_class": classes, "weight_kg": weight, "fecundity_kg": weight * (classes > 3)},
        "year_settings": {"year": YEARS},
        "prerecruit_stages": {"stage": ["zoea", "megalops", "instar"], "molts": [2, 1, 5]}
        | {"mean_days": [60, 45, 900], "min_days": [40, 20, 700]},
        "catch": toy.grid(fleet=["kept", "returned"], year=YEARS, catch_t=1.0),
        "survey_index": toy.grid(survey="summer", year=YEARS, males_thousands=1.0, cv=0.1),
        "size_comps": toy.grid(
            source=["kept", "returned", "summer"], year=YEARS, size_class=classes, proportion=1 / 7, n_eff=400
        ),
    }
    truth = {
        "initial": 8e4 * 0.7**classes,
        "mean_recruitment": 6e4,
        "recruitment_deviation": rng.normal(0, 0.6, YEARS.size),
        "growth": np.tile([0.8, 0.0], (7, 1)),
        "exploitation": np.interp(YEARS, [1991, 2005, 2020], [0.1, 0.5, 0.2])[:, None],
        "selectivity": [0.02, 0.05, 0.15, 0.4, 0.7, 0.9, 1],
        "retention": [0.5, 0.5, 0.5, 0.5, 0.7, 0.9, 0.5],
        "survey_selectivity": [0.3, 0.5, 0.7, 0.8, 0.9, 1, 1],
    }
    return simulate_stock(CrabStock.of(SNOW, tables), truth)


@cache
def snow_fit():
    return ct.fit_crab(snow()[0])


def test_the_response_to_ph_and_the_cost_of_fishing():
    multiplier = acidification.stage_multiplier(np.array([8.0, 7.8, 7.5, 7.39]), 1399.26, 2.964, 8.1)
    assert multiplier == pytest.approx([0.99692, 0.91995, 0.37542, 0], abs=1e-5)
    survival = ct.prerecruit_survival(king())["relative_survival"].sel(year=[2020, 2050, 2080, 2100])
    assert survival.values[0] == pytest.approx([0.9809, 0.7453, 0.2969, 0.0878], abs=1e-4)
    assert -market(king().settings.economics).profit(1.0, 0.0) == pytest.approx(19_692_285, abs=1)


def test_eq_3():
    assert stages.step_rates(0.41, 37 / 6, 3) == pytest.approx((0.88549, 0.14172), abs=1e-5)
    assert stages.step_rates(0.25, 2.0, 2) == pytest.approx((0.5, 1.0))
    assert stages.step_rates(np.zeros(2), np.array([2.0, 5.0]), np.array([2, 2]))[0] == pytest.approx([0, 0.75])
    assert -np.log(stages.baseline_survival(king().stages)[0]) == pytest.approx(0.5852, abs=1e-4)


@pytest.mark.parametrize("ph", [8.1, 7.8])
def test_embryos_stepped_through_the_matrix_survive_and_recruit_as_the_closed_forms_say(ph):
    own = king().stages
    baseline = stages.tuned_survival(own, 0.63, 32)
    assert stages.alive(own, baseline, 32)[-1] == pytest.approx(0.63)
    multiplier = acidification.stage_multiplier(ph, 1399.26, 2.964, 8.1)
    matrix = stages.transition(baseline * multiplier, own.duration, own.substages)
    numbers, recruited = np.eye(len(matrix))[0], [0.0]
    for _ in range(500):
        numbers = matrix @ numbers
        recruited.append(numbers[-1])
    assert recruited[-1] == pytest.approx(4.6e-6 * acidification.relative_survival(own, ph, 1399.26, 2.964), rel=1e-8)
    arriving, step = np.diff(recruited) / recruited[-1], np.arange(1, 501)
    assert arriving @ step == pytest.approx(np.maximum(own.duration, own.substages).sum())
    delay = stages.recruitment_delay(own, 0.75)
    assert np.bincount(np.ceil(0.75 + step * 6 / 365).astype(int), arriving)[: delay.size] == pytest.approx(
        delay, abs=1e-8
    )


@pytest.mark.parametrize(("stock", "form"), [(king, "power"), (lambda: snow()[0], "linear")])
def test_the_calibration_recovers_gamma_and_phi(stock, form):
    stock = stock()
    true = stock.settings.prerecruits.response
    experiment = simulate_experiment(stock.stages, true, crab=100_000, days=120, control_survival=0.8, seed=1)
    found = ct.calibrate_survival(stock, experiment, form, replicates=0)
    assert found.converged and not found.warnings
    assert (found.gamma, found.phi) == (pytest.approx(true.gamma, rel=0.15), pytest.approx(true.phi, rel=0.02))


def test_the_bootstrap_covers_the_truth_and_reaches_the_reference_points():
    experiment = simulate_experiment(king().stages, king().settings.prerecruits.response)
    found = ct.calibrate_survival(king(), experiment, replicates=20)
    assert found.usable["phi"].quantile(0.05) < 2.964 < found.usable["phi"].quantile(0.95)
    assert found.objective < ct.calibrate_survival(king(), experiment, "linear", replicates=0).objective
    survival = ct.prerecruit_survival(king(), response=found)["bootstrap_survival"].sel(year=[2000, 2050])
    spread = ct.crab_reference_points(snow_fit(), survival)["msy"].std("replicate").values[0]
    assert spread[0] < 1e-6 < spread[1]
    with pytest.raises(ct.InputError, match="did not converge"):
        ct.prerecruit_survival(king(), response=replace(found, converged=False))


@pytest.mark.slow
def test_experiments_of_the_papers_size_scatter_about_the_true_phi():
    true = king().settings.prerecruits.response
    experiments = (simulate_experiment(king().stages, true, seed=seed) for seed in range(200))
    phi = [ct.calibrate_survival(king(), own, replicates=0).phi for own in experiments]
    assert np.median(phi) == pytest.approx(true.phi, rel=0.1)


def test_a_stock_of_another_shape_is_recovered_within_its_errors():
    fit, truth = snow_fit(), snow()[1]
    assert fit.converged
    assert (np.abs(fit.results["mmb"] - truth["mmb"]) < 3 * fit.results["mmb_se"]).all()
    assert np.abs(fit.results["mmb"] / truth["mmb"] - 1).median() < 0.1
    assert (np.abs(fit.results["growth"] - truth["growth"]) <= 3 * fit.results["growth_se"]).all()
    np.testing.assert_allclose(fit.results["growth"].sum("next_class"), 1)


@pytest.mark.slow
def test_a_fit_with_all_growth_estimated_follows_its_ridge_to_the_end():
    assert ct.fit_crab(CrabStock.of(SNOW | {"growth": None}, snow()[0].tables)).converged


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt"])
def test_msy_lies_at_f35_and_projections_settle_there(curve):
    fit = snow_fit()
    conditions, points = Conditions.of(fit.stock, fit.results), ct.crab_reference_points(fit, [1, 0.7, 0], curve)
    assert float(points["f_msy"][0]) == pytest.approx(target_rate(conditions), abs=1e-5)
    assert points["f35"].values == pytest.approx([target_rate(conditions, s) for s in (1, 0.7, 0)], abs=1e-5)
    assert points["msy"][2] == 0 and points["solved"].all() and (points["f_mey"] <= points["f_msy"]).all()
    relation = StockRecruit.from_steepness(curve, points.attrs["steepness"], points.attrs["r0"], conditions.unfished)
    assert relation.recruits(0.2 * points.attrs["mmb0"]) == pytest.approx(
        points.attrs["steepness"] * points.attrs["r0"]
    )
    assert relation.recruits(float(points["mmb_msy"][0])) == pytest.approx(conditions.mean_recruitment, rel=1e-4)
    lower = points.sel(survival=0.7)
    end = ct.project_crab(fit, [lower["f_msy"], lower["f_mey"]], 0.7, curve, years=800).isel(year=-1)
    assert (float(end["landings"][0]), float(end["profit"][1])) == pytest.approx(
        (float(lower["msy"]), float(lower["mey"])), rel=1e-6
    )


def test_one_bad_spawning_year_reaches_the_fishery_after_the_delay():
    fit, years = snow_fit(), np.arange(2000, 2040)
    survival = xr.DataArray(np.where(years == 2025, 0.1, 1.0), {"year": years})
    usual, hit = (ct.project_crab(fit, 0.2, own, years=20)["landings"][:, 0] for own in (1.0, survival))
    lag = np.flatnonzero(stages.recruitment_delay(fit.stock.stages, 0.75))[0]
    # The first class that is landed is the fourth, two years' growth from the first.
    assert int(usual["year"][hit < usual][0]) == 2025 + lag + 2
    with pytest.raises(ct.InputError, match="has no value for 2040"):
        ct.project_crab(fit, 0.2, survival)


def test_failures_are_flagged():
    with pytest.raises(ct.InputError, match="NOT CONVERGED"):
        ct.crab_reference_points(replace(snow_fit(), verdict=Verdict(1.0, ("Stuck.",))))
    points = ct.crab_reference_points(snow_fit(), xr.DataArray([1, np.nan, 50], dims="case"))
    assert points["solved"].values.tolist() == [True, False, False] and points["f35"][1:].isnull().all()
    unreachable = CrabStock.of(SNOW | {"projection": {"target": 0.001}}, snow()[0].tables)
    with pytest.raises(ct.InputError, match="steepness cannot be solved"):
        ct.crab_reference_points(replace(snow_fit(), stock=unreachable))


def ph_forcing(first=1985, last=2080):
    years = np.arange(first, last + 1)
    ph = 8.1 - np.outer([0, 0.004], np.maximum(years - 2020, 0))
    variables = {"ph": ph, "temperature": np.full(ph.shape, 3.0)}
    return xr.Dataset(
        {name: (("scenario", "year"), values, {"units": "1"}) for name, values in variables.items()},
        {"scenario": ["steady", "acid"], "year": years},
    )


def test_ph_comes_from_a_forcing_file(tmp_path):
    ct.save_forcing(ph_forcing(), tmp_path / "ph.nc")
    forcing = ct.open_forcing(tmp_path / "ph.nc")
    survival = ct.prerecruit_survival(snow()[0], forcing)["relative_survival"].sel(year=2070)
    assert survival.values == pytest.approx([1, (1 - 4 * 0.2 / 8.1) ** 2])
    with pytest.raises(ct.InputError, match="not an anomaly"):
        ct.prerecruit_survival(snow()[0], forcing, variable="temperature")


def test_survival_scales_recruits_in_multispecies_projections_and_advice(multi):
    survival = ct.prerecruit_survival(king(), ph_forcing())
    ecosystem = ct.with_prerecruit_survival(multi.ecosystem, "herring", survival)
    linked = replace(multi, ecosystem=ecosystem, blocks=Model(ecosystem, "multi").parameters.split() | multi.blocks)
    spawned = survival["relative_survival"].sel(scenario="acid", year=slice(2020, 2079)).values
    recruits = ct.project(linked, f=0.2)["recruitment"]
    ratio = recruits.sel(scenario="acid") / recruits.sel(scenario="steady")
    np.testing.assert_allclose(ratio.sel(species="herring"), spawned, rtol=1e-10)
    np.testing.assert_allclose(ratio.sel(species="cod"), 1)
    advised = ct.advise(linked).projection["recruitment"].sel(species="herring", strategy="f_abc")
    np.testing.assert_allclose(advised.sel(scenario="acid") / advised.sel(scenario="steady"), spawned, rtol=1e-10)
    overridden = multi.ecosystem.set({"species.herring.projected_recruitment": "ricker"})
    with pytest.raises(ct.InputError, match="projected_recruitment"):
        ct.with_prerecruit_survival(overridden, "herring", survival)


@pytest.mark.slow
def test_the_link_leaves_the_estimates_alone(single):
    survival = ct.prerecruit_survival(king(), ph_forcing(first=2000))
    fit = ct.fit(ct.with_prerecruit_survival(single.ecosystem, "fish", survival))
    np.testing.assert_allclose(fit.ssb, single.ssb, rtol=1e-6)
    recruits = ct.project(fit, f=0.1, forcing=survival)["recruitment"].sel(species="fish", year=2071)
    assert float(recruits[1] / recruits[0]) == pytest.approx(float(survival["relative_survival"].sel(year=2070)[1]))


@pytest.fixture
def folder(tmp_path):
    for name, table in king().tables.items():
        table.frame(SCHEMAS[name]).to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "crab.toml").write_text(king_crab.SETTINGS.read_text())
    return tmp_path


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("catch.csv", "1968,pot_retained", "1968,pot_retaned", r"catch.csv, row 2, column fleet.*Did you mean"),
        ("catch.csv", "1968,pot_retained", "1950,pot_retained", r"row 2, column year.*outside 1968-2010"),
        ("survey_index.csv", ",0.18\n", ",0\n", r"survey_index.csv, row 2, column cv"),
        ("size_comps.csv", ",200.0\n", ",20\n", r"column n_eff.*differs within a sample"),
        ("size_classes.csv", "0.3265", "heavy", r"row 2, column weight_kg.*not a number"),
        ("prerecruit_stages.csv", "37.0,18.0", "7,18", r"row 6, column mean_days.*at least min_days"),
        ("year_settings.csv", "m_block", "m", r"has no column 'm_block'"),
        ("crab.toml", "mating_time", "mating", r"crab.toml, mating: Extra"),
        ("crab.toml", "[0, 0, 0.25, 1, 1]", "[1, 1]", r"selectivity of bsfrf has 2 values"),
        ("crab.toml", "mating_time = 0.75", "growth = [[1], [1], [1], [0.5, 0.5]]", r"class 4: give at most 1"),
        ("crab.toml", '"C8"', '"C9"', r"no stage 'C9'"),
        ("crab.toml", "[1995, 2010]", "[1995, 2020]", r"recruitment_years: must lie within"),
    ],
)
def test_bad_input_names_its_place(folder, file, old, new, message):
    (folder / file).write_text((folder / file).read_text().replace(old, new, 1))
    with pytest.raises(ct.InputError, match=message):
        ct.load_crab(folder)


def test_bad_experiments_are_refused(tmp_path):
    (tmp_path / "experiment.csv").write_text("ph,day,died\n8.0,60,no\n7.6,30,no\n")
    with pytest.raises(ct.InputError, match=r"(?s)row 3, column day.*needs 3 levels"):
        ct.calibrate_survival(king(), ct.load_experiment(tmp_path / "experiment.csv"))
    with pytest.raises(ct.InputError, match="control survival of 0"):
        ct.calibrate_survival(king(), pd.DataFrame({"ph": [8.0, 7.6], "day": 30, "died": True}), "linear")


def test_the_example_runs_on_simulated_data_and_says_so(tmp_path, capsys):
    assert king_crab.main(king_crab.arguments(["--out", str(tmp_path), "--replicates", "3", "--draws", "20"])) == 0
    assert "SIMULATED" in capsys.readouterr().out
    table = read_table(tmp_path / "results.csv", SCHEMAS["catch"])
    results = dict(zip(table["quantity"], table["value"].astype(float), strict=True))
    assert results["f35"] == pytest.approx(results["f_msy_ricker"], abs=1e-5) and results["simulated_stock"] == 1
    assert results["relative_survival_2050"] == pytest.approx(0.7453, abs=1e-4)
    assert min(results["steepness_ricker"], results["steepness_beverton_holt"]) > 0.2
    assert {path.name for path in tmp_path.glob("*.png")} == {f"figure_{n}.png" for n in range(3, 12)}
    assert xr.load_dataset(tmp_path / "crab_fit.nc").attrs["converged"] == 1
    about = json.loads((tmp_path / "crab.json").read_text())
    assert about["format_version"] >= 1 and about["models"]["crab"]["tables"].keys() == SCHEMAS.keys()
