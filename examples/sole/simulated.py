"""A SIMULATED stock and ocean, shaped like the real ones. Nothing here is an observation."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py import engine
from sole.data import AGES, CATCH_SD, END_YEAR, SEXES, SPECIES, YEARS, Tables, climate_tables
from sole.models import GROWTH, RECRUITMENT, SYMBOLS, Study, ecosystem

SCENARIO = "simulated_warming"
TRUE_MODEL = 9
TRUTH = {"gamma1": -3.0, "sigma_r": 0.9, "eta": 0.116, "sigma_linf": 0.05, "sigma_weight": 1.6}
LENGTH_WEIGHT = {"weight_alpha": {"female": 6e-6, "male": 5e-6}, "weight_beta": {"female": 3.2, "male": 3.2}}
M = 0.15


def grid(**axes: Any) -> pd.DataFrame:
    return pd.MultiIndex.from_product([np.atleast_1d(x) for x in axes.values()], names=axes).to_frame(index=False)


def ocean(seed: int) -> pd.DataFrame:
    """By the end of the century the sea is 2 deg C warmer and 0.3 lower in pH, and the cold pool is nearly gone."""
    rng, years = np.random.default_rng(seed), np.arange(1970, END_YEAR + 1)
    trend = np.interp(years, [YEARS[-1], END_YEAR], [0, 1])
    warmth = 2 * trend + rng.normal(0, 0.8, years.size)
    columns = {
        "scenario": np.where(years > YEARS[-1], SCENARIO, "hindcast"),
        "year": years,
        "temperature": 10 + warmth,
        "cold_pool": 1 / (1 + np.exp(1.3 + 0.7 * warmth + rng.normal(0, 0.5, years.size))),
        "ph": 8 - 0.3 * trend + rng.normal(0, 0.02, years.size),
    }
    return pd.DataFrame(columns)


def design(seed: int) -> Tables:
    """When and how precisely the stock is sampled. The observations are placeholders."""
    cells, surveyed = {"sex": list(SEXES.values()), "age": AGES}, YEARS[7:-1]
    maturity = 1 / (1 + np.exp(0.8 * (9 - AGES)))
    return {
        "catch": grid(fleet="fishery", year=YEARS, catch=4e4, log_sd=CATCH_SD),
        "index": grid(fleet="survey", year=surveyed, month=6.0, index=1e6, log_sd=0.1),
        "compositions": pd.concat(
            grid(fleet=fleet, year=YEARS[4:-1], month=month, **cells, value=1.0, sample_size=200)
            for fleet, month in (("fishery", np.nan), ("survey", 0.0))
        ),
        "biology": pd.DataFrame({"species": SPECIES, "age": AGES, "maturity": maturity, "m1": M}),
        "weight_samples": grid(species=SPECIES, year=surveyed, **cells, weight=1.0, sample_size=40),
        **climate_tables(ocean(seed), SCENARIO, "the simulated ocean"),
    }


def simulate(seed: int = 1) -> Study:
    """Data drawn from model 9, with the parameters in `TRUTH`."""
    study = Study(design(seed), LENGTH_WEIGHT, simulated=True)
    model = engine.Model(ecosystem(study, TRUE_MODEL), "single")
    natural: dict[str, Any] = {SYMBOLS[symbol]: value for symbol, value in TRUTH.items()} | {
        f"{GROWTH}.asymptote": [42.0, 34.0],
        f"{GROWTH}.rate": [0.15, 0.2],
        f"{GROWTH}.first_share": [0.15, 0.15],
        f"{RECRUITMENT}.mean": 1.3e6,
        f"species.{SPECIES}.initial.numbers": np.tile(6e5 * np.exp(-0.25 * AGES[:-1]), 2),
        "fleets.fishery.selectivity.inflection": [8.5, 7.5],
        "fleets.fishery.selectivity.slope": [1.0, 1.0],
        "fleets.survey.selectivity.inflection": [3.5, 3.0],
        "fleets.survey.selectivity.slope": [2.0, 2.0],
    }
    blocks, rate = model.parameters.blocks, np.interp(YEARS, [1975, 1990, 2000, 2020], [0.08, 0.18, 0.08, 0.07])
    working = {key: engine.to_working(np.array(value), blocks[key].scale) for key, value in natural.items()}
    working["fleets.fishery.fishing_mortality.deviations"] = np.log(rate)
    truth = engine.draw_deviations(model, model.parameters.with_values(working), seed)
    drawn = engine.draw_data(model, truth.full, seed)
    observed = {name: drawn.table(name) for name in ("catch", "index", "compositions", "weight_samples")}
    return replace(study, tables=study.tables | observed)
