"""The models of `drawn_models`, with seasons and the options that came with them. A few keep one step a year.

These options have a random stream of their own, so a seed's annual model is the same with them and without.
"""

import numpy as np
import pandas as pd
from drawn_models import AGES, LAST, LOG_SD, SAMPLE_SIZE, YEARS, Drawing, custom
from toy import grid

PER_SEASON = ("m1", "foraging", "share")
"""The columns in which a season's row holds its part of the year's amount."""
PREY_LENGTHS, PREY_WEIGHTS = np.array([10.0, 20.0, 30.0]), np.array([0.06, 0.2, 0.7])


def warm_preference(weight_ratio, half, warmth):
    return weight_ratio / (weight_ratio + half * (1 + 0.02 * warmth**2))


def draw(seed, count=None):
    """With this `count` of seasons, or else with one that is drawn too."""
    return SeasonalDrawing(seed, count).ecosystem()


def in_each_season(rows, count, columns):
    """Rows for the whole year as the rows by season that mean the same."""
    rows = rows.drop(columns="season", errors="ignore").merge(grid(season=1 + np.arange(count)), how="cross")
    return rows.assign(**{column: rows[column] / count for column in columns if column in PER_SEASON})


class SeasonalDrawing(Drawing):
    def __init__(self, seed, count=None):
        super().__init__(seed)
        self.count, self.later_stream = count, np.random.default_rng([2004, seed])

    def compose(self):
        super().compose()
        self.rng = self.later_stream
        drawn = self.pick(4, 4, 4, 2, 3, 1)
        self.count = self.count or drawn
        self.seasons = 1 + np.arange(self.count)
        self.settings["seasons"] = {"count": self.count, "fbar": self.pick("sum", "share_of_deaths")}
        self.settings["likelihood"] = {"two_pi": self.chance(0.5)}
        for name, species in self.settings["species"].items():
            species["plus_group"] = self.chance(0.6)
            if species.get("numbers") != "given":
                self.entry(name)
        for name, fleet in list(self.settings["fleets"].items()):
            fleet["likelihood_weight"] = self.pick(1.0, 1.0, 0.5)
            (self.fishery if fleet["kind"] == "fishery" else self.survey)(name)
        if self.chance(0.2):
            self.opening_survey()
        if "hunter" in self.settings["species"]:
            self.hunting()
        for name in self.settings["species"] if self.count > 1 else ():
            self.through_the_year("biology", name, ["m1", "maturity", "inside"])
            for table in ("weight", "foraging", "numbers"):
                self.through_the_year(table, name, [table])
        self.centred_spreads()

    def centred_spreads(self):
        if (fleets := [fleet for fleet in self.settings["fleets"].values() if "catch_sd" in fleet]) and self.chance(
            0.25
        ):
            self.settings["likelihood"]["catch_sd"] = "centred"
            for fleet in fleets:
                fleet["catch_sd"] = {"age_groups": fleet["catch_sd"]["age_groups"], "lower": 0.01}

    def deviations(self, forms, by_age=False):
        series = super().deviations(forms, by_age)
        return series | ({"lower": -3.0, "upper": 3.0} if series["form"] in ("free", "blocks") else {})

    def through_the_year(self, table, name, columns):
        """Values by season, perhaps. Some future rows still speak for the whole year."""
        species = self.settings["species"][name]
        for part in self.take(table, species=name) if self.chance(0.6) else ():
            listed = [column for column in columns if column in part]
            ahead = "year" in part and (part["year"] > LAST).all()
            if not listed or (ahead and self.chance(0.3)):
                self.add(table, part)
                continue
            if "female_fraction" in part and part["female_fraction"].notna().any():
                self.add(table, part.drop(columns=listed))
            rows = in_each_season(part.drop(columns="female_fraction", errors="ignore"), self.count, listed)
            for column in listed:
                rows[column] *= self.rng.uniform(0.6, 1.0, len(rows))
            self.add(table, self.once_recruited(rows, species) if self.chance(0.5) else rows)

    def once_recruited(self, rows, species):
        return rows[(rows["age"] > species["first_age"]) | (rows["season"] >= species.get("recruit_season", 1))]

    def entry(self, name):
        species = self.settings["species"][name]
        recruits, ssb = (1e6, 1e6 * 0.5 / 3) if name == "prey" else (2e4, 2e4 * 6 / 3)
        stick = {"form": "hockey_stick", "alpha": self.varied(recruits / ssb, ways=["link"]), "beta": ssb}
        curve = self.pick(stick, {"form": "constant", "alpha": recruits})
        beside = {"mean": recruits, "curve": curve, "curve_weight": 0.1, "skipped_years": [2005]}
        if chosen := self.pick(None, None, None, None, stick, beside, beside | {"curve_sd": 0.3}):
            species["recruitment"] = chosen | {"deviations": species["recruitment"]["deviations"]}
        # Recruits that follow from the same year's spawners are refused if they would come before the spawning.
        from_spawners = species["first_age"] == 0 and "form" in species["recruitment"]
        earliest = 1 + species["spawning_month"] * self.count // 12 if from_spawners else 1
        species["recruit_season"] = int(self.pick(earliest, *self.seasons[earliest - 1 :]))

    def fishery(self, name):
        fleet = self.settings["fleets"][name]
        species = self.settings["species"][fleet["species"]]
        ages = species["first_age"] + np.arange(AGES)
        closed = self.pick(0, 0, 2) if self.count > 2 else 0
        fished, way = self.seasons[self.seasons != closed], self.pick("shares", "effort", "both", "neither")
        if way == "neither":
            fished = self.seasons
        if way in ("shares", "both"):
            cells = grid(fleet=name, season=fished, **self.pick({}, {"age": ages}))
            self.by_year(
                "season_shares", cells.assign(share=self.rng.uniform(0.5, 1.5, len(cells)) / fished.size), ["share"]
            )
        if way in ("effort", "both"):
            cells = grid(fleet=name, season=self.seasons)
            cells["effort"] = self.rng.uniform(0.6, 1.6, self.count) * (cells["season"] != closed)
            by_season = self.count > 1 and (way == "effort" or self.chance(0.5))
            self.by_year("effort", cells if by_season else grid(fleet=name, effort=1.2), ["effort"])

        (catch,), axes = self.take("catch", fleet=name), self.pick((), ("age",), ("season",), ("age", "season"))
        axes = [axis for axis in axes if axis == "age" or self.count > 1]
        cells = self.once_recruited(grid(season=fished, age=ages), species)[axes].drop_duplicates()
        self.add("catch", catch.merge(cells, how="cross") if axes else catch)
        if "age" in axes and self.chance(0.6):
            fleet["catch_sd"] = {"value": [2 * LOG_SD, LOG_SD, LOG_SD, LOG_SD], "estimate": False}
            fleet["catch_sd"] |= {"age_groups": ages[:2].tolist()}
        if self.count > 1 and self.chance(0.6):
            fleet["season_effects"] = {"by_season": self.rng.uniform(0.6, 1.4, self.count).tolist(), "estimate": False}
            if len(axes) == 2:
                groups = self.pick({}, {"age_groups": ages[::2].tolist()}, {"year_blocks": [2001, 2008]})
                fleet["season_effects"] |= groups | {"estimate": True}
            elif self.chance(0.3):
                fleet["season_effects"]["links"] = [self.link()]
        for part in self.take("compositions", fleet=name) if self.count > 1 and self.chance(0.3) else ():
            self.add("compositions", part.assign(season=fished[-1]))

    def survey(self, name):
        fleet = self.settings["fleets"][name]
        species = self.settings["species"][fleet["species"]]
        ages, (index,) = species["first_age"] + np.arange(AGES), self.take("index", fleet=name)
        timings = [{}, {"duration": self.pick(2.0, 5.5)}]
        if self.count > 1 and "length" not in species["growth"]["form"]:
            timings.append({"month": np.nan, "season": self.pick(*self.seasons)})
        index = index.assign(**self.pick(*timings))
        if self.chance(0.4):
            index = index.merge(grid(age=ages[int(species["recruit_season"] > 1) :]), how="cross")
            fleet["index_sd"] = {"value": [2 * LOG_SD, 2 * LOG_SD, LOG_SD, LOG_SD], "estimate": False}
            fleet["index_sd"] |= {"age_groups": ages[::2].tolist()}
        if self.chance(0.3):
            fleet["catchability_power"] = self.pick(0.9, [1.1, 1.05, 1.0, 1.0])
        self.add("index", index)

    def opening_survey(self):
        self.settings["likelihood"]["opening_survey"] = True
        self.settings["fleets"]["prey_opening"] = {"species": "prey", "kind": "survey", "measure": "numbers"}
        self.settings["fleets"]["prey_opening"] |= {
            "catchability": 0.5,
            "selectivity": {"inflection": 1.0, "slope": 1.0},
        }
        ages = self.settings["species"]["prey"]["first_age"] + np.arange(1, AGES)
        years = np.arange(LAST - 3, LAST + 2)
        self.add("index", grid(fleet="prey_opening", year=years, month=0.0, age=ages, index=1e5, log_sd=LOG_SD))

    def hunting(self):
        hunter, predation = self.settings["species"]["hunter"], self.settings["predation"]
        predation["abundance"] = self.pick("mean", "start")
        self.settings["initial"] = {"predation": self.chance(0.4)}
        self.settings["species"]["prey"]["m2_acts"] = self.chance(0.85)
        for name in self.settings["species"]:
            for part in self.take("biology", species=name) if self.chance(0.3) else ():
                self.add("biology", part.assign(inside=self.rng.uniform(0.7, 1.0, len(part))))
        if self.chance(0.3):
            self.take("foraging")
            factor = {"by_season": (self.rng.uniform(1.0, 2.0, self.count) / self.count).tolist()}
            hunter["ration"] = {"form": "power", "factor": self.pick(self.varied(1.5), factor), "exponent": 0.8}
        if self.chance(0.4):
            hunter |= {"other_food_exponent": self.varied(0.2, ways=["link"]), "other_food_weight": 2.0}
        if "suitability" in hunter:
            self.preference()

    def preference(self):
        hunter, by_length = self.settings["species"]["hunter"], self.settings["predation"]["response"] == "type_2"
        by_length &= self.chance(0.7)
        kept = {"vulnerability": hunter["suitability"]["vulnerability"]}
        forms = [hunter["suitability"]] * 2 + [
            {"form": "flat"},
            custom(warm_preference, {"warmth": "temperature"}, half=20.0),
        ]
        preference = hunter["suitability"] = self.pick(*forms) | kept | {"normalise": self.chance(0.4)}
        windows = [{"prey": {"low": 4.0, "high": 40.0, "high_slope": 0.2}}] + ["observed"] * by_length
        for key, options in {
            "window": windows,
            "largest_prey": [0.3],
            "overlap": [{"prey": {str(self.count): self.varied(1.4, ways=["link", "by_year"])}}],
            "other_food_overlap": [{"1": self.varied(0.7, ways=["link", "deviations"])}],
        }.items():
            preference |= {key: self.pick(*options)} if self.chance(0.5) else {}
        if by_length:
            self.take("diet")
            self.take("overlap")
            self.stomachs()

    def stomachs(self):
        hunter, prey = self.settings["species"]["hunter"], self.settings["species"]["prey"]
        self.settings["likelihood"]["stomach_shares"] = self.pick("rescaled", "as_given")
        seasons = {"season": self.seasons} if self.count > 1 else {}
        samples = grid(predator="hunter", year=YEARS[::3], **seasons, predator_length=[50.0, 80.0])
        samples["predator_weight"] = 1e-5 * samples["predator_length"] ** 3
        if self.chance(0.3):
            samples["concentration"] = SAMPLE_SIZE
        else:
            samples["sample_size"] = SAMPLE_SIZE
            hunter["length_stomachs"] = {"dispersion": 2.0, "weight": self.pick(1.0, 0.5), "least_share": 1e-3}
        sizes = pd.DataFrame({"prey": "prey", "prey_length": PREY_LENGTHS, "prey_weight": PREY_WEIGHTS})
        self.add("stomachs", samples.assign(proportion=0.7))
        self.add("stomachs", samples.merge(sizes, how="cross").assign(proportion=0.1))
        when = self.pick({}, seasons, {"year": YEARS[::3]})
        keys = grid(species="prey", **when, age=prey["first_age"] + np.arange(AGES), prey_length=PREY_LENGTHS)
        self.add("stomach_keys", keys.assign(probability=self.rng.uniform(0.1, 0.33, len(keys))))
