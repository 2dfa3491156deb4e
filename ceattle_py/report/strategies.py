"""Figures of a management strategy evaluation."""

import numpy as np
from matplotlib.figure import Figure

from ceattle_py.advice.strategies import Period, checked_periods
from ceattle_py.report import layout
from ceattle_py.report.ensembles import overlaid_paths
from ceattle_py.report.sources import chosen
from ceattle_py.studies.mse.result import StrategyEvaluation

MARKERS = "osD^vP"
REPLICATES = "replicates (recruitment draws and any assessment error)"


def trade_offs(evaluation: StrategyEvaluation, period: Period | None = None) -> Figure:
    """Each species' catch against its status, and against its variation. By default over the last ten years."""
    paths = evaluation.paths
    period = period or checked_periods(paths, None)[-1]
    scores = evaluation.scores([period]).set_index(["species", "metric", "strategy", "scenario"]).sort_index()
    names, strategies, scenarios = (paths[key].values.tolist() for key in ("species", "strategy", "scenario"))
    colours = {name: layout.COLOURS[place % len(layout.COLOURS)] for place, name in enumerate(strategies)}
    filled = {name: place // len(layout.COLOURS) % 2 == 0 for place, name in enumerate(strategies)}
    markers = {name: MARKERS[place % len(MARKERS)] for place, name in enumerate(scenarios)}

    def style(strategy: str, marker: str) -> layout.Style:
        return layout.dots(colours[strategy], marker, 5, markerfacecolor=None if filled[strategy] else "white")

    legend = layout.key({name: style(name, "o") for name in strategies})
    legend += layout.key(
        {name: layout.dots(layout.GREY, mark, 5) for name, mark in markers.items() if len(markers) > 1}
    )
    across = {"status": "Spawning biomass / B0", "catch_variation": "Yearly change in catch, as a share"}
    cells = [(metric, name) for metric in across for name in names]
    note = f"Scenario {scenarios[0]}." * (len(scenarios) == 1)
    figure, panels = layout.panels([name for _, name in cells], legend, min(max(len(names), 2), 3), note=note)
    for axes, (metric, name) in zip(panels, cells, strict=True):
        for strategy in strategies:
            for scenario in scenarios:
                x, y = (scores.loc[name, key, strategy, scenario] for key in (metric, "catch"))
                axes.plot(x["value"], y["value"], **style(strategy, markers[scenario]), zorder=3)
                bars: layout.Style = {"color": colours[strategy], "linewidth": 0.8, "alpha": 0.45}
                axes.hlines(y["value"], x["q05"], x["q95"], **bars)
                axes.vlines(x["value"], y["q05"], y["q95"], **bars)
        layout.finish(axes, "Catch", "t", [f"{period[0]}-{period[1]}: medians, 90% of replicates"], across[metric])
        layout.continuous(axes)
        axes.set_xlim(0, 1.05 * np.nan_to_num(axes.dataLim.x1, nan=1.0, neginf=1.0) or 1.0)
    return figure


def strategy_paths(evaluation: StrategyEvaluation, scenario: str | None = None) -> Figure:
    """True spawning biomass and catch under each strategy, in one scenario: by default the last."""
    known = evaluation.paths["scenario"].values.tolist()
    (scenario,) = chosen(scenario or known[-1], known, "scenario")
    paths = evaluation.paths.sel(scenario=scenario)
    return overlaid_paths(paths, evaluation.truth, "strategy", "replicate", band=REPLICATES)
