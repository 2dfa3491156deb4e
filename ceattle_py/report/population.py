"""Figures of the fitted populations: one panel for each species, and one line for each fit."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ceattle_py.assessment.result import Fit
from ceattle_py.report import layout, levels
from ceattle_py.report.sources import (
    Fits,
    Names,
    advised,
    chosen,
    chosen_fished,
    chosen_stocks,
    fished_species,
    fits_of,
    spawners_of,
    unique,
)

Reader = Callable[[Fit, str], tuple[xr.DataArray, xr.DataArray]]
"""Gives one species' yearly values in a fit, and their standard errors."""
Detail = Callable[[Mapping[str, Fit], str], str]
"""Gives what follows a species' name in its title, from the fits that have it."""


def total_biomass(source: Fits, species: Names = None) -> Figure:
    """Biomass of all ages at the start of the year, with 95% intervals."""
    return _series(source, species, partial(_variable, "biomass"), "Total biomass", "t")


def spawning_biomass(source: Fits, species: Names = None) -> Figure:
    """Spawning biomass, with 95% intervals, and the B0 and target of any advice. Titles say whom it counts."""
    return _series(source, species, partial(_variable, "ssb"), "Spawning biomass", "t", spawners_of, levels.BIOMASS)


def recruitment(source: Fits, species: Names = None) -> Figure:
    """Numbers at the first age, with 95% intervals."""
    return _series(source, species, partial(_variable, "recruitment"), "Recruits", "thousands", _first_age)


def natural_mortality(source: Fits, species: Names = None) -> Figure:
    """M1 + M2 at the first age, with 95% intervals."""
    return _series(source, species, partial(_variable, "m_youngest"), "M1 + M2", "1/yr", _first_age)


def fishing_mortality(source: Fits, species: Names = None) -> Figure:
    """The multiplier on selectivity, summed over a species' fisheries, with 95% intervals and any Ftarget."""
    return _series(source, species, comparable_f, "F", "1/yr", _fbar_ages, levels.FISHING)


def mean_fishing_mortality(source: Fits, species: Names = None) -> Figure:
    """Fbar, the plain mean of F over the ages in each title, with 95% intervals. By default of the fished species."""
    return _series(source, chosen_fished(source, species), partial(_variable, "fbar"), "Fbar", "1/yr", _averaged_ages)


def landings_and_discards(source: Fits, species: Names = None) -> Figure:
    """The estimated catch of the species with landed shares, and its two parts, in the last fit that has them."""
    names = chosen(species, discarding_species(source), "species with landed shares")
    shown = {name: [fit for fit in fits_of(source).values() if _discards(fit, name)][-1] for name in names}
    styles = {"catch": layout.FITTED, "landings": layout.line(0), "discards": layout.line(1)}
    legend = layout.key({part.capitalize(): style for part, style in styles.items()})
    figure, panels = layout.panels([layout.flagged(name, fit.converged) for name, fit in shown.items()], legend)
    for axes, (name, fit) in zip(panels, shown.items(), strict=True):
        for part, style in styles.items():
            axes.plot(fit.dataset["year"].values, fit.dataset[part].sel(species=name).values, **style)
        layout.finish(axes, "Weight", "t")
    return figure


def discarding_species(source: Fits) -> list[str]:
    return unique(name for fit in fits_of(source).values() for name in fit.ecosystem.species if _discards(fit, name))


def _discards(fit: Fit, name: str) -> bool:
    fished = name in fit.ecosystem.species and "discards" in fit.dataset
    return fished and bool((fit.discards.sel(species=name) > 0).any())


def predation_mortality(source: Fits, species: Names = None) -> Figure:
    """M2 at the first age, as a mean over sexes, in the multispecies fits. A fit holds no standard error for it."""
    predation = {label: fit for label, fit in fits_of(source).items() if fit.mode == "multi"}
    return _series(predation or source, species, _youngest_m2, "M2", "1/yr", _first_age)


def prey_of(source: Fits) -> list[str]:
    """The species that are eaten at their first age."""
    fits = fits_of(source).values()
    return unique(name for fit in fits for name in fit.ecosystem.species if (_youngest_m2(fit, name)[0] > 0).any())


def _variable(variable: str, fit: Fit, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    return getattr(fit, variable).sel(species=name), getattr(fit, f"{variable}_se").sel(species=name)


def f_is_fbar(fit: Fit, name: str) -> bool:
    """Whether a species' F is its Fbar, as it is where F at age walks."""
    fisheries = fit.ecosystem.settings.fleets_of(name, "fishery").values()
    walking = bool(fisheries) and all(fleet.selectivity.form == "f_at_age" for fleet in fisheries)
    return walking and np.allclose(fit.fishing_rate.sel(species=name), fit.fbar.sel(species=name))


def with_own_fbar(source: Fits) -> list[str]:
    """The fished species whose Fbar is not their F."""
    fits = fits_of(source).values()
    return [
        name
        for name in fished_species(source)
        if not all(f_is_fbar(fit, name) for fit in fits if name in fit.ecosystem.species)
    ]


def comparable_f(fit: Fit, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    """F on the scale of Ftarget. One that only multiplies F at age changes its meaning with each block of years.

    It is then Fbar, as a multiple of that at an F of 1 in the last year with fishing.
    """
    (f, f_se), (fbar, fbar_se) = (_variable(key, fit, name) for key in ("fishing_rate", "fbar"))
    fished = np.flatnonzero(fbar > 0)
    if not (fit.ecosystem.settings.has_relative_f(name) and fished.size):
        return f, f_se
    scale = float(f[fished[-1]] / fbar[fished[-1]])
    return fbar * scale, fbar_se * scale


def _youngest_m2(fit: Fit, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    species = fit.ecosystem.settings.species[name]
    m2 = fit.m2.sel(species=name, age=species.first_age, sex=list(species.sex_labels)).mean("sex", skipna=False)
    return m2, m2 * np.nan


def _series(
    source: Fits,
    species: Names,
    read: Reader,
    quantity: str,
    unit: str,
    detail: Detail | None = None,
    references: Sequence[str] = (),
) -> Figure:
    """`references` are the quantities of any advice to draw as levels."""
    fits, names = fits_of(source), chosen_stocks(source, species)
    advices, styles = advised(source) if references else {}, layout.styles(fits)
    holders = {name: {label: fit for label, fit in fits.items() if name in fit.ecosystem.species} for name in names}
    series = {(name, label): read(fit, name) for name in names for label, fit in holders[name].items()}
    legend = [*layout.fit_legend(fits), *layout.error_legend(se for _, se in series.values())]
    figure, panels = layout.panels(
        [_title(holders[name], name, detail) for name in names],
        [*legend, *levels.legend(references if advices else ())],
        note=levels.target_note(advices, names) * ("target" in references) + levels.scenario_note(advices),
    )
    for axes, name in zip(panels, names, strict=True):
        for label in holders[name]:
            value, se = series[name, label]
            layout.band(axes, value["year"].values, value.values, se.values, styles[label]["color"])
            axes.plot(value["year"].values, value.values, **styles[label])
        remarks = levels.draw(axes, levels.of_species(advices, name, references, styles), unit)
        layout.finish(axes, quantity, unit, remarks)
    return figure


def _title(fits: Mapping[str, Fit], name: str, detail: Detail | None) -> str:
    given = all(fit.ecosystem.settings.species[name].numbers == "given" for fit in fits.values())
    return ", ".join(filter(None, [name, detail(fits, name) if detail else ""])) + " (numbers given)" * given


def _fbar_ages(fits: Mapping[str, Fit], name: str) -> str:
    return f"Fbar of {_averaged_ages(fits, name)}" if all(f_is_fbar(fit, name) for fit in fits.values()) else ""


def _first_age(fits: Mapping[str, Fit], name: str) -> str:
    return "age " + " or ".join(unique(str(fit.ecosystem.settings.species[name].first_age) for fit in fits.values()))


def _averaged_ages(fits: Mapping[str, Fit], name: str) -> str:
    spans = (fit.ecosystem.settings.species[name].averaged_ages for fit in fits.values())
    return " or ".join(unique(f"ages {first}-{last}" if last > first else f"age {first}" for first, last in spans))
