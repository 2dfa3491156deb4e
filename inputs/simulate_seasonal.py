"""Simulate the data of the seasonal example.

    python inputs/simulate_seasonal.py [--out DIR]

The model is the one in seasonal/project.toml. Every value is invented.
"""

import argparse
import shutil
import tempfile
import tomllib
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ceattle_py as ct
from ceattle_py import engine
from ceattle_py.processes.length import length_probabilities

SEED = 1998
PROJECT = Path(__file__).parent / "seasonal"
SETTINGS = tomllib.loads((PROJECT / "project.toml").read_text(encoding="utf-8"))
YEARS = np.arange(SETTINGS["first_year"], SETTINGS["last_year"] + 1)
SEASONS = np.arange(1, SETTINGS["seasons"]["count"] + 1)
AGES = {name: np.arange(stock["first_age"], stock["last_age"] + 1) for name, stock in SETTINGS["species"].items()}
FISH = ("cod", "herring", "sprat")
RECRUITED = "age > 0 or season >= 3"

# The asymptotic length [cm] and the rate [1/yr] of a von Bertalanffy curve.
GROWTH = {"cod": (105.0, 0.18), "herring": (28.0, 0.45), "sprat": (14.5, 0.8)}
# By age. The last value holds for all older fish.
MATURITY = {"cod": [0, 0, 0.2, 0.6, 0.9, 1], "herring": [0, 0, 0.6, 0.9, 1], "sprat": [0, 0.3, 0.9, 1], "hake": [0, 1]}
M1 = {"cod": [0.8, 0.4, 0.2], "herring": [0.4, 0.2], "sprat": [0.4, 0.25], "hake": [0.3]}
HAKE_WEIGHT = [0.3, 1.2, 3.0]

# Recruits [thousands] above the hockey stick's break, and the Z [1/yr] that thinned the first year's older fish.
RECRUITS = {"cod": (2e5, 0.55), "herring": (1.5e7, 0.7), "sprat": (7e7, 0.9)}
# The multiplier on selectivity [1/yr], joined by straight lines.
FISHING = {
    "cod": {1998: 0.5, 2005: 0.8, 2012: 0.3, 2021: 0.2},
    "herring": {1998: 0.2, 2008: 0.45, 2021: 0.3},
    "sprat": {1998: 0.25, 2012: 0.6, 2021: 0.45},
}
SEASON_SHARES = {"cod_trawl": {1: 0.35, 2: 0.25, 3: 0.15, 4: 0.25}, "sprat_trawl": {1: 0.35, 2: 0.35, 4: 0.3}}
# The age at half selection [yr], and the slope there.
SELECTIVITY = {
    "cod_trawl": (2.5, 2.0),
    "herring_trawl": (2.0, 1.8),
    "sprat_trawl": (1.5, 2.0),
    "cod_survey": (1.5, 1.5),
    "herring_acoustic": (1.0, 1.5),
    "sprat_acoustic": (0.5, 1.5),
}
# Other true values, on the natural scale. Season effects are (season, age), and relative to the last season.
TRUTH = {
    "species.cod.suitability.mean": 4.5,
    "species.cod.suitability.sd": 1.1,
    "species.cod.suitability.vulnerability.herring": 0.5,
    "species.cod.suitability.vulnerability.sprat": 0.8,
    "species.cod.suitability.overlap.sprat.3": 0.5,
    "species.cod.length_stomachs.dispersion": 1.5,
    "species.hake.suitability.vulnerability.herring": 0.4,
    "species.hake.suitability.vulnerability.sprat": 0.2,
    "species.hake.length_stomachs.dispersion": 1.5,
    "fleets.herring_trawl.season_effects": np.repeat([[0.6, 1.5], [0.7, 1.2], [1.1, 0.5], [1, 1]], [3, 4], axis=1),
    "fleets.sprat_trawl.season_effects": np.array([[1.4], [0.8], [1], [1]]),
    "fleets.cod_trawl.catch_sd": 0.12,
    "fleets.herring_trawl.catch_sd": np.repeat([0.35, 0.2], [2, 5]),
    "fleets.sprat_trawl.catch_sd": 0.25,
    "fleets.cod_survey.catchability": 0.01,
    "fleets.herring_acoustic.catchability": 0.7,
    "fleets.sprat_acoustic.catchability": 0.6,
    "fleets.herring_acoustic.index_sd": np.repeat([0.35, 0.2], [1, 6]),
}

STOMACH_YEARS, HAULS = YEARS[1::4], 30
PREDATOR_LENGTHS = {"cod": [25.0, 35.0, 50.0, 75.0], "hake": [40.0, 70.0]}
# The middle [cm] of each evenly spaced length class of a prey.
CLASSES = {"herring": [7.5, 12.5, 17.5, 22.5], "sprat": [6.0, 9.0, 12.0]}


def rows(**columns: Any) -> pd.DataFrame:
    """One for each combination of the columns' values."""
    return pd.DataFrame(product(*map(np.atleast_1d, columns.values())), columns=list(columns))


def at_age(values: list[float], species: str) -> list[float]:
    return values + values[-1:] * (AGES[species].size - len(values))


def kilograms(length: Any) -> Any:
    return np.round(8e-6 * length**3, 5)


def lengths(species: str) -> pd.DataFrame:
    """Mean length [cm] at each age and season."""
    asymptote, rate = GROWTH[species]
    fish = rows(species=species, season=SEASONS, age=AGES[species]).query(RECRUITED)
    return fish.assign(length=asymptote * -np.expm1(-rate * (fish["age"] + (fish["season"] - 1) / SEASONS.size)))


def weights() -> pd.DataFrame:
    fish = pd.concat(map(lengths, FISH))
    fish["weight"] = kilograms(fish.pop("length"))
    return pd.concat([fish, rows(species="hake", age=AGES["hake"]).assign(weight=HAKE_WEIGHT)])


def biology(species: str) -> pd.DataFrame:
    """Spawning biomass counts both sexes, as it does at ICES."""
    by_age = {"maturity": at_age(MATURITY[species], species), "m1": at_age(M1[species], species)}
    return rows(species=species, age=AGES[species], female_fraction=1.0).assign(**by_age)


def hake() -> pd.DataFrame:
    """Numbers [thousands] on 1 January, which grow by 3% a year."""
    numbers = np.outer(1.03 ** (YEARS - YEARS[0]), [4000, 2500, 2000])
    return rows(species="hake", year=YEARS, age=AGES["hake"]).assign(numbers=numbers.ravel().round())


def stomach_keys(species: str) -> pd.DataFrame:
    """Normal lengths about the mean. Fish outside all classes are in no stomach."""
    fish, middles = lengths(species), np.array(CLASSES[species])
    width, mean = middles[1] - middles[0], fish.pop("length").to_numpy()
    edges = np.concatenate([[0.0], middles - width / 2, [middles[-1] + width / 2]])
    shares = length_probabilities(mean, 0.5 + 0.08 * mean, edges)[:, 1:-1]
    keys = fish.merge(rows(prey_length=middles), how="cross").assign(probability=shares.ravel().round(3))
    return keys.query("probability > 0")


def blank_stomachs(predator: str) -> pd.DataFrame:
    """Samples with a placeholder for each share. Its split among a prey's lengths stays as it is here."""
    samples = rows(predator=predator, year=STOMACH_YEARS, season=SEASONS, predator_length=PREDATOR_LENGTHS[predator])
    samples["predator_weight"] = kilograms(samples["predator_length"])
    samples["sample_size"] = HAULS
    cells = samples.merge(pd.concat(rows(prey=name, prey_length=CLASSES[name]) for name in CLASSES), how="cross")
    cells["prey_weight"] = kilograms(cells["prey_length"])
    ratio = cells["predator_weight"] / cells["prey_weight"]
    mean, sd = (TRUTH[f"species.cod.suitability.{key}"] for key in ("mean", "sd"))
    cells["proportion"] = 0.05 * np.exp(-0.5 * ((np.log(ratio) - mean) / sd) ** 2 * (predator == "cod"))
    return pd.concat([samples.assign(proportion=0.5), cells[ratio > 5]])


def design() -> ct.Ecosystem:
    """The project with its biology and sampling plan, but no observations yet."""
    catches = [
        rows(fleet="cod_trawl", year=YEARS, age=AGES["cod"][1:]),
        rows(fleet="herring_trawl", year=YEARS, season=SEASONS, age=AGES["herring"][1:]),
        rows(fleet="sprat_trawl", year=YEARS, season=list(SEASON_SHARES["sprat_trawl"]), age=AGES["sprat"][1:]),
    ]
    surveys = [
        rows(fleet="cod_survey", year=YEARS, month=1.0, duration=1.0, age=AGES["cod"][1:]),
        *(rows(fleet=f"{name}_acoustic", year=YEARS, month=9.0, duration=1.5, age=AGES[name]) for name in FISH[1:]),
    ]
    shares = [(fleet, *entry) for fleet, by_season in SEASON_SHARES.items() for entry in by_season.items()]
    tables = {
        "biology": pd.concat(map(biology, AGES)),
        "weight": weights(),
        "numbers": hake(),
        "season_shares": pd.DataFrame(shares, columns=["fleet", "season", "share"]),
        "catch": pd.concat(catches).assign(catch=1e4),
        "index": pd.concat(surveys).assign(index=1e4),
        "stomachs": pd.concat(map(blank_stomachs, PREDATOR_LENGTHS)),
        "stomach_keys": pd.concat(map(stomach_keys, CLASSES)),
    }
    return ct.Ecosystem(SETTINGS, tables)


def noise(source: str, size: int, sd: float) -> np.ndarray:
    return sd * engine.stream(SEED, source).standard_normal(size)


def true_parameters(model: engine.Model) -> engine.ParameterSet:
    natural, deviations = dict(TRUTH), {}
    for fleet, (inflection, slope) in SELECTIVITY.items():
        natural |= {f"fleets.{fleet}.selectivity.inflection": inflection, f"fleets.{fleet}.selectivity.slope": slope}
    for species, (recruits, z) in RECRUITS.items():
        curve, history, older = SETTINGS["species"][species]["recruitment"], FISHING[species], AGES[species][1:]
        sd, trend = curve["deviations"]["sd"], np.interp(YEARS, list(history), list(history.values()))
        natural[f"species.{species}.recruitment.alpha"] = recruits / curve["beta"]
        deviations |= {
            f"species.{species}.recruitment": noise(f"{species} recruits", YEARS.size, sd) - sd**2 / 2,
            f"species.{species}.initial": noise(f"{species} first year", older.size, sd)
            - (z - M1[species][-1]) * (older - 1),
            f"fleets.{species}_trawl.fishing_mortality": np.log(trend) + noise(f"{species} fishing", YEARS.size, 0.1),
        }
    blocks = model.parameters.blocks
    working = {name: engine.to_working(value, blocks[name].scale) for name, value in natural.items()}
    return model.parameters.with_values(working | {f"{name}.deviations": value for name, value in deviations.items()})


def simulate() -> tuple[ct.Ecosystem, pd.DataFrame]:
    """The project with its observations, and the true series behind them."""
    model = engine.Model(design(), "multi")
    full = true_parameters(model).full
    drawn = engine.draw_data(model, full, SEED)
    tables = {}
    for table, column in (("catch", "catch"), ("index", "index"), ("stomachs", "proportion")):
        # Digits, not decimals, because the smallest shares must not round to 0.
        tables[table] = drawn.table(table)
        tables[table][column] = [float(f"{value:.4g}") for value in tables[table][column]]
    truth, series = rows(species=FISH, year=YEARS), model.report(full).series
    for name in ("ssb", "biomass", "recruitment"):
        truth[name] = series[engine.SERIES.index(name)].T[: len(FISH)].ravel().round().astype(int)
    return drawn.with_tables(**tables), truth


def write(folder: Path) -> None:
    """Write the example into `folder`, replacing its tables."""
    observed, truth = simulate()
    ct.save_tables({"series": truth}, folder / "truth")
    with tempfile.TemporaryDirectory() as scratch:
        # The saved project.toml is left behind, because it has no comments.
        files = [*ct.save_project(observed, Path(scratch) / "project").glob("*.csv")]
        files += [] if folder.samefile(PROJECT) else [PROJECT / "project.toml", PROJECT / "README.md"]
        for file in files:
            shutil.copyfile(file, folder / file.name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Simulate the data of the seasonal example.")
    parser.add_argument("--out", type=Path, default=PROJECT, metavar="DIR", help="by default, the example itself")
    write(parser.parse_args().out)
