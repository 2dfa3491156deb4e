"""A small picture of one stock's history, to stand beside its advice."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ceattle_py.report import layout, levels
from ceattle_py.report.sources import Fits, advised, chosen, fits_of, spawners_of, species_of

WIDTH, PLOT, LEFT, RIGHT, LINE = 3.3, 0.88, 0.56, 0.4, 0.12
"""[inches]. Each line of text above or below the plot adds to the height."""
POINTS = 7.0
THIN: layout.Style = {"linewidth": 1.2}
SHRINK = POINTS / layout.POINTS
"""Text here takes this share of the width that `layout` measures."""


def stock_history(source: Fits, species: str) -> Figure:
    """One stock's spawning biomass with 95% intervals, and the B0 and target of any advice, in 3.3 by 1.35 inches.

    It has no title. It grows a line taller for each level that is missing or off the scale, and for a long legend.
    """
    (name,) = chosen([species], species_of(source), "species")
    styles = {label: style | THIN for label, style in layout.styles(fits_of(source)).items()}
    fits = {label: fit for label, fit in fits_of(source).items() if name in fit.ecosystem.species}
    advices = {label: advice for label, advice in advised(source).items() if label in fits}
    series = {label: fit.dataset[["ssb", "ssb_se"]].sel(species=name) for label, fit in fits.items()}
    peak = max(np.nanmax(rows["ssb"].values, initial=0.0) for rows in series.values())
    known = levels.of_species(advices, name, levels.BIOMASS, styles)
    shown = levels.within_reach(known, peak)
    notes = [*levels.missing(known), *levels.beyond(known, shown, "t", "↑")]
    found = any(np.isfinite(level.value) for level in known)
    notes += [levels.target_note(advices, [name], "Target:") + levels.scenario_note(advices, "For")] * found
    legend = layout.key({layout.flagged(label, fit.converged): styles[label] for label, fit in fits.items()})
    legend += layout.error_legend((rows["ssb_se"] for rows in series.values()), "95% estimation error")

    figure, axes = _frame(legend, notes)
    for label, rows in series.items():
        layout.band(axes, rows["year"].values, rows["ssb"].values, rows["ssb_se"].values, styles[label]["color"])
        axes.plot(rows["year"].values, rows["ssb"].values, **styles[label])
    levels.rules(axes, shown)
    # In so small a plot, a vague estimate runs off the top sooner than elsewhere.
    needed = max([peak, *(level.value for level in shown)])
    top = 1.05 * float(np.clip(axes.dataLim.y1, needed, max(needed, 1.5 * peak))) or 1.0
    axes.set_ylim(0, top)
    unit = layout.scale(axes.yaxis, top, "t")
    axes.set_ylabel(f"SSB, {spawners_of(fits, name)}\n({unit})", fontsize=POINTS, labelpad=2, linespacing=1.1)
    _name_levels(axes, shown, top)
    return figure


def _frame(legend: layout.Legend, notes: Sequence[str]) -> tuple[Figure, Axes]:
    labels = [layout.clipped(label, (WIDTH - 0.3) / SHRINK) for label, _ in legend]
    across = layout.legend_columns([layout.text_width(label) * SHRINK + 0.23 for label in labels], WIDTH + 0.04)
    lines = "\n".join(layout.wrapped(note, (WIDTH - 0.1) / SHRINK) for note in notes)
    below = 0.19 + LINE * len(lines.splitlines())
    height = below + PLOT + 0.04 + LINE * math.ceil(len(labels) / across)
    figure = layout.blank(WIDTH, height)
    axes = figure.add_axes((LEFT / WIDTH, below / height, 1 - (LEFT + RIGHT) / WIDTH, PLOT / height))
    layout.dress(axes, "")
    axes.grid(False)
    axes.margins(x=0)
    axes.tick_params(labelsize=POINTS, length=2, pad=1.5)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 3, 4, 5, 10]))
    tight = {"borderpad": 0, "borderaxespad": 0.15, "labelspacing": 0.15, "columnspacing": 0.6, "handletextpad": 0.3}
    samples = [sample for _, sample in legend]
    layout.add_legend(figure, labels, samples, ncols=across, fontsize=POINTS, handlelength=1.4, **tight)
    if lines:
        figure.text(
            0.5, 0.015 / height, lines, ha="center", va="bottom", fontsize=POINTS, color=layout.GREY, **layout.LITERAL
        )
    return figure, axes


def _name_levels(axes: Axes, shown: Sequence[levels.Level], top: float) -> None:
    """Write each level's name at its right end, in its model's colour."""
    ordered = sorted(shown, key=lambda level: level.value)
    gap = min(POINTS * 1.05 / 72 / PLOT, 1 / max(len(ordered), 1))
    for level, height in zip(ordered, _apart([level.value / top for level in ordered], gap), strict=True):
        axes.text(
            1.015,
            height,
            levels.capital(level.name),
            transform=axes.transAxes,
            va="center",
            fontsize=POINTS,
            color=level.colour,
        )


def _apart(heights: Sequence[float], gap: float) -> np.ndarray:
    """Rising heights between 0 and 1, moved so that they are at least `gap` apart."""
    steps = gap * np.arange(len(heights))
    slack = np.array(heights) - steps
    # Halfway between pushing every label up and pushing every one down, so that a crowd stays centred on its lines.
    even = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    return np.clip(even, gap / 2, 1 - gap * (len(heights) - 0.5)) + steps
