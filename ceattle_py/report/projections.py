"""Figures of the projections behind the advice."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ceattle_py.advice.result import Advice
from ceattle_py.report import layout
from ceattle_py.report.sources import Advices, Names, advices_of, chosen, fits_of, species_of

STRATEGIES = {"unfished": ("Unfished", layout.GREEN), "f_target": ("At Ftarget", layout.ORANGE)}
LEVELS = {"b0": ("B0", (0, (5, 2))), "b_target": ("Btarget", (0, (1, 1.5)))}
RECENT = 20
BOLD: layout.Style = {"linewidth": 2.2, "zorder": 2.2}
THIN: layout.Style = {"linewidth": 0.6, "alpha": 0.5}


def projected_biomass(source: Advices, species: Names = None) -> Figure:
    """Spawning biomass as fitted, then unfished and at Ftarget, with B0 and Btarget.

    The reference scenario is bold and the others thin.
    """
    advices, names = advices_of(source), chosen(species, species_of(source), "species")
    cells = [(name, label) for name in names for label in advices]
    figure, panels = layout.panels(
        [f"{name}: {layout.flagged(label, advices[label].converged)}" for name, label in cells],
        _legend(any(advice.projection.sizes["scenario"] > 1 for advice in advices.values())),
        columns=min(len(advices), 3) if len(advices) > 1 else 0,
    )
    for axes, (name, label) in zip(panels, cells, strict=True):
        remarks = _draw(axes, advices[label], name) if name in advices[label].fit.ecosystem.species else []
        layout.finish(axes, "Spawning biomass", "t", remarks)
    return figure


def biomass_outlook(source: Advices, species: Names = None) -> Figure:
    """Recent spawning biomass with 95% intervals, then the next two years at the ABC, with the range over scenarios."""
    advices, names, fits = advices_of(source), chosen(species, species_of(source), "species"), fits_of(source)
    figure, panels = layout.panels(
        names, [*layout.fit_legend(fits), *layout.key({"Outlook": layout.dots(layout.GREY)})]
    )
    for axes, name in zip(panels, names, strict=True):
        for label, style in layout.styles(fits).items():
            if name in fits[label].ecosystem.species:
                _draw_outlook(axes, advices[label], name, style)
        layout.finish(axes, "Spawning biomass", "t")
    return figure


def _draw_outlook(axes: Axes, advice: Advice, name: str, style: layout.Style) -> None:
    recent = advice.fit.dataset[["ssb", "ssb_se"]].sel(species=name).isel(year=slice(-RECENT, None))
    years, ssb, rows = recent["year"].values, recent["ssb"].values, advice.outlook[advice.outlook["species"] == name]
    layout.band(axes, years, ssb, recent["ssb_se"].values, style["color"])
    axes.plot(years, ssb, **style)
    mean, low, high = (rows[f"{key}_pct"].to_numpy(float) * ssb[-1] / 100 for key in ("mean", "lower", "upper"))
    ahead = np.append(years[-1], rows["year"])
    axes.plot(ahead, np.append(ssb[-1], mean), marker="o", markersize=3.5, markevery=slice(1, None), **style)
    axes.vlines(ahead[1:], low, high, color=style["color"], linewidth=1)
    axes.vlines(years[-1] + 0.5, 0, 1, transform=axes.get_xaxis_transform(), color=layout.GREY, linewidth=0.7)


def _legend(several_scenarios: bool) -> layout.Legend:
    styles = {"Fitted": layout.FITTED} | {label: {"color": colour, **BOLD} for label, colour in STRATEGIES.values()}
    styles |= {"Other scenarios": {"color": layout.GREY, **THIN}} if several_scenarios else {}
    styles |= {label: _level(dashes) for label, dashes in LEVELS.values()}
    return layout.key(styles)


def _level(dashes: object) -> layout.Style:
    return {"color": layout.INK, "linewidth": 0.9, "linestyle": dashes, "zorder": 2.4}


def _draw(axes: Axes, advice: Advice, name: str) -> list[str]:
    """Draw one species, and return a remark on the reference points that it lacks."""
    fitted, se = (advice.fit.dataset[key].sel(species=name) for key in ("ssb", "ssb_se"))
    layout.band(axes, fitted["year"].values, fitted.values, se.values, layout.GREY)
    axes.plot(fitted["year"].values, fitted.values, **layout.FITTED)
    years = np.append(advice.fit.last_year, advice.projection["year"].values)
    for strategy, (_, colour) in STRATEGIES.items():
        paths = advice.projection["ssb"].sel(strategy=strategy, species=name)
        for scenario, path in zip(paths["scenario"].values, paths.transpose("scenario", "year").values, strict=True):
            weight = BOLD if scenario == advice.fit.ecosystem.settings.projection.scenario else THIN
            if np.isfinite(path).any():
                axes.plot(years, np.append(fitted.values[-1], path), color=colour, **weight)
    missing = []
    for key, (label, dashes) in LEVELS.items():
        if np.isfinite(level := float(getattr(advice, key).sel(species=name))):
            axes.plot([fitted["year"].values[0], years[-1]], [level, level], **_level(dashes))
        else:
            missing.append(label)
    return [f"No {' or '.join(missing)}"] if missing else []
