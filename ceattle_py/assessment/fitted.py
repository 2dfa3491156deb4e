"""Observations beside their predictions, as tables."""

from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.arrays import safe_ratio
from ceattle_py.assessment.data import fleet_rows, pooled_proportions, stomach_cells, stomach_rows, weight_cells
from ceattle_py.assessment.length_stomachs import all_cells, categories_of
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.report import Report
from ceattle_py.assessment.timing import parts_of
from ceattle_py.ecosystem.samples import Samples, kept_bins, scoring
from ceattle_py.ecosystem.stomachs import SAMPLE
from ceattle_py.ecosystem.table import Table

Columns = dict[str, Any]


def fitted_tables(model: Model, report: Report) -> dict[str, pd.DataFrame]:
    """Each observation beside its prediction. `fit` says whether it was scored."""
    parts = {
        "catch": [_totals(model, report, "catch", name) for name in model.data.catch],
        "index": [_totals(model, report, "index", name) for name in model.data.index],
        "compositions": [_compositions(model, report, samples) for samples in model.samples],
        "diet": [_stomachs(model, report, name) for name in model.data.stomachs],
        "stomachs": [_length_stomachs(model, report)] if report.length_stomachs else [],
        "weight_samples": [_weights(model, report, name) for name in model.data.weight_samples],
    }
    tables = {name: pd.concat(map(pd.DataFrame, part), ignore_index=True) for name, part in parts.items() if part}
    return {name: table if name == "diet" else table.astype({"year": int}) for name, table in tables.items()}


def _totals(model: Model, report: Report, table: str, name: str) -> Columns:
    rows, scored = fleet_rows(model.ecosystem, table, name), report.totals(table)[name]
    has_sd = (rows["log_sd"] > 0) | (getattr(model.plan.settings.fleets[name], f"{table}_sd") is not None)
    return {
        "fleet": name,
        "year": rows["year"],
        "age": rows["age"],
        "observed": rows[table],
        "predicted": scored.predicted,
        "log_sd": np.where(has_sd, scored.log_sd, np.nan),
        "fit": model.data.totals(table)[name].scored > 0,
        **({"season": _seasons(model, rows)} if model.plan.calendar.count > 1 else {}),
    }


def _seasons(model: Model, rows: Table) -> np.ndarray:
    """Each row's season, if it lies within one."""
    parts = parts_of(model.plan.settings, rows)
    return np.where((parts.share > 0).sum(axis=1) == 1, 1 + parts.step[:, 0] % model.plan.calendar.count, np.nan)


def _length_stomachs(model: Model, report: Report) -> Columns:
    """One row for each category. Other food has a blank `prey`, and `observed` is scaled to sum to 1."""
    cells, samples, scored = all_cells(model.ecosystem), model.data.length_stomachs, report.length_stomachs
    assert samples is not None and scored is not None
    first, category = categories_of(cells)
    shares = np.bincount(category, cells["proportion"])
    return {
        **{key: cells[key][first] for key in ("predator", *SAMPLE, "prey")},
        "observed": safe_ratio(shares, np.bincount(samples.sample, shares)[samples.sample]),
        "predicted": scored.predicted,
        "concentration": scored.log_sd[samples.sample],
        "fit": samples.scored[samples.sample] > 0,
    }


def _weights(model: Model, report: Report, name: str) -> Columns:
    (rows, cells), scored = weight_cells(model.ecosystem, name), report.weight_samples[name]
    return {
        **{key: rows[key] for key in ("species", "sex", "year", "age")},
        "observed": rows["weight"],
        "predicted": scored.predicted[cells],
        "log_sd": scored.log_sd[cells],
        "fit": model.data.weight_samples[name].size[cells] > 0,
    }


def _compositions(model: Model, report: Report, samples: Samples) -> Columns:
    _, rule = scoring(model.plan.settings, samples.fleet, samples.kind)
    observed, pool = pooled_proportions(samples, rule)
    bins = kept_bins(samples.bins, rule.pool_lengths if samples.kind == "length" else rule.pool_ages)
    heads = {key: samples.heads[key][:, None] for key in ("year", "month", "sample", "sex", "sample_size", "length")}
    heads |= {"season": samples.heads["season"][:, None]} if model.plan.calendar.count > 1 else {}
    columns = {"fleet": samples.fleet, "kind": samples.kind, **heads, "bin": np.tile(bins, 1 + samples.joint) * 1.0}
    columns |= {"sex": np.repeat(["female", "male"], bins.size)} if samples.joint else {}
    columns |= {
        "observed": observed,
        "predicted": report.compositions[samples.key].predicted @ pool,
        "fit": model.data.compositions[samples.key].scored[:, None] > 0,
    }
    return {key: np.broadcast_to(value, observed.shape).ravel() for key, value in columns.items()}


def _stomachs(model: Model, report: Report, name: str) -> Columns:
    rows = stomach_rows(model.ecosystem, name)
    stomach, prey = stomach_cells(rows)
    return {
        **{"observed" if key == "proportion" else key: column for key, column in rows.columns.items()},
        "predicted": report.stomachs[name].predicted[stomach, prey],
        "fit": model.data.stomachs[name].scored[stomach] > 0,
    }
