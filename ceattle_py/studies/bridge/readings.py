"""The ABC, spawning biomass and B0 of one model in given calendar years, whether it fitted or projected them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ceattle_py.advice import summary
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.solved_rows import checked_rows
from ceattle_py.advice.summary import Rows
from ceattle_py.errors import InputError
from ceattle_py.projection.controls import by_year_and_species, planned_catch
from ceattle_py.studies.bridge.steps import Pair

QUANTITIES = {"abc": "ABC", "ssb": "SSB", "b0": "B0"}


class Series(NamedTuple):
    """One thing to be bridged. The `year` of a B0 is that of the advice which rests on it."""

    species: str
    year: int
    quantity: str

    def __str__(self) -> str:
        return f"{QUANTITIES[self.quantity]} of {self.species}" + f" in {self.year}" * (self.quantity != "b0")


class Reading(NamedTuple):
    """The values [t] that count, the reasons for those that are `missing`, and the searches that failed."""

    values: dict[Series, float]
    missing: dict[Series, str]
    failures: list[str]
    next_abc: dict[str, float]


def read(references: References, pair: Pair) -> Reading:
    """The values of the species that both fits have."""
    hindcast, projector = references.hindcast, references.projector
    if pair.advice_year > projector.years[-1]:
        raise InputError(
            f"The projection of one fit ends in {projector.years[-1]}, before the other's advice for "
            f"{pair.advice_year}. Set projection.end_year, or add scenario years."
        )
    rows, reasons, failures = checked_rows(references, ofls=False)
    # Each has the row of the advice table that says why a value is missing.
    by_series = {(pair.advice_year, "abc"): (_abc(references, rows, pair.advice_year), "abc_next")}
    for year in pair.ssb_years:
        fitted = year <= hindcast.years[-1]
        ssb = hindcast.ssb[year - hindcast.years[0]] if fitted else _projected_ssb(references, rows, year)
        by_series[year, "ssb"] = ssb, "ssb" if fitted else "ssb_next"
    by_series[pair.advice_year, "b0"] = rows["b0"], "b0"

    reading = Reading({}, {}, failures, {})
    for name in pair.stocks:
        species = projector.groups.names.index(name)
        reading.next_abc[name] = float(rows["abc_next"][species])
        for (year, quantity), (values, row) in by_series.items():
            if np.isfinite(values[species]) and (row, species) not in reasons:
                reading.values[Series(name, year, quantity)] = float(values[species])
            else:
                reading.missing[Series(name, year, quantity)] = reasons.get((row, species), "it was not found")
    return reading


def untaken(references: References) -> Iterator[str]:
    """Each planned catch that the projection cannot take."""
    projector = references.projector
    planned = by_year_and_species(planned_catch(projector), "catch", projector)
    caught = projector.run(summary.expected_harvest(references, projector)).catch[0]
    for year, species in np.argwhere(caught < planned * (1 - 1e-6)):
        yield (
            f"Its projection can take only {caught[year, species]:,.0f} t of the {planned[year, species]:,.0f} t of "
            f"{projector.groups.names[species]} caught in {projector.years[year]}."
        )


def _abc(references: References, rows: Rows, year: int) -> np.ndarray:
    """(species,) after the planned catches of the years before, or else their ABCs."""
    projector = references.projector
    place = year - int(projector.years[0])
    if place < 2 or np.isnan(rows["abc_next"]).all():
        return rows["abc_next2" if place else "abc_next"]
    earlier = {
        name: {planned: catch for planned, catch in catches.items() if planned < year}
        for name, catches in planned_catch(projector).items()
    }
    harvest = summary.with_planned(summary.abc_harvest(references, projector), projector, earlier)
    return projector.run(harvest).catch[0, place]


def _projected_ssb(references: References, rows: Rows, year: int) -> np.ndarray:
    if np.isnan(rows["ssb_next"]).all():
        return rows["ssb_next"]
    outlook = references.outlook
    return outlook.run(summary.expected_harvest(references, outlook)).ssb[0, year - int(outlook.years[0])]
