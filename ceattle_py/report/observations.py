"""Figures of the data beside the model's predictions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.table import Table
from ceattle_py.report import layout
from ceattle_py.report.sources import Fits, Names, chosen, fits_of, unique

POINT = layout.dots(layout.INK, size=3)
SCALED = layout.dots(layout.GREEN, "^", 4)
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
    kinds |= {"Observed, times its scale": SCALED} if any("scaled" in rows for rows in observed.values()) else {}
    figure, panels = layout.panels(
        [f"{name}\n{fit.ecosystem.settings.fleets[name].species}" for name, fit in shown.items()],
        [*layout.fit_legend(fits), *layout.key(kinds)],
    )
    for axes, name in zip(panels, names, strict=True):
        _draw_observed(axes, observed[name])
        for label, style in layout.styles(fits).items():
            if name in _fleets(fits[label], table):
                _draw_predicted(axes, _drawn_rows(fits[label], table, name), style)
        if "scaled" in observed[name]:
            axes.plot(observed[name]["year"].to_numpy(), observed[name]["scaled"].to_numpy(), **SCALED)
        layout.finish(axes, *axis_of(shown[name], table, name))
    return figure


def axis_of(fit: Fit, table: str, fleet: str) -> tuple[str, str]:
    """The quantity and unit of a fleet's catch or index. An index of SSB may count eggs or larvae, so it has none."""
    measure = fit.ecosystem.settings.fleets[fleet].measure
    if measure == "ssb":
        return "Index of spawning biomass", ""
    return table.capitalize(), "t" if measure == "weight" else "thousands"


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
    rows = _with_scales(fit, fleet, _rows(fit, table, fleet)) if table == "catch" else _rows(fit, table, fleet)
    if table != "catch" or not rows["year"].duplicated().any():
        return rows
    counted = rows[rows["fit"] | ~rows.groupby("year")["fit"].transform("any")]
    sums = counted.groupby("year").agg({"observed": "sum", "predicted": "sum", "fit": "any"})
    if "scaled" in rows:
        real = counted["scaled"].fillna(counted["observed"]).groupby(counted["year"]).sum()
        sums["scaled"] = real.where(counted.groupby("year")["scaled"].count() > 0)
    return sums.reset_index().assign(log_sd=np.nan)


def _with_scales(fit: Fit, fleet: str, rows: pd.DataFrame) -> pd.DataFrame:
    """If a fishery has `catch_scales`, its rows gain the `scaled` catch wherever one of them applies."""
    scales = fit.ecosystem.settings.fleets[fleet].catch_scales
    if not scales:
        return rows
    values, cells = fit.model.values(fit.blocks), Table({key: rows[key].to_numpy(float) for key in ("year", "age")})
    marks = np.array([grids.scaled_rows(scale, cells) for scale in scales.values()])
    multipliers = np.array([values.scalar(f"fleets.{fleet}.catch_scales.{label}.multiplier") for label in scales])
    return rows.assign(scaled=(rows["observed"] * np.exp(np.log(multipliers) @ marks)).where(marks.any(axis=0)))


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
