"""Small state-space models, with data simulated here by plain loops that share no code with the package."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import ceattle_py as ct

AGES = np.arange(1, 6)
M, MATURITY = np.array([0.5, 0.3, 0.2, 0.2, 0.2]), np.array([0.05, 0.3, 0.8, 1.0, 1.0])
WEIGHT, CATCHABILITY = np.array([0.2, 0.8, 1.9, 3.2, 5.0]), np.array([0.01, 0.02, 0.03, 0.03])
F_STATES = [0, 1, 2, 3, 3]
F_BEFORE, M_BEFORE = 0.15, 0.25
SD = {"recruits": 0.35, "survival": 0.15, "f": 0.15, "catch": 0.12, "index": 0.25, "ssb": 0.2}
F_CORRELATION, INDEX_CORRELATION, UNREPORTED = 0.7, 0.5, 1.4
FIRST_YEAR = 1991


class Truth(NamedTuple):
    """(year, age) numbers and F, and (year,) spawning biomass."""

    numbers: np.ndarray
    f: np.ndarray
    ssb: np.ndarray


def ar1_across_ages(rng, correlation, years, ages):
    return rng.multivariate_normal(np.zeros(ages), correlation ** np.abs(np.subtract.outer(*[range(ages)] * 2)), years)


def history(rng, years):
    steps = SD["f"] * ar1_across_ages(rng, F_CORRELATION, years, 4)
    walk = np.cumsum(steps, axis=0)
    # A long walk would leave the range of real fisheries, so its trend is taken out.
    walk -= np.linspace(0, 1, years)[:, None] * walk[-1] if years > 60 else 0.0
    f = (np.array([0.1, 0.3, 0.45, 0.45]) * np.exp(np.clip(walk, -2.5, 1.5)))[:, F_STATES]
    numbers = np.zeros((years, AGES.size))
    numbers[0] = 1e5 * np.array([1, 0.5, 0.3, 0.15, 0.15])
    for year in range(1, years):
        alive = numbers[year - 1] * np.exp(-M - f[year - 1])
        numbers[year] = [numbers[year - 1, 0], *alive[:-2], alive[-2:].sum()]
        numbers[year] *= np.exp(rng.standard_normal(AGES.size) * [SD["recruits"], *[SD["survival"]] * 4])
    return Truth(numbers, f, (numbers * np.exp(-F_BEFORE * f - M_BEFORE * M)) @ (MATURITY * WEIGHT))


def by_year_and_age(values, column, **labels):
    years, ages = np.meshgrid(FIRST_YEAR + np.arange(len(values)), AGES[: values.shape[1]], indexing="ij")
    return pd.DataFrame({**labels, "year": years.ravel(), "age": ages.ravel(), column: values.ravel()})


def simulated(seed=1, years=30):
    """A stock as SAM would model it, and its truth.

    The survey runs a year past the catch, misses one value, has a plus group and errors that are correlated across
    ages. There is an index of spawning biomass, and three years of unreported catch.
    """
    rng = np.random.default_rng(seed)
    truth = history(rng, years)
    z = truth.f + M
    caught = truth.numbers * truth.f / z * (1 - np.exp(-z)) * np.exp(SD["catch"] * rng.standard_normal(z.shape))
    caught[10:13] /= UNREPORTED
    seen = truth.numbers * np.exp(-z / 4)
    seen = np.column_stack([seen[:, :3], seen[:, 3:].sum(axis=1)]) * CATCHABILITY
    seen *= np.exp(SD["index"] * ar1_across_ages(rng, INDEX_CORRELATION, years, 4))
    eggs = 0.5 * truth.ssb * np.exp(SD["ssb"] * rng.standard_normal(years))
    index = [
        by_year_and_age(seen, "index", fleet="survey", month=3.0).drop(index=21),
        pd.DataFrame({"fleet": "eggs", "year": FIRST_YEAR + np.arange(years), "index": eggs})[::2],
    ]
    biology = {"maturity": MATURITY, "m1": M, "female_fraction": 1.0}
    biology |= {"f_before_spawning": F_BEFORE, "m_before_spawning": M_BEFORE}
    tables = {
        "catch": by_year_and_age(caught[:-1], "catch", fleet="fishery"),
        "index": pd.concat(index, ignore_index=True),
        "biology": pd.DataFrame({"species": "cod", "age": AGES, **biology}),
        "weight": pd.DataFrame({"species": "cod", "age": AGES, "weight": WEIGHT}),
    }
    return ct.Ecosystem(settings(years), tables), truth


def settings(years):
    counting = {"species": "cod", "measure": "numbers"}
    cod = {
        "last_age": 5,
        "fbar_ages": [2, 4],
        "recruitment": {"form": "mean", "deviations": {"form": "random_walk", "start": "free"}},
        "initial": {"form": "free", "numbers": {}, "random_effects": True},
        "process_error": {},
    }
    fishery = {
        "kind": "fishery",
        "selectivity": {"form": "f_at_age", "coefficients": {"deviations": {"age_states": F_STATES}}},
        "catch_sd": {"value": 0.2},
        "catch_scales": {"unreported": {"years": [2001, 2002, 2003]}},
    }
    survey = {
        "kind": "survey",
        "plus_age": 4,
        "catchability": 1.0,
        "selectivity": {"form": "at_age", "flat_from": 4, "coefficients": {"shared_as": ["q1", "q2", "q3", "q3"]}},
        "index_sd": {},
        "index_correlation": {},
    }
    eggs = {"species": "cod", "kind": "survey", "measure": "ssb", "index_sd": {}}
    return {
        "name": "A simulated state-space stock",
        "preset": "sam",
        "first_year": FIRST_YEAR,
        "last_year": FIRST_YEAR + years - 1,
        "species": {"cod": cod},
        "fleets": {"fishery": counting | fishery, "survey": counting | survey, "eggs": eggs},
    }


@cache
def stock():
    return simulated()[0]


@cache
def fitted():
    return ct.fit(stock(), "single")
