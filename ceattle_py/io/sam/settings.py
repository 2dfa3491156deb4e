"""SAM's configuration as the settings of a project."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ceattle_py.io.sam.configuration import Configuration
from ceattle_py.io.sam.couplings import acting
from ceattle_py.io.sam.entries import NONE
from ceattle_py.io.sam.stock import Stock
from ceattle_py.io.text import distinct

FISHERY = "fishery"
ACROSS_AGES = ("independent", "compound", "ar1")
CURVES = {1: "ricker", 2: "beverton_holt"}
LEAST_SD = 1e-4
"""The bound on the sd of survival, which another must have to share its estimate."""
LONGEST_NAME = 60
"""Leaves room for what is added to make a name distinct, or a label."""


class Names(NamedTuple):
    species: str
    fleets: list[str]


def names_of(stock: Stock) -> Names:
    """Names are parts of dotted keys, so they keep only letters, digits and hyphens, with underscores between."""

    def plain(text: str, fallback: str) -> str:
        return re.sub(r"(?:[^\w-]|_)+", "_", text)[:LONGEST_NAME].strip("_-") or fallback

    surveys = [plain(survey.name, f"survey_{place}") for place, survey in enumerate(stock.surveys, start=1)]
    return Names(plain(stock.files.stock, "stock"), distinct([FISHERY, *surveys]))


class Sharing:
    """One key of SAM, whose rows become parameters. Equal entries get one label, after the first that has it."""

    def __init__(self, what: str, entries: np.ndarray, owners: Sequence[str], ages: np.ndarray) -> None:
        self.entries = entries
        self.labels = {NONE: ""}
        for row, column in np.argwhere(entries != NONE):
            alone = np.ptp(entries[row][entries[row] != NONE]) == 0
            label = f"{owners[row]}_{what}" + ("" if alone else f"_age_{ages[column]}")
            self.labels.setdefault(entries[row, column], label)

    def is_private(self, row: int) -> bool:
        return not np.isin(self.entries[row][self.entries[row] != NONE], np.delete(self.entries, row, axis=0)).any()

    def parameter(self, row: int, columns: slice = slice(None)) -> dict[str, Any]:
        """With no labels, if one value or one for each age says the same."""
        entries = self.entries[row, columns]
        used = entries[entries != NONE].tolist()
        if len({*used}) <= 1:
            return {} if self.is_private(row) else {"shared_as": [self.labels[used[0]]]}
        if len({*used}) == len(used) and self.is_private(row):
            return {"by": ["age"]}
        return self.labelled(row, columns)

    def labelled(self, row: int, columns: slice) -> dict[str, Any]:
        return {"shared_as": [self.labels[entry] for entry in self.entries[row, columns]]}


def project_settings(configuration: Configuration, stock: Stock, names: Names) -> dict[str, Any]:
    ages, acts = configuration.ages, acting(configuration, stock)
    catchability, sd, correlation = (
        Sharing(what, np.where(acts[key], configuration[key], NONE), names.fleets, ages)
        for what, key in (("q", "keyLogFpar"), ("sd", "keyVarObs"), ("correlation", "keyCorObs"))
    )
    fleets = {}
    for row, name in enumerate(names.fleets):
        table = "index" if row else "catch"
        if row == 0:
            fleet = _fishery(configuration, acts["keyParScaledYA"])
        elif stock.of_biomass[row]:
            is_one = catchability.entries[row, 0] == NONE
            fleet = {"kind": "survey", "measure": "ssb", "catchability": 1.0 if is_one else catchability.parameter(row)}
        else:
            fleet = _survey(configuration, stock, row, catchability)
        fleet[f"{table}_sd"] = ({} if row else {"value": 0.3, "estimate": True}) | sd.parameter(row)
        if acts["keyCorObs"][row].any():
            fleet[f"{table}_correlation"] = correlation.parameter(row)
        fleets[name] = {"species": names.species} | fleet
    return {
        "name": f"{stock.files.stock} (SAM)",
        "preset": "sam",
        "mode": "single",
        "first_year": int(stock.years[0]),
        "last_year": int(stock.years[-1]),
        "species": {names.species: _species(configuration)},
        "fleets": fleets,
    }


def _species(configuration: Configuration) -> dict[str, Any]:
    ages = configuration.ages
    of_recruits = np.array([ages == ages[0], ages > ages[0]])
    sd = Sharing("sd", np.where(of_recruits, configuration["keyVarLogN"], NONE), ("recruitment", "survival"), ages)
    if curve := CURVES.get(int(configuration["stockRecruitmentModelCode"])):
        recruitment = {
            "deviations": {"form": "free", "random_effects": True},
            "curve": {"form": curve},
            "curve_sd": sd.parameter(0) | ({} if sd.is_private(0) else {"lower": LEAST_SD}),
            "early_spawners": "first_year",
        }
    else:
        recruitment = {"deviations": {"form": "random_walk", "start": "free", "sd": sd.parameter(0)}}
    return {
        "first_age": int(ages[0]),
        "last_age": int(ages[-1]),
        "plus_group": bool(configuration["maxAgePlusGroup"][0]),
        "fbar_ages": configuration["fbarRange"].tolist(),
        "recruitment": {"form": "mean"} | recruitment,
        "initial": {"form": "free", "numbers": {}, "random_effects": True},
        "process_error": {"sd": sd.parameter(1, slice(1, None))},
    }


def _fishery(configuration: Configuration, scaled: np.ndarray) -> dict[str, Any]:
    states = configuration["keyLogFsta"][0]
    steps = np.where(configuration.fished, configuration["keyVarF"][0, configuration.leading], NONE)
    walk = {
        "age_states": states.tolist(),
        "across_ages": ACROSS_AGES[int(configuration["corFlag"]) if states.max() > 0 else 0],
        "sd": Sharing("step_sd", steps[None], ["f"], configuration.ages).parameter(0),
    }
    selectivity = {"form": "f_at_age", "coefficients": {"deviations": walk}}
    scales = _catch_scales(configuration, scaled)
    fishery = {"kind": "fishery", "measure": "numbers", "selectivity": selectivity}
    return fishery | ({"catch_scales": scales} if scales else {})


def _catch_scales(configuration: Configuration, observed: np.ndarray) -> dict[str, Any]:
    """A scale covers some years at some ages, so a parameter with any other pattern needs several, under one label."""
    years_of: dict[int, dict[tuple[int, ...], list[int]]] = defaultdict(lambda: defaultdict(list))
    for year, row, seen in zip(configuration["keyScaledYears"], configuration["keyParScaledYA"], observed, strict=True):
        for entry in np.unique(row[seen & (row != NONE)]):
            ages = () if (row[configuration.fished] == entry).all() else configuration.ages[row == entry].tolist()
            years_of[entry][tuple(ages)].append(int(year))
    scales: dict[str, Any] = {}
    for _, parts in sorted(years_of.items()):
        names = [f"{years[0]}_age_{ages[0]}" if ages else str(years[0]) for ages, years in parts.items()]
        shared = {"multiplier": {"shared_as": [f"catch_scale_{names[0]}"]}} if len(parts) > 1 else {}
        for name, (ages, years) in zip(names, parts.items(), strict=True):
            scales[name] = {"years": years} | ({"ages": list(ages)} if ages else {}) | shared
    return scales


def _survey(configuration: Configuration, stock: Stock, row: int, catchability: Sharing) -> dict[str, Any]:
    """Catchability at age is the selectivity, times a catchability of 1."""
    ages, (first, last) = configuration.ages, stock.fleets[row].ages[[0, -1]].tolist()
    columns = slice(last - ages[0] + 1)
    entries = catchability.entries[row, (ages >= first) & (ages <= last)]
    if (entries == NONE).all():
        coefficients = {"value": 1.0, "estimate": False}
    elif (entries == NONE).any():
        coefficients = {"value": 1.0, "estimate": True} | catchability.labelled(row, columns)
    elif np.unique(entries).size == entries.size and catchability.is_private(row):
        coefficients = {}
    else:
        coefficients = catchability.labelled(row, columns)
    selectivity = {"form": "at_age", "first_selected": first, "flat_from": last, "coefficients": coefficients}
    survey = {"kind": "survey", "measure": "numbers", "catchability": 1.0, "selectivity": selectivity}
    return survey | ({"plus_age": last} if configuration["maxAgePlusGroup"][row] and last < ages[-1] else {})
