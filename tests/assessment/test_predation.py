"""The predation solver in the fit."""

import numpy as np
import pytest
import toy

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.outputs import result
from ceattle_py.inference.estimate import Estimate
from ceattle_py.inference.verdict import Verdict


def test_the_solver_reaches_its_tolerance_and_says_so(multi):
    assert multi.converged
    assert multi.dataset.attrs["predation_residual"] < 1e-9
    assert multi.m2.sel(species="herring", age=1).mean() > 0.2
    np.testing.assert_allclose(multi.m2_by_predator.sum("predator", skipna=False), multi.m2)


def test_true_biomass_is_recovered(multi):
    truth = toy.simulated(toy.predator_prey_template()).series("biomass")
    assert np.abs((multi.biomass - truth) / multi.biomass_se).max() < 4
    assert np.abs(multi.biomass / truth - 1).mean() < 0.08


def test_the_implicit_gradient_matches_differences(multi):
    rng = np.random.default_rng(1)
    objective, x = multi.model.objective(), multi.estimates.free + rng.normal(0, 0.05, multi.estimates.size)
    for direction in rng.normal(0, 1e-5, (4, x.size)):
        change = (objective(x + direction).value - objective(x - direction).value) / 2
        assert objective(x).gradient @ direction == pytest.approx(change, rel=1e-5)


@pytest.mark.parametrize("scheme", ["whole_series", "year_by_year"])
def test_many_fixed_passes_reach_the_same_solution(multi, scheme):
    model = Model(multi.ecosystem.set({"predation.passes": 80, "predation.scheme": scheme}), "multi")
    report, converged = model.report(multi.estimates.full), multi.model.report(multi.estimates.full)
    np.testing.assert_allclose(report.m2, converged.m2, atol=1e-9)
    np.testing.assert_allclose(report.gradient, converged.gradient, atol=1e-5)


def test_zero_diet_equals_single_species_mode(multi):
    ecosystem = multi.ecosystem.with_tables(diet=multi.ecosystem.table("diet").assign(proportion=0.0))
    with_solver, without = ct.fit(ecosystem, "multi"), ct.fit(ecosystem, "single")
    assert with_solver.objective == pytest.approx(without.objective, abs=1e-8)
    np.testing.assert_allclose(with_solver.ssb, without.ssb, rtol=1e-6)
    np.testing.assert_allclose(ct.advise(with_solver).summary(), ct.advise(without).summary(), rtol=1e-5)


def test_running_out_of_passes_fails_loudly(multi):
    fit = ct.fit(multi.ecosystem.set({"predation.max_passes": 2}))
    assert not fit.converged
    assert "predation solver stopped after 2 passes" in str(fit.verdict)


@pytest.mark.parametrize("point", ["cold start", "optimum"])
@pytest.mark.parametrize("log_recruits", [-60.0, -25.0, 0.0])
def test_p8_scarce_prey_leaves_everything_finite(multi, point, log_recruits):
    parameters = multi.model.parameters if point == "cold start" else multi.estimates
    report = multi.model.report(parameters.with_values({"species.herring.recruitment.mean": log_recruits}).full)
    assert np.isfinite(report.objective) and np.isfinite(report.gradient).all()
    # What the prey leave of 1 is other food's suitability, so it must not be negative.
    assert report.predation.suitability.min() >= 0 and report.predation.suitability.sum(axis=1).max() <= 1 + 1e-12


def test_p8_a_binding_guard_is_reported_by_predator_and_age(multi):
    scarce = multi.estimates.with_values({"species.herring.recruitment.mean": -40.0})
    fit = result(multi.model, scarce, Estimate(scarce.free, 0.0, Verdict(0.0), None))
    assert not fit.converged
    assert "the diet of cod ages 2-8" in str(fit.verdict) and "herring ages 1-3" in str(fit.verdict)


def test_single_species_mortality_is_the_multispecies_mean(assessment):
    multi, single = assessment.fits["multi"], assessment.fits["single"]
    np.testing.assert_allclose(single.m1.isel(year=0), (multi.m1 + multi.m2).mean("year"))
    assert not single.m2.any()


def test_a_given_single_species_mortality_is_kept(multi):
    biology = multi.ecosystem.table("biology")
    ecosystem = multi.ecosystem.with_tables(
        biology=biology.assign(m_single=np.where(biology["species"] == "cod", 0.33, np.nan))
    )
    single = ct.assess(ecosystem).fits["single"]
    np.testing.assert_allclose(single.m1.sel(species="cod"), 0.33)
    assert single.m1.sel(species="herring", age=1).min() > 0.4


def test_no_diet_means_single_mode_only():
    assert list(ct.assess(toy.stock()).advice) == ["single"]
    with pytest.raises(ct.InputError, match="needs diet data"):
        ct.fit(toy.stock(), "multi")


def test_prey_added_after_the_model_was_built_are_eaten(multi):
    model, oldest = multi.model, multi.model.plan.groups.slices["herring"].stop - 1
    diets = model.data.diets
    assert (
        not model.plan.prey[oldest]
        and model.with_data(diets=diets._replace(shares=0 * diets.shares)).plan is model.plan
    )
    shares = diets.shares.copy()
    shares[-1, oldest] = 0.01
    assert model.with_data(diets=diets._replace(shares=shares)).plan.prey[oldest]


def test_a_search_and_the_results_have_the_same_objective(multi):
    searched, reported = multi.model.objective()(multi.estimates.free), multi.model.report(multi.estimates.full)
    assert searched.value == pytest.approx(reported["objective"], abs=1e-6)
    np.testing.assert_allclose(searched.gradient, multi.estimates.reduce(reported["gradient"]), atol=1e-4)
