"""Fishing rates and catches as users give them, as (year, species) arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ceattle_py.errors import InputError, choices, spans
from ceattle_py.projection import kernel
from ceattle_py.projection.projector import Harvest, Projector


def by_year_and_species(given: Any, what: str, projector: Projector) -> np.ndarray:
    """A (year, species) array, NaN where nothing is given.

    `given` is one number for every fished species; a DataArray on species, year or both; or a mapping from species to
    a number, a list from the first projected year on, or a mapping from year to number.
    """
    names, years = projector.groups.names, projector.years
    grid = np.full((years.size, len(names)), np.nan)
    if isinstance(given, xr.DataArray):
        if not set(given.dims) <= {"species", "year"}:
            raise InputError(
                f"{what}: may vary only by species and year, but has the dimensions {given.dims}. Select one of each "
                "other."
            )
        given = (
            {str(name): given.sel(species=name) for name in given["species"].values}
            if "species" in given.dims
            else given
        )
    if given is None:
        return grid
    if not isinstance(given, Mapping):
        if np.ndim(given) and not isinstance(given, xr.DataArray):
            raise InputError(
                f"{what}: a bare list could be by species or by year. Name the species, as in {{'{names[0]}': ...}}."
            )
        given = {name: given for name, fished in zip(names, projector.fished, strict=True) if fished}
    for name, amounts in given.items():
        if name not in names:
            raise InputError(f"{what}: there is no species '{name}'. {choices(name, names)}")
        grid[:, names.index(name)] = _by_year(amounts, f"{what} of {name}", years)
    if (grid < 0).any() or np.isinf(grid).any():
        raise InputError(f"{what}: must be finite and not negative.")
    return grid


def _by_year(given: Any, what: str, years: np.ndarray) -> np.ndarray:
    try:
        if isinstance(given, xr.DataArray) and given.ndim:
            given = dict(zip(given["year"].values, given.values, strict=True))
        elif not isinstance(given, Mapping):
            if not np.ndim(given):
                return np.full(years.size, float(given))
            given = dict(enumerate(given, years[0]))
        given = {int(year): float(value) for year, value in given.items()}
    except (TypeError, ValueError):
        raise InputError(f"{what}: must be a number, a list by year, or a mapping from year to number.") from None
    if outside := spans(np.setdiff1d(list(given), years)):
        raise InputError(f"{what}: {outside} is outside the projection, {spans(years)}.")
    return np.array([given.get(year, np.nan) for year in years])


def with_given(harvest: Harvest, projector: Projector, f: Any, catch: Any) -> Harvest:
    """A rule's controls, overridden by any given F, and those by any given catch. Every fished year needs one."""
    rates, catches = by_year_and_species(f, "f", projector), by_year_and_species(catch, "catch", projector)
    given = np.where(np.isnan(catches), rates, catches)
    preset = ~np.isnan(given)
    amount = np.where(preset, given, harvest.amount)
    for place, (name, yearly) in enumerate(zip(projector.groups.names, amount.T, strict=True)):
        if projector.fished[place] and np.isnan(yearly).any():
            raise InputError(
                f"{name} has no F, catch or rule for {spans(projector.years[np.isnan(yearly)])}. Give one; 0 means no "
                "fishing."
            )
        if not projector.catchable[place] and (yearly > 0).any():
            raise InputError(f"{name} has no fishery in the projection, so it cannot be fished. Leave it out.")
    kind = np.where(preset, np.where(np.isnan(catches), kernel.GIVEN_F, kernel.GIVEN_CATCH), harvest.kind)
    return harvest._replace(amount=np.nan_to_num(amount), kind=kind, preset=preset)


def planned_catch(projector: Projector) -> dict[str, dict[int, float]]:
    """`harvest.catch`, as far as the projection runs."""
    planned, last = projector.settings.harvest.catch, projector.years[-1]
    return {name: {year: catch for year, catch in catches.items() if year <= last} for name, catches in planned.items()}
