"""Figures of the fitted populations: one panel for each species, and one line for each fit."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ceattle_py.assessment.result import Fit
from ceattle_py.report import layout
from ceattle_py.report.sources import Fits, Names, chosen, fits_of, species_of, unique

Reader = Callable[[Fit, str], tuple[xr.DataArray, xr.DataArray]]
"""Gives one species' yearly values in a fit, and their standard errors."""


def total_biomass(source: Fits, species: Names = None) -> Figure:
    """Biomass of all ages at the start of the year, with 95% intervals."""
    return _series(source, species, partial(_variable, "biomass"), "Total biomass", "t")


def spawning_biomass(source: Fits, species: Names = None) -> Figure:
    """Female spawning biomass, with 95% intervals."""
    return _series(source, species, partial(_variable, "ssb"), "Spawning biomass", "t")


def recruitment(source: Fits, species: Names = None) -> Figure:
    """Numbers at the first age, with 95% intervals."""
    return _series(source, species, partial(_variable, "recruitment"), "Recruits", "thousands", at_first_age=True)


def natural_mortality(source: Fits, species: Names = None) -> Figure:
    """M1 + M2 at the first age, with 95% intervals."""
    return _series(source, species, partial(_variable, "m_youngest"), "M1 + M2", "1/yr", at_first_age=True)


def fishing_mortality(source: Fits, species: Names = None) -> Figure:
    """The multiplier on selectivity, summed over a species' fisheries, with 95% intervals."""
    return _series(source, species, partial(_variable, "fishing_rate"), "F", "1/yr")


def predation_mortality(source: Fits, species: Names = None) -> Figure:
    """M2 at the first age, as a mean over sexes, in the multispecies fits. A fit holds no standard error for it."""
    predation = {label: fit for label, fit in fits_of(source).items() if fit.mode == "multi"}
    return _series(predation or source, species, _youngest_m2, "M2", "1/yr", at_first_age=True)


def prey_of(source: Fits) -> list[str]:
    """The species that are eaten at their first age."""
    fits = fits_of(source).values()
    return unique(name for fit in fits for name in fit.ecosystem.species if (_youngest_m2(fit, name)[0] > 0).any())


def _variable(variable: str, fit: Fit, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    return fit.dataset[variable].sel(species=name), fit.dataset[f"{variable}_se"].sel(species=name)


def _youngest_m2(fit: Fit, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    species = fit.ecosystem.settings.species[name]
    m2 = fit.m2.sel(species=name, age=species.first_age, sex=list(species.sex_labels)).mean("sex", skipna=False)
    return m2, m2 * np.nan


def _series(source: Fits, species: Names, read: Reader, quantity: str, unit: str, at_first_age: bool = False) -> Figure:
    fits, names = fits_of(source), chosen(species, species_of(source), "species")
    figure, panels = layout.panels([_title(fits, name, at_first_age) for name in names], layout.fit_legend(fits))
    for axes, name in zip(panels, names, strict=True):
        for label, style in layout.styles(fits).items():
            if name in fits[label].ecosystem.species:
                value, se = read(fits[label], name)
                layout.band(axes, value["year"].values, value.values, se.values, style["color"])
                axes.plot(value["year"].values, value.values, **style)
        layout.finish(axes, quantity, unit)
    return figure


def _title(fits: Mapping[str, Fit], name: str, at_first_age: bool) -> str:
    species_settings = [fit.ecosystem.settings.species[name] for fit in fits.values() if name in fit.ecosystem.species]
    age = f", age {' or '.join(unique(str(species.first_age) for species in species_settings))}" if at_first_age else ""
    return name + age + (" (numbers given)" if all(species.numbers == "given" for species in species_settings) else "")
