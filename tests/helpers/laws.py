"""The laws of docs/architecture.md that concern time. Each takes a drawn model's true Fit and a random generator."""

import copy
from dataclasses import replace

import by_hand
import numpy as np
import xarray as xr
from by_hand import LATER
from drawn_models import LAST, SCENARIOS, YEARS
from known_truth import fit_at, with_process_errors, without_gradient
from numpy.testing import assert_allclose

import ceattle_py as ct
from ceattle_py.assessment.dynamics import state_cells
from ceattle_py.assessment.simulate import draw_data
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.schedules import fishing_rate

DATED_VALUES = {
    "catch": ["catch"],
    "index": ["index", "log_sd"],
    "compositions": ["value"],
    "weight_samples": ["weight"],
    "diet": ["proportion"],
    "stomach_keys": ["probability"],
    "covariates": ["temperature", "ice"],
} | by_hand.VALUE_COLUMNS


def _fish_later_years(fit, model, blocks, rates):
    """Put each species' F in the blocks of the longer model, shared among its fisheries as in the reference years."""
    ecosystem, values = fit.ecosystem, model.values(blocks)
    usual = fit.fleet_rate.sel(year=by_hand.reference_years(ecosystem)).sum("year")
    for name, rate in rates.items():
        fisheries = ecosystem.settings.fleets_of(name, "fishery")
        for fleet, fishery in fisheries.items():
            share = float(usual.sel(fleet=fleet) / usual.sel(fleet=list(fisheries)).sum())
            # A projection's F has the year's mean effort in it already.
            effort = values.yearly(values.table("effort", fleet, default=1.0))[YEARS.size :]
            later = np.log(rate * share / effort + 1e-300)[:, None, None]
            if fishery.selectivity.form == "f_at_age":
                walk = f"fleets.{fleet}.selectivity.coefficients.deviations"
                fbar = fishing_rate(values, fleet)[YEARS.size :] / effort
                blocks[walk][YEARS.size :] += later - np.log(fbar)[:, None, None]
            else:
                blocks[f"fleets.{fleet}.fishing_mortality.deviations"][YEARS.size :] = later


def _with_later_stocks(fit, model, blocks, recruits, errors):
    """The blocks of the longer model with these (year, species) later recruits and (year, group) process errors."""
    for place, (name, species) in enumerate(fit.ecosystem.settings.species.items()):
        if species.numbers == "estimated" and species.recruitment.form == "mean":
            # Its projection does not keep the fitted mean, so the longer model is given the same recruits.
            mean = np.broadcast_to(model.values(blocks)[f"species.{name}.recruitment.mean"].ravel()[-3:], LATER.size)
            blocks[f"species.{name}.recruitment.deviations"][YEARS.size :, 0, 0] = np.log(recruits[:, place] / mean)
    return with_process_errors(model, blocks, np.concatenate([_fitted_errors(fit), errors]))


def _fitted_errors(fit):
    report = fit.model.report(fit.estimates.full)
    return 0 * report.numbers if report.process_errors is None else report.process_errors


def _with_the_same_process_errors(fit, model, blocks, scenario, f, rng):
    errors = rng.normal(0, 0.2, (LATER.size, model.plan.groups.size)) * state_cells(model.plan)[-1]
    projector = Projector(Hindcast.of(fit), Future(fit.model, None, [scenario], int(LATER[-1])))
    paths = projector.run(Harvest(f, preset=True), at_age=True, errors=errors)
    blocks = _with_later_stocks(fit, model, copy.deepcopy(blocks), paths.recruitment[0], errors)
    whole = fit_at(model, blocks)
    expected = {name: whole.dataset[name].transpose("year", "species").values for name in ("ssb", "catch")}
    expected["numbers"] = model.report(whole.estimates.full).numbers
    for name, values in expected.items():
        assert_allclose(getattr(paths, name)[0], values[YEARS.size :], rtol=1e-9, err_msg=f"{name}, with errors")


def the_seam_is_invisible(fit, rng):
    scenario, ecosystem = SCENARIOS[rng.integers(2)], fit.ecosystem
    fished = [name for name in ecosystem.species if ecosystem.settings.fleets_of(name, "fishery")]
    rates = {name: rng.uniform(0.05, 0.4, LATER.size) for name in fished}
    paths = ct.project(fit, f=rates, scenarios=[scenario], end_year=int(LATER[-1]), at_age=True).squeeze("scenario")
    f, recruits = (paths[name].transpose("year", "species").values for name in ("f", "recruitment"))

    model, blocks = without_gradient(by_hand.uncut(ecosystem, scenario)), by_hand.longer_blocks(fit, scenario)
    _fish_later_years(fit, model, blocks, rates)
    if ecosystem.settings.with_process_error:
        _with_the_same_process_errors(fit, model, blocks, scenario, f, rng)
    blocks = _with_later_stocks(fit, model, blocks, recruits, np.zeros((LATER.size, model.plan.groups.size)))

    whole = fit_at(model, blocks)
    for name in ("numbers", "m2", "ssb", "catch", *(("landings", "discards") if "landings" in paths else ())):
        expected = whole.dataset[name].sel(year=LATER)
        assert_allclose(paths[name].transpose(*expected.dims), expected, rtol=1e-9, atol=1e-11, err_msg=name)
    peel = fit_at(without_gradient(model.ecosystem, last_year=LAST, like=model), blocks)
    # A peel sees nothing of a later year, not even a survey on its first day. The longer model predicts that alike.
    ours, theirs = (either.terms.query("owner != 'prey_opening'")["value"].sum() for either in (fit, peel))
    assert_allclose(theirs, ours, rtol=1e-9, err_msg="the longer model, peeled back to the seam")
    ours, theirs = (either.fitted["index"]["predicted"] for either in (fit, whole))
    assert_allclose(theirs, ours, rtol=1e-9, err_msg="indices, up to any that opens the next year")


def nothing_sees_its_future(fit, rng):
    ecosystem, last_year, tables = fit.ecosystem, LAST - 2, {}
    for name, columns in DATED_VALUES.items():
        rows = tables[name] = ecosystem.table(name)
        for column in columns:
            later = (rows["year"] > last_year).fillna(False)
            rows[column] = rows[column] * np.where(later, rng.uniform(0.7, 1.0, len(rows)), 1.0)
    stomachs = tables["stomachs"] = ecosystem.table("stomachs")
    for column in ("proportion", "prey_weight", "predator_weight", "sample_size", "concentration"):
        stomachs[column] *= np.where(stomachs["year"] > last_year, rng.uniform(0.3, 0.9) if len(stomachs) else 1, 1.0)
    peels = [
        without_gradient(either, last_year=last_year, like=fit.model)
        for either in (ecosystem, ecosystem.with_tables(**tables))
    ]
    assert peels[0].parameters.names == peels[1].parameters.names
    assert_allclose(peels[0].parameters.free, peels[1].parameters.free, rtol=1e-9, err_msg="a peel's starting values")
    first, second = (fit_at(peel, fit.blocks) for peel in peels)
    assert_allclose(first.objective, second.objective, rtol=1e-9, err_msg="a peel's objective")
    assert_allclose(first.ssb, second.ssb, rtol=1e-9, err_msg="a peel's spawning biomass")

    short = ct.project(fit, scenarios=["cold"], end_year=LAST + 1 + int(rng.integers(4)), draws=2)
    long = ct.project(fit, scenarios=["warm", "cold"], end_year=LAST + 12, draws=3)
    xr.testing.assert_allclose(short, long.sel(short.coords), rtol=1e-9)


def _identifiable(fit):
    """Even exact data cannot tell a drifting survey from a drifting stock, so only recruits and F deviate.

    Deviations in a fishery's selectivity are still estimated.
    """
    settings, blocks = fit.ecosystem.given, dict(fit.blocks)
    surveys = [fleet for fleet in settings["fleets"].values() if fleet["kind"] == "survey"]
    for parameter in by_hand.tables_within([settings["species"], surveys]):
        if "value" in parameter and "deviations" in parameter:
            parameter["deviations"]["estimate"] = False
    for name, course in fit.model.plan.courses.items():
        if course.subject in ("parameter", "cohorts") and "fishing_mortality" not in name:
            blocks[name] = 0 * blocks[name]
    blocks = with_process_errors(fit.model, blocks, _fitted_errors(fit))
    drawn = draw_data(fit.model, fit.estimates.with_values(blocks).full, seed=1)
    truth = fit_at(fit.model, blocks)
    return replace(truth, ecosystem=ct.Ecosystem(settings, drawn.tables))


def a_perfect_assessment_is_the_truth(fit, _):
    truth = _identifiable(fit)
    rule = {"form": "constant", "f": 0.2}
    study = {"years": LATER.size, "replicates": 1, "recruitment_noise": 0, "workers": 1}
    loop = ct.mse(truth, {"true model": {"rule": rule}}, scenarios=["warm"], **study).paths.squeeze(
        ["strategy", "scenario", "replicate"]
    )
    paths = ct.project(truth, rule=rule, scenarios=["warm"], end_year=int(LATER[-1])).squeeze("scenario")
    assert not loop["failed"].any()
    assert_allclose(loop["estimated_ssb"][:, :-1], loop["ssb"][:, :-1], rtol=0.01, err_msg="estimated SSB")
    for name in ("ssb", "catch"):
        assert_allclose(loop[name], paths[name], rtol=0.01, err_msg=name)
