"""Figures of one-step-ahead residuals, which are independent standard normals if the model is right."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy.special
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ceattle_py.report import layout
from ceattle_py.report.at_age import Series, series_in
from ceattle_py.report.compositions import KINDS, Composition, compositions_in
from ceattle_py.report.sources import Names, chosen, listed, study_table, unique
from ceattle_py.studies.diagnostics import Diagnostics

LARGEST_BUBBLE, MOST_QUANTILES = 4.0, 200
SPAN = "From {:.1f} to {:.1f} SD"
TOTALS = ("catch", "index")
SIGNS = {
    "More than predicted": layout.dots(layout.BLUE, size=6),
    "Fewer than predicted": layout.dots(layout.RED, size=6, markerfacecolor="none"),
}


def index_residuals(diagnostics: Diagnostics, fleets: Names = None) -> Figure:
    """Each index's residuals by year, with the limits that should hold 95% of them."""
    table = _rows(diagnostics, "index")
    names = chosen(fleets, unique(table.get("fleet", ())), "fleet with index residuals")
    figure, panels = layout.panels([_titled(diagnostics, name) for name in names], [], plot=1.6)
    for axes, name in zip(panels, names, strict=True):
        year, residuals = table.loc[table["fleet"] == name, ["year", "residual"]].to_numpy(float).T
        axes.vlines(year, 0, residuals, color=layout.BLUE, linewidth=0.8)
        axes.plot(year, residuals, **layout.dots(layout.BLUE, size=3))
        for level in (-layout.Z95, 0, layout.Z95):
            layout.rule(axes, level, "--" if level else "-")
        layout.finish_signed(axes, "Year", "Residual (SD)", [f"SDNR {np.sqrt(np.mean(residuals**2)):.2f}"])
    return figure


def composition_residuals(diagnostics: Diagnostics, fleets: Names = None) -> Figure:
    """Residuals by year and bin, as bubbles whose area is their size. A year's several samples share a bubble."""
    sets = composition_sets(diagnostics)
    names = chosen(fleets, unique(composition.fleet for composition in sets), "fleet with composition residuals")
    return bubbles(diagnostics, [composition for composition in sets if composition.fleet in names])


def bubbles(diagnostics: Diagnostics, sets: Sequence[Composition]) -> Figure:
    titles, table = [_titled(diagnostics, composition.title) for composition in sets], _rows(diagnostics, *KINDS)
    figure, panels = layout.panels(titles, layout.key(SIGNS), min(len(sets), 2), plot=2.5)
    for axes, composition in zip(panels, sets, strict=True):
        rows = composition.rows(table)
        _draw_bubbles(axes, rows, composition.axis(rows["bin"].to_numpy(float)))
    return figure


def age_residuals(diagnostics: Diagnostics, fleets: Names = None) -> Figure:
    """Residuals of catches and indices at age, as bubbles whose area is their size, by fleet and season."""
    every = [series for kind in TOTALS for series in age_series(diagnostics, kind)]
    names = chosen(fleets, unique(series.fleet for series in every), "fleet with residuals at age")
    return age_bubbles(diagnostics, [series for series in every if series.fleet in names])


def age_bubbles(diagnostics: Diagnostics, chosen_series: Sequence[Series]) -> Figure:
    titles = [_titled(diagnostics, series.title(diagnostics.fit)) for series in chosen_series]
    figure, panels = layout.panels(titles, layout.key(SIGNS), min(len(titles), 2), plot=1.6)
    for axes, series in zip(panels, chosen_series, strict=True):
        rows = series.rows(_rows(diagnostics, series.table).rename(columns={"bin": "age"}))
        draw_age_bubbles(axes, rows)
    return figure


def draw_age_bubbles(axes: Axes, rows: pd.DataFrame, largest: float = LARGEST_BUBBLE, span: str = SPAN) -> None:
    """Each row's `residual` by `year` and `age`. Bubbles grow up to the `largest`, and `span` words their range."""
    _draw_bubbles(axes, rows.rename(columns={"age": "bin"}), "Age (yr)", largest, span)
    ages = np.unique(rows["age"].to_numpy(int))[:: 1 + rows["age"].nunique() // 12]
    layout.fixed_ticks(axes.yaxis, ages, [str(age) for age in ages])
    axes.set_ylim(ages[0] - 0.6, rows["age"].max() + 0.6 + 0.15 * rows["age"].nunique())


def _draw_bubbles(
    axes: Axes, rows: pd.DataFrame, quantity: str, largest: float = LARGEST_BUBBLE, span: str = SPAN
) -> None:
    cells = rows.astype({"residual": float}).groupby(["year", "bin"])["residual"]
    # Dividing a sum by the root of its count keeps a standard normal one.
    year, size, residuals = (cells.sum() / np.sqrt(cells.count())).reset_index().to_numpy(float).T
    room = min(260 / (np.ptp(year) + 1), 72 * axes.bbox.height / axes.figure.dpi / np.unique(size).size)
    area = np.clip(1.15 * room, 2.5, 12) ** 2 * np.minimum(np.abs(residuals), largest) / largest
    for keep, face, edge in ((residuals > 0, layout.BLUE, "none"), (residuals <= 0, "none", layout.RED)):
        axes.scatter(
            year[keep], size[keep], area[keep], facecolors=face, edgecolors=edge, linewidths=0.5, rasterized=True
        )
    axes.grid(False)
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.08 * (high - low))
    layout.label(axes, "Year", quantity, [span.format(np.nanmin(residuals), np.nanmax(residuals))])


def stomach_residuals(diagnostics: Diagnostics, species: Names = None) -> Figure:
    """Each predator's residuals of stomachs by length: for each prey their median, middle half and middle 95%."""
    names = chosen(species, listed(diagnostics, "stomach_residuals", "predator"), "predator with stomach residuals")
    table = diagnostics.stomach_residuals
    legend = {
        "Median": layout.dots(layout.INK),
        "Middle half": {"color": layout.BLUE, "linewidth": 4},
        "Middle 95%": {"color": layout.BLUE, "linewidth": 1},
    }
    labels = {prey: layout.clipped(prey, 1.0) for prey in unique(table["prey"])}
    left = 0.25 + max(map(layout.text_width, labels.values()))
    titles = [_titled(diagnostics, f"{name} as predator") for name in names]
    figure, panels = layout.panels(titles, layout.key(legend), plot=1.6, left=left)
    for axes, name in zip(panels, names, strict=True):
        by_prey = table[table["predator"] == name].groupby("prey")["residual"]
        spread = by_prey.quantile([0.025, 0.25, 0.5, 0.75, 0.975]).unstack()
        (least, low, median, high, most), places = spread.to_numpy(float).T, np.arange(len(spread))
        for level in (-layout.Z95, 0, layout.Z95):
            axes.vlines(level, -0.5, places.size - 0.5, linestyles="--" if level else "-", **layout.GUIDE)
        axes.hlines(places, least, most, **legend["Middle 95%"])
        axes.hlines(places, low, high, **legend["Middle half"])
        axes.plot(median, places, **legend["Median"])
        axes.set_yticks(places, [labels[prey] for prey in spread.index], **layout.LITERAL)
        axes.set_ylim(places.size - 0.5, -0.5)
        layout.label(axes, "Residual (SD)", "")
    return figure


def residual_quantiles(diagnostics: Diagnostics, fleets: Names = None) -> Figure:
    """Each fleet's residuals against the quantiles of a standard normal."""
    names = chosen(fleets, unique(study_table(diagnostics, "residuals").get("fleet", ())), "fleet with residuals")
    table = diagnostics.residuals[diagnostics.residuals["fleet"].isin(names)]
    kinds = {"index": "index"} | KINDS | {"catch": "catch"}
    styles = {kind: layout.dots(layout.COLOURS[place], "os^Dv"[place], 2.5) for place, kind in enumerate(kinds)}
    legend = layout.key({kinds[kind].capitalize(): styles[kind] | {"markersize": 5} for kind in unique(table["kind"])})
    figure, panels = layout.panels([_titled(diagnostics, name) for name in names], legend, plot=1.7)
    for axes, name in zip(panels, names, strict=True):
        for kind, rows in table[table["fleet"] == name].groupby("kind"):
            axes.plot(*_quantiles(rows["residual"].to_numpy(float)), **styles[kind])
        axes.plot([-3, 3], [-3, 3], color=layout.INK, linewidth=0.8)
        layout.finish_signed(axes, "Normal quantile", "Residual (SD)")
    return figure


def index_fleets(diagnostics: Diagnostics) -> list[str]:
    """Those with an index of all ages together."""
    rows = _rows(diagnostics, "index")
    return unique(rows["fleet"][rows["bin"].isna()]) if len(rows) else []


def age_series(diagnostics: Diagnostics, kind: str) -> list[Series]:
    rows = _rows(diagnostics, kind)
    return series_in(rows.rename(columns={"bin": "age"}), kind) if len(rows) else []


def composition_sets(diagnostics: Diagnostics) -> list[Composition]:
    rows = _rows(diagnostics, *KINDS)
    return compositions_in(rows) if len(rows) else []


def _rows(diagnostics: Diagnostics, *kinds: str) -> pd.DataFrame:
    table = study_table(diagnostics, "residuals")
    return table[table["kind"].isin(kinds) & table["residual"].notna()] if len(table) else table


def _titled(diagnostics: Diagnostics, title: str) -> str:
    return layout.flagged(title, diagnostics.fit.converged)


def _quantiles(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Expected and observed quantiles, thinned in the crowded middle but not in the tails."""
    residuals = np.sort(residuals[np.isfinite(residuals)])
    expected = scipy.special.ndtri((np.arange(residuals.size) + 0.5) / max(residuals.size, 1))
    keep = np.unique(np.round(expected * MOST_QUANTILES / 8), return_index=True)[1]
    return expected[keep], residuals[keep]
