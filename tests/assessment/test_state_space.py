"""Fits of state-space models, against dense algebra and against the truth behind simulated data."""

import numpy as np
import pytest
import state_space
import state_space_predation as predation
from reference import SHARED

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.inference.laplace import Marginal

WALK = "fleets.fishery.selectivity.coefficients.deviations"


def standard_scores(fit, truths):
    """On the log scale, where a standard deviation's estimate is nearly normal."""
    table = fit.parameters.loc[list(truths)]
    return np.log(table["value"] / list(truths.values())) / (table["se"] / table["value"])


@pytest.mark.long
def test_a_cold_fit_recovers_the_truth():
    fit, (_, truth), sd = state_space.fitted(), state_space.simulated(), state_space.SD
    truths = {
        "species.cod.recruitment.deviations.sd": sd["recruits"],
        "species.cod.process_error.sd": sd["survival"],
        f"{WALK}.sd": sd["f"],
        f"{WALK}.age_correlation": state_space.F_CORRELATION,
        "fleets.fishery.catch_sd": sd["catch"],
        "fleets.fishery.catch_scales.unreported.multiplier": state_space.UNREPORTED,
        "fleets.survey.index_sd": sd["index"],
        "fleets.survey.index_correlation": state_space.INDEX_CORRELATION,
        "fleets.eggs.index_sd": sd["ssb"],
    }
    assert fit.converged and not fit.warnings
    assert standard_scores(fit, truths).abs().max() < 3
    assert (np.abs(fit.ssb.values[0] - truth.ssb) < 3 * fit.ssb_se.values[0]).all()
    np.testing.assert_allclose(fit.fishing_rate, fit.fbar, rtol=1e-12)


@pytest.mark.long
def test_the_hessian_from_colours_is_the_one_from_each_gradient_and_the_gradient_is_exact():
    fit = state_space.fitted()
    joint, x, random = fit.model.objective(), fit.estimates.free, fit.estimates.has_role("random")
    marginal = Marginal(joint, fit.model.derivatives(), x, random)
    fixed = x[~random] + np.random.default_rng(1).normal(0, 0.2, (~random).sum())
    here, mode = marginal(fixed), marginal.mode(fixed)
    moves = 1e-6 * np.eye(x.size)[random]
    dense = (
        np.array([joint(mode.x + move).gradient - joint(mode.x - move).gradient for move in moves])[:, random] / 2e-6
    )
    np.testing.assert_allclose(marginal.pattern.matrix(mode.factor.entries).toarray(), dense, atol=1e-5)
    assert len(marginal.pattern.seeds) < 30 and marginal.pattern.width < 30
    steps = 1e-4 * np.eye(fixed.size)
    differences = [(marginal.held(fixed + step).value - marginal.held(fixed - step).value) / 2e-4 for step in steps]
    np.testing.assert_allclose(here.gradient, differences, atol=2e-4)


@pytest.mark.long
def test_far_starts_and_an_earlier_fit_reach_the_same_optimum_with_no_new_compilation():
    fit = state_space.fitted()
    far = {"species.cod.process_error.sd": {"value": 2.0}, "fleets.fishery.catch_sd": {"value": 0.01}}
    far |= {"fleets.eggs.catchability": {"value": 300.0}, "species.cod.recruitment.mean": {"value": 7.0}}
    for other in (ct.fit(fit.ecosystem.set(far), "single"), ct.fit(fit.ecosystem, "single", start=fit)):
        assert other.converged and other.objective == pytest.approx(fit.objective, abs=1e-6)
        np.testing.assert_allclose(other.ssb_se, fit.ssb_se, rtol=1e-3)


def test_labels_make_one_parameter_of_ages_in_different_fleets():
    labels = {
        "fleets.fishery.catch_sd": {"value": 0.3, "shared_as": ["young", "old", "old", "old", ""]},
        "fleets.eggs.index_sd": {"shared_as": ["old"]},
    }
    before, parameters = (Model(state_space.stock().set(changes), "single").parameters for changes in ({}, labels))
    places = parameters.split(parameters.index)
    young, *old, fixed = places["fleets.fishery.catch_sd"].ravel()
    assert {*old} == {places["fleets.eggs.index_sd"].item()} != {young} and fixed == -1
    assert parameters.size == before.size and "fleets.eggs.index_sd" in parameters.estimated_blocks


@pytest.mark.slow
def test_process_error_and_predation_are_recovered_and_intervals_cover():
    names = [
        f"species.{name}.{key}.sd" for name in predation.WEIGHT for key in ("process_error", "recruitment.deviations")
    ]
    names += [f"fleets.{name} fishery.selectivity.coefficients.deviations.sd" for name in predation.WEIGHT]
    truths = [predation.SD[key] for key in ("survival", "recruits", "survival", "recruits", "f", "f")]
    sds, m2, covered = [], [], []
    for seed in range(100):
        ecosystem, truth = predation.simulated(seed)
        fit = ct.fit(ecosystem, "multi")
        assert fit.converged, seed
        sds.append(fit.parameters.loc[names, "value"] / truths)
        m2.append(fit.by_group("m2")[:, :4].mean(axis=0) / truth.m2.mean(axis=0))
        covered.append(np.abs(np.log(fit.ssb / truth.ssb)) < 1.96 * fit.ssb_se / fit.ssb)
    shares = np.mean(covered, axis=0)
    print(np.median(sds, axis=0), np.median(m2, axis=0), shares.mean(axis=1), shares[:, -1])
    np.testing.assert_allclose(np.median(sds, axis=0), 1, atol=0.1)
    np.testing.assert_allclose(np.median(m2, axis=0), 1, atol=0.03)
    assert all(0.88 <= share <= 0.99 for share in (*shares.mean(axis=1), *shares[:, -1]))


@pytest.mark.slow
def test_held_suitability_ends_as_the_one_that_the_diets_imply():
    ecosystem, truth = predation.simulated(suitability="diet")
    fit = ct.fit(ecosystem, "multi")
    held = fit.model.with_data(diets=fit.model.data.diets._replace(held=fit.suitability.values))
    random = fit.estimates.has_role("random")
    at_estimates = Marginal(held.objective(), held.derivatives(), fit.estimates.free, random)(
        fit.estimates.free[~random]
    )
    assert fit.converged and at_estimates.value == pytest.approx(fit.objective, abs=1e-3)
    assert np.abs(at_estimates.gradient).max() < 0.01
    np.testing.assert_allclose(fit.by_group("m2")[:, :4].mean(axis=0), truth.m2.mean(axis=0), rtol=0.15)


@pytest.mark.slow
@pytest.mark.skipif(not (SHARED / "sms").exists(), reason="needs the key runs of SMS")
def test_the_baltic_key_run_converges_with_process_error():
    changes = {f"species.{name}.process_error": {} for name in ("Herring", "Sprat")}
    fit = ct.fit(ct.load(SHARED / "sms/baltic-2022/input/run_ms3.dat", changes), "multi")
    assert fit.converged and np.isfinite(fit.ssb_se.sel(species=["Herring", "Sprat"])).all()
