"""From an estimate to a labelled Fit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.arrays import double_precision, safe_ratio
from ceattle_py.assessment import feeding, inputs, schedules
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.plan import SERIES
from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.values import Values
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.groups import Groups
from ceattle_py.ecosystem.samples import kept_bins, scoring
from ceattle_py.errors import spans
from ceattle_py.inference.estimate import Estimate
from ceattle_py.inference.parameters import FIXED, ParameterSet, to_natural
from ceattle_py.processes.mortality import mean_numbers
from ceattle_py.processes.predation import LEAST_PREY, MOST_M2
from ceattle_py.processes.recruitment import curve_caution
from ceattle_py.version import FORMAT_VERSION, __version__

Report = dict[Any, np.ndarray]
VARIABLES = {
    "ssb": ("t", "female spawning biomass"),
    "biomass": ("t", "total biomass at the start of the year"),
    "recruitment": ("thousands", "numbers at the first age"),
    "fishing_rate": ("1/yr", "multiplier on selectivity, summed over fisheries"),
    "m_youngest": ("1/yr", "M1 + M2 at the first age"),
    "catch": ("t", "catch of all fisheries"),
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
    full = parameters.expand(estimate.x)
    report, blocks = model.report(full), parameters.split(full)
    with double_precision(), np.errstate(all="ignore"):
        dataset = _dataset(model, model.values(blocks), report, estimate)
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
    names = parameters.names
    covariance = None if estimate.covariance is None else pd.DataFrame(estimate.covariance, names, names)
    terms = [(*key[1:], float(value)) for key, value in report.items() if isinstance(key, tuple) and key[0] == "term"]
    warnings = (*verdict.cautions, *_warnings(model, dataset, table))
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
    return fit


def _dataset(model: Model, values: Values, report: Report, estimate: Estimate) -> xr.Dataset:
    settings, groups, life = model.plan.settings, model.plan.groups, schedules.life(values)
    nothing = np.zeros_like(life.m1)
    m2 = report.get("m2", nothing)
    mean = mean_numbers(report["numbers"], life.m1 + m2 + report["f"])
    errors = np.full(report["series"].size, np.nan) if estimate.derived_se is None else estimate.derived_se
    arrays: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
    for name, series, error in zip(SERIES, report["series"], errors.reshape(report["series"].shape), strict=True):
        # A quantity that no estimate bears on has no standard error, which is not the same as one of 0.
        arrays |= {
            name: (("species", "year"), series.T),
            f"{name}_se": (("species", "year"), np.where(error > 1e-7 * np.abs(series), error, np.nan).T),
        }
    by_group = {"numbers": report["numbers"], "f": report["f"], "m1": life.m1, "m2": m2, "weight": life.weight}
    by_group |= {"mean_numbers": report.get("mean_numbers", mean)}
    coordinates = age_coordinates(groups) | {"year": settings.years, "fleet": list(settings.fleets)}
    if model.plan.predators:
        by_group |= {"ration": life.ration, "food": report["food"]}
        suitability, _ = feeding.effective_suitability(report["suitability"], feeding.appetite(values, life))
        pressure = safe_ratio(report["mean_numbers"] * life.ration, report["food"])
        by_predator = (groups.membership.T * pressure[:, None, :]) @ suitability
        by_predator = m2[:, None, :] * safe_ratio(by_predator, by_predator.sum(axis=1, keepdims=True))
        arrays["m2_by_predator"] = ("predator", *AT_AGE), spread_out(groups, by_predator.swapaxes(0, 1))
        arrays["suitability"] = ("predator_group", "prey_group"), report["suitability"]
        labels = [
            f"{groups.names[i]}, {sex}, {age}"
            for i, sex, age in zip(groups.species, groups.sex, groups.age, strict=True)
        ]
        coordinates |= {"predator": groups.names, "predator_group": labels, "prey_group": labels}
    arrays |= {name: (AT_AGE, spread_out(groups, array)) for name, array in by_group.items()}

    selectivity, catch, unknown = [], np.zeros((len(groups.names), values.years)), np.full(values.years, np.nan)
    rates = {
        name: schedules.fishing_rate(values, name) for name, fleet in settings.fleets.items() if fleet.kind == "fishery"
    }
    for name, fleet in settings.fleets.items():
        gear, position = schedules.gear(values, name), groups.names.index(fleet.species)
        selectivity.append(spread_out(groups, groups.join({fleet.species: gear.selectivity}, values.years))[position])
        if name in rates:
            catch[position] += rates[name] * (gear.selectivity * gear.weight * groups.of(mean, fleet.species)).sum(
                axis=(1, 2)
            )
    arrays["catch"] = ("species", "year"), catch
    arrays["selectivity"] = ("fleet", *AT_AGE[1:]), np.array(selectivity)
    arrays["fleet_rate"] = ("fleet", "year"), np.array([rates.get(name, unknown) for name in settings.fleets])
    arrays["catchability"] = (
        ("fleet", "year"),
        np.array([report.get(("catchability", "index", n), unknown) for n in settings.fleets]),
    )
    solver = (
        {"predation_residual": float(report["residual"]), "predation_passes": int(report["passes"])}
        if model.plan.predators
        else {}
    )
    return xr.Dataset({name: labelled(*array, name) for name, array in arrays.items()}, coordinates, solver)


def _parameter_table(parameters: ParameterSet, estimate: Estimate) -> pd.DataFrame:
    working_se = np.full(parameters.size + 1, np.nan)
    if estimate.covariance is not None:
        working_se[:-1] = np.sqrt(np.where(np.diag(estimate.covariance) > 0, np.diag(estimate.covariance), np.nan))
    values, places, parts = parameters.split(parameters.expand(estimate.x)), parameters.split(parameters.index), []
    for name, block in parameters.blocks.items():
        working, place = values[name].ravel(), places[name].ravel()
        slope = (to_natural(working + 1e-6, block.scale) - to_natural(working - 1e-6, block.scale)) / 2e-6
        status = np.where(place == FIXED, "fixed", "random" if block.role == "random" else "estimated")
        labels = [block.label(i) for i in range(working.size)]
        parts.append(
            (labels, to_natural(working, block.scale), slope * working_se[place], status, [block.scale] * working.size)
        )
    columns = map(np.concatenate, zip(*parts, strict=True))
    return pd.DataFrame(dict(zip(("parameter", "value", "se", "status", "scale"), columns, strict=True))).set_index(
        "parameter"
    )


def fitted_tables(model: Model, report: Report) -> dict[str, pd.DataFrame]:
    """Each observation beside its prediction. `fit` says whether it was scored."""
    ecosystem, settings, data = model.ecosystem, model.plan.settings, model.data
    parts: dict[str, list[dict[str, Any]]] = {
        "catch": [],
        "index": [],
        "compositions": [],
        "diet": [],
        "weight_samples": [],
    }
    for table, name in (
        (table, name) for table in ("catch", "index") for name in settings.fleets if ("year", table, name) in data
    ):
        rows = inputs.fleet_rows(ecosystem, table, name)
        known = (rows["log_sd"] > 0) | (getattr(settings.fleets[name], f"{table}_sd") is not None)
        parts[table].append(
            {
                "fleet": name,
                "year": rows["year"],
                "age": rows["age"],
                "observed": rows[table],
                "predicted": report["predicted", table, name],
            }
            | {"log_sd": np.where(known, report["log_sd", table, name], np.nan), "fit": data["scored", table, name] > 0}
        )
    for name in (name for name in settings.species if ("size", "weight_samples", name) in data):
        rows, cells = inputs.weight_cells(ecosystem, name)
        columns: dict[str, Any] = {key: rows[key] for key in ("species", "sex", "year", "age")}
        columns |= {"observed": rows["weight"]}
        columns |= {key: report[key, "weight_samples", name][cells] for key in ("predicted", "log_sd")}
        parts["weight_samples"].append(columns | {"fit": data["size", "weight_samples", name][cells] > 0})
    for found in model.samples:
        observed, pool = inputs.pooled_proportions(found, rule := scoring(settings, found.fleet, found.kind)[1])
        limits = rule.pool_lengths if found.kind == "length" else rule.pool_ages
        bins = kept_bins(found.bins, limits)
        heads = {key: found.heads[key][:, None] for key in ("year", "month", "sample", "sex", "sample_size", "length")}
        columns = {"fleet": found.fleet, "kind": found.kind, **heads, "bin": np.tile(bins, 1 + found.joint) * 1.0}
        columns |= {"sex": np.repeat(["female", "male"], bins.size)} if found.joint else {}
        columns |= {
            "observed": observed,
            "predicted": report["predicted", *found.key] @ pool,
            "fit": data["scored", *found.key][:, None] > 0,
        }
        parts["compositions"].append(
            {key: np.broadcast_to(value, observed.shape).ravel() for key, value in columns.items()}
        )
    for name in (name for name in model.plan.predators if ("counts", "stomachs", name) in data):
        rows = inputs.stomach_rows(ecosystem, name)
        stomach, prey = inputs.stomachs_of(rows)[1], rows.groups("prey", "prey_sex", "prey_age")[1]
        columns = {"observed" if key == "proportion" else key: column for key, column in rows.columns.items()}
        parts["diet"].append(
            columns
            | {
                "predicted": report["predicted", "stomachs", name][stomach, prey],
                "fit": data["scored", "stomachs", name][stomach] > 0,
            }
        )
    tables = {name: pd.concat(map(pd.DataFrame, found), ignore_index=True) for name, found in parts.items() if found}
    return {name: table if name == "diet" else table.astype({"year": int}) for name, table in tables.items()}


def guards(model: Model, report: Report, values: Values) -> Iterator[str]:
    """Reasons why predation at the solution is not that of the model's equations."""
    if not model.plan.predators:
        return
    groups, options, fitted = model.plan.groups, model.plan.settings.predation, model.data["fitted_years"] > 0

    def describe(marked: Any) -> str:
        return "; ".join(
            f"{name} ages {spans(groups.age[own][marked[own]])}"
            for name, own in groups.slices.items()
            if marked[own].any()
        )

    if options.passes == "converged" and not report["residual"] <= 100 * options.tolerance:
        yield (
            f"The predation solver stopped after {report['passes']:.0f} passes with M2 still changing by "
            f"{report['residual']:.1e} a year. Raise predation.max_passes, or check ration and other food."
        )
    prey = feeding.prey_measure(model.plan, report["mean_numbers"], schedules.life(values).weight)
    scarce = (prey < LEAST_PREY) & (model.data["window"] > 0)[:, None]
    eaten = ((model.data["diet"] > 0) & scarce[:, None, :]).any(axis=0)
    if eaten.any():
        yield (
            f"Suitability rests on a guard: the diet of {describe(eaten.any(axis=1))} includes prey that the model has "
            f"almost none of ({describe(eaten.any(axis=0))}). Check those diet rows."
        )
    if (capped := (report["m2"][fitted] >= MOST_M2 * (1 - 1e-9)).any(axis=0)).any():
        hunters = (report["suitability"][:, capped] > 0).any(axis=1)
        yield (
            f"M2 is held at its guard of {MOST_M2:g} a year for {describe(capped)}, eaten by {describe(hunters)}. "
            "Check ration and diet."
        )


def _warnings(model: Model, dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[str]:
    ecosystem, settings = model.ecosystem, model.plan.settings
    passes, residual = settings.predation.passes, dataset.attrs.get("predation_residual", 0.0)
    if passes != "converged" and residual > 1e-4:
        yield (
            f"Predation is not converged after {passes} passes: one more would change M2 by up to {residual:.2g} a "
            "year."
        )
    if model.mode == "multi" and settings.mode == "single":
        yield (
            "This input is marked as single-species, so its M may already include predation, which is now counted "
            "twice."
        )
    plain = [name for name in ecosystem.species if not grids.has_biology(ecosystem.tables, name, "m_single")]
    if model.mode == "single" and settings.mode == "multi" and plain:
        yield (
            f"This input is marked as multispecies, so M1 of {', '.join(plain)} leaves predation out, and is too low "
            "for a single-species fit. Give m_single, or run `assess`, which derives it."
        )
    for name, species in settings.species.items():
        key = (
            f"species.{name}.recruitment" + (".curve" if getattr(species.recruitment, "curve", None) else "") + ".beta"
        )
        if key in table.index and table.loc[key, "status"] == "estimated":
            ssb = dataset["ssb"].sel(species=name, year=slice(None, model.last_year)).values
            yield from curve_caution(name, ssb, table.loc[key, "se"] / table.loc[key, "value"])
