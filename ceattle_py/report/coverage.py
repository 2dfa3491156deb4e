"""The figure of which data exist in which years."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.options import Mode
from ceattle_py.report import data_years, layout
from ceattle_py.report.data_years import Record
from ceattle_py.report.sources import Fits, Names, chosen, last_fit

MARKS = {
    data_years.FITTED: layout.dots(layout.BLUE),
    data_years.PARTLY: layout.dots(layout.BLUE, fillstyle="left", markerfacecoloralt="white"),
    data_years.LEFT_OUT: layout.dots(layout.RED, markerfacecolor="white"),
    data_years.ASSUMED: layout.dots(layout.ORANGE, "^"),
    data_years.NO_CATCH: layout.dots(layout.INK, "x"),
    data_years.KNOWN: layout.dots("#999999", "s"),
}
OUTSIDE: layout.Style = {"color": layout.GREY, "alpha": 0.12}
MOST_ROWS = 48
ROW, LONGEST, LARGEST = 0.165, 3.0, 5.5
"""The height of a row and the longest name [inches], and the largest mark [points]."""


def data_coverage(source: Fits | Ecosystem, species: Names = None) -> Figure:
    """The years of each kind of data, by species and fleet, marked by what the model does with them.

    Of several fits, it shows the last: in an Assessment, the multispecies one. An Ecosystem is taken in its default
    mode. Rows with no year are drawn as a line across all years.
    """
    ecosystem, mode, last_year = _model(source)
    names, first_year = chosen(species, ecosystem.species, "species"), ecosystem.settings.first_year
    groups = [(name, data_years.species_records(ecosystem, name, mode, last_year)) for name in names]
    if covariates := data_years.covariate_records(ecosystem, last_year):
        groups.append(("Covariates", covariates))
    headings: dict[int, str] = {}
    records: dict[int, Record] = {}
    for name, members in groups:
        headings[row := len(headings) + len(records)] = layout.clipped(name, LONGEST)
        records |= dict(enumerate(members, row + 1))
    labels = {row: _label(record) for row, record in records.items()}
    rows, left = (
        len(headings) + len(records),
        0.25 + max(map(layout.text_width, [*headings.values(), *labels.values()])),
    )
    years = [first_year, last_year, *(year for record in records.values() for year in record.uses)]
    start, end = min(years) - 0.7, max(years) + 0.7
    beyond = [(start, first_year - 0.5)] * (min(years) < first_year) + [(last_year + 0.5, end)] * (
        max(years) > last_year
    )

    figure, (axes,) = layout.panels([""], _legend(list(records.values()), bool(beyond)), plot=ROW * rows, left=left)
    size = float(np.clip(0.72 * 72 * (layout.WIDTH - left - layout.RIGHT) / (end - start), 1.5, LARGEST))
    _draw(axes, records, size, (first_year, last_year))
    for span in beyond:
        axes.axvspan(*span, linewidth=0, zorder=0, **OUTSIDE)
    axes.set(xlim=(start, end), ylim=(rows - 0.3, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 2, 5, 10]))
    axes.tick_params(labeltop=True)
    axes.grid(axis="x", color="#E4E4E4", linewidth=0.6)
    layout.label(axes, "Year", "")
    # Plain text draws several times faster than ticks.
    across, plot = axes.get_yaxis_transform(), layout.WIDTH - left - layout.RIGHT
    for texts, indent, weight in ((headings, 0.12, "bold"), (labels, 0.25, "normal")):
        for row, text in texts.items():
            x = (indent - left) / plot
            axes.text(x, row, text, transform=across, va="center", fontsize=8.5, weight=weight, **layout.LITERAL)
    return figure


def pages(source: Fits | Ecosystem) -> list[list[str]]:
    """The species in runs whose rows fill a printed page."""
    (ecosystem, mode, last_year), used = _model(source), MOST_ROWS
    runs: list[list[str]] = []
    for name in ecosystem.species:
        rows = 1 + len(data_years.species_records(ecosystem, name, mode, last_year))
        if used + rows > MOST_ROWS:
            runs.append([])
            used = 0
        runs[-1].append(name)
        used += rows
    return runs


def _model(source: Fits | Ecosystem) -> tuple[Ecosystem, Mode, int]:
    if isinstance(source, Ecosystem):
        return source, source.default_mode, source.settings.last_year
    fit = last_fit(source)
    return fit.ecosystem, fit.mode, fit.last_year


def _label(record: Record) -> str:
    """A long name of a fleet is cut, but never the kind of data after it."""
    owner, colon, kind = record.name.rpartition(": ")
    return layout.clipped(owner, LONGEST - 1.1) + colon + layout.clipped(kind, 1.1 if owner else LONGEST)


def _line(use: str) -> layout.Style:
    return {"color": MARKS[use]["color"], "linewidth": 1.6, "linestyle": ":" if use == data_years.LEFT_OUT else "-"}


def _legend(records: Sequence[Record], beyond: bool) -> layout.Legend:
    dated, undated = {use for record in records for use in record.uses.values()}, {record.undated for record in records}
    legend = layout.key({use: mark | {"markersize": LARGEST} for use, mark in MARKS.items() if use in dated})
    legend += layout.key({f"Undated, {use.lower()}": _line(use) for use in MARKS if use in undated})
    return legend + [("Outside the model's years", layout.shade(alpha=OUTSIDE["alpha"]))] * beyond


def _draw(axes: Axes, records: Mapping[int, Record], size: float, span: tuple[int, int]) -> None:
    """One artist for each use, however many rows there are."""
    axes.hlines(list(records), 0, 1, transform=axes.get_yaxis_transform(), color="#E4E4E4", linewidth=0.6, zorder=0.5)
    for use, mark in MARKS.items():
        cells = [(year, row) for row, record in records.items() for year in record.uses if record.uses[year] == use]
        if cells:
            sized: layout.Style = {**mark, "markersize": size, "markeredgewidth": size / 6}
            axes.plot(*np.transpose(cells), label=use, **sized)
        if undated := [row for row, record in records.items() if record.undated == use]:
            axes.hlines(undated, *span, zorder=1.5, **_line(use))
