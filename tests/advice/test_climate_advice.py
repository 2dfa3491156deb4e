"""Forcing, climate-enhanced recruitment, ensembles and the uncertainty of advice."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import toy
import xarray as xr
from command import ceattle

import ceattle_py as ct
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.solved_rows import advice_rows
from ceattle_py.climate.store import save_forcing
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.stock_recruit import fit_curve

YEARS = np.arange(1985, 2081)


def forcing():
    past = toy.blank()[1]["covariates"].set_index("year")["temperature"].reindex(YEARS).to_numpy()
    ahead = np.where(YEARS > 2020, 1.0, np.nan)
    values = [past, 3 * ahead, (3 + (YEARS - 2020) / 20) * ahead]
    return xr.Dataset(
        {"temperature": (("scenario", "year"), values, {"units": "degC"})},
        {"scenario": ["hindcast", "steady", "warm"], "year": YEARS},
    )


@pytest.fixture(scope="module")
def driven():
    """A stock whose recruitment falls with the previous year's temperature, fitted without knowing that."""
    key = "species.fish.recruitment"
    link = {
        f"{key}.mean.links": [{"covariate": "temperature", "lag": 1, "centre": 3, "coefficient": -0.6}],
        f"{key}.deviations.sd": 0.25,
    }
    tables = toy.simulated(toy.stock_template().set(link)).ecosystem.tables
    rng, covariates = np.random.default_rng(5), toy.blank()[1]["covariates"]
    covariates = covariates.assign(
        wind=rng.normal(size=33), ice=rng.normal(size=33), air=lambda t: t["temperature"] + rng.normal(0, 0.5, 33)
    )
    return ct.fit(toy.stock_template().with_tables(**{**tables, "covariates": covariates}))


def test_the_search_finds_the_driver_and_never_pairs_correlated_covariates(driven):
    fit = driven.set({"recruitment_search.covariates": "all"})
    table = ct.rank_recruitment(fit)
    assert "temperature" in table["covariates"][0] and table["delta_aicc"].is_monotonic_increasing
    assert () in set(table["covariates"]) and not any(
        {"temperature", "air"} <= set(chosen) for chosen in table["covariates"]
    )
    assert ct.rank_recruitment(fit.set({"recruitment_search.criterion": "r2"}))["r2"].is_monotonic_decreasing


def test_aicc_by_hand():
    ssb, recruits = np.arange(1.0, 9), np.exp([1, 2, 1, 2, 1, 2, 1, 2])
    assert fit_curve(ssb, recruits, "linear").aicc == pytest.approx(8 * (np.log(2 * np.pi * 0.25) + 1) + 4 + 12 / 5)


def test_the_additive_form_recovers_its_parameters():
    rng = np.random.default_rng(3)
    ssb, x = rng.uniform(2e4, 1e5, 500), rng.uniform(-1, 1, 500)
    recruits = (8 * ssb / (1 + 6e-5 * ssb) + 2e4 * x) * rng.lognormal(0, 0.1, 500)
    curve = fit_curve(ssb, recruits, "beverton_holt_additive", {"x": x})
    assert (np.abs(curve.coefficients - [np.log(8), 6e-5, 2e4]) < 3.5 * np.sqrt(np.diag(curve.covariance))).all()


@pytest.mark.parametrize("form", ["linear", "ricker", "power", "beverton_holt", "beverton_holt_additive"])
def test_warming_acts_on_the_outlook_but_not_on_reference_points(driven, form):
    fit = driven.set({"species.fish.climate_recruitment": {"form": form, "covariates": ["temperature"]}})
    end = ct.project(fit, f=0.1, forcing=forcing())["ssb"].isel(year=-1, species=0)
    assert end.sel(scenario="warm") < 0.6 * end.sel(scenario="steady")
    assert ct.advise(fit, forcing=forcing()).b0 == ct.advise(driven).b0


def test_covariates_keep_their_lag_unless_told_not_to(driven):
    fit, pulse = (
        driven.set({"species.fish.climate_recruitment": {"form": "linear", "covariates": ["temperature"]}}),
        forcing().sel(scenario=["steady"]),
    )
    pulse["temperature"].loc[{"year": 2030}] = 6
    for lag, year in (("as_fitted", 2031), ("none", 2030)):
        assert (
            ct.project(fit.set({"projection.covariate_lag": lag}), f=0, forcing=pulse)["recruitment"]
            .idxmin("year")
            .item()
            == year
        )


def test_the_forecast_is_the_regression_prediction_interval(driven):
    fit = driven.set({"species.fish.climate_recruitment": {"form": "linear", "covariates": ["temperature"]}})
    x = fit.ecosystem.table("covariates").set_index("year")["temperature"]
    design, y = np.column_stack([np.ones(29), x.loc[1991:2019]]), np.log(fit.recruitment.values[0, 1:])
    coefficients, squares, *_ = np.linalg.lstsq(design, y)
    now = np.array([1, x[2020]])
    sd = np.sqrt(squares[0] / 27 * (1 + now @ np.linalg.inv(design.T @ design) @ now))
    row = ct.forecast_recruitment(fit, draws=20_000).iloc[0]
    np.testing.assert_allclose(
        row[["q10", "q50", "q90", "mean"]].astype(float),
        np.exp(now @ coefficients + sd * np.array([-1.2816, 0, 1.2816, sd / 2])),
        rtol=0.01,
    )


def test_p3_forcing_is_matched_by_year_and_gaps_are_refused(multi):
    usual = ct.project(multi, f=0.2, forcing=forcing())
    xr.testing.assert_equal(ct.project(multi, f=0.2, forcing=forcing().isel(year=slice(None, None, -1))), usual)
    late, gap, early = (forcing().drop_sel(year=years) for years in ([2021, 2022], [2050], range(2070, 2081)))
    for broken, years in ((late, "2021-2022"), (gap, "2050"), (early, "2070-2080")):
        with pytest.raises(ct.InputError, match=f"scenario 'steady' has no 'temperature' for {years}"):
            ct.project(multi, f=0.2, forcing=broken)
    filled = ct.project(multi.set({"projection.fill": "nearest"}), f=0.2, forcing=gap)
    xr.testing.assert_equal(filled.sel(scenario="steady"), usual.sel(scenario="steady"))
    assert "for 2050, so it takes its nearest value" in filled.attrs["warnings"]
    stopped = ct.project(multi.set({"projection.fill": "stop"}), f=0.2, forcing=early)["ssb"]
    assert stopped.sel(year=slice(2070, None)).isnull().all() and stopped.sel(year=2069).equals(
        usual["ssb"].sel(year=2069)
    )
    with pytest.raises(ct.InputError, match="Choose from: temp"):
        ct.project(multi, f=0.2, forcing=forcing().rename(temperature="temp"))


def test_a_project_takes_its_hindcast_and_scenarios_from_a_forcing_file(multi, tmp_path):
    folder = ct.save_project(multi.ecosystem, tmp_path / "project")
    (folder / "covariates.csv").unlink()
    save_forcing(forcing(), folder / "ocean.nc")
    (folder / "project.toml").write_text('forcing = "ocean.nc"\n' + (folder / "project.toml").read_text())
    ecosystem = ct.load(folder)
    pd.testing.assert_frame_equal(
        ecosystem.table("covariates").dropna().reset_index(drop=True), multi.ecosystem.table("covariates")
    )
    assert list(ecosystem.table("scenarios")["scenario"].unique()) == ["steady", "warm"]


def test_three_kinds_of_b0_and_the_risk(assessment, multi):
    paths = {kind: ct.project(multi, forcing=forcing(), draws=50, b0=kind) for kind in ("naive", "scenario", "dynamic")}
    np.testing.assert_allclose(paths["naive"]["b0"].isel(scenario=1, draw=3), assessment.advice["multi"].b0)
    unfished = ct.project(multi, f=0, forcing=forcing())["ssb"][..., -5:].mean("year")
    np.testing.assert_allclose(paths["scenario"]["b0"].isel(draw=0), unfished)
    # Long after the fished history is forgotten, dynamic B0 is a separate run at F = 0 with the same draws (P10).
    np.testing.assert_allclose(
        paths["dynamic"]["b0"][..., -1], ct.project(multi, f=0, forcing=forcing(), draws=50)["ssb"][..., -1], rtol=1e-3
    )
    assert (
        paths["dynamic"]["b0"].sel(species="cod", year=2021)
        > 1.2 * paths["dynamic"]["ssb"].sel(species="cod", year=2021)
    ).all()
    risk = ct.risk(paths["naive"], below=0.3).sel(species="herring", year=slice(2060, None)).mean("year")
    assert 0 < risk.sel(scenario="steady") < risk.sel(scenario="warm") <= 1


def test_dynamic_b0_of_the_fitted_years_is_the_model_without_fishing(single):
    unfished = single.estimates.with_values({"fleets.fishery.fishing_mortality.deviations": -100.0})
    np.testing.assert_allclose(ct.dynamic_b0(single)[0], single.model.report(unfished.full).series[0, :, 0], rtol=1e-9)


def test_parameter_draws_spread_as_the_standard_errors_say(multi):
    fit = multi.set({"advice.standard_errors": True})
    errors = ct.advise(fit).table.set_index("quantity")["se"]
    paths = ct.project(fit, f=0, parameter_draws=200, end_year=2022, b0="naive").isel(scenario=0)
    np.testing.assert_allclose(paths["ssb"].isel(year=0).std("draw"), errors["ssb_next"], rtol=0.2)
    np.testing.assert_allclose(paths["b0"].std("draw"), errors["b0"], rtol=0.2)
    assert ct.project(fit, f=0, parameter_draws=2, draws=3)["parameter_draw"].values.tolist() == [0, 0, 0, 1, 1, 1]


def ricker_stock():
    key = "species.fish.recruitment"
    truth = toy.simulated(
        toy.stock_template().set({key: {"form": "ricker", "deviations": {"sd": 0.3}}}),
        {f"{key}.alpha": 5.0, f"{key}.beta": 3e-5},
    )
    return toy.stock_template().with_tables(**truth.ecosystem.tables)


@pytest.mark.parametrize(
    ("source", "replicates"),
    [
        pytest.param(ricker_stock, 100, id="ricker_stock"),
        # The spread of 100 refits is itself uncertain by a tenth, which is too much for nine ratios to share one bound.
        pytest.param(lambda: ct.load(ct.example()), 200, marks=pytest.mark.slow, id="bering"),
    ],
)
@pytest.mark.long
def test_intervals_agree_with_a_parametric_bootstrap(source, replicates, scatters=4):
    """Each replicate refits to new data, draws recruits about the fitted curve, refits that, and solves afresh."""
    fit = ct.fit(source().set({"projection.recruitment": "ricker", "advice.standard_errors": True}))
    table, keys = ct.advise(fit).table.set_index("quantity"), ("b0", "f_target", "abc_next")
    curves, rng, found = (
        [own.curve for own in References(Hindcast.of(fit)).projector.recruits.values()],
        np.random.default_rng(1),
        [],
    )
    for seed in range(replicates):
        hindcast = Hindcast.of(ct.fit(ct.simulate(fit, seed).set({"fitting.standard_errors": False}), start=fit))
        for _ in range(scatters):
            # The refit's own error in R, on top of a new scatter about the curve.
            scatter = [c.median(c.ssb) * rng.lognormal(0, c.sigma, c.ssb.size) / c.recruits for c in curves]
            factors = np.vstack([np.ones(len(curves)), np.transpose(scatter)])
            references = References(replace(hindcast, recruitment=hindcast.recruitment * factors))
            if not references.projector.boundless and not references.targets.unsolved:
                found.append([advice_rows(references)[key] for key in keys])
    low, high = np.quantile(found, [0.16, 0.84], axis=0)
    ratio = np.log(high / low) / 2 / np.array([table.loc[[key], "se"] / table.loc[[key], "value"] for key in keys])
    print("Spread of the bootstrap over the standard error:", ratio.round(2).tolist())
    assert len(found) > 0.9 * replicates * scatters and (np.abs(np.log(ratio)) < np.log(1.35)).all(), ratio


@pytest.mark.long
def test_the_project_command(multi, tmp_path):
    ct.save_fit(multi, tmp_path / "fit.nc")
    save_forcing(forcing(), tmp_path / "ocean.nc")
    common = [tmp_path / "fit.nc", "--out", tmp_path / "out"]
    done = ceattle(
        "project",
        *common,
        "--forcing",
        tmp_path / "ocean.nc",
        "--rule",
        "tier3",
        "--draws",
        20,
        "--set",
        "harvest.cap=2e5",
    )
    table = pd.read_csv(tmp_path / "out/projection.csv")
    assert (
        "highest risk" in done.stdout
        and {"risk", "ssb"} <= set(table["quantity"])
        and (tmp_path / "out/projection.png").is_file()
    )
    assert xr.load_dataset(tmp_path / "out/projection.nc")["catch"].sum("species").max() == pytest.approx(2e5)
    assert "Overfished: none" in ceattle("project", *common, "--tier3-scenarios", "--draws", 20).stdout
    ceattle("advise", *common, "--forcing", tmp_path / "ocean.nc")
    assert pd.read_csv(tmp_path / "out/outlook.csv")["scenarios"].tolist() == [3] * 4


def test_a_short_or_rescaled_forcing_moves_no_reference_point_and_is_noticed(multi):
    fit = multi.set({"projection.end_year": None})
    advice = ct.advise(fit, forcing=forcing().sel(year=slice(2021, 2035)) - 3)
    assert (advice.b0 == ct.advise(fit).b0).all() and advice.projection["year"][-1] == 2035
    assert any("Check its units" in warning for warning in advice.warnings)


def test_harvest_settings_are_saved(multi, tmp_path):
    fit = multi.set({"harvest": {"rule": {"form": "tier3"}, "catch": {"cod": {2021: 1e4}}}})
    ct.save_fit(fit, tmp_path / "fit.nc")
    assert ct.load_fit(tmp_path / "fit.nc").ecosystem.settings == fit.ecosystem.settings
    assert not ct.project(fit, f=0)["catch"].any() and "not on this ABC" in " ".join(ct.advise(fit).warnings)
