"""Figures of projections over scenarios and draws."""

from collections.abc import Collection, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ceattle_py.assessment.result import Fit
from ceattle_py.report import layout
from ceattle_py.report.sources import reference_scenario, spawners_of
from ceattle_py.storage.record import from_attributes

QUANTITIES = {"ssb": "Spawning biomass", "catch": "Catch"}
BAND = {"90%": (0.9, 0.13)}
BANDED = 4
"""With more lines than this, their bands would hide each other."""
REFERENCE: layout.Style = {"color": layout.INK, "linewidth": 2.1, "zorder": 2.2}


def scenario_paths(paths: xr.Dataset, fit: Fit | None = None) -> Figure:
    """Spawning biomass and catch in each scenario: the median of any draws, and for a few scenarios a 90% band.

    With the fit, the paths follow its history, and the scenario behind its reference points is bold.
    """
    return overlaid_paths(paths, fit, "harvest" if "harvest" in paths.dims else "scenario", "draw", band=_drawn(paths))


def scenario_styles(scenarios: Sequence[str], references: Collection[str], width: float) -> dict[str, layout.Style]:
    """Line properties by scenario. The others keep theirs whether or not a reference scenario is among them."""
    others = [name for name in scenarios if name not in references]
    bold = [name for name in scenarios if name in references]
    styles = {name: REFERENCE | {"linestyle": layout.line(place)["linestyle"]} for place, name in enumerate(bold)}
    return styles | {name: layout.line(place, width) for place, name in enumerate(others)}


def scenario_label(scenario: str, references: Collection[str]) -> str:
    return f"{scenario} (reference)" if scenario in references else scenario


def overlaid_paths(
    paths: xr.Dataset, fit: Fit | None, axis: str, over: str, suffix: str = "", band: str = ""
) -> Figure:
    """A line for each label on `axis`, as a median `over` another axis if there is one.

    `suffix` ends each title, and `band` says what varies along `over`.
    """
    names, labels = paths["species"].values.tolist(), [str(label) for label in paths[axis].values]
    references = [reference_scenario(fit)] if fit is not None and axis == "scenario" else []
    styles = scenario_styles(labels, references, 1.3 if len(labels) <= 6 else 0.9)
    summarised = paths.attrs.get("summarised_draws", 0) if "quantile" in paths.dims else 0
    count = paths.sizes.get(over, summarised)
    bands = BAND if count and len(labels) <= BANDED else {}
    legend = layout.key({"Fitted": layout.FITTED}) * (fit is not None)
    legend += layout.key({scenario_label(label, references): style for label, style in styles.items()})
    legend += [(f"{share} of {band or over + 's'}", layout.shade()) for share in bands]
    cells = (
        [(key, name) for key in QUANTITIES for name in names]
        if len(names) <= 3
        else [(key, name) for name in names for key in QUANTITIES]
    )
    titles = [f"{name}, {spawners_of(fit, name)}" if key == "ssb" and fit else name for key, name in cells]
    notes = [f"Scenario {paths['scenario'].item()}."] if axis != "scenario" and "scenario" in paths.coords else []
    notes += ["Each line is a climate scenario."] * (axis == "scenario")
    notes += [f"Lines are medians of {count} {band or over + 's'}."] if count else []
    columns = len(names) if 1 < len(names) <= 3 else 2
    figure, panels = layout.panels([title + suffix for title in titles], legend, columns, note=" ".join(notes))
    for axes, (key, name) in zip(panels, cells, strict=True):
        if fit is not None:
            axes.plot(fit.dataset["year"].values, fit.dataset[key].sel(species=name).values, **layout.FITTED)
        for label, draws in zip(labels, paths[key].sel(species=name).transpose(axis, ..., "year").values, strict=True):
            years, colour = paths["year"].values, styles[label]["color"]
            for _, opacity in bands.values() if summarised else ():
                ends = paths[f"{key}_quantiles"].sel({axis: label, "species": name, "quantile": [0.05, 0.95]})
                axes.fill_between(years, *ends.transpose("quantile", "year"), color=colour, alpha=opacity, linewidth=0)
            layout.fan(axes, years, np.atleast_2d(draws), {} if summarised else bands, styles[label], colour)
        layout.finish(axes, QUANTITIES[key], "t")
    return figure


def _drawn(paths: xr.Dataset) -> str:
    """What differs between the draws of a projection."""
    if "parameter_draw" not in paths.coords:
        return "recruitment draws"
    shared = np.unique(paths["parameter_draw"]).size < paths["parameter_draw"].size
    noisy = shared or from_attributes(paths.attrs)["arguments"].get("draws")
    return "draws of recruitment and estimation error" if noisy else "draws of estimation error"
