"""Figures of projections over scenarios and draws."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ceattle_py.assessment.result import Fit
from ceattle_py.report import layout

QUANTITIES = {"ssb": "Spawning biomass", "catch": "Catch"}
BAND = {"90%": (0.9, 0.13)}
BANDED = 4
"""With more lines than this, their bands would hide each other."""


def scenario_paths(paths: xr.Dataset, fit: Fit | None = None) -> Figure:
    """Spawning biomass and catch in each scenario: the median of any draws, and for a few scenarios a 90% band."""
    return overlaid_paths(paths, fit, "harvest" if "harvest" in paths.dims else "scenario", "draw")


def overlaid_paths(paths: xr.Dataset, fit: Fit | None, axis: str, over: str, suffix: str = "") -> Figure:
    """A line for each label on `axis`, as a median `over` another axis if there is one. `suffix` ends each title."""
    names, labels = paths["species"].values.tolist(), paths[axis].values.tolist()
    styles = {label: layout.line(place, 1.3) for place, label in enumerate(labels)}
    legend = layout.key({"Fitted": layout.FITTED}) * (fit is not None)
    legend += layout.key({str(label): style for label, style in styles.items()})
    cells = (
        [(key, name) for key in QUANTITIES for name in names]
        if len(names) <= 3
        else [(key, name) for name in names for key in QUANTITIES]
    )
    columns = len(names) if 1 < len(names) <= 3 else 2
    figure, panels = layout.panels([name + suffix for _, name in cells], legend, columns)
    bands = BAND if over in paths.dims and len(labels) <= BANDED else {}
    remarks = ["Medians" + f" and 90% of {over}s" * bool(bands)] * (over in paths.dims)
    for axes, (key, name) in zip(panels, cells, strict=True):
        if fit is not None:
            axes.plot(fit.dataset["year"].values, fit.dataset[key].sel(species=name).values, **layout.FITTED)
        for label, style in styles.items():
            draws = np.atleast_2d(paths[key].sel({axis: label, "species": name}).values)
            layout.fan(axes, paths["year"].values, draws, bands, style, style["color"])
        layout.finish(axes, QUANTITIES[key], "t", remarks)
    return figure
