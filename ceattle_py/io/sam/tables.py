"""SAM's observations and biology as the tables of a project. Units are never converted."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.errors import Problems, spans
from ceattle_py.io.draft import Draft
from ceattle_py.io.sam.configuration import Configuration
from ceattle_py.io.sam.folder import ROLES
from ceattle_py.io.sam.lowestoft import AgeTable
from ceattle_py.io.sam.settings import FISHERY, Names
from ceattle_py.io.sam.stock import Stock

BIOLOGY = {"mo": "maturity", "nm": "m1", "pf": "f_before_spawning", "pm": "m_before_spawning"}
LARGEST = {"sw": np.inf, "mo": 2.0, "nm": 50.0, "pf": 1.0, "pm": 1.0}
ROUNDING = 1.01
"""A share that was worked out from rounded numbers may be this much."""


def add_observations(draft: Draft, configuration: Configuration, stock: Stock, names: Names) -> None:
    """A missing catch has no row, for a year of zeros would mean no fishing. A missing index has one, not fitted."""
    catch = stock.tables["cn"]
    fished = np.isin(catch.ages, configuration.ages[configuration.fished])
    if (discarded := catch.ages[~fished & catch.observed.any(axis=0)]).size:
        draft.notes.append(f"{catch.path}: age {spans(discarded)} is unfished in keyLogFsta, so its catch is not used.")
    if configuration["maxAgePlusGroup"][0] and catch.ages[-1] < configuration.ages[-1]:
        draft.notes.append(
            f"{catch.path}: ends before the model's last age. As in SAM, its age {catch.ages[-1]} is no plus group."
        )
    row, column = np.nonzero(catch.observed & fished)
    cells = {"year": catch.years[row], "age": catch.ages[column], "catch": catch.values[row, column]}
    draft.add("catch", str(catch.path), catch.lines[row], fleet=FISHERY, **cells)
    for name, survey in zip(names.fleets[1:], stock.surveys, strict=True):
        index = survey.index
        draft.add(
            "index",
            str(index.path),
            index.lines[:, None],
            fleet=name,
            year=index.years[:, None],
            month=np.nan if survey.of_biomass else 12 * survey.time,
            age=np.nan if survey.of_biomass else index.ages,
            index=np.where(index.observed, index.values, 0.0),
            fit=1.0 * index.observed,
        )


def add_biology(draft: Draft, stock: Stock, species: str, ages: np.ndarray) -> None:
    problems = Problems()
    tables = {role: stock.tables[role].over(stock.years, ages) for role in LARGEST if role in stock.tables}
    for role, table in tables.items():
        problems.add(*_faults(role, stock.tables[role], table))
    problems.raise_any()
    if absent := [role for role in ("pf", "pm") if role not in tables]:
        files, shares = " or ".join(f"{role}.dat" for role in absent), " or ".join(role[1].upper() for role in absent)
        draft.notes.append(f"{stock.files.folder}: has no {files}, so no {shares} acts before spawning.")
    weight = tables.pop("sw")
    add_by_year(draft, "weight", weight, {"weight": weight.values}, species=species, series="stock")
    columns = {BIOLOGY[role]: table.values for role, table in tables.items()}
    timing = {BIOLOGY[role]: np.minimum(columns.pop(BIOLOGY[role], 0 * weight.values), 1) for role in ("pf", "pm")}
    columns |= timing if np.any([*timing.values()]) else {}
    source = f"{tables['mo'].path} and {tables['nm'].path.name}"
    add_by_year(draft, "biology", tables["mo"], columns, source, species=species, female_fraction=1.0)


def add_by_year(
    draft: Draft, name: str, table: AgeTable, columns: dict[str, np.ndarray], source: str = "", **labels: object
) -> None:
    """Add (year, age) columns from the lines of `table`. If they never change, they need no years."""
    steady = all((values == values[0]).all() for values in columns.values())
    rows = slice(1 if steady else None)
    cells = {key: values[rows] for key, values in columns.items()}
    year = np.nan if steady else table.years[:, None]
    draft.add(name, source or str(table.path), table.lines[rows, None], **labels, year=year, age=table.ages, **cells)


def _faults(role: str, given: AgeTable, table: AgeTable) -> Iterator[str]:
    what = ROLES[role].holds
    for axis, has, needs in (("years", given.years, table.years), ("ages", given.ages, table.ages)):
        if (lacking := np.setdiff1d(needs, has)).size:
            yield (
                f"{table.path}: has {what} for {axis} {spans(has)}, but the model's {axis} are {spans(needs)}. "
                f"Add {spans(lacking)}, and correct the heading."
            )
    covered = np.outer(np.isin(table.years, given.years), np.isin(table.ages, given.ages))
    wrong = covered & ~((table.values >= 0) & (table.values <= LARGEST[role] * ROUNDING))
    for row, column in np.argwhere(wrong)[:1]:
        value = "NA" if np.isnan(table.values[row, column]) else f"{table.values[row, column]:g}"
        allowed = "of 0 or more" if role == "sw" else f"from 0 to {LARGEST[role]:g}"
        others = f" So do {wrong.sum() - 1} more, in {spans(table.years[wrong.any(axis=1)])}." * (int(wrong.sum()) > 1)
        yield (
            f"{table.path}, line {table.lines[row]}: {what} at age {table.ages[column]} in {table.years[row]} is "
            f"{value}, and needs a number {allowed}.{others}"
        )
