"""The overfishing test: a finished year's catch against the OFL that was set for that year."""

from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import double_precision, safe_ratio
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import spans
from ceattle_py.timeline import schedules


class Overfishing(NamedTuple):
    """One species' `catch` and `ofl` [t] in the `year` of its test, or the `reason` why there is no test."""

    year: float = np.nan
    catch: float = np.nan
    ofl: float = np.nan
    reason: str = ""

    @property
    def occurred(self) -> float:
        return np.nan if self.reason else float(self.catch > self.ofl)


def overfishing(fit: Fit, name: str) -> Overfishing:
    """The test in the latest year that has an OFL in `harvest.ofl` and a finished catch."""
    settings = fit.ecosystem.settings
    ofls = {year: ofl for year, ofl in settings.harvest.ofl.get(name, {}).items() if year <= fit.last_year}
    if not settings.fleets_of(name, "fishery"):
        return Overfishing(reason="it has no fishery")
    if not ofls:
        return Overfishing(reason=f"harvest.ofl does not give the OFL that was set for any year up to {fit.last_year}")
    for year in sorted(ofls, reverse=True):
        if (catch := _finished_catch(fit, name, year)) is not None:
            return Overfishing(year, catch, ofls[year])
    return Overfishing(reason=f"its catch in {spans(ofls)} is assumed or missing, and harvest.ofl has no earlier year")


def _finished_catch(fit: Fit, name: str, year: int) -> float | None:
    """The reported catch [t], if each fishery has one that is not assumed."""
    settings, rows = fit.ecosystem.settings, fit.ecosystem.tables["catch"].where(year=year)
    by_fleet = [rows.where(fleet=fleet) for fleet in settings.fleets_of(name, "fishery")]
    finished = all(len(catches) and not (catches["assumed"] > 0).any() for catches in by_fleet)
    return reported_catch(fit, name, year) if finished and year >= settings.first_year else None


def without_last_catch(fit: Fit, name: str) -> list[str]:
    """Those of a species' fisheries whose F at age walks into the last year with no catch to go by."""
    fisheries, rows = fit.ecosystem.settings.fleets_of(name, "fishery"), fit.ecosystem.tables["catch"]
    reporting = rows.where(year=fit.last_year)["fleet"]
    return [key for key, fleet in fisheries.items() if fleet.selectivity.form == "f_at_age" and key not in reporting]


def reported_catch(fit: Fit, name: str, year: int) -> float:
    """The catch [t] of all of a species' fisheries, as the catch table has it.

    Where a fishery has no row, or reports numbers, the fit's estimate stands for the total. But an annual state-space
    model smooths its catches, and may add unreported ones, so there the reported numbers are weighed.
    """
    total, settings = 0.0, fit.ecosystem.settings
    weighs = settings.has_states and settings.seasons.count == 1
    for fleet, fishery in settings.fleets_of(name, "fishery").items():
        rows = fit.ecosystem.tables["catch"].where(fleet=fleet, year=year)
        if not len(rows) or (fishery.measure == "numbers" and not weighs):
            return float(fit.catch.sel(species=name, year=year))
        all_ages = rows.blank("age")
        rows = rows.take(all_ages) if all_ages.any() else rows
        total += _weighed(fit, fleet, year, rows) if fishery.measure == "numbers" else float(rows["catch"].sum())
    return total


def _weighed(fit: Fit, fleet: str, year: int, rows: Table) -> float:
    """One year's rows of numbers as a catch [t]. The fit supplies the mix of fish in a row, and ages with no row."""
    settings, place = fit.ecosystem.settings, year - fit.ecosystem.settings.first_year
    name, values = settings.fleets[fleet].species, fit.model.values(fit.blocks).over(range(place, place + 1))
    with double_precision():
        gear, rate = schedules.gear(values, fleet), schedules.fishing_rate(values, fleet)
        f = schedules.fishing_by_step(values, fleet, gear, rate * gear.selectivity)[0]
    caught, ages = f * values.plan.groups.of(fit.by_group("mean_numbers")[place], name), settings.species[name].ages
    ages = np.minimum(ages, settings.fleets[fleet].plus_age or ages[-1])
    for age, reported in zip(rows["age"], rows["catch"], strict=True):
        covered = np.isnan(age) | (ages == age)
        caught[:, covered] *= safe_ratio(reported, caught[:, covered].sum())
    return float((caught * gear.weight[0]).sum())
