"""Observations beside their predictions, as tables."""

from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.assessment import data as inputs
from ceattle_py.assessment.model import Model, Report
from ceattle_py.ecosystem.samples import kept_bins, scoring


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
