"""A stock's data files, read."""

from dataclasses import dataclass

import numpy as np

from ceattle_py.ecosystem import limits
from ceattle_py.errors import InputError, Problems, spans
from ceattle_py.io.sam.folder import Files
from ceattle_py.io.sam.lowestoft import AgeTable, Survey, read_ages, read_surveys


@dataclass(frozen=True)
class Stock:
    """`tables` is by role. Fleet 0 is the catch, and the surveys follow."""

    files: Files
    tables: dict[str, AgeTable]
    surveys: list[Survey]

    @property
    def fleets(self) -> list[AgeTable]:
        return [self.tables["cn"], *(survey.index for survey in self.surveys)]

    @property
    def titles(self) -> list[str]:
        return ["the catch", *(f"'{survey.name[:40]}'" for survey in self.surveys)]

    @property
    def of_biomass(self) -> np.ndarray:
        return np.array([False, *(survey.of_biomass for survey in self.surveys)])

    @property
    def years(self) -> np.ndarray:
        return np.arange(
            min(fleet.years[0] for fleet in self.fleets), max(fleet.years[-1] for fleet in self.fleets) + 1
        )

    def observed(self, ages: np.ndarray) -> np.ndarray:
        """(fleet, age): whether there is any observation. An index of biomass has the first column."""
        seen = np.array([np.isin(ages, fleet.ages[fleet.observed.any(axis=0)]) for fleet in self.fleets])
        seen[:, 0] |= self.of_biomass & [fleet.observed.any() for fleet in self.fleets]
        return seen


def read_stock(files: Files, notes: list[str]) -> Stock:
    problems, tables, surveys = Problems(), {}, []
    for role, path in files.data.items():
        with problems.collect():
            if role == "survey":
                surveys = read_surveys(path, notes)
            else:
                tables[role] = read_ages(path, notes)
    problems.raise_any()
    stock = Stock(files, tables, surveys)
    if not tables["cn"].observed.any():
        raise InputError(f"{files.data['cn']}: has no catch above 0. Check that it is the right file.")
    if not 3 <= stock.years.size <= limits.YEARS:
        raise InputError(
            f"{files.data['cn']} and {files.data['survey']}: span {spans(stock.years)}, but a model has from 3 to "
            f"{limits.YEARS:,} years. Check the first and last year of each table, and write them in full."
        )
    return stock
