"""Fits of real workbooks from a cold start, against Rceattle 4.0.1."""

import numpy as np
import pytest
import xarray as xr
from reference import RCEATTLE, SHARED, needs_shared, rceattle_blocks, rceattle_fit, read_json, workbook

import ceattle_py as ct
from ceattle_py.assessment.model import Model

pytestmark = [pytest.mark.long, needs_shared]


@pytest.mark.parametrize("case", RCEATTLE)
def test_a_cold_start_reaches_the_reference(case):
    fit, reference = rceattle_fit(case), read_json(f"rceattle/{case}/reference.json")
    assert fit.converged
    assert fit.objective == pytest.approx(reference["objective"], abs=1e-3)
    assert fit.dataset.attrs["parameter_count"] == reference["n_fixed_effects"]
    for name in ("ssb", "biomass", "recruitment"):
        np.testing.assert_allclose(fit.dataset[name], list(reference[name].values()), rtol=2e-4)
        np.testing.assert_allclose(fit.dataset[f"{name}_se"], list(reference[f"{name}_se"].values()), rtol=0.01)


@pytest.mark.parametrize(("case", "passes"), [("bs2017_ss", 3), ("bs2017_ms", 20), ("bs2017_ms", "converged")])
def test_objective_and_gradient_away_from_the_optimum(case, passes):
    model, path = Model(workbook(case, **{"predation.passes": passes}), RCEATTLE[case][0]), f"rceattle/{case}/perturbed"
    parameters = model.parameters.with_values(rceattle_blocks(model, f"{path}.nc", "par"))
    order = model.parameters.with_values(rceattle_blocks(model, f"{path}.nc", "map")).free.astype(int)
    here, expected = model.objective()(parameters.free), xr.load_dataset(SHARED / f"{path}.nc")["x_gradient"].values
    assert sorted(order) == list(range(expected.size))
    assert here.value == pytest.approx(read_json(f"{path}.json")["objective"], rel=1e-9)
    # The reference stops at 20 passes, so the converged gradient can agree only relative to its overall size.
    floor = 1e-6 * np.abs(expected).max() if passes == "converged" else 0
    np.testing.assert_allclose(here.gradient, expected[order], rtol=1e-6, atol=floor)


def test_predation_arrays_match():
    fit, arrays = rceattle_fit("bs2017_ms"), xr.load_dataset(SHARED / "rceattle/bs2017_ms/arrays.nc")
    for ours, theirs in {"m2": "M2_at_age", "ration": "consumption_at_age", "food": "avail_food"}.items():
        known = fit.dataset[ours].notnull().values
        np.testing.assert_allclose(fit.dataset[ours].values[known], arrays[theirs].values[:, :1][known], 1e-5, 1e-12)


def test_sigma_r_by_laplace():
    table = rceattle_fit("bs2017_ss_re").parameters
    expected = np.exp(xr.load_dataset(SHARED / "rceattle/bs2017_ss_re/arrays.nc")["par_R_ln_sd"])
    np.testing.assert_allclose(table.filter(like="recruitment.deviations.sd", axis=0)["value"], expected, rtol=5e-3)


@pytest.mark.parametrize("version", ["3.3.1", "4.0.1"])
def test_workbooks_of_each_version_give_the_same_fit(version):
    fit = ct.fit(ct.load(SHARED / f"rceattle/workbooks/BS2017SS_v{version}.xlsx"), "single")
    assert fit.objective == pytest.approx(rceattle_fit("bs2017_ss").objective, abs=1e-6)
    np.testing.assert_allclose(fit.ssb, rceattle_fit("bs2017_ss").ssb, rtol=1e-6)


@pytest.mark.parametrize("case", ["bs2017_ms", "goa2018_ss"])
def test_a_converted_workbook_is_the_same_model(case, tmp_path):
    fit = rceattle_fit(case)
    model = Model(ct.load(ct.save_project(fit.ecosystem, tmp_path / "project")), fit.mode)
    assert model.objective()(fit.estimates.free).value == pytest.approx(fit.objective, abs=1e-8)


def assert_projection(paths, expected):
    for ours, theirs in {
        "catch": "catch",
        "ssb": "ssb",
        "biomass": "biomass",
        "recruitment": "recruitment",
        "f": "F",
    }.items():
        if theirs in expected:
            np.testing.assert_allclose(
                paths[ours].isel(scenario=0), list(expected[theirs].values()), rtol=5e-3, err_msg=ours
            )


def test_tier_3_projection():
    fit, expected = rceattle_fit("bs2017_ss"), read_json("rceattle/bs2017_ss/projection_hcr5.json")
    points = ct.reference_points(fit).set_index("quantity")["value"]
    for ours, theirs in {"f40": "F40", "f35": "F35", "spr0": "SPR0", "b100": "SB0", "b40": "B40"}.items():
        np.testing.assert_allclose(points[ours], list(expected[theirs].values()), rtol=5e-3, err_msg=ours)
    assert_projection(ct.project(fit, rule={"form": "tier3", "cutoff": 0.2}), expected["projection"])
    assert_projection(ct.project(fit, f=0), expected["unfished_projection"])


def test_staged_depletion_target_under_predation():
    expected = read_json("rceattle/bs2017_ms/projection_hcr3.json")
    stages = [["Pollock", "Cod"], ["Arrowtooth flounder"]]
    fit = rceattle_fit("bs2017_ms").set({"advice.floor": 0, "advice.stages": stages, "advice.standard_errors": False})
    advice = ct.advise(fit)
    np.testing.assert_allclose(advice.f_target, list(expected["F_target"].values()), rtol=5e-3)
    np.testing.assert_allclose(advice.b0, list(expected["SB0"].values()), rtol=5e-3)
    assert_projection(ct.project(fit), expected["projection"])
    assert_projection(ct.project(fit, f=0), expected["unfished_projection"])


def test_mohns_rho():
    expected = read_json("rceattle/bs2017_ss/retrospective.json")["mohns_rho"]
    rho = ct.diagnose(rceattle_fit("bs2017_ss"), "retrospective").retrospective.set_index("quantity")
    assert (rho["peels"] == 5).all()
    for name, by_species in expected.items():
        np.testing.assert_allclose(rho.loc[name.lower(), "mohns_rho"], list(by_species.values()), atol=0.002)
