"""The tables that ICES takes from a multispecies key run: natural mortality, who eats whom, and Fbar."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.arrays import double_precision, safe_ratio
from ceattle_py.assessment.implied_diets import eating
from ceattle_py.errors import InputError
from ceattle_py.timeline import feeding, schedules

if TYPE_CHECKING:
    from ceattle_py.assessment.result import Fit

OTHER_FOOD = "other food"


def mortality_table(fit: "Fit", by_season: bool) -> pd.DataFrame:
    """See `Fit.mortality_table`."""
    if by_season and "m1_by_season" not in fit.dataset:
        raise InputError("by_season: this model has no seasons. Leave it out for the rates by year.")
    ending, axes = ("_by_season", ["year", "season"]) if by_season else ("", ["year"])
    rates = xr.Dataset({key: fit.dataset[key + ending] for key in ("m1", "m2")})
    stocks = fit.stocks
    kept = [name for name in fit.ecosystem.species if name in stocks or (fit.m2.sel(species=name) > 0).any()]
    table = rates.sel(species=kept).to_dataframe(["species", "sex", *axes, "age"]).dropna().reset_index()
    return table.assign(m=table["m1"] + table["m2"], unit="1/season" if by_season else "1/yr")


def fbar_table(fit: "Fit") -> pd.DataFrame:
    """See `Fit.fbar_table`."""
    settings = fit.ecosystem.settings
    fished = [name for name in settings.species if settings.fleets_of(name, "fishery")]
    series = xr.Dataset({"fbar": fit.fbar, "se": fit.fbar_se}).to_dataframe(["species", "year"]).reset_index()
    table = series[series["species"].isin(fished)].reset_index(drop=True)
    for end, column in enumerate(("first_age", "last_age")):
        table.insert(2 + end, column, [settings.species[name].averaged_ages[end] for name in table["species"]])
    return table.assign(unit="1/yr")


def prey_eaten(fit: "Fit") -> xr.DataArray:
    """(predator, species, year) biomass eaten [t/yr]."""
    if "eaten" in fit.dataset:
        return fit.eaten
    return (fit.m2_by_predator * fit.mean_numbers * fit.weight).sum(["sex", "age"])  # Release 0.1 did not store it.


def _other_food_eaten(fit: "Fit") -> np.ndarray:
    """(year, species) [t/yr]: the part of each ration that other food is of all the food on offer."""
    plan, mean = fit.model.plan, fit.by_group("mean_numbers")
    with double_precision():
        steps = fit.model.values(fit.blocks).over(range(len(mean))).steps
        appetite = feeding.appetite(steps, schedules.life(steps))
        abundance, food = eating(fit, appetite) if plan.settings.by_steps else (mean, fit.by_group("food"))
        _, suitability = feeding.effective_suitability(plan, fit.suitability.values, appetite)
        eaten = abundance * appetite.ration * safe_ratio(appetite.other_food * suitability, food)
    return plan.calendar.mean(np.asarray(eaten)) @ plan.groups.membership


def eaten_table(fit: "Fit") -> pd.DataFrame:
    """See `Fit.eaten_table`."""
    if fit.mode != "multi":
        raise InputError("Only a multispecies fit says who eats whom.")
    names, years = fit.ecosystem.species, fit.dataset["year"].values
    fish = prey_eaten(fit).transpose("year", "predator", "species").values
    eaten = np.concatenate([fish, _other_food_eaten(fit)[:, :, None]], axis=2)
    cells = pd.MultiIndex.from_product([years, names, [*names, OTHER_FOOD]], names=["year", "predator", "prey"])
    share = safe_ratio(eaten, eaten.sum(axis=2, keepdims=True))
    table = pd.DataFrame({"eaten": eaten.ravel(), "share": share.ravel(), "unit": "t"}, cells)
    return table[np.tile(eaten.any(axis=0).ravel(), years.size)].reset_index()


def key_run_tables(fit: "Fit") -> dict[str, pd.DataFrame]:
    """Those that this fit has, by the stem of each table's file."""
    tables = {"mortality": fit.mortality_table(), "fbar": fit.fbar_table()}
    if "m1_by_season" in fit.dataset:
        tables["mortality_by_season"] = fit.mortality_table(by_season=True)
    return tables | ({"eaten": fit.eaten_table()} if fit.mode == "multi" else {})
