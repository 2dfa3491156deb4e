"""Which entries of SAM's keys act, and whether the model that they describe can be fitted."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.errors import spans
from ceattle_py.io.sam.configuration import Configuration
from ceattle_py.io.sam.entries import NONE
from ceattle_py.io.sam.stock import Stock

USERS = {
    "keyLogFsta": "age of the catch",
    "keyVarF": "F state (each takes the entry of its youngest age)",
    "keyVarLogN": "age",
    "keyLogFpar": "observed age of a survey",
    "keyVarObs": "observed age",
    "keyCorObs": 'gap between observed ages of an "AR" fleet',
    "keyParScaledYA": "observed catch",
}
"""What uses the parameters of each key."""


def acting(configuration: Configuration, stock: Stock) -> dict[str, np.ndarray]:
    """For each key, which of its entries bear on the likelihood."""
    ages, fished = configuration.ages, configuration.fished
    observed = stock.observed(ages)
    observed[0] &= fished
    is_catch = np.arange(len(observed))[:, None] == 0
    younger, older = np.logical_or.accumulate(observed, axis=1), np.logical_or.accumulate(observed[:, ::-1], axis=1)
    scaled_years = configuration["keyScaledYears"].astype(int)
    return {
        "keyLogFsta": is_catch & fished,
        "keyVarF": is_catch & fished & (configuration.leading == np.arange(ages.size)),
        "keyVarLogN": np.ones(ages.size, bool),
        "keyLogFpar": observed & ~is_catch,
        "keyVarObs": observed,
        "keyCorObs": younger[:, :-1] & older[:, ::-1][:, 1:] & configuration["obsCorStruct"][:, None],
        "keyParScaledYA": stock.tables["cn"].over(scaled_years, ages).observed & fished,
    }


def faults(configuration: Configuration, stock: Stock) -> Iterator[str]:
    for key, acts in acting(configuration, stock).items():
        entries = configuration[key]
        if (idle := np.setdiff1d(np.arange(entries.max(initial=NONE) + 1), entries[acts])).size:
            problem = f"no {USERS[key]} has the number {spans(idle[:100])}, so nothing would determine that parameter."
            yield configuration.fault(key, f"{problem} Number those in use from 0 with no gap, and put -1 elsewhere.")
        lacking = np.atleast_2d(acts & (entries == NONE))
        for row in np.flatnonzero(lacking.any(axis=1)).tolist() if key.startswith(("keyVar", "keyCor")) else ():
            ages = spans(configuration.ages[np.flatnonzero(lacking[row])])
            whose = "the stock" if key == "keyVarLogN" else stock.titles[row]
            place = (
                "the first column" if stock.of_biomass[row] else f"{'the gap after ' * (key == 'keyCorObs')}age {ages}"
            )
            yield configuration.fault(key, f"{whose} has no parameter for {place}. Give a number from 0 there.", row)
    yield from _fishing_faults(configuration)
    yield from _survey_faults(configuration, stock)


def _fishing_faults(configuration: Configuration) -> Iterator[str]:
    ages, unfished = configuration.ages, ~configuration.fished
    first, last = configuration["fbarRange"]
    if first > last:
        yield configuration.fault("fbarRange", "needs the younger age first.")
    if (inside := ages[unfished & (ages >= first) & (ages <= last)]).size:
        yield configuration.fault("fbarRange", f"includes age {spans(inside)}, unfished in keyLogFsta. Change either.")
    if configuration["maxAgePlusGroup"][0] and unfished[-2:].any():
        yield configuration.fault(
            "keyLogFsta", "with a plus group the last two ages must be fished. Give each a state."
        )
    years, counts = np.unique(configuration["keyScaledYears"], return_counts=True)
    if (counts > 1).any():
        yield configuration.fault("keyScaledYears", f"has {spans(years[counts > 1])} more than once. Keep one of each.")


def _survey_faults(configuration: Configuration, stock: Stock) -> Iterator[str]:
    plus = configuration["maxAgePlusGroup"]
    for row, survey in enumerate(stock.surveys, start=1):
        if survey.index.ages[-1] == configuration.ages[-1] and plus[row] != plus[0]:
            problem = f"{stock.titles[row]} reaches the model's last age, so its entry must be the catch's, {plus[0]}."
            yield configuration.fault("maxAgePlusGroup", problem)
        if survey.of_biomass and configuration["keyBiomassTreat"][row] == NONE:
            problem = f"{stock.titles[row]} is an index of biomass. Set its entry to 0 if that is spawning biomass."
            yield configuration.fault("keyBiomassTreat", problem)
