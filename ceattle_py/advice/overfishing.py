"""The overfishing test: a finished year's catch against the OFL that was set for that year."""

from typing import NamedTuple

import numpy as np

from ceattle_py.assessment.result import Fit
from ceattle_py.errors import spans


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


def reported_catch(fit: Fit, name: str, year: int) -> float:
    """The catch [t] of all of a species' fisheries, as the catch table has it.

    Where a fishery has no row, or reports numbers, the fit's estimate stands for the total.
    """
    total = 0.0
    for fleet, fishery in fit.ecosystem.settings.fleets_of(name, "fishery").items():
        rows = fit.ecosystem.tables["catch"].where(fleet=fleet, year=year)
        if not len(rows) or fishery.measure == "numbers":
            return float(fit.catch.sel(species=name, year=year))
        all_ages = rows.blank("age")
        total += float(rows["catch"][all_ages].sum() if all_ages.any() else rows["catch"].sum())
    return total
