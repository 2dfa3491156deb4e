"""Residuals, refits, comparisons and the report of a state-space fit. All share one compilation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import state_space
from reference import SHARED, needs_shared, read_json
from report_checks import assert_tidy, legend

import ceattle_py as ct
from ceattle_py.inference.compiled import compilations
from ceattle_py.report import figures
from ceattle_py.report.contents import contents
from ceattle_py.studies import likelihoods, retrospective
from ceattle_py.studies.refit import refit, variant

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def fit():
    return state_space.fitted()


@pytest.fixture(scope="module")
def replicates(fit):
    """Fits to other histories and data, which were simulated without the package."""
    return [ct.fit(state_space.simulated(seed)[0], "single", start=fit) for seed in range(2, 10)]


@pytest.fixture(scope="module")
def studied(replicates):
    return [ct.diagnose(one, "residuals", seed=seed) for seed, one in enumerate(replicates)]


def assert_white(parts, age):
    """Residuals are standard normal, and unrelated to those a year, an age or a cohort's step before."""
    z = pd.concat(
        [part.fillna({age: 0}).set_index(["year", age])["residual"] for part in parts], keys=range(len(parts))
    )
    reach = 3.3 / np.sqrt(z.size)
    assert abs(z.mean()) < reach and abs(z.std() - 1) < reach and scipy.stats.shapiro(z).pvalue > 1e-3
    for years, ages in ((1, 0), (0, 1), (1, 1)):
        before = z.reindex([(run, year - years, at - ages) for run, year, at in z.index]).to_numpy()
        products = (z.to_numpy() * before)[np.isfinite(before)]
        assert abs(products.sum()) <= 3.3 * np.sqrt(products.size)


@pytest.mark.parametrize("fleet", ["fishery", "survey", "eggs"])
def test_one_step_residuals_are_independent_standard_normals(studied, fleet):
    assert_white([one.residuals[one.residuals["fleet"] == fleet] for one in studied], "bin")


def test_catches_and_indices_are_one_sequence_whose_first_rows_only_set_the_states(studied):
    rows = pd.concat([one.residuals for one in studied], keys=range(len(studied)), names=["run", "row"]).reset_index()
    pairs = rows.pivot(index=["run", "year", "bin"], columns="fleet", values="residual")[["fishery", "survey"]].dropna()
    assert abs(pairs.corr().iloc[0, 1]) < 3.3 / np.sqrt(len(pairs))
    scored = sum(table["fit"].sum() for table in studied[0].fit.fitted.values())
    # Five numbers and four states of F have no prior.
    assert likelihoods.flat_effects(studied[0].fit) == 9 == scored - len(studied[0].residuals)


@pytest.mark.parametrize("kind", ["numbers", "recruits", "f steps"])
def test_process_residuals_are_independent_standard_normals(studied, kind):
    assert_white([one.process_residuals[one.process_residuals["kind"] == kind] for one in studied], "age")


def test_residuals_follow_their_seed_need_no_covariance_and_find_an_outlier(fit):
    first, other = (ct.diagnose(fit, "residuals", seed=seed) for seed in (1, 2))
    again = ct.diagnose(replace(fit, covariance=None), "residuals")
    pd.testing.assert_frame_equal(first.process_residuals, again.process_residuals)
    pd.testing.assert_frame_equal(first.residuals, other.residuals)
    assert not np.allclose(first.process_residuals["residual"], other.process_residuals["residual"])
    catch = fit.ecosystem.table("catch")
    catch.loc[(catch["year"] == 2010) & (catch["age"] == 3), "catch"] *= 5
    rows = ct.diagnose(ct.fit(fit.ecosystem.with_tables(catch=catch), start=fit), "residuals").residuals
    assert tuple(rows.loc[rows["residual"].idxmax(), ["fleet", "year", "bin"]]) == ("fishery", 2010, 3)


def test_each_fleet_loses_its_own_last_years_whether_or_not_they_are_fitted(fit):
    def last_years(ecosystem):
        peeled = retrospective._peeled(replace(fit, ecosystem=ecosystem), 2)
        rows = pd.concat([peeled.table("catch"), peeled.table("index")])
        return rows[rows["fit"] == 1].groupby("fleet")["year"].max().to_dict()

    assert last_years(fit.ecosystem) == {"fishery": 2017, "survey": 2018, "eggs": 2017}
    index = fit.ecosystem.table("index")
    assert last_years(fit.ecosystem.with_tables(index=index.assign(fit=index["year"] < 2020)))["survey"] == 2018


def test_peels_by_year_keep_more_catch_and_say_so_and_neither_rule_compiles(fit):
    before = compilations()
    by_fleet, by_year = (
        ct.diagnose(fit.set({"fitting.peel": rule}), "retrospective", peels=2, workers=1)
        for rule in ("each_fleet", "year")
    )
    assert by_fleet.converged and by_year.converged and compilations() == before
    assert not by_fleet.warnings and "Set fitting.peel to 'each_fleet'" in by_year.warnings[0]
    assert (by_fleet.runs["objective"] != by_year.runs["objective"]).all()


def test_a_peel_runs_on_with_no_process_error_and_takes_the_real_catches(fit):
    peel = refit(fit, variant(fit, last_year=2016))
    model, full = retrospective._run_on(fit, peel)
    report, past = model.report(full), peel.model.report(peel.full)
    np.testing.assert_allclose(report.numbers[:26], past.numbers[:26], rtol=1e-7)
    alive = report.numbers[25:28, :3] * np.exp(-report.f[25:28, :3] - state_space.M[:3])
    np.testing.assert_allclose(report.numbers[26:29, 1:4], alive, rtol=1e-5)
    rows = fit.fitted["catch"].assign(predicted=report.catch["fishery"].predicted).query("year > 2016")
    totals = rows.groupby("year")[["observed", "predicted"]].sum()
    np.testing.assert_allclose(totals["predicted"], totals["observed"], rtol=1e-5)


def test_the_studies_that_refit_all_converge(fit):
    studies = ["jitter", "profile", "leave_out", "self_test"]
    found = ct.diagnose(fit, studies, jitters=1, replicates=2, workers=1)
    assert found.converged and not found.runs["message"].any()
    assert set(found.leave_out["left_out"]) == {"survey", "eggs"}
    assert abs(found.jitter["difference"]).max() < 1e-5
    # The profile of a catchability is near its normal approximation, 2.5 standard errors either way.
    total = found.profile.query("component == 'total'")["change"].to_numpy()
    assert abs(total[3]) < 1e-5 and total[[0, -1]].mean() == pytest.approx(2.5**2 / 2, rel=0.3)
    assert found.self_test_summary.query("quantity == 'ssb'")["median_error"].abs().item() < 0.3


def test_a_profile_holds_every_age_that_shares_a_label_and_no_state(fit):
    name = "fleets.survey.selectivity.coefficients"
    third, fourth = (
        ct.diagnose(fit, "profile", profiles={f"{name}[{age}]": [0.04]}, workers=1).runs["objective"] for age in (3, 4)
    )
    assert third.item() == pytest.approx(fourth.item(), abs=1e-6) and third.item() > fit.objective + 0.1
    with pytest.raises(ct.InputError, match="is integrated out, so it has no profile"):
        ct.diagnose(fit, "profile", profiles="species.cod.process_error.numbers")


def test_aic_is_that_of_the_marginal_likelihood_and_the_fixed_effects(fit):
    assert not likelihoods.penalties(fit) and not likelihoods.obstacle(fit)
    assert likelihoods.negative_log_likelihood(fit) == fit.objective
    # Three sds and a correlation of states, three sds and a correlation of data, four catchabilities and a scale.
    assert likelihoods.parameter_count(fit) == 13


def test_an_improper_posterior_is_refused_by_name(fit):
    pytest.importorskip("numpyro")
    with pytest.raises(ct.InputError, match=r"improper.*fleets\.survey\.index_correlation.*Give each a prior"):
        ct.sample(fit)


def test_the_report_shows_states_and_lists_the_parameters_without_them(fit):
    residuals = ct.diagnose(fit, "residuals")
    for figure in (figures.fishing_at_age(fit), figures.process_errors(fit), figures.process_residuals(residuals)):
        assert_tidy(figure)
    np.testing.assert_allclose(figures.fishing_at_age(fit).axes[0].lines[0].get_ydata(), fit.f.sel(age=1).squeeze())
    assert [axes.get_ylabel() for axes in figures.selectivity(fit).axes] == ["F at age over Fbar", "Catchability"]
    assert figures.index_fits(fit, "eggs").axes[0].get_ylabel() == "Index of spawning biomass"

    catches = figures.catch_fits(fit)
    assert "Observed, times its scale" in legend(catches)
    reported = fit.fitted["catch"].groupby("year")["observed"].sum()
    ratio = (catches.axes[0].lines[-1].get_ydata() / reported).dropna()
    assert list(ratio.index) == [2001, 2002, 2003]
    np.testing.assert_allclose(ratio, fit.parameters.loc["fleets.fishery.catch_scales.unreported.multiplier", "value"])
    estimates = contents(fit, {"single": residuals}).frames()["estimates"]
    assert len(estimates) == 13 and (estimates["lower"] < estimates["estimate"]).all()


@pytest.mark.slow
@needs_shared
def test_the_peels_of_north_sea_cod_are_those_of_sam():
    expected = read_json("sam/north_sea_cod/reference.json")["retrospective"]
    cod = ct.fit(ct.load(SHARED / "sam/north_sea_cod/model.cfg"), "single")
    before, found = compilations(), ct.diagnose(cod, "retrospective", peels=expected["peels"], workers=1)
    assert compilations() == before
    np.testing.assert_allclose(found.runs["objective"], [run["marginal_nll"] for run in expected["runs"]], atol=1e-4)
    rho = found.retrospective.set_index("quantity")["mohns_rho"].rename({"f": "fbar"})
    np.testing.assert_allclose(rho[list(expected["mohn_rho"])], list(expected["mohn_rho"].values()), atol=1e-5)
