"""Figures of the data beside the model's predictions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ceattle_py.assessment.result import Fit
from ceattle_py.report import layout
from ceattle_py.report.sources import Fits, Names, chosen, fits_of, unique

POINT = layout.dots(layout.INK, size=3)
POINTS = {True: ("Observed", POINT), False: ("Observed, not fitted", POINT | {"markerfacecolor": "white"})}


def index_fits(source: Fits, fleets: Names = None) -> Figure:
    """Each fleet's abundance index with its 95% intervals, and what every fit predicts.

    Observations and intervals are those of the last fit that has the fleet: in an Assessment, the multispecies one.
    """
    return _fits(source, "index", chosen(fleets, indexed_fleets(source), "fleet with an index"))


def catch_fits(source: Fits, fleets: Names = None) -> Figure:
    """Each fishery's catch with its 95% intervals, and what every fit predicts.

    Rows by age or season are summed over those of each year that are fitted, and have no interval.
    """
    return _fits(source, "catch", chosen(fleets, fishing_fleets(source), "fleet with a catch"))


def _fits(source: Fits, table: str, names: list[str]) -> Figure:
    fits = fits_of(source)
    shown = {name: [fit for fit in fits.values() if name in _fleets(fit, table)][-1] for name in names}
    observed = {name: _drawn_rows(fit, table, name) for name, fit in shown.items()}
    kinds = dict(
        kind for scored, kind in POINTS.items() if any((rows["fit"] == scored).any() for rows in observed.values())
    )
    figure, panels = layout.panels(
        [f"{name}\n{fit.ecosystem.settings.fleets[name].species}" for name, fit in shown.items()],
        [*layout.fit_legend(fits), *layout.key(kinds)],
    )
    for axes, name in zip(panels, names, strict=True):
        _draw_observed(axes, observed[name])
        for label, style in layout.styles(fits).items():
            if name in _fleets(fits[label], table):
                _draw_predicted(axes, _drawn_rows(fits[label], table, name), style)
        by_weight = shown[name].ecosystem.settings.fleets[name].measure == "weight"
        layout.finish(axes, table.capitalize(), "t" if by_weight else "thousands")
    return figure


def indexed_fleets(source: Fits) -> list[str]:
    return unique(name for fit in fits_of(source).values() for name in _fleets(fit, "index"))


def fishing_fleets(source: Fits) -> list[str]:
    return unique(name for fit in fits_of(source).values() for name in _fleets(fit, "catch"))


def _fleets(fit: Fit, table: str) -> list[str]:
    return unique(fit.fitted[table]["fleet"]) if table in fit.fitted else []


def _rows(fit: Fit, table: str, fleet: str) -> pd.DataFrame:
    rows = fit.fitted[table]
    return rows[rows["fleet"] == fleet].sort_values("year", kind="stable")


def _drawn_rows(fit: Fit, table: str, fleet: str) -> pd.DataFrame:
    rows = _rows(fit, table, fleet)
    if table != "catch" or not rows["year"].duplicated().any():
        return rows
    counted = rows[rows["fit"] | ~rows.groupby("year")["fit"].transform("any")]
    sums = counted.groupby("year").agg({"observed": "sum", "predicted": "sum", "fit": "any"})
    return sums.reset_index().assign(log_sd=np.nan)


def whole_indices(source: Fits) -> list[str]:
    """The fleets with an index of all ages together."""
    fits = [fit for fit in fits_of(source).values() if "index" in fit.fitted]
    return unique(name for fit in fits for name in fit.fitted["index"]["fleet"][fit.fitted["index"]["age"].isna()])


def by_age(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """The separate series in a fleet's rows: one for each age and season."""
    keys = [key for key in ("age", "season") if key in rows]
    return [series for _, series in rows.groupby(keys, dropna=False)] if keys else [rows]


def _draw_predicted(axes: Axes, rows: pd.DataFrame, style: layout.Style) -> None:
    for series in by_age(rows):
        # A line through a single year would be invisible.
        marker = "_" if series["year"].nunique() == 1 else ""
        axes.plot(series["year"].to_numpy(), series["predicted"].to_numpy(), marker=marker, markersize=14, **style)


def _draw_observed(axes: Axes, rows: pd.DataFrame) -> None:
    year, value = rows["year"].to_numpy(), rows["observed"].to_numpy()
    axes.vlines(year, *layout.interval(value, rows["log_sd"].to_numpy()), color="#999999", linewidth=0.7, zorder=1)
    for scored, (_, style) in POINTS.items():
        in_group = rows["fit"].to_numpy() == scored
        axes.plot(year[in_group], value[in_group], markeredgewidth=0.7, zorder=1.5, **style)
