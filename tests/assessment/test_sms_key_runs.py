"""ICES's key runs of SMS, against their published results."""

import numpy as np
import pytest
import sms_results
from known_truth import fit_at, without_gradient
from reference import SHARED, needs_shared

import ceattle_py as ct
from ceattle_py.advice.briefs import briefs
from ceattle_py.report.population import comparable_f

pytestmark = [needs_shared, pytest.mark.long]
BALTIC, NORTH_SEA = SHARED / "sms/baltic-2022", SHARED / "sms/north-sea-2023"


def at_published(run, control="run_ms3.dat", parameters="sms.par"):
    model = without_gradient(ct.load(run / "input" / control))
    return fit_at(model, sms_results.published_blocks(model, run / "published" / parameters))


def published_objective(run, parameters="sms.par"):
    return sms_results.ParameterFile(run / "published" / parameters).objective


def assert_same_states(fit, run, tolerance):
    rows, groups = sms_results.table(run, "summary.out"), fit.model.plan.groups
    names, settings = sms_results.control_of(fit.ecosystem).names, fit.ecosystem.settings
    step = (rows["Year"] - settings.first_year) * settings.seasons.count + rows["Quarter"] - 1
    group = np.array([groups.slices[names[number - 1]].start for number in rows["Species.n"]]) + rows["Age"]
    for column, name in (("N", "numbers"), ("F", "f"), ("M2", "m2")):
        found = fit.by_step(f"{name}_by_season")[step, group]
        killed = np.array([settings.species[names[number - 1]].m2_acts for number in rows["Species.n"]]) | (
            name != "m2"
        )
        np.testing.assert_allclose(found[killed], rows[column][killed], rtol=tolerance, atol=1e-9, err_msg=column)


def assert_same_series(fit, run, tolerance, error_tolerance):
    published = sms_results.table(run, "sms.std")
    stocks = [stock.name for stock in sms_results.control_of(fit.ecosystem).stocks]
    for theirs, ours in (("hist_SSB", "ssb"), ("avg_F", "fbar")):
        rows = published[published["name"] == theirs]
        for column, name, rtol in (("value", ours, tolerance), ("std.dev", f"{ours}_se", error_tolerance)):
            if rtol:
                found = getattr(fit, name).sel(species=stocks).transpose("species", "year").values.ravel()
                np.testing.assert_allclose(found, rows[column], rtol=rtol, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(("run", "count"), [(BALTIC, 326), (NORTH_SEA, 1849)], ids=["baltic", "north_sea"])
def test_the_published_parameters_give_the_published_results(run, count):
    fit = at_published(run)
    assert fit.objective == pytest.approx(published_objective(run), abs=1e-6)
    assert fit.model.parameters.size == count
    assert_same_states(fit, run, 1e-5)
    assert_same_series(fit, run, 1e-4, None)


@pytest.mark.parametrize("run", [BALTIC, NORTH_SEA], ids=["baltic", "north_sea"])
def test_the_single_species_stage_has_its_published_objective(run):
    fit = at_published(run, "run_ms0.dat", "run_ms0.par")
    assert fit.objective == pytest.approx(published_objective(run, "run_ms0.par"), abs=1e-6)


@pytest.mark.parametrize(
    ("run", "gap", "tolerance"),
    [(BALTIC, 1e-4, 1e-3), pytest.param(NORTH_SEA, 0.01, 0.01, marks=pytest.mark.slow)],
    ids=["baltic", "north_sea"],
)
def test_a_cold_fit_finds_the_published_optimum(run, gap, tolerance):
    fit = ct.fit(ct.load(run / "input" / "run_ms3.dat"), "multi")
    assert fit.converged and fit.objective == pytest.approx(published_objective(run), abs=gap)
    assert_same_states(fit, run, tolerance)
    # The North Sea's file has errors of SSB and mean F that cannot be right, such as 0.71 +- 29,933.
    assert_same_series(fit, run, tolerance, tolerance if run == BALTIC else None)
    errors = fit.parameters.filter(like="recruitment.deviations[", axis=0)["se"]
    np.testing.assert_allclose(
        errors, sms_results.table(run, "sms.std").query("name == 'log_rec'")["std.dev"], tolerance
    )
    if run == BALTIC:
        assert_brief_gives_fbar(fit)


def assert_brief_gives_fbar(fit):
    """SMS's year effect is relative to the first year of its block, so it must not be shown as a rate."""
    advice, drawn = ct.advise(fit), comparable_f(fit, "Herring")[0]
    assert float(drawn[-1]) == pytest.approx(float(fit.fishing_rate.sel(species="Herring")[-1]))
    assert np.ptp((drawn / fit.fbar.sel(species="Herring")).values) < 1e-9
    last_fbar = float(fit.fbar.sel(species="Herring")[-1])
    lines = {line.label: line.cells[0] for line in briefs({"multi": advice})[0].lines}
    assert float(lines["Mean F of ages 3-6 in 2021"]) == pytest.approx(last_fbar, abs=0.005)
    assert "Ftarget (per year)" not in lines and 0 < float(lines["The same at Ftarget"]) < 0.3
