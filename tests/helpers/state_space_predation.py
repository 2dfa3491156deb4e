"""Two stocks with process error, one eating the other, simulated by plain loops that share no code with the package."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from state_space import FIRST_YEAR, by_year_and_age

import ceattle_py as ct

AGES = np.arange(1, 5)
WEIGHT = {"sprat": np.array([0.01, 0.025, 0.04, 0.055]), "cod": np.array([0.3, 1.0, 2.2, 4.0])}
M1 = {"sprat": 0.25, "cod": 0.2}
FIRST_NUMBERS = {"sprat": 3e7 * np.array([1, 0.45, 0.2, 0.15]), "cod": 6e4 * np.array([1, 0.7, 0.4, 0.35])}
USUAL_F = {"sprat": np.array([0.1, 0.3, 0.3, 0.3]), "cod": np.array([0.15, 0.45, 0.45, 0.45])}
MATURITY, CATCHABILITY, F_STATES = np.array([0.0, 0.5, 1.0, 1.0]), 0.02, [0, 1, 1, 1]
SD = {"recruits": 0.4, "survival": 0.15, "f": 0.1, "catch": 0.1, "index": 0.15}
F_CORRELATION = 0.6
RATION, OTHER_FOOD, VULNERABILITY, PREFERRED, BREADTH, STOMACHS = 3 * WEIGHT["cod"] ** 0.8, 1e6, 1.0, 4.5, 1.0, 150


class Truth(NamedTuple):
    """(species, year) spawning biomass, and the sprat's (year, age) M2."""

    ssb: np.ndarray
    m2: np.ndarray


def one_year(numbers, f):
    """Each species' Z, the sprat's M2, and each cod age's diet by sprat age."""
    liking = np.exp(-0.5 * ((np.log(WEIGHT["cod"][:, None] / WEIGHT["sprat"]) - PREFERRED) / BREADTH) ** 2)
    m2 = np.zeros(AGES.size)
    for _ in range(100):
        z = {"sprat": M1["sprat"] + f["sprat"] + m2, "cod": M1["cod"] + f["cod"]}
        mean = {name: numbers[name] * (1 - np.exp(-z[name])) / z[name] for name in z}
        offered = VULNERABILITY * liking * mean["sprat"] * WEIGHT["sprat"]
        diet = offered / (offered.sum(axis=1, keepdims=True) + OTHER_FOOD)
        m2 = (mean["cod"] * RATION) @ diet / (mean["sprat"] * WEIGHT["sprat"])
    return z, m2, diet


def simulated(seed=1, years=30, suitability="lognormal"):
    """The input and its truth. With "diet", suitability comes from the mean diet and is not fitted."""
    rng = np.random.default_rng(seed)
    numbers, f = dict(FIRST_NUMBERS), dict(USUAL_F)
    caught, seen, ssb = ({name: [] for name in WEIGHT} for _ in range(3))
    all_m2, diets = [], []
    for _ in range(years):
        z, m2, diet = one_year(numbers, f)
        all_m2.append(m2)
        diets.append(diet)
        for name in WEIGHT:
            noise = rng.standard_normal((3, AGES.size))
            alive = numbers[name] * np.exp(-z[name])
            caught[name].append((numbers[name] - alive) * f[name] / z[name] * np.exp(SD["catch"] * noise[0]))
            seen[name].append(CATCHABILITY * numbers[name] * np.exp(-z[name] / 4 + SD["index"] * noise[1]))
            ssb[name].append(numbers[name] @ (MATURITY * WEIGHT[name]))
            expected = np.array([FIRST_NUMBERS[name][0], *alive[:-2], alive[-2:].sum()])
            numbers[name] = expected * np.exp(noise[2] * [SD["recruits"], *[SD["survival"]] * 3])
            step = rng.multivariate_normal([0, 0], [[1, F_CORRELATION], [F_CORRELATION, 1]])
            f[name] = f[name] * np.exp(SD["f"] * step[F_STATES])
    by_age = pd.concat(pd.DataFrame({"species": name, "age": AGES, "weight": WEIGHT[name]}) for name in WEIGHT)
    tables = {
        "catch": pd.concat(
            by_year_and_age(np.array(caught[name]), "catch", fleet=f"{name} fishery") for name in WEIGHT
        ),
        "index": pd.concat(
            by_year_and_age(np.array(seen[name]), "index", fleet=f"{name} survey", month=3.0) for name in WEIGHT
        ),
        "biology": by_age[["species", "age"]].assign(
            maturity=np.tile(MATURITY, 2), m1=np.repeat(list(M1.values()), AGES.size), female_fraction=1.0
        ),
        "weight": by_age,
        "foraging": pd.DataFrame({"species": "cod", "age": AGES, "foraging": RATION}),
        "diet": _stomachs(rng, diets) if suitability == "lognormal" else _diet_rows(np.mean(diets, axis=0)),
    }
    return ct.Ecosystem(settings(years, suitability), tables), Truth(np.array(list(ssb.values())), np.array(all_m2))


def _diet_rows(shares, **more):
    ages = {"predator_age": np.repeat(AGES, AGES.size), "prey_age": np.tile(AGES, AGES.size)}
    return pd.DataFrame({"predator": "cod", "prey": "sprat", **ages, "proportion": shares.ravel(), **more})


def _stomachs(rng, diets):
    tables = []
    for year in range(0, len(diets), 3):
        counts = np.array([rng.multinomial(STOMACHS, [*shares, 1 - shares.sum()])[:-1] for shares in diets[year]])
        tables.append(_diet_rows(counts / STOMACHS, year=FIRST_YEAR + year, sample_size=STOMACHS))
    return pd.concat(tables)


def settings(years, suitability):
    stock = {
        "last_age": 4,
        "fbar_ages": [2, 4],
        "recruitment": {"form": "mean", "deviations": {"random_effects": True}},
        "initial": {"form": "free", "numbers": {}, "random_effects": True},
        "process_error": {},
    }
    hunter = {"ration": {"form": "given"}, "other_food": OTHER_FOOD}
    hunter |= {"suitability": {"form": "lognormal", "normalise": False}} if suitability == "lognormal" else {}
    fishery = {
        "kind": "fishery",
        "selectivity": {"form": "f_at_age", "coefficients": {"deviations": {"age_states": F_STATES}}},
        "catch_sd": {"value": 0.2, "shared_as": ["catch"]},
    }
    survey = {"kind": "survey", "selectivity": {"form": "at_age", "coefficients": 1.0}, "index_sd": {}}
    fleets = {
        f"{name} {fleet['kind']}": fleet | {"species": name, "measure": "numbers"}
        for name in WEIGHT
        for fleet in (fishery, survey)
    }
    return {
        "name": "Simulated state-space stocks",
        "preset": "sam",
        "first_year": FIRST_YEAR,
        "last_year": FIRST_YEAR + years - 1,
        "species": {"sprat": stock, "cod": stock | hunter},
        "fleets": fleets,
    }
