"""SAM's settings as arrays, each of the size that the data call for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ceattle_py.ecosystem import limits
from ceattle_py.errors import InputError, Problems, choices, spans
from ceattle_py.io.sam.entries import NONE, Entry, read_entries
from ceattle_py.io.sam.lines import MOST_FAULTS
from ceattle_py.io.sam.stock import Stock
from ceattle_py.io.sam.unsupported import IDLE, OPTIONS, refusals

REQUIRED = (
    "minAge",
    "maxAge",
    "maxAgePlusGroup",
    "keyLogFsta",
    "corFlag",
    "keyLogFpar",
    "keyVarF",
    "keyVarLogN",
    "keyVarObs",
    "stockRecruitmentModelCode",
    "fbarRange",
)
OPTIONAL = ("obsCorStruct", "keyCorObs", "noScaledYears", "keyScaledYears", "keyParScaledYA", "keyBiomassTreat")
KNOWN = list(dict.fromkeys([*REQUIRED, *OPTIONAL, *(option.key for option in OPTIONS), *IDLE]))


@dataclass(frozen=True)
class Configuration:
    """`values` has SAM's names, and every fleet's entry of `maxAgePlusGroup`. `obsCorStruct` is true for "AR"."""

    entries: Mapping[str, Entry]
    ages: np.ndarray
    values: Mapping[str, np.ndarray]

    def __getitem__(self, key: str) -> np.ndarray:
        return self.values[key]

    def fault(self, key: str, problem: str, row: int | None = None) -> str:
        if key in self.entries:
            return self.entries[key].fault(problem, row)
        return f"{self.entries['minAge'].opening.path}, {key}: {problem}"

    @property
    def fished(self) -> np.ndarray:
        return self["keyLogFsta"][0] != NONE

    @property
    def leading(self) -> np.ndarray:
        """For each age, the place of the youngest that has the same F."""
        states = self["keyLogFsta"][0]
        return (states[:, None] == states).argmax(axis=1)


def supported_entries(path: Path, text: str) -> dict[str, Entry]:
    """The keys of a file that asks for nothing unsupported. That much can be told without the data."""
    entries = read_entries(path, text, KNOWN)
    unknown = [name for name in entries if name not in KNOWN][:MOST_FAULTS]
    remedy = "is not a known key, and might change the model. Remove it or correct its name."
    problems = Problems()
    problems.add(*(entries[name].opening.fault(f"${name} {remedy} {choices(name, KNOWN)}") for name in unknown))
    problems.add(*refusals(entries))
    if missing := [f"${name}" for name in REQUIRED if name not in entries]:
        problems.add(
            f"{path}: lacks {', '.join(missing)}. Add what is missing, or move the file away and give its folder, to "
            "get default settings."
        )
    problems.raise_any()
    return entries


def configure(entries: Mapping[str, Entry], stock: Stock) -> Configuration:
    ages, fleets = _ages(entries, stock), len(stock.fleets)
    each_fleet = f"one for the catch and each of the {fleets - 1} surveys in {stock.files.data['survey'].name}"
    each_age, each_gap = f"one for each of ages {spans(ages)}", f"one for each gap between ages {spans(ages)}"
    problems, values = Problems(), {}

    def read(key: str, reader: Callable[[Entry], Any], default: Any = ()) -> None:
        with problems.collect():
            values[key] = np.asarray(reader(entries[key]) if key in entries else default)

    for key in ("keyLogFsta", "keyLogFpar", "keyVarF", "keyVarObs"):
        read(key, lambda entry: entry.matrix(fleets, each_fleet, ages.size, each_age))
    no_gaps = np.full((fleets, ages.size - 1), NONE)
    read("keyCorObs", lambda entry: entry.matrix(fleets, each_fleet, ages.size - 1, each_gap), no_gaps)
    read("keyVarLogN", lambda entry: entry.wholes(each_age, ages.size))
    read("maxAgePlusGroup", lambda entry: _plus_groups(entry, stock, ages, each_fleet))
    read("obsCorStruct", lambda entry: _correlated(entry, fleets, each_fleet), [False] * fleets)
    read("keyBiomassTreat", lambda entry: entry.wholes(each_fleet, fleets), np.full(fleets, NONE))
    read("corFlag", lambda entry: _within(entry, "0, 1 or 2", 0, 2, 1)[0])
    read("stockRecruitmentModelCode", lambda entry: _within(entry, "0, 1 or 2", 0, 2, 1)[0])
    read("fbarRange", lambda entry: _within(entry, f"a first and last age in {spans(ages)}", ages[0], ages[-1], 2))
    read("noScaledYears", lambda entry: _within(entry, "the number of scaled years", 0, limits.YEARS, 1)[0], 0)
    if "noScaledYears" in values:
        count, each_year = int(values["noScaledYears"]), "one for each year that noScaledYears counts"
        read("keyScaledYears", lambda entry: entry.wholes(each_year, count))
        read("keyParScaledYA", lambda entry: entry.matrix(count, each_year, ages.size, each_age))
        if count and not {"keyScaledYears", "keyParScaledYA"} <= entries.keys():
            problems.add(entries["noScaledYears"].fault("needs both keyScaledYears and keyParScaledYA. Add them."))
    problems.raise_any()
    values["keyParScaledYA"] = values["keyParScaledYA"].astype(int).reshape(-1, ages.size)
    return Configuration(entries, ages, values)


def _within(entry: Entry, what: str, least: int, most: int, *counts: int) -> np.ndarray:
    values = entry.wholes(what, *counts)
    if ((values < least) | (values > most)).any():
        raise InputError(entry.fault(f"cannot be {' '.join(entry.words()[:20])}. Give {what}."))
    return values


def _ages(entries: Mapping[str, Entry], stock: Stock) -> np.ndarray:
    first, last = (
        _within(entries[key], f"an age from 0 to {limits.AGE}", 0, limits.AGE, 1)[0] for key in ("minAge", "maxAge")
    )
    if last <= first:
        raise InputError(entries["maxAge"].fault(f"must be above minAge, which is {first}."))
    problems = Problems()
    for title, fleet, of_biomass in zip(stock.titles, stock.fleets, stock.of_biomass, strict=True):
        for key, outside in (("minAge", fleet.ages[0] < first), ("maxAge", fleet.ages[-1] > last)):
            if outside and not of_biomass:
                problem = (
                    f"the model has ages {first}-{last}, but {title} has {spans(fleet.ages)} in {fleet.path.name}."
                )
                remedy = "Widen the model's ages, or narrow the table's and add any older fish to its plus group."
                problems.add(entries[key].fault(f"{problem} {remedy}"))
    problems.raise_any()
    return np.arange(first, last + 1)


def _plus_groups(entry: Entry, stock: Stock, ages: np.ndarray, each_fleet: str) -> np.ndarray:
    """Older files have one number, which holds for the catch and for the surveys that reach the last age."""
    flags = _within(entry, f"0 or 1, {each_fleet}", 0, 1, len(stock.fleets), 1)
    return flags if flags.size > 1 else flags * [True, *(fleet.ages[-1] == ages[-1] for fleet in stock.fleets[1:])]


def _correlated(entry: Entry, fleets: int, each_fleet: str) -> list[bool]:
    words = entry.words()
    if len(words) != fleets or {*words} - {"ID", "AR"}:
        raise InputError(entry.fault(f'needs {fleets} words, each "ID" or "AR": {each_fleet}.'))
    return [word == "AR" for word in words]
