"""Settings for a stock that has none, derived from its data, as the text of a model.cfg."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from ceattle_py.errors import InputError
from ceattle_py.io.sam.entries import NONE
from ceattle_py.io.sam.stock import Stock

MEANINGS = {
    "minAge": "The age of the recruits.",
    "maxAge": "The last age.",
    "maxAgePlusGroup": "For each fleet, 1 if its last age includes all older fish. The first is also the stock's.",
    "keyLogFsta": "Row 1: ages with the same number have the same F. At -1, F is 0 and the catches are not used.",
    "corFlag": "How F's yearly steps are correlated between ages: 0 not at all, 1 all alike, 2 less with distance.",
    "keyLogFpar": "The catchability of each survey at each age. At -1 it is 1. Row 1 is not used.",
    "keyVarF": "Row 1: the standard deviation of the yearly steps in ln F.",
    "keyVarLogN": "The standard deviation of ln recruitment (the first age) and of ln survival (the others).",
    "keyVarObs": "The standard deviation of each fleet's ln observations.",
    "obsCorStruct": 'For each fleet, "ID" for independent errors or "AR" for errors that are correlated across ages.',
    "keyCorObs": 'A column for each gap between two ages. Number the gaps of each "AR" fleet.',
    "stockRecruitmentModelCode": "0 for a random walk, 1 for a Ricker curve, 2 for a Beverton-Holt curve.",
    "noScaledYears": "In how many years the real catch is an estimated multiple of the reported one.",
    "keyScaledYears": "Those years.",
    "keyParScaledYA": "The multipliers, with a row for each of those years and a column for each age.",
    "fbarRange": "The first and last age of mean F.",
    "keyBiomassTreat": "For each fleet, 0 for an index of spawning biomass and -1 for one with ages.",
}


def default_text(stock: Stock) -> str:
    return configuration_text(stock, "Default settings, derived from the data.", {})


def configuration_text(stock: Stock, heading: str, chosen: Mapping[str, Any]) -> str:
    """The `chosen` values, by SAM's keys, and the defaults for the other keys."""
    values, meanings = _defaults(stock) | dict(chosen), dict(MEANINGS)
    if "fbarRange" not in chosen:
        meanings["fbarRange"] += " These took the middle half of the catch: put in the agreed ones."
    introduction = (
        f"{heading} Edit them, and fit again. A table has a column for each of ages "
        f"{values['minAge']} to {values['maxAge']}, and a row for each fleet: {', '.join(stock.titles)}. Its entries "
        "number parameters from 0, with no gap. Equal entries share a parameter, and -1 is none. An index of biomass "
        "uses the first column."
    )
    lines = textwrap.wrap(introduction, 110, initial_indent="# ", subsequent_indent="# ")
    for key, meaning in meanings.items():
        rows = [" ".join(f"{entry:>3}" for entry in row) for row in np.atleast_2d(values[key]).tolist() if row]
        lines += ["", f"${key}", f"# {meaning}", *rows]
    return "\n".join(lines) + "\n"


def _defaults(stock: Stock) -> dict[str, Any]:
    aged = [fleet for fleet, of_biomass in zip(stock.fleets, stock.of_biomass, strict=True) if not of_biomass]
    ages = np.arange(min(fleet.ages[0] for fleet in aged), max(fleet.ages[-1] for fleet in aged) + 1)
    if ages.size < 2:
        raise InputError(f"{stock.files.data['cn']}: has one age, and a model needs two or more. Check its ages.")
    observed = stock.observed(ages)
    nothing = np.full(observed.shape, NONE)
    states, steps, catchability = nothing.copy(), nothing.copy(), nothing.copy()
    # An age that is never caught has the F of the one before it, or none if it is younger than all that are.
    states[0] = np.minimum(np.cumsum(observed[0]) - 1, max(observed[0].sum() - 2, 0))
    states[0, -2:] = np.maximum(states[0, -2:], 0)
    steps[0] = np.minimum(states[0], 0)
    for row, seen in enumerate(observed[1:], start=1):
        catchability[row, seen] = catchability.max() + 1 + np.minimum(np.arange(seen.sum()), max(seen.sum() - 2, 0))
    return {
        "minAge": ages[0],
        "maxAge": ages[-1],
        "maxAgePlusGroup": [1, *(int(fleet.ages[-1] == ages[-1]) for fleet in stock.fleets[1:])],
        "keyLogFsta": states,
        "corFlag": 2 if states.max() > 0 else 0,
        "keyLogFpar": catchability,
        "keyVarF": steps,
        "keyVarLogN": np.minimum(np.arange(ages.size), 1),
        "keyVarObs": np.where(observed, np.cumsum(observed.any(axis=1))[:, None] - 1, NONE),
        "obsCorStruct": ['"ID"'] * len(observed),
        "keyCorObs": nothing[:, 1:],
        "stockRecruitmentModelCode": 0,
        "noScaledYears": 0,
        "keyScaledYears": [],
        "keyParScaledYA": [],
        "fbarRange": _main_ages(stock),
        "keyBiomassTreat": np.where(stock.of_biomass, 0, NONE),
    }


def _main_ages(stock: Stock) -> np.ndarray:
    """The ages at the quartiles of the catch in weight, with every year counting alike."""
    catch = stock.tables["cn"]
    weight = stock.tables["sw"].over(catch.years, catch.ages).values
    caught = np.where(catch.observed, catch.values * np.where(weight > 0, weight, 1e-9), 0.0)
    shares = np.cumsum(np.nansum(caught / caught.sum(axis=1, keepdims=True), axis=0))
    return catch.ages[np.searchsorted(shares, np.array([0.25, 0.75]) * shares[-1])]
