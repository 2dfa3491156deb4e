"""A climate forcing, as rows of the covariates and scenarios tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.table import Table, conform
from ceattle_py.errors import InputError

HINDCAST = "hindcast"


def forcing_table(forcing: Any) -> Table:
    """The variables of an xarray Dataset that lie on (scenario, year), or on year alone, as a table."""
    if "year" not in getattr(forcing, "dims", ()) or not hasattr(forcing, "data_vars"):
        raise InputError("forcing: must be an xarray Dataset with a 'year' axis and one variable for each covariate.")
    source = str(forcing.encoding.get("source", "forcing"))
    if "scenario" not in forcing.dims:
        forcing = forcing.expand_dims("scenario" if "scenario" in forcing.coords else {"scenario": ["forcing"]})
    scenario, year = np.meshgrid(forcing["scenario"].values.astype(str), forcing["year"].values, indexing="ij")
    columns = {"scenario": scenario.ravel(), "year": year.ravel()}
    for name, variable in forcing.data_vars.items():
        if set(variable.dims) - {"scenario"} == {"year"} and variable.dtype.kind == "f":
            columns[str(name)] = (
                variable.broadcast_like(forcing["scenario"]).transpose("scenario", "year").values.ravel()
            )
    if len(columns) == 2:
        raise InputError(
            f"{source}: has no variable of real numbers on (scenario, year). Make it with `ceattle forcing`."
        )
    return conform(Table(columns, source), SCHEMAS["scenarios"])


def _indices(rows: Table) -> list[str]:
    return [name for name in rows.columns if name not in ("scenario", "year")]


def future_rows(rows: Table, last_year: int, required: bool = True) -> Table:
    """The rows after `last_year` that hold any value. A hindcast that runs on a few years is not a scenario."""
    known = ~np.logical_and.reduce([rows.blank(name) for name in _indices(rows)])
    future = rows.take(known & (rows["year"] > last_year) & (rows["scenario"] != HINDCAST))
    if required and not len(future):
        raise InputError(
            f"{rows.source}: has no scenario with values after {last_year}, so there is nothing to project."
        )
    return future


def with_forcing(tables: Mapping[str, Any], forcing: Table, last_year: int, kept: str | None) -> dict[str, Table]:
    """New covariates and scenarios tables.

    The forcing's scenarios replace the table's, apart from the `kept` one. Its past values supply each covariate that
    the table lacks: those of its hindcast, or else those on which all its scenarios agree.
    """
    past, scenarios = (
        conform(Table.of(tables.get(name, {}), f"{name} table"), SCHEMAS[name]) for name in ("covariates", "scenarios")
    )
    history = forcing.take(forcing["year"] <= last_year)
    history = history.where(scenario=HINDCAST) if HINDCAST in history["scenario"] else history
    years = np.union1d(past["year"], history["year"])
    columns = {name: grids.series(past, name, years) for name in past.columns if name != "year"}
    added = {}
    for name in (name for name in _indices(forcing) if name not in columns):
        by_scenario = np.array(
            [grids.series(history.where(scenario=scenario), name, years) for scenario in np.unique(history["scenario"])]
        )
        low, high = (
            reduce.reduce(by_scenario.reshape(-1, years.size), initial=np.nan) for reduce in (np.fmin, np.fmax)
        )
        if (low == high).any():
            added[name] = np.where(low == high, low, np.nan)
    changed = (
        {"covariates": Table({"year": years, **columns, **added}, f"{past.source} with {forcing.source}")}
        if added
        else {}
    )
    future = future_rows(forcing, last_year, required=False)
    if not added and not len(future):
        raise InputError(
            f"{forcing.source}: adds nothing: it has no scenario after {last_year}, and no covariate that the input "
            "lacks."
        )
    if len(future):
        parts = [scenarios.take((scenarios["scenario"] == kept) & (kept not in future["scenario"])), future]
        names = dict.fromkeys(name for part in parts if len(part) for name in part.columns)
        filled = [
            Table({name: part.columns.get(name, np.full(len(part), np.nan)) for name in names}, rows=part.rows)
            for part in parts
        ]
        changed["scenarios"] = Table.stack(filled, forcing.source)
    return changed
