"""The rock sole example against Punt and others (2021), and against the 2020 assessment that the paper extends."""

import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import rock_sole
import xarray as xr
from reference import SHARED, needs_shared
from sole import analysis, data, models, simulated

import ceattle_py as ct
from ceattle_py.advice import msy
from ceattle_py.advice.roots import each_rate
from ceattle_py.assessment.model import Model
from ceattle_py.processes.growth import IncrementGrowth
from ceattle_py.projection.economics import Market
from ceattle_py.projection.equilibrium import Equilibrium
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Projector
from ceattle_py.timeline.future import Future

FOLDER = SHARED / "cases" / "rock-sole"


def real(name):
    return pd.read_csv(FOLDER / f"{name}.csv").replace({"sex": data.SEXES})


@cache
def study():
    return models.Study(data.read_tables(FOLDER), data.read_length_weight(FOLDER))


@cache
def fit(number):
    return ct.fit(models.ecosystem(study(), number))


def points(fitted, year=2020):
    found = ct.reference_points_by_year(fitted, [year], scenarios=[data.SCENARIO]).squeeze()
    return {key: value.item() for key, value in found.items()}


def estimate(number, symbol):
    return fit(number).parameters.loc[models.SYMBOLS[symbol], "value"]


@pytest.mark.parametrize(("increment", "grams"), [(1.0, 267.20), (np.exp(0.116), 299.51)])
def test_the_worked_length_and_weights_at_age_8(increment, grams):
    values = {"asymptote": 40.0, "first_share": 0.2, "rate": 0.15, "weight_alpha": 6.18e-6, "weight_beta": 3.1765}
    values = {key: np.full((1, 1, 1), value) for key, value in (values | {"increment": increment}).items()}
    weight, length = IncrementGrowth().size(values, 1, (1, 20))
    assert (length[0, 0, 7], 1000 * weight[0, 0, 7]) == pytest.approx((28.802, grams), abs=0.01)


def test_the_ten_models_are_the_rows_of_table_1():
    template = models.Study(simulated.design(1), simulated.LENGTH_WEIGHT)
    found = {}
    for number in models.MODELS:
        names = Model(models.ecosystem(template, number), "single").parameters.names
        found[number] = {symbol for symbol, key in models.SYMBOLS.items() if key in names} - {"sigma_r", "sigma_weight"}
    growth = [set(), {"eta"}, {"eta", "sigma_l1"}, {"eta", "sigma_kappa"}, {"eta", "sigma_linf"}]
    assert found == dict(enumerate(growth + [own | {"gamma1"} for own in growth]))


@pytest.mark.parametrize(
    "words",
    [
        "--sample 10",
        "--days-per-f 0",
        "--gamma2 nan",
        "--gamma2-sd 1",
        "--temperature bottom_temp_c",
        "--sample 0 --draws 10 --projections 50",
    ],
)
def test_flags_that_cannot_act_are_refused(words, capsys):
    with pytest.raises(SystemExit, match="2"):
        rock_sole.arguments(["--out", "unused", *words.split()])
    assert words.split()[-2] in capsys.readouterr().err.splitlines()[-1]


@needs_shared
@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("catch", lambda rows: rows.iloc[:, :1], "catch.csv: has no column 'catch_t'"),
        ("survey_index", lambda rows: rows.assign(se_t="high"), "'se_t' must hold numbers"),
        ("biology", lambda rows: rows[:1], "must hold both F and M"),
        ("environment_roms", lambda rows: rows[rows["year"] != 1990], "'hindcast' lacks values for 1990"),
        ("environment_roms", lambda rows: rows[rows["year"] < 2095], "'gfdl_rcp85' lacks values for 2095-2099"),
        ("maturity", None, "maturity.csv: cannot be read"),
    ],
)
def test_bad_files_are_named(tmp_path, name, edit, message):
    for path in FOLDER.glob("*.csv"):
        if path.stem != name:
            shutil.copy(path, tmp_path)
        elif edit:
            edit(pd.read_csv(path)).to_csv(tmp_path / path.name, index=False)
    with pytest.raises(ct.InputError, match=message):
        data.read_tables(tmp_path)


@needs_shared
def test_covariates_are_anomalies_from_the_papers_baselines():
    past, raw = study().tables["covariates"].set_index("year"), real("environment_roms").query("scenario == 'hindcast'")
    means = [*past.loc[1974:2019, ["temperature", "cold_pool"]].mean(), past.loc[2006:2020, "ph"].mean()]
    assert means == pytest.approx([0, 0, 0], abs=1e-12) and not past.loc[:1969].to_numpy().any()
    cold = raw.set_index("year")[["frac_below_1c", "frac_below_2c"]].mean(axis=1)
    np.testing.assert_allclose((cold - past["cold_pool"]).dropna(), 0.2226, atol=5e-5)


@needs_shared
def test_profit_at_each_printed_catch_and_effort_is_the_printed_mey():
    rows = real("published").query("quantity in ('mey', 'c_mey', 'e_mey')")
    printed = rows.pivot(index=["where", "case"], columns="quantity", values="value")
    market = Market.of(models.ecosystem(study(), 0).settings)
    profit = market.profit(printed[["e_mey"]].to_numpy() / models.DAYS_PER_F, 1000 * printed[["c_mey"]].to_numpy())
    assert len(printed) == 19
    np.testing.assert_allclose(profit.ravel() / 1e6, printed["mey"], atol=0.25)


@needs_shared
@pytest.mark.parametrize(("zero_at", "share"), [("b40", 0.4737), ("b0", 0.4286)])
def test_the_40_5_rule_at_a_fifth_of_b0(zero_at, share):
    previous = fit(0).set({"harvest.timing": "previous"})
    rule = {"form": "sloped", "f": 0.16, "alpha": analysis.ALPHA[zero_at], "b0": 5 * previous.ssb[0, -1].item()}
    f = ct.project(previous, rule=rule, scenarios=[data.REFERENCE], end_year=2021)["f"]
    assert f.item() / 0.16 == pytest.approx(share, abs=1e-4)


@needs_shared
def test_the_dynamics_replay_the_2020_assessment():
    at_age, series = real("reference_at_age"), real("reference_series")
    numbers = 1000 * at_age.set_index(["year", "sex", "age"])["numbers_millions"].to_xarray().values
    weight = real("survey_weight_at_age").rename(columns={"weight_kg": "weight"})[["year", "sex", "age", "weight"]]
    selectivity = at_age.rename(columns={"fishery_selectivity": "selectivity"})[["year", "sex", "age", "selectivity"]]
    species = {"last_age": 20, "sexes": 2, "spawning_month": 1, "mortality": {"m1": {"female": 0.15, "male": 0.170644}}}
    species["initial"] = {"form": "free", "numbers": {"by": ["sex", "age"], "value": 1.0}}
    fleet = {"species": "sole", "kind": "fishery", "selectivity": {"form": "given"}}
    settings = {"first_year": 1975, "last_year": 2020, "species": {"sole": species}, "fleets": {"fishery": fleet}}
    tables = {name: study().tables[name] for name in ("catch", "biology")}
    tables |= {"weight": weight.assign(species="sole"), "selectivity": selectivity.assign(fleet="fishery")}
    model = Model(ct.Ecosystem(settings, tables), "single")
    natural = {
        "species.sole.initial.numbers": 2 * numbers[0, :, 1:],
        "species.sole.recruitment.mean": 1000.0,
        "species.sole.recruitment.deviations": series["recruits_millions"].values,
        "fleets.fishery.fishing_mortality": 1.0,
        "fleets.fishery.fishing_mortality.deviations": series["f_full"].values,
    }
    found = Hindcast.at(model, model.parameters.with_values({key: np.log(x) for key, x in natural.items()}).full)
    np.testing.assert_allclose(found.numbers, numbers.reshape(46, 40), rtol=1e-4)
    np.testing.assert_allclose(found.ssb[[0, 25, 44], 0], [47_974, 541_496, 348_794], rtol=5e-4)


@needs_shared
def test_equilibria_under_the_2020_assessments_schedules():
    weight = real("survey_weight_at_age").query("observed == 1").groupby(["sex", "age"])["weight_kg"].mean().values
    selectivity = real("reference_at_age").query("year >= 2016").groupby(["sex", "age"])["fishery_selectivity"].mean()
    spawning = weight * np.append(real("maturity")["proportion_mature"], np.zeros(20))
    projector = Projector(Hindcast.of(fit(0)), Future(fit(0).model))
    given = {"catch_weight": weight, "spawning_weight": spawning, "selectivity": selectivity, "curve_a": 1_344_200.0}
    held = projector.last_conditions()._replace(**{key: np.reshape(x, (1, 1, -1)) for key, x in given.items()})
    equilibrium, idle = Equilibrium(projector, conditions=held), np.zeros((1, 1))
    b0 = equilibrium(idle).ssb
    found = msy.peak_points(equilibrium, idle, Market.of(projector.settings))[0]
    found |= {x: each_rate(lambda f, x=x: equilibrium(f).ssb / b0 - x, idle, [0], 10) for x in (0.35, 0.4)}
    found["b_mey"] /= b0
    expected = {0.35: 0.2066, 0.4: 0.1695, "f_msy": 0.815, "msy": 106_650}
    expected |= {"f_mey": 0.0523, "mey": 13.06e6, "catch_mey": 44_770, "b_mey": 0.698}
    assert {key: found[key].item() for key in expected} == pytest.approx(expected, rel=0.005)


@needs_shared
def test_model_0_has_the_papers_reference_points():
    found = points(fit(0))
    assert fit(0).converged and 0.65 < found["b_mey"] / found["b0"] < 0.75
    assert 0.16 < found["f35"] < 0.24 and 0.13 < found["f40"] < 0.19 and 0.6 < found["f_msy"] < 1.06
    assert [found[key] for key in ("msy", "f_mey", "catch_mey")] == pytest.approx([114_800, 0.058, 52_700], rel=0.3)
    assert found["mey"] == pytest.approx(17.2e6, rel=0.4)
    assert found["f_b40"] == pytest.approx(found["f40"]) and found == pytest.approx(points(fit(0), 2090))


@needs_shared
def test_model_0_follows_the_2020_assessment():
    series = real("reference_series")
    assert np.corrcoef(fit(0).ssb[0], series["ssb_t"])[0, 1] > 0.97
    assert np.corrcoef(np.log(fit(0).recruitment[0]), np.log(series["recruits_millions"]))[0, 1] > 0.97


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("number", models.MODELS)
def test_every_model_fits_with_the_expected_signs_and_nearly_the_same_biomass(number):
    assert fit(number).converged and not fit(number).warnings
    assert np.median(abs(fit(number).ssb / fit(0).ssb - 1)) < 0.1
    assert not models.MODELS[number].climate_recruits or estimate(number, "gamma1") < 0
    assert not models.MODELS[number].warm_growth or estimate(number, "eta") > 0


@needs_shared
@pytest.mark.slow
def test_the_models_explain_the_weights_in_the_papers_order():
    assert (np.diff([estimate(number, "sigma_weight") for number in (0, 1, 9, 8)]) < 0).all()


@needs_shared
@pytest.mark.slow
def test_tying_selectivity_in_years_with_no_ages_barely_moves_the_advice():
    free = ct.fit(models.ecosystem(replace(study(), yearly_selectivity=True), 0))
    assert free.converged and free.estimates.size == fit(0).estimates.size + 8 * 4 - 6
    assert points(fit(0)) == pytest.approx(points(free), rel=0.03)
    assert fit(0).ssb[0, -1].item() == pytest.approx(free.ssb[0, -1].item(), rel=0.02)


@needs_shared
@pytest.mark.slow
def test_ph_acts_on_future_recruits_alone_with_the_experiments_error():
    acid = ct.fit(models.ecosystem(replace(study(), gamma2=2.0, gamma2_sd=0.5), 5))
    xr.testing.assert_allclose(acid.ssb, fit(5).ssb, rtol=1e-5)
    assert acid.parameters.loc[f"{models.RECRUITMENT}.mean.links.1.coefficient", "se"] == pytest.approx(0.5, rel=1e-3)
    with_ph, without = (ct.project(own, f=0, scenarios=[data.SCENARIO])["recruitment"] for own in (acid, fit(5)))
    ph = study().tables["scenarios"].query("scenario == @data.SCENARIO")["ph"].to_numpy()
    np.testing.assert_allclose(np.log(with_ph / without)[0, 0, 1:], 2 * ph[:-1], atol=1e-4)
    assert ph[-1] < -0.2 and points(acid)["b0"] == pytest.approx(points(fit(5))["b0"], rel=1e-4)


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("number", analysis.MAIN)
def test_the_main_models_sample(number, tmp_path):
    defaults = rock_sole.arguments([str(FOLDER), "--out", str(tmp_path)])
    posterior = rock_sole.draw(number, fit(number), defaults).posterior
    assert posterior.summary["r_hat"].max(skipna=False) < 1.01 and posterior.statistics["diverging"].mean() < 0.01
    assert posterior.converged


@pytest.mark.slow
def test_the_script_recovers_a_simulated_stock_and_says_that_it_is_one(tmp_path, capsys):
    assert rock_sole.main(rock_sole.arguments(["--out", str(tmp_path), "--projections", "10"])) == 0
    printed, results = capsys.readouterr().out, pd.read_csv(tmp_path / "results.csv", index_col="quantity")
    assert "SIMULATED" in printed and "pH has no effect" in printed and (results["data"] == "simulated").all()
    assert results.index.is_unique and results["value"].notna().all()
    for symbol, truth in simulated.TRUTH.items():
        value, low, high = results.loc[f"model{simulated.TRUE_MODEL}.{symbol}", ["value", "q05", "q95"]]
        assert abs(value - truth) < high - low, symbol  # 3.3 standard errors
    scores = pd.read_csv(tmp_path / "strategies.csv")
    assert scores[["model", "strategy", "metric"]].nunique().tolist() == [3, 29, 5] and scores["value"].notna().all()
    assert all((tmp_path / f"figure_{n}.png").read_bytes().startswith(b"\x89PNG") for n in range(2, 10))
