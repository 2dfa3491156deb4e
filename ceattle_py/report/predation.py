"""Figures of who eats whom. Each is drawn from one multispecies fit: the last, if the source has several."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from ceattle_py.arrays import double_precision
from ceattle_py.assessment import key_run
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.report import layout
from ceattle_py.report.gear import SEXES, sex_legend
from ceattle_py.report.population import prey_of
from ceattle_py.report.sources import Fits, Names, chosen, fits_of
from ceattle_py.timeline import feeding, schedules

ADULT_AGE, SMOOTHING_YEARS, MOST_PREDATORS = 4, 11, 9
THE_REST = "the other predators"
TOTAL: layout.Style = {"color": layout.INK, "linewidth": 1.8, "zorder": 1.9}


def food_web(source: Fits) -> Figure:
    """Biomass of each prey eaten by each predator in a mean year, and its share of all that the predator eats."""
    fit = predation_fit(source)
    prey, hunters = chosen(None, eaten_species(fit), "species that is eaten"), predators(fit)
    table = consumption(fit).set_index(["predator", "prey"])
    eaten, share = (table[key].unstack().loc[hunters, prey].to_numpy() for key in ("eaten_t", "share_of_ration"))
    labels = [layout.wrapped(name, 2.0) for name in hunters]
    left = max(map(layout.text_width, labels)) + 0.5
    title = layout.flagged("Biomass eaten in a mean year (t), and its share of the predator's ration", fit.converged)
    figure, (axes,) = layout.panels([title], [], plot=min(0.6 * len(hunters) + 0.3, 9.0), left=left)
    norm, width = PowerNorm(0.5, 0, eaten.max()), (layout.WIDTH - left - layout.RIGHT) / len(prey)
    roomy, points = width > 0.8, max(min(9, 7 * width), 7)
    axes.pcolormesh(eaten, cmap="Blues", norm=norm, edgecolors="white", linewidth=2)
    for (row, column), tonnes in np.ndenumerate(eaten if width > 0.55 else np.zeros((0, 0))):
        if not (tonnes > 0 or roomy):
            continue
        amount = (f"{tonnes:,.0f}" if tonnes >= 10 else f"{tonnes:.2g}") + " t/yr" * roomy
        text = f"{amount}\n{100 * share[row, column]:.2g}%" if tonnes > 0 else "none"
        colour = "white" if norm(tonnes) > 0.55 else layout.INK
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=points, color=colour)
    columns = [layout.clipped(name, max(1.15 * width, 0.3)) for name in prey]
    axes.set_xticks(np.arange(len(prey)) + 0.5, columns, **layout.LITERAL)
    axes.set_yticks(np.arange(len(hunters)) + 0.5, labels, **layout.LITERAL)
    axes.set(xlim=(0, len(prey)), ylim=(len(hunters), 0), frame_on=False)
    axes.grid(False)
    layout.label(axes, "Prey", "Predator")
    return figure


def predator_shares(source: Fits, species: Names = None) -> Figure:
    """Each predator's share of M2 at the prey's first age."""
    fit = predation_fit(source)
    names, styles = chosen(species, prey_of(fit), "species that is eaten at its first age"), _styles(fit)
    ages = [fit.ecosystem.settings.species[name].first_age for name in names]
    titles = [layout.flagged(f"{name}, age {age}", fit.converged) for name, age in zip(names, ages, strict=True)]
    figure, panels = layout.panels(titles, _eaten_by(styles))
    for axes, name, age in zip(panels, names, ages, strict=True):
        m2 = _with_the_rest(fit.m2_by_predator.sel(species=name, age=age).sum("sex"), styles)
        share = 100 * m2 / m2.sum("predator").where(lambda total: total > 0)
        for hunter, style in styles.items():
            axes.plot(share["year"].values, share.sel(predator=hunter).values, **style)
        layout.finish(axes, "Share of M2", "%")
    return figure


def prey_eaten(source: Fits, species: Names = None) -> Figure:
    """Biomass of each prey eaten in a year, in total and by predator, with the mean of the total."""
    fit = predation_fit(source)
    names, styles = chosen(species, eaten_species(fit), "species that is eaten"), _styles(fit, 1.1)
    eaten = _with_the_rest(key_run.prey_eaten(fit), styles)
    legend = [*layout.key({"Total": TOTAL, "Mean": layout.GUIDE}), *_eaten_by(styles)]
    figure, panels = layout.panels([layout.flagged(name, fit.converged) for name in names], legend)
    for axes, name in zip(panels, names, strict=True):
        by_predator, years = eaten.sel(species=name), eaten["year"].values
        axes.plot(years, total := by_predator.sum("predator").values, **TOTAL)
        layout.rule(axes, total.mean())
        for hunter, style in styles.items():
            axes.plot(years, by_predator.sel(predator=hunter).values, **style)
        layout.finish(axes, "Eaten in the year", "t")
    return figure


def adult_ration(source: Fits, species: Names = None) -> Figure:
    """Food eaten by one predator of age 4 or more, weighted by numbers, with its mean, spread and trend."""
    fit = predation_fit(source)
    names, settings = chosen(species, predators(fit), "predator"), fit.ecosystem.settings.species
    ages = [int(np.clip(ADULT_AGE, settings[name].first_age, settings[name].last_age)) for name in names]
    trend: layout.Style = {"color": layout.ORANGE, "linewidth": 2}
    styles = {"Ration": layout.line(0), f"{SMOOTHING_YEARS}-year running mean": trend}
    titles = [layout.flagged(f"{name}, ages {age}+", fit.converged) for name, age in zip(names, ages, strict=True)]
    figure, panels = layout.panels(titles, layout.key(styles | layout.SPREAD))
    for axes, name, age in zip(panels, names, ages, strict=True):
        adults = fit.dataset[["ration", "mean_numbers"]].sel(species=name, age=slice(age, None))
        ration = adults["ration"].weighted(adults["mean_numbers"].fillna(0)).mean(["sex", "age"]).to_series()
        axes.plot(ration.index, ration.to_numpy(), **layout.line(0))
        axes.plot(ration.index, ration.rolling(SMOOTHING_YEARS, center=True, min_periods=1).mean().to_numpy(), **trend)
        layout.spread_rules(axes, ration)
        layout.finish(axes, "Ration", "kg/fish/yr")
    return figure


def suitability(source: Fits, species: Names = None) -> Figure:
    """Suitability in the last year by predator age, summed over all modelled prey and over each prey species."""
    fit = predation_fit(source)
    names, groups, matrix = chosen(species, predators(fit), "predator"), fit.model.plan.groups, _suitability(fit)
    styles = {name: layout.line(fit.ecosystem.species.index(name), 1.1) for name in eaten_species(fit)}
    two_sexes = any(fit.ecosystem.settings.species[name].sexes == 2 for name in names)
    legend = [*layout.key({"All prey": TOTAL}), *layout.key(styles), *sex_legend(two_sexes)]
    figure, panels = layout.panels([layout.flagged(f"{name} as predator", fit.converged) for name in names], legend)
    for axes, name in zip(panels, names, strict=True):
        for sex in fit.ecosystem.settings.species[name].sex_labels:
            of_sex = (groups.species == groups.names.index(name)) & (np.asarray(groups.sex) == sex)
            axes.plot(groups.age[of_sex], matrix[of_sex].sum(axis=1), **TOTAL, **SEXES[sex])
            for prey, style in styles.items():
                axes.plot(groups.age[of_sex], matrix[of_sex, groups.slices[prey]].sum(axis=1), **style, **SEXES[sex])
        layout.finish(axes, "Suitability", "", x="Predator age (yr)")
    return figure


def consumption(fit: Fit) -> pd.DataFrame:
    """The mean over years of the biomass eaten [t/yr], and its share of all that the predator eats."""
    eaten = key_run.prey_eaten(fit).mean("year")
    totals = fit.eaten_table().groupby("predator")["eaten"].sum() / fit.dataset.sizes["year"]
    ration = totals.reindex(fit.ecosystem.species).to_xarray()
    table = xr.Dataset({"eaten_t": eaten, "share_of_ration": eaten / ration.where(ration > 0)}).rename(species="prey")
    return table.to_dataframe(["predator", "prey"]).reset_index()


def predators(source: Fits) -> list[str]:
    """The species that eat any modelled prey."""
    return _involved(source, "predator")


def varied_predators(source: Fits, axis: str) -> list[str]:
    """The predators, less any outside ones whose ration does not vary along this axis: "age" or "year"."""
    if not (names := predators(source)):
        return []
    fit = predation_fit(source)
    ration, stocks = fit.ration.where(fit.mean_numbers > 0), fit.stocks
    varies = (ration.max(axis) > 1.001 * ration.min(axis)).groupby("species").any(...)
    return [name for name in names if name in stocks or varies.sel(species=name)]


def eaten_species(source: Fits) -> list[str]:
    return _involved(source, "species")


def predation_fit(source: Fits) -> Fit:
    if not (fits := _with_predation(source)):
        raise InputError("This figure needs a multispecies fit.")
    return fits[-1]


def _with_predation(source: Fits) -> list[Fit]:
    return [fit for fit in fits_of(source).values() if "m2_by_predator" in fit.dataset]


def _involved(source: Fits, axis: str) -> list[str]:
    if not (fits := _with_predation(source)):
        return []
    eaten = key_run.prey_eaten(fits[-1])
    totals = eaten.sum([other for other in eaten.dims if other != axis]).values
    return [name for name, total in zip(fits[-1].ecosystem.species, totals, strict=True) if total > 0]


def _suitability(fit: Fit) -> np.ndarray:
    """As predators meet it: `fit.suitability` lacks size preferences and overlap."""
    hindcast = Hindcast.of(fit)
    with double_precision():
        last_year = hindcast.values.over(range(hindcast.years.size)[-1:]).steps
        appetite = feeding.appetite(last_year, schedules.life(last_year))
        matrix = np.asarray(feeding.effective_suitability(fit.model.plan, hindcast.suitability, appetite)[0])
    return matrix if matrix.ndim == 2 else matrix.mean(axis=0)


def _styles(fit: Fit, width: float = 1.5) -> dict[str, layout.Style]:
    """By predator. A species keeps its colour from one figure to the next.

    Of many, only those that take the greatest share of some prey have a line of their own.
    """
    if len(hunters := predators(fit)) <= MOST_PREDATORS:
        return {name: layout.line(fit.ecosystem.species.index(name), width) for name in hunters}
    eaten = key_run.prey_eaten(fit).sum("year")
    shares = (eaten / eaten.sum("predator").where(lambda total: total > 0)).sum("species").to_series()
    leading = [name for name in hunters if name in shares.nlargest(MOST_PREDATORS - 1)]
    styles = {name: layout.line(place, width) for place, name in enumerate(leading)}
    return styles | {THE_REST: {"color": "#999999", "linewidth": width}}


def _with_the_rest(by_predator: xr.DataArray, styles: dict[str, layout.Style]) -> xr.DataArray:
    """With the predators that have no style summed into one."""
    if THE_REST not in styles:
        return by_predator
    named = [name for name in styles if name != THE_REST]
    rest = by_predator.drop_sel(predator=named).sum("predator").expand_dims(predator=[THE_REST])
    return xr.concat([by_predator.sel(predator=named), rest], "predator")


def _eaten_by(styles: dict[str, layout.Style]) -> layout.Legend:
    return layout.key({f"By {name}": style for name, style in styles.items()})
