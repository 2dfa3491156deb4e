"""Figures of one-step-ahead residuals, which are independent standard normals if the model is right."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy.special
from matplotlib.figure import Figure

from ceattle_py.report import layout
from ceattle_py.report.compositions import KINDS, Composition, compositions_in
from ceattle_py.report.sources import Names, chosen, study_table, unique
from ceattle_py.studies.diagnostics import Diagnostics

LARGEST_BUBBLE, MOST_QUANTILES = 4.0, 200


def index_residuals(diagnostics: Diagnostics, fleets: Names = None) -> Figure:
    """Each index's residuals by year, with the limits that should hold 95% of them."""
    names, table = chosen(fleets, index_fleets(diagnostics), "fleet with index residuals"), _rows(diagnostics, True)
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
    signs = {
        "More than predicted": layout.dots(layout.BLUE, size=6),
        "Fewer than predicted": layout.dots(layout.RED, size=6, markerfacecolor="none"),
    }
    titles, table = [_titled(diagnostics, composition.title) for composition in sets], _rows(diagnostics, False)
    figure, panels = layout.panels(titles, layout.key(signs), min(len(sets), 2), plot=2.5)
    for axes, composition in zip(panels, sets, strict=True):
        cells = composition.rows(table).astype({"residual": float}).groupby(["year", "bin"])["residual"]
        # Dividing a sum by the root of its count keeps a standard normal one.
        year, size, residuals = (cells.sum() / np.sqrt(cells.count())).reset_index().to_numpy(float).T
        room = min(260 / (np.ptp(year) + 1), 180 / np.unique(size).size)
        area = np.clip(1.15 * room, 2.5, 12) ** 2 * np.minimum(np.abs(residuals), LARGEST_BUBBLE) / LARGEST_BUBBLE
        for keep, face, edge in ((residuals > 0, layout.BLUE, "none"), (residuals <= 0, "none", layout.RED)):
            axes.scatter(
                year[keep], size[keep], area[keep], facecolors=face, edgecolors=edge, linewidths=0.5, rasterized=True
            )
        axes.grid(False)
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.08 * (high - low))
        extremes = f"From {np.nanmin(residuals):.1f} to {np.nanmax(residuals):.1f} SD"
        layout.label(axes, "Year", composition.axis(size), [extremes])
    return figure


def residual_quantiles(diagnostics: Diagnostics, fleets: Names = None) -> Figure:
    """Each fleet's residuals against the quantiles of a standard normal."""
    names = chosen(fleets, unique(study_table(diagnostics, "residuals").get("fleet", ())), "fleet with residuals")
    table = diagnostics.residuals[diagnostics.residuals["fleet"].isin(names)]
    kinds = {"index": "index"} | KINDS
    styles = {kind: layout.dots(layout.COLOURS[place], "os^D"[place], 2.5) for place, kind in enumerate(kinds)}
    legend = layout.key({kinds[kind].capitalize(): styles[kind] | {"markersize": 5} for kind in unique(table["kind"])})
    figure, panels = layout.panels([_titled(diagnostics, name) for name in names], legend, plot=1.7)
    for axes, name in zip(panels, names, strict=True):
        for kind, rows in table[table["fleet"] == name].groupby("kind"):
            axes.plot(*_quantiles(rows["residual"].to_numpy(float)), **styles[kind])
        axes.plot([-3, 3], [-3, 3], color=layout.INK, linewidth=0.8)
        layout.finish_signed(axes, "Normal quantile", "Residual (SD)")
    return figure


def index_fleets(diagnostics: Diagnostics) -> list[str]:
    return unique(_rows(diagnostics, True).get("fleet", ()))


def composition_sets(diagnostics: Diagnostics) -> list[Composition]:
    rows = _rows(diagnostics, False)
    return compositions_in(rows) if len(rows) else []


def _rows(diagnostics: Diagnostics, index: bool) -> pd.DataFrame:
    table = study_table(diagnostics, "residuals")
    return table[((table["kind"] == "index") == index) & table["residual"].notna()] if len(table) else table


def _titled(diagnostics: Diagnostics, title: str) -> str:
    return layout.flagged(title, diagnostics.fit.converged)


def _quantiles(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Expected and observed quantiles, thinned in the crowded middle but not in the tails."""
    residuals = np.sort(residuals[np.isfinite(residuals)])
    expected = scipy.special.ndtri((np.arange(residuals.size) + 0.5) / max(residuals.size, 1))
    keep = np.unique(np.round(expected * MOST_QUANTILES / 8), return_index=True)[1]
    return expected[keep], residuals[keep]
