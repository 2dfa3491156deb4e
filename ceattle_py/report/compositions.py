"""Fits to age and length compositions. All years share one Axes, because forty Axes would take seconds to draw."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError
from ceattle_py.report import layout
from ceattle_py.report.sources import Fits, fits_of

KINDS = {"age": "ages", "length": "lengths", "age_at_length": "ages at length"}
SHADES = {True: ("Observed", "#BBBBBB"), False: ("Observed, not fitted", "#F3DFB5")}
WIDE, HIGH = 0.9, 0.72
"""The share of its cell that a year's data can fill."""


class Composition(NamedTuple):
    fleet: str
    kind: str
    sex: str

    @property
    def title(self) -> str:
        return f"{self.fleet}: {KINDS.get(self.kind, self.kind)}" + f", {self.sex}" * (self.sex != "both")

    def axis(self, bins: np.ndarray) -> str:
        if self.kind != "length":
            return "Age (yr)"
        # Some inputs number their bins and never give the lengths.
        return "Length bin" if np.array_equal(np.unique(bins), 1 + np.arange(np.unique(bins).size)) else "Length (cm)"

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["fleet"] == self.fleet) & (table["kind"] == self.kind) & (table["sex"] == self.sex)]


def composition_fits(source: Fits, fleet: str, kind: str | None = None, sex: str | None = None) -> Figure:
    """Observed and predicted proportions in each year. `kind` and `sex` default to the first that the fleet has.

    Several samples in a year are averaged, weighted by their sample sizes.
    """
    fits, composition = fits_of(source), _find(source, fleet, kind, sex)
    yearly = {label: rows for label, fit in fits.items() if len(rows := _yearly(fit, composition))}
    observed = list(yearly.values())[-1]
    top = max(rows[["observed", "predicted"]].max().max() for rows in yearly.values()) or 1.0
    grid = _Grid(np.unique(observed["year"]), np.unique(observed["bin"]), top)
    shades = [
        (label, Patch(color=colour)) for scored, (label, colour) in SHADES.items() if (observed["fit"] == scored).any()
    ]
    title = f"{composition.title} ({fits[list(yearly)[-1]].ecosystem.settings.fleets[fleet].species})"
    figure, (axes,) = layout.panels(
        [title], [*shades, *layout.fit_legend(fits)], plot=min(max(0.66 * grid.rows, 1.6), 9.5)
    )
    colours = [SHADES[bool(scored)][1] for scored in observed.drop_duplicates("year")["fit"]]
    # Many bins make an SVG large, so those are drawn as pixels under sharp text.
    many = grid.bins.size > 30
    axes.add_collection(PolyCollection(grid.bars(observed), facecolors=colours, rasterized=many), autolim=False)
    for label, rows in yearly.items():
        style, lines = layout.styles(fits)[label], grid.lines(rows[rows["year"].isin(grid.years)])
        axes.add_collection(
            LineCollection(
                lines, colors=style["color"], linestyles=[style["linestyle"]], linewidths=1, rasterized=many
            ),
            autolim=False,
        )
    grid.dress(axes)
    layout.label(axes, composition.axis(grid.bins), "Proportion")
    return figure


def compositions_of(source: Fits) -> list[Composition]:
    tables = [fit.fitted["compositions"] for fit in fits_of(source).values() if "compositions" in fit.fitted]
    return list(dict.fromkeys(composition for table in tables for composition in compositions_in(table)))


def compositions_in(table: pd.DataFrame) -> list[Composition]:
    return [Composition(*row) for row in table[list(Composition._fields)].drop_duplicates().itertuples(index=False)]


def _find(source: Fits, fleet: str, kind: str | None, sex: str | None) -> Composition:
    known = compositions_of(source)
    for composition in known:
        if composition.fleet == fleet and kind in (None, composition.kind) and sex in (None, composition.sex):
            return composition
    titles = "; ".join(composition.title for composition in known) or "none"
    raise InputError(f"There are no such compositions of '{fleet}'. There are: {titles}.")


def _yearly(fit: Fit, composition: Composition) -> pd.DataFrame:
    if "compositions" not in fit.fitted:
        return pd.DataFrame()
    rows = composition.rows(fit.fitted["compositions"])
    # Where a year has samples that were fitted, those that were not are left out of its mean.
    rows = rows[rows["fit"] == rows.groupby("year")["fit"].transform("max")]
    weight = rows["sample_size"].fillna(0).clip(lower=1e-9)
    parts = rows[["observed", "predicted"]].mul(weight, axis=0).assign(weight=weight)
    sums = parts.groupby([rows["year"], rows["fit"], rows["bin"]]).sum()
    return sums.div(sums["weight"], axis=0).reset_index()


class _Grid:
    """Unit cells, one for each year, that run down the columns so that a cohort can be followed."""

    def __init__(self, years: np.ndarray, bins: np.ndarray, top: float) -> None:
        self.years, self.bins, self.top = years, bins, top
        self.rows = math.ceil(years.size / min(5, math.ceil(years.size / 2)))
        self.columns = math.ceil(years.size / self.rows)
        halves = np.diff(bins) / 2 if bins.size > 1 else np.array([0.5])
        self.edges = np.concatenate(
            [[bins[0] - halves[0]], bins[:-1] + halves[: bins.size - 1], [bins[-1] + halves[-1]]]
        )

    def corners(self, years: np.ndarray) -> np.ndarray:
        column, row = np.divmod(np.searchsorted(self.years, years), self.rows)
        return np.column_stack([column, self.rows - 1 - row])

    def across(self, bins: np.ndarray) -> np.ndarray:
        return 0.02 + WIDE * (bins - self.edges[0]) / np.ptp(self.edges)

    def lines(self, rows: pd.DataFrame) -> list[np.ndarray]:
        """The predictions of each year, from rows in order of year."""
        year, bins, predicted = (rows[key].to_numpy() for key in ("year", "bin", "predicted"))
        points = np.column_stack([self.across(bins), HIGH * predicted / self.top]) + self.corners(year)
        return np.split(points, 1 + np.flatnonzero(np.diff(year)))

    def bars(self, rows: pd.DataFrame) -> list[np.ndarray]:
        """The outline of each year's observations."""
        heights = np.zeros((self.years.size, self.bins.size))
        cells = np.searchsorted(self.years, rows["year"]), np.searchsorted(self.bins, rows["bin"])
        heights[cells] = HIGH * rows["observed"].fillna(0) / self.top
        x, y = np.repeat(self.across(self.edges), 2), np.pad(np.repeat(heights, 2, axis=1), ((0, 0), (1, 1)))
        return list(np.stack(np.broadcast_arrays(x, y), axis=2) + self.corners(self.years)[:, None])

    def dress(self, axes: Axes) -> None:
        for year, (x, y) in zip(self.years, self.corners(self.years), strict=True):
            axes.text(x + WIDE, y + 0.8, str(year), ha="right", va="top", fontsize=8, color=layout.GREY)
        ticks = np.asarray(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]).tick_values(*self.edges[[0, -1]]))
        ticks = ticks[(ticks >= self.edges[0]) & (ticks <= self.edges[-1])]
        places = np.add.outer(np.arange(self.columns), self.across(ticks)).ravel()
        layout.fixed_ticks(axes.xaxis, places, [f"{tick:g}" for tick in ticks] * self.columns)
        mark = float(f"{0.7 * self.top:.1g}")
        places = np.add.outer(np.arange(self.rows), [0, HIGH * mark / self.top]).ravel()
        layout.fixed_ticks(axes.yaxis, places, ["0", f"{mark:g}"] * self.rows)
        axes.set(xlim=(0, self.columns), ylim=(0, self.rows))
