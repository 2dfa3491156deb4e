"""The options of SAM that are refused, since each would change the likelihood."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ceattle_py.errors import InputError
from ceattle_py.io.sam.entries import Entry


class Option(NamedTuple):
    key: str
    is_on: Callable[[Entry], object]
    asks_for: str
    remedy: str


def _not_zero(entry: Entry) -> object:
    return (entry.numbers() != 0).any()


def _has_parameter(entry: Entry) -> object:
    return (entry.numbers() >= 0).any()


def _switch(key: str, asks_for: str) -> Option:
    return Option(key, _not_zero, asks_for, "Set it to 0.")


OPTIONS = (
    Option("corFlag", lambda entry: (entry.numbers() > 2).any(), "a separable or other F process", "Use 0, 1 or 2."),
    Option("corFlag", lambda entry: entry.numbers().size > 1, "several catch fleets", "Give one value."),
    Option(
        "keyLogFsta",
        lambda entry: _has_parameter(Entry(entry.name, entry.opening, entry.rows[1:])),
        "several catch fleets",
        "Sum the catches, and put -1 in every row but the first.",
    ),
    Option(
        "stockRecruitmentModelCode",
        lambda entry: not np.isin(entry.numbers(), (0, 1, 2)).all(),
        "another model of recruitment",
        "Use 0 (random walk), 1 (Ricker) or 2 (Beverton-Holt).",
    ),
    Option(
        "obsCorStruct", lambda entry: "US" in entry.words(), 'an unstructured covariance ("US")', 'Use "AR" or "ID".'
    ),
    Option("obsLikelihoodFlag", lambda entry: {*entry.words()} - {"LN"}, "logistic-normal compositions", 'Use "LN".'),
    Option("keyQpow", _has_parameter, "density-dependent catchability", "Set every entry to -1."),
    Option(
        "keyBiomassTreat",
        lambda entry: (entry.numbers() > 0).any(),
        "an index of a total other than SSB",
        "Use 0 for an index of SSB, or remove that survey.",
    ),
    *(_switch(key, "a heavy-tailed mixture") for key in ("fracMixF", "fracMixN", "fracMixObs")),
    Option("predVarObsLink", _has_parameter, "a variance tied to the prediction", "Set every entry to -1."),
    Option("keyXtraSd", lambda entry: entry.rows, "extra variance for chosen observations", "Remove its rows."),
    _switch("stockWeightModel", "stock weights as a random process"),
    _switch("catchWeightModel", "catch weights as a random process"),
    _switch("matureModel", "maturity as a random process"),
    _switch("mortalityModel", "natural mortality as a random process"),
    Option("keyVarLogP", lambda entry: entry.rows, "spawning components", "Remove its entries."),
    _switch("logNMeanAssumption", "a process centred on the mean or the mode"),
    _switch("initState", "a density for the first year's states"),
)
IDLE = (
    "fixVarToWeight",
    "constRecBreaks",
    "hockeyStickCurve",
    "keyStockWeightMean",
    "keyStockWeightObsVar",
    "keyCatchWeightMean",
    "keyCatchWeightObsVar",
    "keyMatureMean",
    "keyMortalityMean",
    "keyMortalityObsVar",
)
"""Keys that have no effect while all of those options are off."""


def refusals(entries: Mapping[str, Entry]) -> Iterator[str]:
    for key, is_on, asks_for, remedy in OPTIONS:
        try:
            if key in entries and is_on(entries[key]):
                yield entries[key].fault(f"asks for {asks_for}, which is not supported. {remedy}")
        except InputError as error:
            yield str(error)
