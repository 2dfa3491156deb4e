"""The models of `drawn_models` and `drawn_seasons`, with states and the observations that came with them.

These options have a random stream of their own, so a seed's model without them stays as it is.
"""

import numpy as np
import pandas as pd
from drawn_models import AGES, LOG_SD, YEARS, Drawing
from drawn_seasons import SeasonalDrawing
from toy import grid

SPAWNING_SHARES = ["f_before_spawning", "m_before_spawning"]


def draw(seed, count=None):
    """An odd seed, or a `count` of seasons, brings the options of seasonal models too."""
    drawing = SeasonalDrawing(seed, count) if count or seed % 2 else Drawing(seed)
    drawing.compose()
    drawing.rng = np.random.default_rng([2014, seed])
    States(drawing).compose()
    return drawing.assembled()


class States:
    """Changes a drawing that is already whole."""

    def __init__(self, drawing):
        self.drawing, self.settings = drawing, drawing.settings
        self.pick, self.chance = drawing.pick, drawing.chance

    def compose(self):
        for name, fleet in list(self.settings["fleets"].items()):
            if fleet["kind"] == "fishery":
                self.fishery(name)
            elif name != "prey_opening":
                self.survey(name)
        for name, species in self.settings["species"].items():
            if self.settings.get("seasons", {}).get("count", 1) == 1 and self.chance(0.6):
                self.spawning_shares(name)
            if species.get("numbers") != "given":
                self.numbers(name)
        from_diets = "suitability" not in self.settings["species"].get("hunter", {"suitability": None})
        if from_diets and any("process_error" in species for species in self.settings["species"].values()):
            self.settings["predation"]["suitability_with_states"] = self.pick("held", "joint")

    def ages(self, name):
        return self.settings["species"][name]["first_age"] + np.arange(AGES)

    def numbers(self, name):
        species = self.settings["species"][name]
        recruits, ssb = (1e6, 1e6 * 0.5 / 3) if name == "prey" else (2e4, 2e4 * 6 / 3)
        labelled = {"value": [0.15, 0.1, 0.1], "shared_as": [f"young {name}", "old", "old"]}
        if self.chance(0.85):
            species["process_error"] = {"sd": self.pick(0.1, [0.15, 0.1, 0.05], labelled)}
        curve = {"form": "beverton_holt", "alpha": 4 * recruits / ssb, "beta": 3 / ssb}
        about_curve = {"deviations": {"form": "free", "random_effects": True}, "curve": curve, "curve_sd": 0.3}
        about_curve["early_spawners"] = self.pick("skipped", "first_year")
        walk = {"deviations": {"form": "random_walk", "start": "free", "sd": 0.2}}
        if chosen := self.pick(None, None, walk, about_curve):
            species["recruitment"] = chosen | {"mean": recruits}
            species["initial"].pop("recruitment", None)
        if species["recruitment"].get("form") != "custom" and self.chance(0.5):
            numbers = {"numbers": {"value": (recruits * 0.55 ** np.arange(1, AGES)).tolist()}}
            species["initial"] = {"form": "free", "random_effects": True} | self.pick({}, numbers)
        if self.chance(0.4):
            eggs = {"species": name, "kind": "survey", "measure": "ssb", "catchability": self.drawing.varied(0.6, 0)}
            self.settings["fleets"][f"{name}_eggs"] = eggs
            self.drawing.add("index", grid(fleet=f"{name}_eggs", year=YEARS[1::2], index=1e5, log_sd=LOG_SD))

    def spawning_shares(self, name):
        columns = self.pick(SPAWNING_SHARES, SPAWNING_SHARES, SPAWNING_SHARES[:1], SPAWNING_SHARES[1:])
        species = self.settings["species"][name]
        if len(columns) == 2 and "length" not in species["growth"]["form"]:
            species["spawning_month"] = 0
        for part in self.drawing.take("biology", species=name):
            shares = {column: self.drawing.rng.uniform(0.1, 0.6, len(part)) for column in columns}
            self.drawing.add("biology", part.assign(**shares))

    def by_age(self, table, name, fished):
        """Make a fleet's rows those of the ages that it takes, with a plus age or correlated errors, perhaps."""
        fleet, rows = self.settings["fleets"][name], pd.concat(self.drawing.take(table, fleet=name))
        species, ages = self.settings["species"][fleet["species"]], self.ages(fleet["species"])
        if "age" not in rows and self.chance(0.75):
            early = table == "index" and species.get("recruit_season", 1) > 1
            rows = rows.merge(grid(age=ages[int(early) :]), how="cross")
            rows = self.drawing.once_recruited(rows, species) if "season" in rows else rows
        if "age" in rows:
            rows = rows[rows["age"].isin(ages[fished])]
            if self.chance(0.4):
                fleet["plus_age"] = int(ages[-2])
                rows = rows[rows["age"] < ages[-1]]
            if self.settings.get("likelihood", {}).get("catch_sd") != "centred" and self.chance(0.6):
                fleet[f"{table}_correlation"] = self.pick(0.5, [0.3, 0.6, 0.4])
                rows = rows[(rows["year"] != 2004) | (rows["age"] != ages[1])]
        self.drawing.add(table, rows)

    def fishery(self, name):
        fleet, states = self.settings["fleets"][name], [0, 1, 2, 3]
        ages = self.ages(fleet["species"])
        if self.chance(0.65):
            states = self.pick(states, [0, 1, 2, 2], [-1, 0, 1, 1])
            self.walk(name, states)
        self.by_age("catch", name, np.array(states) >= 0)
        if self.chance(0.4):
            at_ages = {"ages": ages[1:3].tolist()} if "age" in self.drawing.rows["catch"][-1] else {}
            scale = {"years": [2003, 2009], "multiplier": 1.3} | self.pick({}, at_ages)
            fleet["catch_scales"] = {"unreported": scale}
        if self.chance(0.35):
            self.landings(name)

    def walk(self, name, states):
        fleet = self.settings["fleets"][name]
        series = {"across_ages": self.pick("independent", "ar1", "compound")}
        series |= {"age_correlation": 0.6} if series["across_ages"] != "independent" else {}
        rates, curve = [0.04, 0.12, 0.18, 0.18], {"form": "f_at_age"}
        if self.chance(0.6):
            series["age_states"] = states
        else:
            ages = self.ages(fleet["species"])
            curve |= {"first_selected": int(ages[1])} if states[0] < 0 else {}
            if states[-1] == states[-2]:
                curve["flat_from"], rates = int(ages[-2]), rates[:-1]
        series["sd"] = self.pick(0.2, [0.3, 0.2, 0.15, 0.15][: len(rates)])
        fleet["selectivity"] = curve | {"coefficients": {"value": rates, "estimate": False, "deviations": series}}
        self.drawing.take("selectivity", fleet=name)

    def landings(self, name):
        fleet, drawing = self.settings["fleets"][name], self.drawing
        species = self.settings["species"][fleet["species"]]
        cells = drawing.at_age(fleet["species"], "fleet", fleet=name, landed=[0.2, 0.6, 0.9, 1.0])
        drawing.by_year("landed", cells, ["landed"])
        follows_growth = species["growth"]["form"] != "observed" or "projected_growth" in species
        for key, size in {"landings_series": 0.7, "discards_series": 0.4}.items():
            if self.chance(0.5):
                fleet[key] = f"{key} of {name}"
                size *= 12 if fleet["species"] == "hunter" else 1
                drawing.weights(fleet["species"], size, fleet[key], ahead="all" if follows_growth else None)

    def survey(self, name):
        self.by_age("index", name, np.ones(AGES, bool))
