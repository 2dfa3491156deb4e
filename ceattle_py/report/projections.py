"""Figures of the projections behind the advice."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ceattle_py.advice.result import Advice
from ceattle_py.report import layout, levels
from ceattle_py.report.ensembles import REFERENCE, scenario_label, scenario_styles
from ceattle_py.report.sources import (
    Advices,
    Names,
    advices_of,
    chosen,
    chosen_stocks,
    fits_of,
    reference_scenario,
    spawners_of,
    unique,
)

STRATEGIES = {"unfished": ("Unfished", layout.GREEN), "f_target": ("At Ftarget", layout.ORANGE)}
SPREADS = {"sd": "1.96 standard deviations", "se": "1.96 standard errors of the mean"}
RECENT = 20
TRACEABLE = 6
"""With more scenarios than this, the eye cannot follow each, so a panel names its highest and lowest."""
BAR: layout.Style = {"color": layout.GREY, "marker": "|", "markersize": 10, "linestyle": "none"}
DIVIDER: layout.Style = {"color": layout.GREY, "linewidth": 0.7, "linestyle": ":"}
Lines = Mapping[tuple[str, str], layout.Style]
"""The paths in one panel, by strategy and scenario."""


def projected_biomass(source: Advices, species: Names = None, scenarios: Names = None) -> Figure:
    """Spawning biomass as fitted, then unfished and at Ftarget in each scenario, with B0 and Btarget.

    The reference scenario is bold, and is drawn whichever `scenarios` are asked for. With any others, the unfished
    and fished paths have a panel each, side by side on one scale, and the history is cut to make room.
    """
    advices, names = advices_of(source), chosen_stocks(source, species)
    references = unique(reference_scenario(advice) for advice in advices.values())
    styles = scenario_styles(_scenarios(advices), references, 0.9)
    wanted = {*references, *chosen(scenarios, list(styles), "scenario")}
    views, keys = _views({name: style for name, style in styles.items() if name in wanted}, references)
    errors = layout.error_legend(advice.fit.ssb_se for advice in advices.values())
    cells = [(name, label) for name in names for label in advices]
    titles = [
        f"{name}, {spawners_of(source, name)}: {layout.flagged(label, advices[label].converged)}"
        for name, label in cells
    ]
    note = levels.scenario_note(advices, "B0, Btarget and Ftarget are for")
    note += f" Highest and lowest are by the mean of the last {RECENT} years." * (len(wanted) > TRACEABLE)
    figure, panels = layout.panels(
        [title + ending for title in titles for ending in views],
        [*layout.key({"Fitted": layout.FITTED}), *errors, *levels.legend(levels.PROJECTED), *layout.key(keys)],
        columns=len(views) if len(views) > 1 else min(len(advices), 3) if len(advices) > 1 else 0,
        note=note,
    )
    for place, (name, label) in enumerate(cells):
        _draw(panels[place * len(views) : (place + 1) * len(views)], list(views.values()), advices[label], name)
    return figure


def biomass_outlook(source: Advices, species: Names = None) -> Figure:
    """Recent spawning biomass with 95% intervals, then the next two years at the ABC, with the spread of scenarios."""
    advices, names, fits = advices_of(source), chosen_stocks(source, species), fits_of(source)
    planned = any(fit.ecosystem.settings.harvest.catch for fit in fits.values())
    marks = {"At the planned catch, or else the ABC" if planned else "At the ABC": layout.dots(layout.GREY)}
    marks |= {"Spread of scenarios": BAR} if len(_scenarios(advices)) > 1 else {}
    figure, panels = layout.panels(
        [f"{name}, {spawners_of(source, name)}" for name in names],
        [*layout.fit_legend(fits), *layout.error_legend(fit.ssb_se for fit in fits.values()), *layout.key(marks)],
        note=_outlook_note(advices),
    )
    for axes, name in zip(panels, names, strict=True):
        for label, style in layout.styles(fits).items():
            if name in fits[label].ecosystem.species:
                _draw_outlook(axes, advices[label], name, style)
        layout.finish(axes, "Spawning biomass", "t")
    return figure


def _scenarios(advices: Mapping[str, Advice]) -> list[str]:
    return unique(str(name) for advice in advices.values() for name in advice.projection["scenario"].values)


def _outlook_note(advices: Mapping[str, Advice]) -> str:
    notes = {}
    for label, advice in advices.items():
        names = _scenarios({label: advice})
        notes[label] = f"The outlook is for scenario {names[0]}."
        if len(names) > 1:
            spread = SPREADS[advice.fit.ecosystem.settings.advice.outlook_spread]
            notes[label] = f"The outlook is the mean ± {spread} over {len(names)} scenarios: {', '.join(names)}."
    distinct = unique(notes.values())
    return distinct[0] if len(distinct) == 1 else "\n".join(f"{label}: {note}" for label, note in notes.items())


def _draw_outlook(axes: Axes, advice: Advice, name: str, style: layout.Style) -> None:
    recent = advice.fit.dataset[["ssb", "ssb_se"]].sel(species=name).isel(year=slice(-RECENT, None))
    years, ssb, rows = recent["year"].values, recent["ssb"].values, advice.outlook[advice.outlook["species"] == name]
    layout.band(axes, years, ssb, recent["ssb_se"].values, style["color"])
    axes.plot(years, ssb, **style)
    mean, low, high = (rows[f"{key}_pct"].to_numpy(float) * ssb[-1] / 100 for key in ("mean", "lower", "upper"))
    ahead = np.append(years[-1], rows["year"])
    axes.plot(ahead, np.append(ssb[-1], mean), marker="o", markersize=3.5, markevery=slice(1, None), **style)
    axes.vlines(ahead[1:], low, high, color=style["color"], linewidth=1)
    axes.vlines(years[-1] + 0.5, 0, 1, transform=axes.get_xaxis_transform(), **DIVIDER)


def _views(
    styles: Mapping[str, layout.Style], references: Sequence[str]
) -> tuple[dict[str, Lines], dict[str, layout.Style]]:
    """The panels of one stock and model by the ends of their titles, and the legend of their lines.

    Colour can tell strategies apart or scenarios, but not both.
    """
    if len(styles) == 1:
        (scenario,) = styles
        lines = {(key, scenario): REFERENCE | {"color": colour} for key, (_, colour) in STRATEGIES.items()}
        return {"": lines}, {f"{STRATEGIES[key][0]}, {scenario}": style for (key, _), style in lines.items()}
    views: dict[str, Lines] = {
        f"\n{title}": {(key, scenario): style for scenario, style in styles.items()}
        for key, (title, _) in STRATEGIES.items()
    }
    return views, {scenario_label(scenario, references): style for scenario, style in styles.items()}


def _draw(panels: Sequence[Axes], views: Sequence[Lines], advice: Advice, name: str) -> None:
    """Draw one stock under one model, on one scale in all its panels."""
    if name not in advice.fit.ecosystem.species:
        for axes in panels:
            layout.finish(axes, "Spawning biomass", "t")
        return
    history = slice(-RECENT if len(panels) > 1 else None, None)
    fitted = advice.fit.dataset[["ssb", "ssb_se"]].sel(species=name).isel(year=history)
    paths = advice.projection["ssb"].sel(species=name).transpose("strategy", "scenario", "year")
    extremes = [_draw_paths(axes, lines, fitted, paths) for axes, lines in zip(panels, views, strict=True)]
    known = levels.of_advice(advice, name, levels.PROJECTED)
    peak = max(layout.plotted(axes).max(initial=0.0) for axes in panels)
    shown = levels.within_reach(known, peak)
    for axes, extreme in zip(panels, extremes, strict=True):
        levels.rules(axes, shown)
        if len(panels) > 1:
            axes.locator_params("x", nbins=7)
        remarks = [*extreme, *levels.missing(known), *levels.beyond(known, shown, "t", "↑")]
        layout.finish(axes, "Spawning biomass", "t", remarks, peak=peak)
    for axes in panels:
        axes.set(xlim=panels[0].get_xlim(), ylim=max(other.get_ylim() for other in panels))


def _draw_paths(axes: Axes, lines: Lines, fitted: xr.Dataset, paths: xr.DataArray) -> list[str]:
    """Draw the history and the paths that follow it. Of many, return a remark on the highest and lowest."""
    past, ssb = fitted["year"].values, fitted["ssb"].values
    layout.band(axes, past, ssb, fitted["ssb_se"].values, layout.GREY)
    axes.plot(past, ssb, **layout.FITTED)
    strategies, scenarios = (paths[axis].values.tolist() for axis in ("strategy", "scenario"))
    years, lasting = np.append(past[-1], paths["year"].values), {}
    for (strategy, scenario), style in lines.items():
        if scenario not in scenarios:
            continue
        path = paths.values[strategies.index(strategy), scenarios.index(scenario)]
        if np.isfinite(path).any():
            axes.plot(years, np.append(ssb[-1], path), **style)
        if np.isfinite(mean := path[-RECENT:].mean()):
            lasting[scenario] = mean
    ranked = sorted(lasting, key=lasting.__getitem__)
    if len(lines) <= TRACEABLE or not ranked or np.isclose(lasting[ranked[0]], lasting[ranked[-1]], rtol=1e-3):
        return []
    return [f"Highest: {layout.clipped(ranked[-1], 1.4)}. Lowest: {layout.clipped(ranked[0], 1.4)}"]
