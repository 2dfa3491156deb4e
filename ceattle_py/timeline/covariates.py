"""How a covariate goes on: by its scenario, with any gaps closed by `projection.fill`."""

from typing import NamedTuple

import numpy as np

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError, choices, spans
from ceattle_py.timeline.past import Past, fitted_count

JUMP = 2.5
"""A scenario that starts this many sds from the hindcast is probably on another scale."""


class Outlook(NamedTuple):
    """One covariate's (year,) `values` in one scenario.

    `origin` is "scenario", "mean" or "carried". `covered` is false after the scenario stops, under the rule "stop".
    `notes` say what was assumed, and `doubts` what looks like a slip.
    """

    values: np.ndarray
    origin: np.ndarray
    covered: np.ndarray
    notes: tuple[str, ...]
    doubts: tuple[str, ...]


def _history(past: Past) -> Table:
    rows = past.ecosystem.tables["covariates"]
    return rows.take(rows["year"] <= past.last_year)


def outlook(past: Past, scenario_rows: Table, name: str, scenario: str, years: np.ndarray) -> Outlook:
    settings, history, rows = past.plan.settings, _history(past), scenario_rows.where(scenario=scenario)
    column, rule = settings.latent[name].observed if name in settings.latent else name, settings.projection.fill
    observed = grids.series(history, column, settings.years)
    observed = observed[np.isfinite(observed)]
    mean = observed.mean() if observed.size else np.nan
    values = np.full(years.size, mean) if scenario == HINDCAST_MEAN else grids.series(rows, column, years)
    origin = np.full(years.size, "mean" if scenario == HINDCAST_MEAN else "scenario", dtype="U8")
    gaps, covered, notes = np.isnan(values), np.ones(years.size, dtype=bool), []

    if gaps.any():
        source = history.source if scenario == HINDCAST_MEAN else rows.source
        where = f"{source}: scenario '{scenario}' has no '{column}' for {spans(years[gaps])}"
        ends_early = not gaps[0] and gaps[gaps.argmax() :].all()
        has_values = column in rows.columns and not rows.blank(column).all()
        if rule == "stop" and ends_early and scenario != settings.projection.scenario:
            values, covered = np.where(gaps, values[gaps.argmax() - 1], values), ~gaps
            notes.append(f"{where}, so it stops there (projection.fill).")
        elif rule == "mean" and observed.size:
            values = np.where(gaps, mean, values)
            notes.append(f"{where}, so it takes its mean of the fitted years (projection.fill).")
        elif rule == "nearest" and has_values:
            values = grids.fill_gaps(values, years, rows, column, rule, "")
            notes.append(f"{where}, so it takes its nearest value (projection.fill).")
        else:
            offered = [key for key in rows.columns if key not in ("scenario", "year")]
            remedy = (
                "Add those years, end the projection earlier, or set projection.fill to 'mean', 'nearest' or 'stop'."
            )
            raise InputError(f"{where}. {remedy if column in offered else choices(column, offered)}")
        origin[gaps] = "mean" if rule == "mean" else "carried"

    doubts = []
    if observed.size and 0 < JUMP * observed.std() < abs(values[:10].mean() - mean):
        doubts.append(
            f"Scenario '{scenario}' starts with '{column}' near {values[:10].mean():.3g}, far from its mean of "
            f"{mean:.3g} in the fitted years. All that is projected in it follows that jump. Check its units and its "
            "bias correction."
        )
    return Outlook(values, origin, covered, tuple(notes), tuple(doubts))


def lead_in(past: Past, name: str, lead: int, reach: int) -> np.ndarray:
    """A covariate in the last `lead` fitted years, of which lags `reach` only the latest. A hidden one gives 0."""
    settings, history = past.plan.settings, _history(past)
    years = np.arange(past.last_year + 1 - lead, past.last_year + 1)
    if name in settings.latent or not lead:
        return np.zeros(lead)
    grids.covariate(settings, {"covariates": history}, name, years[lead - reach :])  # It refuses a gap that is read.
    if name in past.inputs.covariates and lead <= past.plan.lead + fitted_count(past):
        return past.inputs.covariates[name][: past.plan.lead + fitted_count(past)][-lead:]
    rule = "nearest" if settings.covariates.fill == "error" else settings.covariates.fill
    return grids.fill_gaps(grids.series(history, name, years), years, history, name, rule, history.source)
