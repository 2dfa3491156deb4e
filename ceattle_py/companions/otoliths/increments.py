"""Otolith increments: the checks on a table of them, and its arrays."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceattle_py.ecosystem.table import Column, Schema, Table, conform
from ceattle_py.errors import InputError, Problems

OLDEST, FEWEST_FISH, FEWEST_INCREMENTS = 600, 3, 10
SCHEMA = Schema(
    {
        "fish_id": Column("text"),
        "year": Column("whole", least=-9999, most=9999),
        "age": Column("whole", required=False),
        "cohort": Column("whole", required=False),
        "increment_mm": Column("number", required=False, least=0),
    },
    key=("fish_id", "year"),
)


@dataclass(frozen=True, eq=False)
class Increments:
    """Checked measurements as (fish, step) arrays, padded to the longest record. `growth.py` defines a step."""

    fish_id: np.ndarray
    first_age: np.ndarray
    """(fish,) age in the year of the first increment. The first year of life is age 1."""
    years: np.ndarray
    """The years in which any fish has a step, in order."""
    year_index: np.ndarray
    """Each step's place in `years`. Padding repeats the fish's last."""
    increment_mm: np.ndarray
    """NaN where nothing was measured."""
    source: str
    checksum: str
    """SHA-256 of the file, or of the values if there was no file."""
    notes: tuple[str, ...] = ()

    @property
    def measured(self) -> np.ndarray:
        return ~np.isnan(self.increment_mm)

    @property
    def age(self) -> np.ndarray:
        return self.first_age[:, None] - 1 + np.arange(self.year_index.shape[1])

    @property
    def duration(self) -> np.ndarray:
        """The length of each step [yr]."""
        return np.where(np.arange(self.year_index.shape[1]) == 0, self.age, 1.0)

    @property
    def fish_by_year(self) -> np.ndarray:
        """How many increments each of `years` has."""
        return np.bincount(self.year_index[self.measured], minlength=self.years.size)

    @classmethod
    def of(cls, data: Any, checksum: str = "") -> "Increments":
        """Check and arrange a table with one row for each fish and year, in any order."""
        if isinstance(data, Increments):
            return data
        table, notes = _checked(Table.of(data, "increments"))
        first, fish = table.groups("fish_id")
        year = table["year"].astype(int)
        start, end = year[first], year[first]
        np.minimum.at(start, fish, year)
        np.maximum.at(end, fish, year)
        step_years = np.minimum(start[:, None] - 1 + np.arange((end - start).max() + 2), end[:, None])
        years, year_index = np.unique(step_years, return_inverse=True)
        increment = np.full(step_years.shape, np.nan)
        increment[fish, year - start[fish] + 1] = table["increment_mm"]
        first_age = (table["age"][first] - year[first] + start).astype(int)
        if not checksum:
            checksum = hashlib.sha256(start.tobytes() + first_age.tobytes() + increment.tobytes()).hexdigest()
        return cls(table["fish_id"][first], first_age, years, year_index, increment, table.source, checksum, notes)


def _checked(raw: Table) -> tuple[Table, tuple[str, ...]]:
    """The measured rows, each with its age, and notes on what was left out."""
    present, problems = ", ".join(raw.columns), Problems()
    for names in (["fish_id"], ["year"], ["age", "cohort"], ["increment_mm"]):
        if not any(name in raw.columns for name in names):
            wanted = " or ".join(f"'{name}'" for name in names)
            problems.add(f"{raw.source}: the column {wanted} is missing. Add it, or rename one of: {present}.")
    problems.raise_any()
    known = {name: cells for name, cells in raw.columns.items() if name in SCHEMA.columns}
    table = conform(Table(known, raw.source, raw.rows), SCHEMA)
    blank = table.blank("increment_mm")
    table = _with_ages(table.take(~blank))
    fish = np.unique(table["fish_id"]).size
    if fish < FEWEST_FISH or len(table) < FEWEST_INCREMENTS:
        raise InputError(
            f"{raw.source}: has {len(table)} increments from {fish} fish. Give at least {FEWEST_INCREMENTS} from "
            f"{FEWEST_FISH} fish."
        )
    for name in ("age", "increment_mm"):
        if np.ptp(table[name]) == 0:
            raise InputError(f"{raw.source}, column {name}: never varies, so no growth curve can be fitted. Check it.")
    return table, (f"{raw.source}: rows with no increment are left out: {blank.sum()}.",) * bool(blank.any())


def _with_ages(table: Table) -> Table:
    """Ages are taken from `age`, and from `cohort` where that is blank."""
    age = np.where(table.blank("age"), table["year"] - table["cohort"] + 1, table["age"])
    table = table.with_columns(age=age)
    first, fish = table.groups("fish_id")
    birth = table["year"] - age
    faults = [
        *table.faults(np.isnan(age), "age", "needs a value. Give the age or the cohort."),
        *table.faults(
            (age < 1) | (age > OLDEST),
            "age",
            f"must be from 1 to {OLDEST}. Count the first year of life as 1, so that age = year - cohort + 1.",
        ),
    ] or table.faults(
        birth != birth[first][fish],
        "age",
        "disagrees with this fish's first row: age must rise by 1 a year. Give the age at which the increment formed, "
        "and each fish a fish_id of its own.",
    )
    if faults:
        raise InputError(*faults)
    return table
