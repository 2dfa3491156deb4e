"""A stock like splitnose rockfish: the biology of Lee (2017, Table S2.1), sampled as in her Table 2.2."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sole.data import read
from sole.simulated import grid

import ceattle_py as ct
from ceattle_py import growth_index

SPECIES = "splitnose"
YEARS, SURVEYS, FISHERY_LENGTHS = np.arange(1900, 2009), np.arange(2003, 2009), np.arange(1978, 2009)
AGED_LENGTHS = np.arange(8, 36, 2)
SEXES = ["female", "male"]
CATCH_SD = 0.05
"""Hers is 0.01, with F solved from the catch. Here F is estimated, and that sd makes a search ten times longer."""
LINKS = {"asymptote": -0.12, "rate": {"female": 0.13, "male": 0.22}}
"""Table 2.1. Our copy has no link to the males' asymptote, so they take the females'."""


class Bins(NamedTuple):
    """The age of the plus group, and the lower edges of the length bins [cm]."""

    last_age: int
    lengths: np.ndarray


THESIS_BINS = Bins(85, np.arange(2, 58, 2))
COARSE_BINS = Bins(30, np.arange(8, 42, 2))
"""Quicker, but they overstate the error of an assessment that leaves out a needed index."""


class Records(NamedTuple):
    """The index, the catch [t] and the survey's log sd, each by year."""

    index: pd.Series
    catch: pd.Series
    survey_sd: pd.Series


def read_records(folder: Path) -> Records:
    columns = {"growth_index": "growth_index", "catch": "catch_t", "survey": "se_log"}
    return Records(*(read(folder, f"splitnose_{name}", "year", x).set_index("year")[x] for name, x in columns.items()))


def simulated_records(seed: int) -> Records:
    """SIMULATED: an index with the thesis's correlation and variance, and a catch that rises and then falls."""
    years = np.arange(1936, 2007)
    index = growth_index.simulate_ar1(np.random.default_rng(seed).standard_normal(years.size), -0.33, 0.88)
    catch = np.interp(YEARS, [1900, 1940, 1960, 1995, 2008], [0, 20, 300, 500, 100])
    return Records(pd.Series(index, years), pd.Series(catch, YEARS), pd.Series(0.3, SURVEYS))


def by_sex(female: float, male: float, estimate: bool = True) -> dict[str, object]:
    return {"value": {"female": female, "male": male}, "estimate": estimate}


def rising(peak: float, width: float) -> dict[str, object]:
    """The logistic curve with the midpoint and slope there of exp(-(length - peak)^2 / width)."""
    half = np.sqrt(width * np.log(2))
    limb = {"inflection": peak - half, "slope": 4 * half / width}
    return {"dimension": "length"} | {key: {"value": value, "by": []} for key, value in limb.items()}


def ecosystem(records: Records, bins: Bins = COARSE_BINS) -> ct.Ecosystem:
    """Its given values are the truth. The survey index and compositions are placeholders for simulated ones."""
    growth = {
        "form": "cohort_length",
        "first_length": {"value": 9.88, "by": []},
        "asymptote": by_sex(26.6, 24.8),
        "rate": by_sex(0.228, 0.25),
        "first_cv": by_sex(0.0838, 0.109),
        "last_cv": by_sex(0.127, 0.11),
        "weight_alpha": 2e-5,
        "weight_beta": by_sex(3.014, 2.97, estimate=False),
    }
    species = {
        "last_age": bins.last_age,
        "sexes": 2,
        "length_bins": bins.lengths,
        "growth": growth,
        # The slope and the years with deviations are those of her control file.
        "maturity": {"inflection": 21.84, "slope": 0.5683, "fecundity_slope": 74_300 / 238_000},
        "mortality": {"m1": 0.048},
        "recruitment": {
            "form": "steepness",
            "unfished": {"value": np.exp(8 - 0.048)},  # Her recruits are a year younger.
            "steepness": 0.58,
            "deviations": {"sd": 1.0, "years": [1960, 2006]},
        },
        "initial": {"form": "equilibrium"},
    }
    fleets = {
        "trawl": {"species": SPECIES, "kind": "fishery", "selectivity": rising(33.7, 37)},
        "survey": {"species": SPECIES, "kind": "survey", "selectivity": rising(13.5, 7), "catchability": {"value": 1}},
    }
    settings = {"name": "Splitnose rockfish (simulated)", "first_year": YEARS[0], "last_year": YEARS[-1]}
    settings |= {"species": {SPECIES: species}, "fleets": fleets, "projection": {"max_f": 4.0}}
    survey = {"fleet": "survey", "year": records.survey_sd.index, "month": 6.0}
    aged = [
        grid(**survey, sample=number, sex=sex, length=AGED_LENGTHS, age=1, value=1.0, sample_size=124.3)
        for number, sex in enumerate(SEXES, 1)
    ]
    measured = {"sample": 1, "sex": SEXES, "length": bins.lengths, "value": 1.0}
    compositions = [
        grid(fleet="trawl", year=FISHERY_LENGTHS, **measured, sample_size=505.4),
        grid(**survey, **measured, sample_size=1339),
        *aged,
    ]
    catch = {"fleet": "trawl", "year": records.catch.index, "catch": records.catch.to_numpy(), "log_sd": CATCH_SD}
    tables = {
        "catch": pd.DataFrame(catch),
        "index": pd.DataFrame(survey | {"index": 1e4, "log_sd": records.survey_sd.to_numpy()}),
        "compositions": pd.concat(compositions),
    }
    return ct.Ecosystem(settings, tables)
