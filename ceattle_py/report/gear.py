"""Figures of what each fleet selects."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ceattle_py.assessment.result import Fit
from ceattle_py.report import layout
from ceattle_py.report.sources import Fits, Names, chosen, fits_of, unique

SEXES: dict[str, layout.Style] = {
    "both": {},
    "female": {"marker": "o", "markersize": 3},
    "male": {"marker": "^", "markersize": 3.5, "markerfacecolor": "white"},
}


def selectivity(source: Fits, fleets: Names = None) -> Figure:
    """Selectivity at age in the last year. Where it varies, the last fit's other years are pale lines."""
    fits, names = fits_of(source), chosen(fleets, all_fleets(source), "fleet")
    shown = {name: [fit for fit in fits.values() if name in fit.ecosystem.settings.fleets][-1] for name in names}
    earlier = {name: _other_years(fit, name) for name, fit in shown.items()}
    species = {name: fit.ecosystem.settings.fleets[name].species for name, fit in shown.items()}
    legend = [*layout.fit_legend(fits), *sex_legend(any(_sexes(fit, name) != ["both"] for name, fit in shown.items()))]
    legend += layout.key({"Other years": {"color": layout.PALE}}) * any(earlier.values())
    figure, panels = layout.panels([f"{name}\n{species[name]}" for name in names], legend)
    for axes, name in zip(panels, names, strict=True):
        axes.add_collection(LineCollection(earlier[name], colors=layout.PALE, linewidths=0.5, zorder=1))
        for label, style in layout.styles(fits).items():
            if name in fits[label].ecosystem.settings.fleets:
                _draw(axes, fits[label], name, style)
        layout.finish(axes, _quantity(shown[name], name), "", x="Age (yr)")
    return figure


def _quantity(fit: Fit, name: str) -> str:
    fleet = fit.ecosystem.settings.fleets[name]
    if fleet.selectivity.form == "f_at_age":
        return "F at age over Fbar"
    unscaled = fleet.selectivity.form == "at_age" and fleet.selectivity.normalise is None
    is_all = fleet.kind == "survey" and unscaled and (fit.catchability.sel(fleet=name) == 1).all()
    return "Catchability" if is_all else "Selectivity"


def _ages_met(fit: Fit, fleet: str) -> slice:
    """A survey that has only an index at age says nothing of the ages outside it."""
    index, samples = (fit.fitted.get(table, pd.DataFrame({"fleet": []})) for table in ("index", "compositions"))
    ages = index.loc[index["fleet"] == fleet].get("age", pd.Series())
    survey = fit.ecosystem.settings.fleets[fleet].kind == "survey" and not (samples["fleet"] == fleet).any()
    return slice(ages.min(), ages.max()) if survey and len(ages) and ages.notna().all() else slice(None)


def all_fleets(source: Fits) -> list[str]:
    """Those that select: an index of spawning biomass does not."""
    fleets = (item for fit in fits_of(source).values() for item in fit.ecosystem.settings.fleets.items())
    return unique(name for name, fleet in fleets if fleet.measure != "ssb")


def sex_legend(two_sexes: bool) -> layout.Legend:
    return layout.key(
        {sex.capitalize(): layout.dots(layout.GREY) | SEXES[sex] for sex in ("female", "male") if two_sexes}
    )


def _sexes(fit: Fit, fleet: str) -> list[str]:
    settings = fit.ecosystem.settings
    return list(settings.species[settings.fleets[fleet].species].sex_labels)


def _draw(axes: Axes, fit: Fit, fleet: str, style: layout.Style) -> None:
    for sex in _sexes(fit, fleet):
        curve = fit.selectivity.sel(fleet=fleet, sex=sex, year=fit.last_year, age=_ages_met(fit, fleet)).dropna("age")
        marks = SEXES[sex] or ({"marker": "_", "markersize": 14} if curve.size == 1 else {})
        axes.plot(curve["age"].values, curve.values, **style, **marks)


def _other_years(fit: Fit, fleet: str) -> list[np.ndarray]:
    """The (age, selectivity) points of each distinct curve, if there is more than one for a sex."""
    curves = []
    for sex in _sexes(fit, fleet):
        grid = fit.selectivity.sel(fleet=fleet, sex=sex, age=_ages_met(fit, fleet)).dropna("age")
        distinct = np.unique(grid.values.round(3), axis=1).T
        curves += [np.column_stack([grid["age"].values, curve]) for curve in distinct if len(distinct) > 1]
    return curves
