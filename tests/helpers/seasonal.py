"""Small simulated models with seasons, built on those of `toy`."""

import numpy as np
import pandas as pd
import toy

import ceattle_py as ct

SEASONS = np.arange(1, 5)
LENGTHS = np.array([5.0, 10.0, 15.0, 20.0, 25.0])


def by_season(rows, column, factors):
    """Each row once for every season, with a column times that season's factor."""
    parts = (
        rows.assign(season=season, **{column: rows[column] * factor})
        for season, factor in zip(SEASONS, factors, strict=True)
    )
    return pd.concat(parts, ignore_index=True)


def template(abundance="start", preference="lognormal"):
    """Cod and seals eat herring, which recruit at age 0 in season 3 and have no plus group.

    Herring have a catch at age by season, and cod a catch by year. Seals have numbers that are given by season.
    """
    settings, tables = toy.blank()
    toy.add_stock(settings, tables, "herring", 0, size=0.4, fishery="seine", survey="acoustic")
    toy.add_stock(settings, tables, "cod", 1, size=8.0, m1=0.2, fishery="trawl", survey="bottom_trawl")
    settings |= {"seasons": {"count": 4}, "predation": {"abundance": abundance}, "initial": {"predation": False}}
    species, fleets, ages = settings["species"], settings["fleets"], np.arange(toy.AGES)
    species["herring"] |= {"recruit_season": 3, "plus_group": False}
    suitability = {"form": preference, "normalise": False, "window": "observed", "largest_prey": 0.5}
    suitability["vulnerability"] = {"herring": {"value": 0.3}}
    species["cod"] |= {"other_food": 2e6, "other_food_exponent": {"value": 0.1}, "spawning_month": 4.0}
    species["cod"]["suitability"] = suitability | {"overlap": {"herring": {"3": {"value": 1.5}}}}
    species["cod"]["ration"] = {"form": "power", "factor": {"by_season": [0.5, 0.8, 0.9, 0.6]}, "exponent": 0.8}
    species["seal"] = {
        "first_age": 1,
        "last_age": 2,
        "numbers": "given",
        "other_food": 1e6,
        "ration": {"form": "given"},
    }
    species["seal"]["suitability"] = {"form": "flat", "normalise": False, "vulnerability": {"herring": {"value": 0.2}}}
    fleets["seine"] |= {"measure": "numbers", "season_effects": {"age_groups": [0, 2]}}
    fleets["seine"]["catch_sd"] = {"value": 0.15, "age_groups": [0, 1]}

    seal = toy.grid(species="seal", age=[1, 2])
    weight, catch = tables["weight"], tables["catch"]
    tables["weight"] = pd.concat(
        [by_season(weight, "weight", [0.9, 0.95, 1.05, 1.1]), seal.assign(weight=[60.0, 90.0])]
    )
    tables["biology"] = pd.concat([tables["biology"], seal.assign(maturity=0.0, m1=0.1, inside=0.8)])
    tables["numbers"] = by_season(seal.assign(numbers=20.0), "numbers", [1, 0, 0.5, 1])
    tables["foraging"] = seal.assign(foraging=1500.0)
    seine = toy.grid(fleet="seine", year=toy.YEARS, season=[1, 3, 4], age=ages, catch=1e4)
    tables["catch"] = pd.concat([seine.query("age > 0 or season > 2"), catch.query("fleet == 'trawl'")])
    tables["season_shares"] = toy.grid(fleet="seine", season=[1, 3, 4], share=1 / 3)
    tables["index"] = tables["index"].assign(month=5.0, duration=3.0)
    tables["compositions"] = (
        tables["compositions"].query("fleet != 'seine'").assign(month=lambda rows: rows["month"] + 1)
    )
    return ct.Ecosystem(settings, tables | stomach_tables())


def stomach_tables():
    keys = toy.grid(species="herring", age=np.arange(toy.AGES), prey_length=LENGTHS)
    keys["probability"] = np.exp(-0.5 * ((keys["prey_length"] - 6 - 3 * keys["age"]) / 4) ** 2)
    keys["probability"] /= keys.groupby("age")["probability"].transform("sum")
    parts = []
    for predator, lengths, weight in (("cod", [40.0, 60.0, 80.0], 1e-5), ("seal", [150.0], 2e-5)):
        samples = toy.grid(
            predator=predator, year=toy.YEARS[::3], season=SEASONS, predator_length=lengths, sample_size=40
        )
        samples["predator_weight"] = weight * samples["predator_length"] ** 3
        fish = samples.merge(pd.DataFrame({"prey": "herring", "prey_length": LENGTHS, "proportion": 0.05}), how="cross")
        parts += [samples.assign(proportion=0.75), fish.assign(prey_weight=1e-5 * fish["prey_length"] ** 3)]
    return {"stomachs": pd.concat(parts, ignore_index=True), "stomach_keys": keys}


def truth(**options):
    values = {"species.cod.recruitment.mean": 5e4, "species.cod.length_stomachs.dispersion": 2.0}
    return toy.simulated(template(**options), values | {"species.seal.length_stomachs.dispersion": 2.0})
