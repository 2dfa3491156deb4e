from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ceattle_py as ct


def ratios(fit, f):
    return (ct.project(fit, f=f)["ssb"] / ct.project(fit, f=0)["ssb"]).isel(scenario=0)


def test_all_stocks_reach_the_target_together(assessment):
    for fit in assessment.fits.values():
        advice = ct.advise(fit.set({"advice.floor": 0}))
        assert advice.converged and not advice.floor_binds.any()
        np.testing.assert_allclose(ratios(advice.fit, advice.f_target)[:, -5:].mean("year"), 0.4, atol=1e-7)
        np.testing.assert_allclose(advice.abc_next, ct.project(advice.fit, f=advice.f_target)["catch"][0, :, 0])


def test_the_floor_binds_when_it_is_the_stricter(multi):
    fit = multi.set({"advice.floor": 0.4})
    advice = ct.advise(fit)
    assert advice.floor_binds.all()
    np.testing.assert_allclose(ratios(fit, advice.f_target).min("year"), 0.4, atol=1e-7)


def test_p10_b0_recomputes_predation_from_unfished_numbers(assessment, multi):
    unfished = ct.project(multi, f=0, at_age=True).isel(scenario=0)
    np.testing.assert_allclose(assessment.advice["multi"].b0, unfished["ssb"][:, -5:].mean("year"), rtol=1e-12)
    young = {"species": "herring", "sex": "both", "age": 1}
    assert unfished["m2"].sel(young)[-1] > 1.3 * multi.m2.sel(young).mean()


def test_a_later_stage_takes_its_b0_with_earlier_stages_fished(assessment, multi):
    staged = ct.advise(multi.set({"advice.stages": [["cod"], ["herring"]]}))
    together = assessment.advice["multi"]
    assert staged.b0.sel(species="cod") == pytest.approx(together.b0.sel(species="cod"))
    assert staged.b0.sel(species="herring") > 1.2 * together.b0.sel(species="herring")
    np.testing.assert_allclose(staged.target_ratio, 0.4, atol=1e-3)


def test_the_long_run_abc_is_the_long_run_yield(single):
    advice = ct.advise(single.set({"advice.abc": "long_run_yield"}))
    np.testing.assert_allclose(advice.abc_next, advice.long_run_yield, rtol=1e-9)
    np.testing.assert_allclose(
        advice.long_run_yield, ct.project(single, f=advice.f_target)["catch"][0, :, -5:].mean("year")
    )


def test_an_unsettled_projection_draws_a_warning(single):
    assert not ct.advise(single).warnings
    warnings = ct.advise(single.set({"projection.end_year": 2028})).warnings
    assert "has not reached equilibrium by 2028" in " ".join(warnings)


def test_p5_a_target_out_of_reach_is_missing_with_its_reason(single, tmp_path):
    advice = ct.advise(single.set({"projection.max_f": 0.05}))
    assert not advice.converged and np.isfinite(advice.b0).all()
    assert np.isnan([advice.f_target, advice.f_abc, advice.abc_next, advice.b_target]).all()
    assert advice.projection["ssb"].sel(strategy="f_target").isnull().all()
    ct.save_advice(advice, tmp_path)
    assert np.isnan(pd.read_csv(tmp_path / "advice.csv").set_index("quantity").loc["f_target", "value"])
    assert "stays above its target even at F = 0.05" in (tmp_path / "notes.txt").read_text()
    with pytest.raises(ct.InputError, match="no F, catch or rule"):
        ct.project(single, f=advice.f_target)


def test_p5_a_curve_without_density_dependence_gives_no_b0(multi):
    rising = multi.recruitment.copy(
        data=multi.recruitment.values * (multi.ssb / multi.ssb.mean("year")).roll(year=1).values ** 3
    )
    advice = ct.advise(
        replace(multi, dataset=multi.dataset.assign(recruitment=rising)).set({"projection.recruitment": "ricker"})
    )
    assert "no density dependence" in advice.failures[0]
    assert np.isnan([advice.b0, advice.f_target, advice.abc_next]).all() and np.isfinite(advice.ssb).all()


def test_p7_advice_leaves_standard_errors_alone(multi):
    before = multi.dataset.copy(deep=True)
    advice = ct.advise(multi.set({"advice.standard_errors": True}))
    xr.testing.assert_identical(multi.dataset, before)
    assert (multi.ssb_se > 0).all() and not (advice.table["se"] <= 0).any()


def test_p7_errors_that_were_not_computed_are_missing(single):
    fit = ct.fit(single.ecosystem.set({"fitting.standard_errors": False}))
    assert fit.converged and fit.ssb_se.isnull().all() and fit.parameters["se"].isna().all()
    assert ct.advise(fit.set({"advice.standard_errors": True})).table["se"].isna().all()


def test_settings_behind_the_estimates_cannot_change_afterwards(multi):
    for key, value in {
        "predation.passes": 3,
        "species.cod.other_food": 1.0,
        "fleets.seine.selectivity.flat_from": 5,
    }.items():
        with pytest.raises(ct.InputError, match="is part of the fit"):
            multi.set({key: value})
    legacy = multi.set({"preset": "admb"}).ecosystem.settings
    assert (legacy.projection.food, legacy.predation.passes) == ("frozen", "converged")
