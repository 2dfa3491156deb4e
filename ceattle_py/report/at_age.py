"""Fits to catches and indices at age. All ages share one Axes, because hundreds of Axes would take long to draw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ceattle_py.assessment.result import Fit
from ceattle_py.report import layout
from ceattle_py.report.observations import POINTS
from ceattle_py.report.sources import Fits, Names, chosen, fits_of, unique

FILLED = 0.8
"""The share of its strip that an age's values span."""
STRIP, LOWEST, HIGHEST = 0.27, 1.6, 2.7
"""The height of a strip, and the least and most of a panel [inches]."""


class Series(NamedTuple):
    """One fleet's rows at age in the "catch" or the "index" `table`. A `season` of 0 is the whole year."""

    table: str
    fleet: str
    season: int

    def title(self, fit: Fit) -> str:
        species = fit.ecosystem.settings.fleets[self.fleet].species
        return f"{self.fleet}\n{species} {self.table}" + f", season {self.season}" * bool(self.season)

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["fleet"] == self.fleet) & (_seasons(table) == self.season) & table["age"].notna()]


def _seasons(table: pd.DataFrame) -> pd.Series:
    return table["season"].fillna(0).astype(int) if "season" in table else pd.Series(0, table.index)


def series_in(rows: pd.DataFrame, table: str) -> list[Series]:
    """Fleets in their order, and each one's seasons in theirs."""
    seasons = _seasons(rows)[rows["age"].notna()].groupby(rows["fleet"], sort=False).unique()
    return [Series(table, fleet, int(season)) for fleet, of_fleet in seasons.items() for season in sorted(of_fleet)]


def series_of(source: Fits, table: str) -> list[Series]:
    """Those with any fitted row."""
    frames = (fit.fitted[table] for fit in fits_of(source).values() if table in fit.fitted)
    return list(dict.fromkeys(series for rows in frames for series in series_in(rows[rows["fit"]], table)))


def catch_at_age_fits(source: Fits, fleets: Names = None) -> Figure:
    """Catches at age and what every fit predicts, in a panel for each fishery and season and a strip for each age."""
    return _of_fleets(source, "catch", fleets)


def index_at_age_fits(source: Fits, fleets: Names = None) -> Figure:
    """Indices at age and what every fit predicts, in a panel for each fleet and season and a strip for each age."""
    return _of_fleets(source, "index", fleets)


def _of_fleets(source: Fits, table: str, fleets: Names) -> Figure:
    every = series_of(source, table)
    names = chosen(fleets, unique(series.fleet for series in every), f"fleet with a fitted {table} at age")
    return strips(source, [series for series in every if series.fleet in names])


def strips(source: Fits, chosen_series: Sequence[Series]) -> Figure:
    """Observations are those of the last fit that has the series."""
    fits, styles = fits_of(source), layout.styles(fits_of(source))
    by_series = [_by_fit(fits, series) for series in chosen_series]
    observed = [list(by_fit.values())[-1] for by_fit in by_series]
    drawn = pd.concat(observed).query("observed > 0")
    marks = dict(mark for scored, mark in POINTS.items() if (drawn["fit"] == scored).any())
    figure, panels = layout.panels(
        [series.title(fits[list(by_fit)[-1]]) for series, by_fit in zip(chosen_series, by_series, strict=True)],
        [*layout.fit_legend(fits), *layout.key(marks)],
        plot=float(np.clip(STRIP * max(rows["age"].nunique() for rows in observed), LOWEST, HIGHEST)),
        left=0.5,
    )
    for axes, by_fit, rows in zip(panels, by_series, observed, strict=True):
        limits = _limits(rows)
        for scored, (_, mark) in POINTS.items():
            points = _placed(rows[rows["fit"] == scored], "observed", limits)
            small: layout.Style = mark | {"markersize": 2, "markeredgewidth": 0.4}
            axes.plot(points["year"].to_numpy(), points["height"].to_numpy(), rasterized=True, zorder=2.5, **small)
        for label, predicted in by_fit.items():
            _draw_lines(axes, _placed(predicted, "predicted", limits), styles[label] | {"linewidth": 0.9})
        ages = limits.index.to_numpy(int)
        named = ages[:: 1 + ages.size // 16]
        layout.fixed_ticks(axes.yaxis, named, [str(age) for age in named])
        axes.set_ylim(ages[0] - 0.5, ages[-1] + 0.5)
        axes.grid(False)
        axes.hlines(ages[1:] - 0.5, 0, 1, transform=axes.get_yaxis_transform(), color="#E4E4E4", linewidth=0.6)
        layout.label(axes, "Year", "Age (yr)")
    return figure


def _by_fit(fits: dict[str, Fit], series: Series) -> dict[str, pd.DataFrame]:
    """The rows of each fit that scores the series, at the ages that it scores."""
    tables = {label: series.rows(fit.fitted[series.table]) for label, fit in fits.items() if series.table in fit.fitted}
    return {
        label: rows[rows["age"].isin(rows["age"][rows["fit"]])] for label, rows in tables.items() if rows["fit"].any()
    }


def _limits(rows: pd.DataFrame) -> pd.DataFrame:
    """By age, the `low` and `high` logarithms of the fitted rows."""
    values = rows[rows["fit"]].melt("age", ["observed", "predicted"]).query("value > 0")
    return np.log(values["value"]).groupby(values["age"]).agg(low="min", high="max")


def _placed(rows: pd.DataFrame, column: str, limits: pd.DataFrame) -> pd.DataFrame:
    """With the `height` of each value in its age's strip. It is NaN for a value that lies outside."""
    low, high = limits.reindex(rows["age"]).to_numpy().T
    offset = FILLED * (np.log(rows[column].where(rows[column] > 0)) - (low + high) / 2) / np.maximum(high - low, 0.1)
    return rows.assign(height=rows["age"] + offset.where(offset.abs() < 0.5))


def _draw_lines(axes: Axes, points: pd.DataFrame, style: layout.Style) -> None:
    """One artist for all ages, broken between them."""
    ordered = points.sort_values(["age", "year"], kind="stable")
    breaks = 1 + np.flatnonzero(np.diff(ordered["age"]))
    year, height = (np.insert(ordered[key].to_numpy(float), breaks, np.nan) for key in ("year", "height"))
    axes.plot(year, height, marker="_" if points["year"].nunique() == 1 else "", **style)
