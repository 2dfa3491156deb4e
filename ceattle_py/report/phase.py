"""The phase plot: fishing mortality against spawning biomass, year by year."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ceattle_py.advice.result import Advice
from ceattle_py.assessment.result import Fit
from ceattle_py.report import layout, levels
from ceattle_py.report.population import comparable_f
from ceattle_py.report.sources import (
    Fits,
    Names,
    advised,
    chosen_fished,
    fits_of,
    spawners_of,
    unique,
)

PATH: layout.Style = {"linewidth": 0.8, "marker": "o", "markersize": 2.2, "alpha": 0.75}
FIRST = layout.dots(layout.INK, "s", 5, markerfacecolor="white", zorder=3, clip_on=False)
LAST = layout.dots(layout.INK, "o", 5.5, zorder=3, clip_on=False)
NEXT = layout.dots(layout.INK, "*", 10, markerfacecolor="#F0E442", markeredgewidth=0.6, zorder=2.9, clip_on=False)
HALF = "Half the target", (0, (4, 1.5, 1, 1.5))
BACKING = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.5}
LABEL = np.array([26.0, 10.0])
"""The width and height of a year's label [points]."""


def phase_plot(source: Fits, species: Names = None) -> Figure:
    """F against spawning biomass by year, in a panel for each model and species. By default of the fished species.

    Advice adds Ftarget, the target biomass and half of it, and next year's spawning biomass with its F at the ABC.
    """
    fits, advices = fits_of(source), advised(source)
    names = chosen_fished(source, species)
    by_model = [(name, label) for label in fits for name in names]
    by_species = [(name, label) for name in names for label in fits]
    in_rows = 1 < len(names) <= 3
    cells = [cell for cell in (by_model if in_rows else by_species) if cell[0] in fits[cell[1]].ecosystem.species]
    figure, panels = layout.panels(
        [f"{name}\n{layout.flagged(label, advices.get(label, fits[label]).converged)}" for name, label in cells],
        _legend(advices),
        columns=len(names) if in_rows else len(fits) if 1 < len(fits) <= 3 else 0,
        note=levels.target_note(advices, names) + levels.scenario_note(advices),
    )
    styles = layout.styles(fits)
    for axes, (name, label) in zip(panels, cells, strict=True):
        _draw(axes, fits[label], advices.get(label), name, styles[label]["color"])
    return figure


def _legend(advices: Mapping[str, Advice]) -> layout.Legend:
    legend = layout.key({"First year": FIRST, "Last year": LAST})
    if advices:
        years = " or ".join(unique(str(advice.fit.last_year + 1) for advice in advices.values()))
        legend += layout.key({f"{years} at the ABC": NEXT}) + levels.legend(("f_target", "target"))
        legend += layout.key({HALF[0]: levels.style(HALF[1])})
    return legend


def _draw(axes: Axes, fit: Fit, advice: Advice | None, name: str, colour: str) -> None:
    points = np.column_stack([fit.ssb.sel(species=name).values, comparable_f(fit, name)[0].values])
    axes.plot(*points.T, color=colour, **PATH)
    axes.plot(*points[0], **FIRST)
    axes.plot(*points[-1], **LAST)
    path, remarks, right = points, [], np.nanmax(points[:, 0], initial=0.0)
    if advice is not None:
        ahead = np.array([float(getattr(advice, key).sel(species=name)) for key in ("ssb_next", "f_abc")])
        if np.isfinite(ahead).all():
            path, right = np.vstack([points, ahead]), max(right, ahead[0])
            axes.plot(*path[-2:].T, color=layout.GREY, linewidth=0.7)
            axes.plot(*ahead, **NEXT)
        f_target, target = levels.of_advice(advice, name, ("f_target", "target"))
        upright = [target, levels.Level(HALF[0], target.value / 2, HALF[1])]
        shown = levels.within_reach(upright, right)
        levels.rules(axes, shown, upright=True)
        right = max([right, *(level.value for level in shown)])
        level = levels.within_reach([f_target], layout.plotted(axes).max(initial=0.0))
        levels.rules(axes, level)
        remarks = levels.missing([f_target, target, levels.Level("ABC", ahead[1], None)])
        remarks += levels.beyond([f_target], level, "1/yr", "↑") + levels.beyond([target], shown, "t", "→")
    right = 1.1 * right or 1.0
    layout.continuous(axes, 5)
    axes.set_xlim(0, right)
    layout.finish(
        axes, "F", "1/yr", remarks, f"SSB of {spawners_of(fit, name)} ({layout.scale(axes.xaxis, right, 't')})"
    )
    for remark in axes.texts:
        remark.set_bbox(BACKING)
    _label_years(axes, path, {int(fit.dataset["year"][0]): points[0], fit.last_year: points[-1]})


def _label_years(axes: Axes, path: np.ndarray, years: Mapping[int, np.ndarray]) -> None:
    """Write each year beside its (spawning biomass, F), on whichever side is clearest of the path and in the panel."""
    size = np.array(axes.bbox.size) * 72 / axes.figure.dpi
    per_unit = size / [axes.get_xlim()[1], axes.get_ylim()[1]]
    taken = np.linspace(path[:-1], path[1:], 6).reshape(-1, 2) * per_unit
    marks = np.array([path[-1], *years.values()]) * per_unit
    sides = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
    offsets = sides * (LABEL / 2 + 3)
    for year, point in years.items():
        if not np.isfinite(point).all():
            continue
        centres = point * per_unit + offsets
        outside = ((centres < LABEL / 2) | (centres > size - LABEL / 2)).any(axis=1)
        crowding = _covered(centres, taken, 1) + 100 * _covered(centres, marks, 2.5) + 10_000 * outside
        side = crowding.argmin()
        axes.annotate(
            str(year),
            (point[0], point[1]),
            xytext=offsets[side],
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            bbox=BACKING,
        )
        marks = np.vstack([marks, centres[side] + LABEL / 2 * sides])


def _covered(centres: np.ndarray, points: np.ndarray, margin: float) -> np.ndarray:
    """How many of the points a label at each centre would hide."""
    return (np.abs(centres[:, None] - points) < LABEL / 2 + margin).all(axis=2).sum(axis=1)
