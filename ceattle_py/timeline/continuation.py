"""A model that runs on through years that were once its future, as the assessments of a closed loop do."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import safe_ratio
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.table import Table
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.past import Past, continued_tables, fitted_count, joined, reference_mean, table_reference_years
from ceattle_py.timeline.tables import YEARLY_INPUTS
from ceattle_py.timeline.timeline import Timeline
from ceattle_py.timeline.values import TableSeries


class Continuation(NamedTuple):
    """The `original` input, and its tables and covariates as they turn out over the longer axis."""

    original: Ecosystem
    tables: Mapping[TableSeries, np.ndarray]
    covariates: Mapping[str, np.ndarray]


def continuation(past: Past, future: Future) -> Continuation:
    """A model's inputs through the one scenario of a `future`, which may be that of another model."""
    years, rows_ahead = future.years.size, future.rows_ahead(past, future.scenarios[0])
    tables = continued_tables(past, {series: rows.values for series, rows in rows_ahead.items()}, years)
    for series, by_year in tables.items():
        if YEARLY_INPUTS[series.quantity].monitored and len(by_year) == 1:
            tables[series] = joined(by_year, fitted_count(past), by_year, years)  # Room for what `monitored` gives.
    ahead = future.series(past.inputs.covariates, 0)
    covariates = {name: np.append(fitted, ahead[name][0]) for name, fitted in past.inputs.covariates.items()}
    return Continuation(past.ecosystem, tables, covariates)


def longer_tables(ecosystem: Ecosystem, future: Future) -> dict[str, Table]:
    """Tables by year with which an input passes its checks up to the end of a `future`.

    The added rows only hold a place. A model takes their values from its Continuation.
    """
    settings, tables = ecosystem.settings, {}
    for name in {definition.table for definition in YEARLY_INPUTS.values()}:
        rows = ecosystem.tables[name]
        rows = rows.take(~(rows["year"] > settings.last_year) | ~rows.blank("scenario"))
        dated = rows.take(~rows.blank("year") & rows.blank("scenario"))
        dated = dated.take(np.argsort(-dated["year"], kind="stable"))
        latest = dated.take(dated.groups(*(key for key in SCHEMAS[name].key if key != "year"))[0])
        tables[name] = Table.stack([rows, *(latest.with_columns(year=float(year)) for year in future.years)])

    history = ecosystem.tables["covariates"]
    history = history.take(history["year"] <= settings.last_year)
    read = {
        settings.latent[name].observed if name in settings.latent else name for name in grids.covariate_lags(settings)
    }
    ahead = {name: series[0] for name, series in future.series(sorted(read), 0).items()} | {"year": future.years * 1.0}
    columns = {
        name: np.append(
            history.columns.get(name, np.full(len(history), np.nan)),
            ahead.get(name, np.full(future.years.size, np.nan)),
        )
        for name in history.columns | ahead
    }
    return tables | {"covariates": Table(columns, history.source)}


def monitored(past: Past, truth: Timeline) -> dict[TableSeries, np.ndarray]:
    """The series of a model that an assessment measures without error, as they turn out in the `truth`.

    Each keeps the ratio to the true one that it had in the reference years.
    """
    tables, count = {}, fitted_count(past)
    for series, fitted in past.inputs.tables.items():
        definition, true = YEARLY_INPUTS[series.quantity], truth.whole.inputs.tables.get(series)
        if true is None and definition.proxy is not None:
            true = definition.proxy.value(truth.whole, series)
        if true is None or not definition.monitored:
            continue
        if true.ndim != fitted.ndim:  # Only one of the two models has this series by season.
            true = true[:, None] if fitted.ndim == 4 else true.mean(axis=1)
        places = table_reference_years(past, series)
        usual = reference_mean(true, places)
        ratio = np.where(usual > 0, safe_ratio(reference_mean(fitted, places), usual), 1.0)
        tables[series] = joined(fitted, count, ratio * truth.ahead.during(true), truth.ahead.years)
    return tables
