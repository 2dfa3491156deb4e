"""Simulate the data of the state-space example.

    python inputs/simulate_state_space.py [--out DIR]

The model is the one in state-space/project.toml. Every value is invented.
"""

import argparse
import shutil
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ceattle_py as ct
from ceattle_py import engine

SEED = 1995
PROJECT = Path(__file__).parent / "state-space"
SETTINGS = tomllib.loads((PROJECT / "project.toml").read_text(encoding="utf-8"))
YEARS = np.arange(SETTINGS["first_year"], SETTINGS["last_year"] + 1)
AGES = {name: np.arange(1, stock["last_age"] + 1) for name, stock in SETTINGS["species"].items()}

# By age. Weights are kg, and M1 is per year.
WEIGHT = {"cod": [0.25, 0.9, 2.0, 3.4, 5.0, 7.0], "herring": [0.025, 0.07, 0.12, 0.16, 0.2]}
MATURITY = {"cod": [0, 0.15, 0.55, 0.9, 1, 1], "herring": [0, 0.6, 0.95, 1, 1]}
M1 = {"cod": [0.5, 0.3, 0.2, 0.2, 0.2, 0.2], "herring": [0.3, 0.2, 0.2, 0.2, 0.2]}
# The share of the cod catch that is landed: at first, and from the year of a ban on discards.
LANDED, BAN, LANDED_SINCE = [0.1, 0.6, 0.95, 1, 1, 1], 2015, [0.4, 0.85, 1, 1, 1, 1]
# The weight of a landed cod, and of a discarded one, as a multiple of the stock's.
RELATIVE_WEIGHT = {"landings": [1.45, 1.1, 1.01, 1, 1, 1], "discards": [0.85, 0.7, 0.8, 0.8, 0.8, 0.8]}

# The usual F [1/yr] of each series of ages, and a multiplier on all of them, joined by straight lines.
F_AT_AGE = {"cod": [0.1, 0.4, 0.8, 1.0], "herring": [0.3, 0.8, 1.0]}
FISHING = {"cod": {1995: 0.5, 2003: 0.8, 2015: 0.3, 2024: 0.3}, "herring": {1995: 0.2, 2008: 0.45, 2024: 0.25}}
F_STEP, F_CORRELATION = 0.1, 0.7
# Other true values, on the natural scale. Numbers are thousands.
TRUTH = {
    "species.cod.recruitment.mean": 1.2e5,
    "species.cod.recruitment.deviations.sd": 0.4,
    "species.cod.initial.numbers": np.array([7e4, 4e4, 2e4, 1e4, 9e3]),
    "species.cod.process_error.sd": 0.15,
    "species.cod.suitability.mean": 3.8,
    "species.cod.suitability.sd": 1.0,
    "species.cod.suitability.vulnerability.herring": 0.6,
    "species.herring.recruitment.mean": 1e7,
    "species.herring.recruitment.deviations.sd": 0.45,
    "species.herring.initial.numbers": np.array([5e6, 2.5e6, 1.3e6, 1.5e6]),
    "species.herring.process_error.sd": 0.15,
    "fleets.cod_trawl.catch_sd": 0.1,
    "fleets.herring_trawl.catch_sd": 0.12,
    "fleets.cod_survey.catchability": 0.01,
    "fleets.cod_survey.selectivity.inflection": 1.5,
    "fleets.cod_survey.selectivity.slope": 1.5,
    "fleets.cod_survey.index_sd": 0.2,
    "fleets.cod_survey.index_correlation": 0.5,
    "fleets.herring_acoustic.catchability": 0.7,
    "fleets.herring_acoustic.selectivity.inflection": 1.2,
    "fleets.herring_acoustic.selectivity.slope": 1.5,
    "fleets.herring_acoustic.index_sd": 0.15,
    "fleets.herring_larvae.catchability": 0.001,
    "fleets.herring_larvae.index_sd": 0.2,
}
STOMACH_YEARS, STOMACHS = YEARS[1::3], 300


def rows(**columns: Any) -> pd.DataFrame:
    """One for each combination of the columns' values."""
    return pd.MultiIndex.from_product(map(np.atleast_1d, columns.values()), names=columns).to_frame(index=False)


def design() -> ct.Ecosystem:
    """The project with its biology and sampling plan, but no observations yet."""
    fish = {name: rows(species=name, age=ages) for name, ages in AGES.items()}
    weights = [fish[name].assign(series="stock", weight=WEIGHT[name]) for name in AGES]
    for series, relative in RELATIVE_WEIGHT.items():
        weights.append(fish["cod"].assign(series=series, weight=np.multiply(WEIGHT["cod"], relative).round(3)))
    since = YEARS[YEARS >= BAN]
    landed = [
        rows(fleet="cod_trawl", age=AGES["cod"]).assign(landed=LANDED),
        rows(fleet="cod_trawl", year=since, age=AGES["cod"]).assign(landed=LANDED_SINCE * since.size),
    ]
    surveys = [
        rows(fleet="cod_survey", year=YEARS, month=1.5, age=AGES["cod"][:-1]),
        rows(fleet="herring_acoustic", year=YEARS, month=6.5, age=AGES["herring"]),
        rows(fleet="herring_larvae", year=YEARS),
    ]
    diet = rows(predator="cod", year=STOMACH_YEARS, predator_age=AGES["cod"][1:], prey="herring", prey_age=[1, 2, 3])
    tables = {
        "biology": pd.concat(
            fish[name].assign(maturity=MATURITY[name], m1=M1[name], female_fraction=1.0) for name in AGES
        ),
        "weight": pd.concat(weights),
        "landed": pd.concat(landed),
        "catch": pd.concat(rows(fleet=f"{name}_trawl", year=YEARS, age=AGES[name], catch=1e4) for name in AGES),
        "index": pd.concat(surveys).assign(index=1e4),
        "diet": diet.assign(proportion=0.05, sample_size=STOMACHS),
    }
    return ct.Ecosystem(SETTINGS, tables)


def log_f(species: str) -> np.ndarray:
    """(year, series of ages): the history, and a walk about it that ends where it began."""
    history, series = FISHING[species], np.arange(len(F_AT_AGE[species]))
    root = np.linalg.cholesky(F_CORRELATION ** np.abs(series[:, None] - series))
    steps = F_STEP * engine.stream(SEED, f"{species} fishing").standard_normal((YEARS.size, series.size)) @ root.T
    trend = np.interp(YEARS, list(history), list(history.values()))
    return np.log(np.outer(trend, F_AT_AGE[species])) + np.cumsum(steps - steps.mean(axis=0), axis=0)


def true_parameters(model: engine.Model) -> engine.ParameterSet:
    blocks = model.parameters.blocks
    working = {name: engine.to_working(value, blocks[name].scale) for name, value in TRUTH.items()}
    for species in AGES:
        base = f"fleets.{species}_trawl.selectivity.coefficients"
        working[f"{base}.deviations"] = log_f(species) - blocks[base].values.flat[0]
    return engine.draw_deviations(model, model.parameters.with_values(working), SEED)


def simulate() -> tuple[ct.Ecosystem, pd.DataFrame]:
    """The project with its observations, and the true series behind them."""
    model = engine.Model(design(), "multi")
    full = true_parameters(model).full
    drawn = engine.draw_data(model, full, SEED)
    tables = {name: drawn.table(name) for name in ("catch", "index", "diet")}
    for name, column in zip(tables, ("catch", "index", "proportion"), strict=True):
        tables[name][column] = tables[name][column].map("{:.4g}".format).astype(float)
    series = dict(zip(engine.SERIES, model.report(full).series, strict=True))
    true = {name: series[name].T.ravel().round().astype(int) for name in ("ssb", "biomass", "recruitment")}
    return drawn.with_tables(**tables), rows(species=list(AGES), year=YEARS).assign(**true)


def write(folder: Path) -> None:
    """Write the example into `folder`, replacing its tables."""
    observed, truth = simulate()
    ct.save_tables({"series": truth}, folder / "truth")
    with tempfile.TemporaryDirectory() as scratch:
        for table in ct.save_project(observed, Path(scratch) / "project").glob("*.csv"):
            shutil.copyfile(table, folder / table.name)
    for name in () if folder.samefile(PROJECT) else ("project.toml", "README.md"):
        shutil.copyfile(PROJECT / name, folder / name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Simulate the data of the state-space example.")
    parser.add_argument("--out", type=Path, default=PROJECT, metavar="DIR", help="by default, the example itself")
    write(parser.parse_args().out)
