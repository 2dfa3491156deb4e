"""The paths of a projection as a labelled Dataset, and what a reader should know about them."""

from typing import Any

import numpy as np
import xarray as xr

from ceattle_py.assessment.origin import origin
from ceattle_py.assessment.outputs import VARIABLES, age_coordinates, spread_out
from ceattle_py.ecosystem import limits
from ceattle_py.errors import spans
from ceattle_py.findings import Finding, graded
from ceattle_py.processes.predation import MOST_M2
from ceattle_py.projection import kernel
from ceattle_py.projection.economics import EFFORT, MONEY, Market
from ceattle_py.projection.projector import Projector
from ceattle_py.storage.record import as_attributes, digest
from ceattle_py.timeline.future import Future

SERIES = {name: VARIABLES[name] for name in ("ssb", "biomass", "recruitment", "catch")} | {
    "f": ("1/yr", "multiplier on selectivity"),
    "shortfall": ("t", "given catch that the stock could not supply"),
}
UNSETTLED = 1e-6


def check_draws(draws: int, seed: int) -> None:
    limits.require_count("draws", draws, 0, limits.DRAWS)
    limits.require_count("seed", seed, 0)


def check_size(future: Future, draws: int, strategies: int, at_age: bool) -> None:
    """Refuse an ensemble whose paths would not fit in memory."""
    remedy, groups = "Use fewer draws, or run the scenarios in parts.", future.model.plan.groups
    limits.require(limits.SCENARIOS, remedy, scenarios=len(future.scenarios))
    runs = {"strategies": strategies} if strategies > 1 else {}
    runs |= {"scenarios": len(future.scenarios), "draws": draws, "years": future.years.size}
    limits.require(limits.RUN_YEARS, remedy, **runs)
    limits.require(
        limits.CELLS, remedy, **runs, **{"groups": groups.size} if at_age else {"species": len(groups.names)}
    )


def labelled(projector: Projector, paths: kernel.Paths, draws: int = 0) -> xr.Dataset:
    """Paths as a Dataset that says how they were made."""
    future, groups = projector.future, projector.groups
    lead = {"scenario": len(future.scenarios)} | ({"draw": draws} if draws else {})
    coordinates = {"scenario": future.scenarios, "species": groups.names, "year": future.years} | (
        {"draw": np.arange(draws)} if draws else {}
    )
    variables = {}
    for name, (units, meaning) in SERIES.items():
        series = getattr(paths, name).swapaxes(1, 2)
        series = np.where(projector.modelled[:, None], series, np.nan) if name == "recruitment" else series
        variables[name] = (
            (*lead, "species", "year"),
            series.reshape(*lead.values(), *series.shape[1:]),
            {"units": units, "long_name": meaning},
        )
    if (market := Market.of(projector.settings)).priced.any():
        axes, shape = variables["f"][0], variables["f"][1].shape
        for name, series, units in (
            ("effort", market.effort(paths.f), EFFORT),
            ("profit", market.profit(paths.f, paths.catch), MONEY),
        ):
            variables[name] = axes, series.swapaxes(1, 2).reshape(shape), {"units": units, "long_name": name}
    for name in ("numbers", "m2") if paths.numbers.size else ():
        grid = spread_out(groups, getattr(paths, name).reshape(*lead.values(), *paths.numbers.shape[1:]))
        variables[name] = (
            (*lead, "species", "sex", "age", "year"),
            grid,
            {"units": VARIABLES[name][0], "long_name": VARIABLES[name][1]},
        )
        coordinates |= age_coordinates(groups)
    dataset = xr.Dataset(variables, coordinates, describe(projector))
    return dataset if future.covered.all() else dataset.where(xr.DataArray(future.covered, dims=("scenario", "year")))


def describe(projector: Projector) -> dict[str, Any]:
    model, future = projector.hindcast.model, projector.future
    climate = {"scenarios": future.scenarios, "scenario_table": digest(future.rows.columns)}
    return {
        "mode": model.mode,
        "food": projector.settings.projection.food if model.plan.predators else "none",
        "reference_years": spans(projector.hindcast.years[projector.reference]),
        "recruitment": "; ".join(f"{name}: {recruits.description}" for name, recruits in projector.recruits.items()),
        **as_attributes(origin({model.mode: model.ecosystem}, climate)),
    }


def cautions(projector: Projector, paths: kernel.Paths) -> list[str]:
    return [finding.text for finding in graded_cautions(projector, paths)]


def graded_cautions(projector: Projector, paths: kernel.Paths) -> list[Finding]:
    findings, future = [], projector.future
    for name, recruits in projector.recruits.items():
        if recruits.curve:
            findings += graded("warning", recruits.curve.cautions(name), "Recruitment curve ill determined", name)
    for note in dict.fromkeys(future.notes):
        findings.append(Finding("warning", note, "Scenario jumps") if note in future.doubts else Finding("note", note))
    for name, short in zip(projector.groups.names, np.moveaxis(paths.shortfall > 0, -1, 0), strict=True):
        if short.any():
            when = f"{spans(projector.years[short.any(axis=0)])} in {short.any(axis=1).sum()} of {len(short)} runs"
            text = f"{name} cannot supply its catch in {when}, even at projection.max_f. See 'shortfall'."
            findings.append(Finding("warning", text, "Catch cannot be taken", name))
    return findings + graded("warning", unsolved_years(projector, paths), "Projection not solved")


def unsolved_years(projector: Projector, paths: kernel.Paths) -> list[str]:
    stuck = ~(paths.residual < UNSETTLED)
    if not stuck.any():
        return []
    capped = np.isinf(paths.residual).any()
    what = f"M2 reached its upper limit of {MOST_M2:g} a year" if capped else "M2 and F could not be solved together"
    when = f"{spans(projector.years[stuck.any(axis=0)])}, in {stuck.any(axis=1).sum()} of {len(stuck)} runs"
    return [f"{what} in {when} of the projection, so those years do not follow the model's equations."]
