"""Figures of the risk analysis of a growth index."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ceattle_py.companions.growth_index.result import GrowthIndexRisk
from ceattle_py.companions.growth_index.scenarios import NO_INDEX
from ceattle_py.report import layout

NAMES = {"ssb": "Spawning biomass", "recruitment": "Recruitment"}
BANDS = {"95% of replicates": (0.95, 0.15), "50%": (0.5, 0.35)}
MOST_ERROR = 3.0


def error_bands(
    risk: GrowthIndexRisk, panels: Mapping[str, tuple[str, str]], series: str = "ssb", columns: int = 2
) -> Figure:
    """Relative errors of `ssb` or `recruitment` by year (Lee 2017, Figs. 2.2-2.5), on one scale.

    `panels` gives the (state, observation) under each title.
    """
    figure, drawn = layout.panels(list(panels), layout.fan_legend(BANDS, layout.FITTED), columns, plot=1.4)
    years = risk.series["year"].values
    for axes, (state, observation) in zip(drawn, panels.values(), strict=True):
        errors = risk.series[series].sel(state=state, observation=observation).dropna("replicate", how="all").values
        layout.rule(axes, 0)
        if len(errors):
            layout.fan(axes, years, errors, BANDS, layout.FITTED)
    ends = np.array([axes.get_ylim() for axes in drawn])
    for axes, (_, top) in zip(drawn, ends, strict=True):
        axes.set_ylim(max(ends.min(), -1.05), min(ends.max(), MOST_ERROR))
        remarks = ["Bands run off the top"] * bool(top > MOST_ERROR)
        layout.finish_signed(axes, "Year", f"{NAMES[series]}:\nrelative error", remarks)
    return figure


def lost_yield(risk: GrowthIndexRisk) -> Figure:
    """The relative error of MSY under each state of nature: its median, and 50% and 90% of replicates."""
    rows = risk.estimates.query("quantity == 'msy'").eval("error = estimate / truth - 1")
    states = list(dict.fromkeys(risk.fits["state"]))
    colours = {"Without the index": layout.RED, "With an index": layout.BLUE}
    legend = layout.key({name: layout.dots(colour, size=5) for name, colour in colours.items()})
    figure, drawn = layout.panels([state.replace("_", ", ") for state in states], legend, min(len(states), 2), left=1.1)
    for axes, state in zip(drawn, states, strict=True):
        names = []
        for place, (name, scenario_rows) in enumerate(rows[rows["state"] == state].groupby("observation", sort=False)):
            colour = layout.RED if name == NO_INDEX else layout.BLUE
            low, lower, middle, upper, high = scenario_rows["error"].quantile([0.05, 0.25, 0.5, 0.75, 0.95])
            axes.hlines([place] * 2, [low, lower], [high, upper], color=colour, linewidth=[0.8, 3])
            axes.plot(middle, place, **layout.dots(colour, size=6, markerfacecolor="white"))
            names.append(name.replace("_", " "))
        axes.axvline(0, color=layout.GREY, linewidth=0.8, zorder=0)
        axes.set_yticks(range(len(names)), names)
        axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
        layout.continuous(axes, 6)
        layout.label(axes, "Lost yield: median, 50% and 90% of replicates", "")
    return figure
