"""The fitted part of the axis: its inputs, and the reference years whose means go on."""

from collections.abc import Iterable, Mapping
from typing import Protocol

import numpy as np

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.groups import suitability_window
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.tables import YEARLY_INPUTS, fitted_tables
from ceattle_py.timeline.values import Inputs, TableSeries
from ceattle_py.timeline.windows import size_windows


class Past(Protocol):
    """A model, as the timeline sees it. Years after `last_year` may have a place in it, but have not happened."""

    ecosystem: Ecosystem
    plan: Plan
    last_year: int
    original: Ecosystem
    """The input whose future rows count. It is `ecosystem` itself, unless that runs on into a closed loop."""

    @property
    def inputs(self) -> Inputs: ...


def fitted_inputs(ecosystem: Ecosystem, predators: tuple[str, ...], last_year: int, lead: int) -> Inputs:
    active = {name: _active(ecosystem, name) & (ecosystem.years <= last_year) for name in ecosystem.settings.fleets}
    tables = fitted_tables(ecosystem, predators)
    return Inputs(
        tables,
        _covariates(ecosystem, last_year, lead),
        {name: years.astype(float) for name, years in active.items()},
        {
            series: _usual_overlap(ecosystem.settings, series.owner, by_year, last_year)
            for series, by_year in tables.items()
            if series.quantity == "overlap"
        },
        size_windows(ecosystem, predators, last_year),
    )


def _usual_overlap(settings: Settings, predator: str, by_year: np.ndarray, last_year: int) -> np.ndarray:
    """Suitability from stomachs holds the overlap of their years already, so only a change from that may act again."""
    overlap = np.broadcast_to(by_year.ravel(), settings.years.size)[suitability_window(settings, last_year)]
    rule, from_stomachs = settings.predation.overlap, settings.species[predator].suitability.form == "diet"
    relative = rule == "relative" or (rule == "relative_if_constant" and np.ptp(overlap) == 0)
    return np.array(overlap.mean() if relative and from_stomachs else 0.0)


def _active(ecosystem: Ecosystem, name: str) -> np.ndarray:
    """(year,) whether a fishery is open, or a survey has data."""
    tables = ecosystem.tables
    if ecosystem.settings.fleets[name].kind == "fishery":
        return ~np.isin(ecosystem.years, grids.unfished_years(ecosystem.settings, tables, name))
    surveyed = [tables[table].where(fleet=name, fit=1.0)["year"] for table in ("index", "compositions")]
    return np.isin(ecosystem.years, np.concatenate(surveyed))


def _covariates(ecosystem: Ecosystem, last_year: int, lead: int) -> dict[str, np.ndarray]:
    settings, rows = ecosystem.settings, ecosystem.tables["covariates"]
    rows = rows if last_year == settings.last_year else rows.take(rows["year"] <= last_year)
    years = np.arange(settings.first_year - lead, settings.last_year + 1)
    # Any gap that is read was refused on loading, unless the user chose a rule. The rest only need to be finite.
    rule = "nearest" if settings.covariates.fill == "error" else settings.covariates.fill
    covariates = {}
    for name in sorted(grids.covariate_lags(settings).keys() - settings.latent.keys()):
        if name in rows.columns and not rows.blank(name).all():
            covariates[name] = grids.fill_gaps(grids.series(rows, name, years), years, rows, name, rule, rows.source)
        else:
            covariates[name] = np.zeros(years.size)
    return covariates


def fitted_count(past: Past) -> int:
    """How many years have happened."""
    return past.last_year - past.plan.settings.first_year + 1


def seam_of(past: Past) -> int:
    """How many years the real data cover."""
    return fitted_count(past) if past.plan.seam is None else past.plan.seam


def window(past: Past, years: tuple[int, int] | None, default: int) -> slice:
    """These first and last years as far as they were fitted, or else the last `default` years."""
    first_year = past.plan.settings.first_year
    first, last = years or (past.last_year - default + 1, past.last_year)
    stop = min(last, past.last_year) - first_year + 1
    return slice(int(min(max(first - first_year, 0), stop - 1)), stop)


def acting_years(past: Past, fleets: Iterable[str]) -> np.ndarray:
    """(year,) whether something that serves only these fleets acted. With no fleets it serves a stock, and did."""
    by_fleet = [past.inputs.active[name][: fitted_count(past)] > 0 for name in fleets]
    return np.any(by_fleet, axis=0) if np.any(by_fleet) else np.ones(fitted_count(past), dtype=bool)


def reference_years(past: Past, acted: np.ndarray | None = None) -> np.ndarray:
    """The places on the axis of the reference years in which something `acted`, or else of the nearest such year."""
    reference = window(past, past.plan.settings.projection.reference_years, 1)
    candidates = np.arange(fitted_count(past)) if acted is None or not acted.any() else np.flatnonzero(acted)
    earlier = candidates[candidates < reference.stop]
    inside = earlier[earlier >= reference.start]
    return inside if inside.size else earlier[-1:] if earlier.size else candidates[:1]


def table_reference_years(past: Past, series: TableSeries) -> np.ndarray:
    fleets, by_year = YEARLY_INPUTS[series.quantity].fleets(past.plan.settings, series), past.inputs.tables[series]
    acted = acting_years(past, fleets)
    if fleets and len(by_year) > 1:
        has_rows = by_year[: acted.size].reshape(acted.size, -1).any(axis=1)
        acted = acted & has_rows if (acted & has_rows).any() else has_rows
    return reference_years(past, acted)


def reference_mean(by_year: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(1, ...) from (year or 1, ...)."""
    return by_year if len(by_year) == 1 else by_year[places].mean(axis=0, keepdims=True)


def joined(fitted: np.ndarray, count: int, ahead: np.ndarray, years: int) -> np.ndarray:
    """The first `count` years of one array and then `years` of another. Either may hold one year for all."""
    whole = np.empty((count + years, *np.broadcast_shapes(fitted.shape[1:], ahead.shape[1:])))
    whole[:count], whole[count:] = fitted[:count], ahead
    return whole


def continued_tables(
    past: Past, rows_ahead: Mapping[TableSeries, np.ndarray], years: int
) -> dict[TableSeries, np.ndarray]:
    """Every table over the fitted years and this many more. `rows_ahead` are NaN where the reference mean applies."""
    tables = {}
    for series, fitted in past.inputs.tables.items():
        if len(fitted) == 1 and series not in rows_ahead:
            tables[series] = fitted
            continue
        ahead = reference_mean(fitted, table_reference_years(past, series))
        if series in rows_ahead:
            ahead = np.where(np.isnan(rows_ahead[series]), ahead, rows_ahead[series])
        tables[series] = joined(fitted, fitted_count(past), ahead, years)
    return tables
