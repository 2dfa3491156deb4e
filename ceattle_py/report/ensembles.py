"""Figures of projections over scenarios and draws."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ceattle_py.assessment.result import Fit
from ceattle_py.report import layout

QUANTITIES = {"ssb": "Spawning biomass", "catch": "Catch"}
BANDED = 4
"""With more scenarios than this, their bands would hide each other."""


def scenario_paths(paths: xr.Dataset, fit: Fit | None = None) -> Figure:
    """Spawning biomass and catch in each scenario: the median of any draws, and for a few scenarios a 90% band."""
    axis = "harvest" if "harvest" in paths.dims else "scenario"
    names, scenarios = paths["species"].values.tolist(), paths[axis].values.tolist()
    styles: list[dict[str, Any]] = [
        {
            "color": layout.COLOURS[i % len(layout.COLOURS)],
            "linestyle": layout.DASHES[i // len(layout.COLOURS) % len(layout.DASHES)],
            "linewidth": 1.3,
        }
        for i in range(len(scenarios))
    ]
    fitted: dict[str, Any] = {"color": layout.INK, "linewidth": 1.3}
    legend = [("Fitted", layout.sample(**fitted))] * (fit is not None)
    legend += [(str(label), layout.sample(**style)) for label, style in zip(scenarios, styles, strict=True)]
    cells = (
        [(key, name) for key in QUANTITIES for name in names]
        if len(names) <= 3
        else [(key, name) for name in names for key in QUANTITIES]
    )
    figure, panels = layout.panels([name for _, name in cells], legend, len(names) if 1 < len(names) <= 3 else 2)
    banded = "draw" in paths.dims and len(scenarios) <= BANDED
    for axes, (key, name) in zip(panels, cells, strict=True):
        if fit is not None:
            axes.plot(fit.dataset["year"].values, fit.dataset[key].sel(species=name).values, **fitted)
        for scenario, style in zip(scenarios, styles, strict=True):
            draws = np.atleast_2d(paths[key].sel({axis: scenario, "species": name}).values)
            low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
            axes.plot(paths["year"].values, middle, **style)
            if banded:
                axes.fill_between(paths["year"].values, low, high, color=style["color"], alpha=0.13, linewidth=0)
        layout.finish(axes, QUANTITIES[key], "t", ["Medians" + " and 90% of draws" * banded] * ("draw" in paths.dims))
    return figure
