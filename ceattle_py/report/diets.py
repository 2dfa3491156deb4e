"""Figures of what each predator eats, of the stomachs behind that, and of the mortality that it causes."""

import numpy as np
from matplotlib.figure import Figure

from ceattle_py.assessment.key_run import OTHER_FOOD
from ceattle_py.assessment.result import Fit
from ceattle_py.report import layout
from ceattle_py.report.predation import eaten_species, predation_fit, predators
from ceattle_py.report.sources import Fits, Names, chosen, fits_of, unique

FILLS = (*layout.COLOURS, "#F0E442", "#332288", "#882255", "#999933", "#99DDBB", "#663300")
"""Areas have no dashes to tell them apart, so they need more colours than lines do."""
SHARES = (0.0, 0.05, 0.25, 0.5, 1.0)
YOUNGEST = 5


def food_eaten(source: Fits, species: Names = None) -> Figure:
    """Biomass of each prey that a predator eats in a year, stacked. Titles give the share of other food."""
    fit = predation_fit(source)
    names, table, colours = chosen(species, predators(fit), "predator"), fit.eaten_table(), _colours(fit)
    table = table[table["predator"].isin(names)]
    by_predator = [
        table[table["predator"] == name].pivot(index="year", columns="prey", values="eaten") for name in names
    ]
    other = [np.sum(eaten.get(OTHER_FOOD, 0.0)) / eaten.to_numpy().sum() for eaten in by_predator]
    prey = [name for name in fit.ecosystem.species if (table["prey"] == name).any()]
    figure, panels = layout.panels(
        [
            layout.flagged(f"{name}\nand {share:.0%} other food", fit.converged)
            for name, share in zip(names, other, strict=True)
        ],
        [(name, layout.shade(colours[name], 1.0)) for name in prey],
    )
    for axes, eaten in zip(panels, by_predator, strict=True):
        fish = eaten[[name for name in prey if name in eaten]]
        axes.stackplot(fish.index, fish.to_numpy().T, colors=[colours[name] for name in fish], linewidth=0)
        axes.plot(fish.index, fish.sum(axis=1).to_numpy(), color=layout.INK, linewidth=0.5)
        layout.finish(axes, "Prey eaten", "t")
    return figure


def mortality_at_age(source: Fits, species: Names = None) -> Figure:
    """M1 + M2 by year at each of a prey's five youngest ages, as a mean over sexes."""
    fit = predation_fit(source)
    names, settings = chosen(species, eaten_species(fit), "species that is eaten"), fit.ecosystem.settings.species
    ages = {name: settings[name].ages[:YOUNGEST].tolist() for name in names}
    styles = {age: layout.line(age, 1.2) for age in sorted({age for some in ages.values() for age in some})}
    legend = layout.key({f"Age {age}": style for age, style in styles.items()})
    figure, panels = layout.panels([layout.flagged(name, fit.converged) for name in names], legend)
    for axes, name in zip(panels, names, strict=True):
        mortality = (fit.m1 + fit.m2).sel(species=name, age=ages[name]).mean("sex")
        for age in ages[name]:
            axes.plot(mortality["year"].values, mortality.sel(age=age).values, **styles[age])
        layout.finish(axes, "M1 + M2", "1/yr")
    return figure


def stomach_fits(source: Fits, species: Names = None) -> Figure:
    """Observed against predicted shares of each prey in a predator's fitted stomachs by length, with their means."""
    names = chosen(species, sampled_predators(source), "predator with stomachs by length")
    fit = _with_stomachs(source)[-1]
    table, colours = fit.fitted["stomachs"].query("fit"), _colours(fit) | {"": "#999999"}
    table = table[table["predator"].isin(names)]
    prey = [name for name in (*fit.ecosystem.species, "") if (table["prey"] == name).any()]
    legend = layout.key({name or OTHER_FOOD: layout.dots(colours[name], size=6) for name in prey})
    figure, panels = layout.panels([layout.flagged(f"{name} as predator", fit.converged) for name in names], legend)
    ticks = np.sqrt(SHARES), [f"{100 * share:g}" for share in SHARES]
    for axes, name in zip(panels, names, strict=True):
        shares = table[table["predator"] == name].set_index("prey")[["predicted", "observed"]]
        means = shares.groupby("prey").mean()
        axes.plot([0, 1], [0, 1], **layout.GUIDE)
        small: layout.Style = {"s": 5, "alpha": 0.5, "linewidths": 0, "rasterized": True}
        large: layout.Style = {"s": 36, "edgecolors": layout.INK, "linewidths": 0.7, "zorder": 3}
        for points, style in ((shares, small), (means, large)):
            predicted, observed = np.sqrt(points.to_numpy().T)
            axes.scatter(predicted, observed, c=[colours[key] for key in points.index], **style)
        axes.set_xticks(*ticks)
        axes.set_yticks(*ticks)
        axes.grid(False)
        layout.label(axes, "Predicted share (%)", "Observed share (%)")
    return figure


def sampled_predators(source: Fits) -> list[str]:
    if not (fits := _with_stomachs(source)):
        return []
    sampled = set(fits[-1].fitted["stomachs"].query("fit")["predator"])
    return [name for name in fits[-1].ecosystem.species if name in sampled]


def _with_stomachs(source: Fits) -> list[Fit]:
    return [fit for fit in fits_of(source).values() if "stomachs" in fit.fitted]


def _colours(fit: Fit) -> dict[str, str]:
    """By species. The prey come first, so that they share a colour only if there are very many."""
    names = unique([*eaten_species(fit), *fit.stocks, *fit.ecosystem.species])
    return {name: FILLS[place % len(FILLS)] for place, name in enumerate(names)}
