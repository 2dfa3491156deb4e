"""From an estimate to a labelled Fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.arrays import double_precision, safe_ratio
from ceattle_py.assessment.fitted import fitted_tables
from ceattle_py.assessment.guards import cautions, guards
from ceattle_py.assessment.implied_diets import diet_warnings
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.report import Report
from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.state_errors import Uncertain, f_errors, relative_number_errors
from ceattle_py.assessment.states import state_block
from ceattle_py.assessment.unseen_cohorts import low_cohorts
from ceattle_py.ecosystem.groups import Groups
from ceattle_py.inference.estimate import Estimate
from ceattle_py.inference.parameters import FIXED, ParameterSet, to_natural
from ceattle_py.processes.mortality import mean_numbers
from ceattle_py.timeline import feeding, landings, schedules
from ceattle_py.timeline.fishing import fishery_rates
from ceattle_py.timeline.plan import SERIES
from ceattle_py.timeline.values import Values
from ceattle_py.version import FORMAT_VERSION, __version__

VARIABLES = {
    "ssb": ("t", "spawning biomass"),
    "biomass": ("t", "total biomass at the start of the year"),
    "recruitment": ("thousands", "numbers at the first age"),
    "fishing_rate": ("1/yr", "multiplier on selectivity, summed over fisheries"),
    "fbar": ("1/yr", "plain mean of F over the ages in fbar_ages"),
    "m_youngest": ("1/yr", "M1 + M2 at the first age"),
    "catch": ("t", "catch of all fisheries"),
    "landings": ("t", "the part of the catch that is landed"),
    "discards": ("t", "the part of the catch that is discarded"),
    "process_error": ("1", "ln numbers less ln of the survivors from the year before"),
    "numbers": ("thousands", "numbers at the start of the year"),
    "mean_numbers": ("thousands", "mean numbers over the year, as predation sees them"),
    "f": ("1/yr", "fishing mortality"),
    "m1": ("1/yr", "natural mortality other than modelled predation"),
    "m2": ("1/yr", "predation mortality"),
    "m2_by_predator": ("1/yr", "predation mortality by predator species"),
    "weight": ("kg", "body weight"),
    "ration": ("kg/yr", "food eaten by one fish"),
    "food": ("t", "food available to a predator"),
    "suitability": ("1", "suitability from diet data"),
    "selectivity": ("1", "selectivity"),
    "fleet_rate": ("1/yr", "multiplier on selectivity"),
    "catchability": ("1", "index per unit of selected abundance"),
    "eaten": ("t", "biomass eaten by each predator species"),
    "m2_idle": ("1/yr", "predation mortality that is reported but does not act"),
    "numbers_by_season": ("thousands", "numbers at the start of the season"),
    "f_by_season": ("1/season", "fishing mortality"),
    "m1_by_season": ("1/season", "natural mortality other than modelled predation"),
    "m2_by_season": ("1/season", "predation mortality"),
}
AT_AGE = ("species", "sex", "age", "year")


def labelled(dims: tuple[str, ...], array: np.ndarray, name: str) -> xr.Variable:
    units, meaning = VARIABLES[name.removesuffix("_se")]
    return xr.Variable(
        dims, array, {"units": units, "long_name": f"standard error of {meaning}" if name.endswith("_se") else meaning}
    )


def age_coordinates(groups: Groups) -> dict[str, Any]:
    sexes = [sex for sex in ("both", "female", "male") if sex in groups.sex]
    return {"species": groups.names, "sex": sexes, "age": ("age", np.unique(groups.age), {"units": "yr"})}


def spread_out(groups: Groups, array: np.ndarray) -> np.ndarray:
    """(..., year, group) as (..., species, sex, age, year), NaN where a species has no such sex or age."""
    sexes, ages = age_coordinates(groups)["sex"], np.unique(groups.age)
    grid = np.full((*array.shape[:-2], len(groups.names), len(sexes), ages.size, array.shape[-2]), np.nan)
    grid[..., groups.species, [sexes.index(sex) for sex in groups.sex], np.searchsorted(ages, groups.age), :] = (
        array.swapaxes(-1, -2)
    )
    return grid


def result(model: Model, parameters: ParameterSet, estimate: Estimate) -> Fit:
    """The Fit of an estimate that `solve` found."""
    full = parameters.expand(estimate.x)
    report, blocks = model.report(full), parameters.split(full)
    with double_precision(), np.errstate(all="ignore"):
        dataset = _dataset(model, model.values(blocks), report, estimate)
        dataset = dataset.assign(_of_states(model, parameters, report, estimate))
        binding = list(guards(model, report, model.values(blocks)))
    verdict = replace(estimate.verdict, failures=(*estimate.verdict.failures, *binding))
    dataset.attrs |= {
        "title": model.ecosystem.settings.name,
        "mode": model.mode,
        "objective": estimate.objective,
        "max_gradient": verdict.max_gradient,
        "converged": int(verdict.converged),
        "parameter_count": int((~parameters.has_role("random")).sum()),
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
    }
    table = _parameter_table(parameters, estimate)
    table = _states_last(model, table) if model.plan.settings.has_states else table
    names = parameters.names
    covariance = None if estimate.covariance is None else pd.DataFrame(estimate.covariance, names, names)
    terms = [(*term, float(value)) for term, value in report.terms.items()]
    warnings = (*verdict.cautions, *cautions(model, dataset, table), *low_cohorts(model.values(blocks), model.data))
    fit = Fit(
        model.ecosystem,
        model.mode,
        dataset.sel(year=slice(None, model.last_year)),
        table,
        covariance,
        pd.DataFrame(terms, columns=["component", "owner", "value"]),
        fitted_tables(model, report),
        verdict,
        warnings,
        blocks,
    )
    fit.__dict__["model"] = model
    if model.mode == "multi":
        with np.errstate(all="ignore"):
            fit = replace(fit, warnings=(*warnings, *diet_warnings(fit)))
        fit.__dict__["model"] = model
    return fit


def _dataset(model: Model, values: Values, report: Report, estimate: Estimate) -> xr.Dataset:
    settings, groups, life = model.plan.settings, model.plan.groups, schedules.life(values)
    predation, m2, calendar, steps = report.predation, report.m2, model.plan.calendar, report.by_step
    life_by_step = schedules.life(values.steps)
    rates_by_step = {"f": steps.f, "m1": life_by_step.m1, "m2": steps.m2 * model.plan.m2_acts}
    mean = mean_numbers(steps.numbers, sum(rates_by_step.values()) * calendar.length)
    errors, fbar_error = report.errors(estimate.derived_se)
    arrays: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
    for name, series, error in (*zip(SERIES, report.series, errors, strict=True), ("fbar", report.fbar, fbar_error)):
        # A quantity that no estimate bears on has no standard error, which is not the same as one of 0.
        arrays |= {
            name: (("species", "year"), series.T),
            f"{name}_se": (("species", "year"), np.where(error > 1e-7 * np.abs(series), error, np.nan).T),
        }
    by_group = {"numbers": report.numbers, "f": report.f, "m1": life.m1, "m2": m2, "weight": life.weight}
    by_group |= {"mean_numbers": predation.mean_numbers if predation else calendar.mean(mean)}
    coordinates = age_coordinates(groups) | {"year": settings.years, "fleet": list(settings.fleets)}
    if predation:
        by_group |= {"ration": life.ration, "food": predation.food}
        by_group |= {} if model.plan.m2_acts.all() else {"m2_idle": calendar.mean(steps.m2 * ~model.plan.m2_acts)}
        appetite = feeding.appetite(values.steps, life_by_step)
        suitability, _ = feeding.effective_suitability(model.plan, predation.suitability, appetite)
        pressure = safe_ratio(steps.abundance * appetite.ration, steps.food)
        by_predator = (groups.membership.T * pressure[:, None, :]) @ suitability
        by_predator = rates_by_step["m2"][:, None, :] * safe_ratio(by_predator, by_predator.sum(axis=1, keepdims=True))
        arrays["m2_by_predator"] = ("predator", *AT_AGE), spread_out(groups, calendar.mean(by_predator).swapaxes(0, 1))
        eaten = calendar.mean(by_predator * (mean * life_by_step.weight)[:, None, :]) @ groups.membership
        arrays["eaten"] = ("predator", "species", "year"), np.moveaxis(eaten, 0, -1)
        arrays["suitability"] = ("predator_group", "prey_group"), predation.suitability
        labels = [
            f"{groups.names[species]}, {sex}, {age}"
            for species, sex, age in zip(groups.species, groups.sex, groups.age, strict=True)
        ]
        coordinates |= {"predator": groups.names, "predator_group": labels, "prey_group": labels}
    arrays |= {name: (AT_AGE, spread_out(groups, array)) for name, array in by_group.items()}
    if calendar.count > 1:
        coordinates |= {"season": 1 + np.arange(calendar.count)}
        by_step = {"numbers": steps.numbers} | {name: rate * calendar.length for name, rate in rates_by_step.items()}
        for name, array in by_step.items():
            arrays[f"{name}_by_season"] = (
                ("season", *AT_AGE),
                spread_out(groups, calendar.by_season(array).swapaxes(0, 1)),
            )

    selectivity, catch, unknown = [], np.zeros((len(groups.names), values.years)), np.full(values.years, np.nan)
    rates = fishery_rates(values)
    for name, fleet in settings.fleets.items():
        gear, position = schedules.gear(values, name), groups.names.index(fleet.species)
        selected = gear.selectivity
        if name in rates:
            fished = schedules.fishing_by_step(values, name, gear, gear.selectivity)
            taken = fished * schedules.activity(values, name, gear).weight * groups.of(mean, fleet.species)
            selected = calendar.mean(fished)
            catch[position] += rates[name] * calendar.mean(taken).sum(axis=(1, 2))
        selectivity.append(spread_out(groups, groups.join({fleet.species: selected}, values.years))[position])
    arrays["catch"] = ("species", "year"), catch
    if landings.with_landings(values).any():
        by_fishery = {name: rate[:, None, None] for name, rate in rates.items()}
        parts = landings.landings_and_discards(values, steps.f * mean * calendar.length, by_fishery, {})
        arrays |= {part: (("species", "year"), tonnes.T) for part, tonnes in parts.items()}
    arrays["selectivity"] = ("fleet", *AT_AGE[1:]), np.array(selectivity)
    arrays["fleet_rate"] = ("fleet", "year"), np.array([rates.get(name, unknown) for name in settings.fleets])
    arrays["catchability"] = (
        ("fleet", "year"),
        np.array([report.index[name].catchability if name in report.index else unknown for name in settings.fleets]),
    )
    solver = (
        {"predation_residual": float(predation.residual), "predation_passes": int(predation.passes)}
        if predation
        else {}
    )
    return xr.Dataset({name: labelled(*array, name) for name, array in arrays.items()}, coordinates, solver)


def _of_states(model: Model, parameters: ParameterSet, report: Report, estimate: Estimate) -> dict[str, xr.Variable]:
    """The process errors, and the standard errors at age, of a model that has states."""
    settings, groups, by_group = model.plan.settings, model.plan.groups, dict[str, np.ndarray | None]()
    if report.process_errors is not None:
        is_state = np.isin(groups.names, settings.with_process_error)[groups.species] & ~groups.youngest
        later = (settings.years > settings.first_year)[:, None]
        by_group["process_error"] = np.where(later & is_state, report.process_errors, np.nan)
    if settings.has_states and estimate.covariance is not None:
        blocks, places = parameters.split(parameters.expand(estimate.x)), parameters.split(parameters.index)
        estimates, row = Uncertain(model, blocks, places, estimate.covariance), SERIES.index("recruitment")
        relative = relative_number_errors(estimates, report.errors(estimate.derived_se)[0][row] / report.series[row])
        by_group |= {"numbers_se": None if relative is None else relative * report.numbers, "f_se": f_errors(estimates)}
    return {
        name: labelled(AT_AGE, spread_out(groups, array), name) for name, array in by_group.items() if array is not None
    }


def _states_last(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """Random effects would hide the few other parameters. Cells that only hold a place among the states are dropped."""
    blocks = tuple(f"{state_block(name)}[" for name in model.plan.settings.with_process_error)
    table = table[~(table.index.str.startswith(blocks) & (table["status"] == "fixed"))]
    return table.sort_values("status", key=lambda status: status == "random", kind="stable")


def _parameter_table(parameters: ParameterSet, estimate: Estimate) -> pd.DataFrame:
    working_se = np.full(parameters.size + 1, np.nan)
    if estimate.covariance is not None:
        working_se[:-1] = np.sqrt(np.where(np.diag(estimate.covariance) > 0, np.diag(estimate.covariance), np.nan))
    values, places, parts = parameters.split(parameters.expand(estimate.x)), parameters.split(parameters.index), []
    for name, block in parameters.blocks.items():
        working, place = values[name].ravel(), places[name].ravel()
        slope = (to_natural(working + 1e-6, block.scale) - to_natural(working - 1e-6, block.scale)) / 2e-6
        status = np.where(place == FIXED, "fixed", "random" if block.role == "random" else "estimated")
        labels = [block.label(cell) for cell in range(working.size)]
        parts.append(
            (labels, to_natural(working, block.scale), slope * working_se[place], status, [block.scale] * working.size)
        )
    columns = map(np.concatenate, zip(*parts, strict=True))
    return pd.DataFrame(dict(zip(("parameter", "value", "se", "status", "scale"), columns, strict=True))).set_index(
        "parameter"
    )
