"""Figures of a Bridge."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ceattle_py.errors import InputError, choices
from ceattle_py.report import layout
from ceattle_py.report.sources import Names, chosen, unique
from ceattle_py.studies.bridge.readings import QUANTITIES
from ceattle_py.studies.bridge.result import Bridge, in_tonnes
from ceattle_py.studies.bridge.steps import NEW, OLD

ACROSS = 3
ROW, LABELS, AMOUNTS = 0.25, 1.9, 0.95
"""Inches for each line of a step's name, for the widest name, and for the amounts beside a panel."""
NARROWEST = 0.02
"""The least share of a value that a panel spans, so that the error of a search does not look like an effect."""
END = layout.dots(layout.INK, "D", 5)
BARS = {"Rise": layout.BLUE, "Fall": layout.RED}


def waterfall(bridge: Bridge, species: Names = None, quantity: str = "abc", year: int | None = None) -> Figure:
    """The steps from the old value of `quantity` (abc, ssb or b0) to the new one. `year` is by default its latest."""
    if not isinstance(bridge, Bridge):
        raise InputError(f"This needs the result of bridge(), not a {type(bridge).__name__}.")
    (key,) = chosen(quantity, unique(bridge.table["quantity"]), "quantity")
    table = bridge.table[bridge.table["quantity"] == key]
    year = int(table["year"].max()) if year is None else year
    if year not in table["year"].values:
        raise InputError(f"There is no bridge of {key} in {year}. {choices(year, unique(table['year']))}")
    table = table[table["year"] == year]
    names = chosen(species, unique(table["species"]), "species")

    labels = [layout.wrapped(step, LABELS) for step in unique(table["step"])]
    heights = np.array([1 + 0.6 * label.count("\n") for label in labels])
    places, left = np.cumsum(heights) - heights / 2, max(map(layout.text_width, labels)) + 0.2
    ends = layout.flagged("Old and new value", bridge.converged)
    legend = [*layout.key({ends: END}), *((label, Patch(color=colour)) for label, colour in BARS.items())]
    legend.append((f"For {bridge.scenario}", layout.sample(linestyle="none")))
    across = min(len(names), ACROSS)
    figure, panels = layout.panels(names, legend, across, ROW * heights.sum())
    width = (layout.WIDTH - left) / across
    for position, (axes, name) in enumerate(zip(panels, names, strict=True)):
        # The names of the steps stand once, before the first panel of a row.
        box, along = axes.get_position(), position % across
        axes.set_position(((left + along * width) / layout.WIDTH, box.y0, (width - AMOUNTS) / layout.WIDTH, box.height))
        axes.set_yticks(places, [""] * len(labels) if along else labels, **layout.LITERAL)
        axes.set_ylim(heights.sum(), 0)
        unit = _draw(axes, table[table["species"] == name], places)
        layout.label(axes, f"{QUANTITIES[key]}{f' in {year}' * (key != 'b0')} ({unit})", "")
    return figure


def _draw(axes: Axes, rows: pd.DataFrame, places: np.ndarray) -> str:
    """Draw one series, and return the unit of its axis."""
    value, change = rows["value"].to_numpy(), rows["change"].to_numpy()
    colours = np.where(change > 0, *BARS.values())
    axes.barh(places, change, 0.62, left=value - change, color=colours, linewidth=0)
    axes.vlines(value[:-1], places[:-1], places[1:], color=layout.GREY, linewidth=0.7)
    axes.plot(value[[0, -1]], places[[0, -1]], **END)
    beside = axes.get_yaxis_transform()
    for place, row in zip(places, rows.itertuples(), strict=True):
        is_end = row.step in (OLD, NEW)
        axes.annotate(
            f"{in_tonnes(row.step, row.value if is_end else row.change)} t",
            (1, place),
            (72 * (AMOUNTS - 0.17), 0),
            xycoords=beside,
            textcoords="offset points",
            ha="right",
            va="center",
            fontsize=8,
            fontweight="bold" if is_end else "normal",
        )
    middle, half = (value.max() + value.min()) / 2, 0.57 * max(np.ptp(value), NARROWEST * value.max(), 1.0)
    axes.set_xlim(middle - half, middle + half)
    axes.grid(False)
    axes.grid(axis="x", color="#E4E4E4", linewidth=0.6)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    layout.continuous(axes, 3)
    return layout.scale(axes.xaxis, middle + half, "t")
