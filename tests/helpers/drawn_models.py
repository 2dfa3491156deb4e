"""Small simulated models that mix the options at random, for the laws. One seed always gives one model.

Structural parameters are fixed, so that any mixture can be fitted. Recruits, F and all deviations are estimated.
"""

import numpy as np
import pandas as pd
from toy import grid

import ceattle_py as ct

YEARS = np.arange(2001, 2011)
LAST, END = int(YEARS[-1]), 2045
SCENARIOS = ("warm", "cold")
AGES = 4
LENGTHS = ((8.0, 16.0, 24.0, 32.0, 40.0), (8.0, 14.0, 24.0, 30.0, 42.0))
LOG_SD, SAMPLE_SIZE = 0.002, 1e6
"""The data are nearly exact, so that an assessment of them is nearly perfect."""


def own_growth(age, size, warmth):
    return size * (age + 1) / (age + 4) * (1 + 0.02 * warmth)


def own_mortality(weight, level):
    return level * (weight + 0.5) ** -0.3


def own_ration(weight, level):
    return level * weight


def own_recruitment(ssb, level, half):
    return level * ssb / (half + ssb)


def own_selectivity(x, half):
    return x**2 / (x**2 + half**2) + 0.01


def own_preference(weight_ratio, half):
    return weight_ratio / (weight_ratio + half)


def own_rule(ssb, b0):
    return 0.3 * ssb / (ssb + 0.2 * b0)


def custom(function, covariates=(), **parameters):
    positive = {name: given | {"scale": "log"} for name, given in parameters.items() if isinstance(given, dict)}
    return {"form": "custom", "function": function, "parameters": parameters | positive, "covariates": dict(covariates)}


def draw(seed):
    return Drawing(seed).ecosystem()


class Drawing:
    """Settings and tables as they are put together. Observations are placeholders."""

    def __init__(self, seed):
        self.rng, self.rows = np.random.default_rng([2021, seed]), {}
        self.settings = {"name": f"Drawn model {seed} (simulated)", "first_year": int(YEARS[0]), "last_year": LAST}
        self.settings |= {"species": {}, "fleets": {}, "advice": {"standard_errors": False}}
        self.covariates = ["temperature", "ice"]

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def chance(self, probability):
        return self.rng.random() < probability

    def add(self, table, rows):
        self.rows.setdefault(table, []).append(rows)

    def ecosystem(self):
        self.compose()
        return self.assembled()

    def take(self, table, **equal):
        """Remove the parts of a table that have these values, and return them."""

        def chosen(part):
            return all((part[key] == value).all() for key, value in equal.items())

        parts = self.rows.get(table, [])
        self.rows[table] = [part for part in parts if not chosen(part)]
        return [part for part in parts if chosen(part)]

    def assembled(self):
        return ct.Ecosystem(self.settings, {name: pd.concat(parts) for name, parts in self.rows.items() if parts})

    def compose(self):
        self.climate()
        self.stock("prey", size=0.5, recruits=1e6)
        if self.chance(0.6):
            self.stock("hunter", size=6.0, recruits=2e4, given=self.chance(0.35))
            self.feeding()
        self.outlook()

    def climate(self):
        past = grid(year=np.arange(YEARS[0] - 8, LAST + 1))
        ahead = grid(scenario=SCENARIOS, year=np.arange(LAST + 1, END + 1))
        for table, rows in (("covariates", past), ("scenarios", ahead)):
            rows["temperature"], rows["ice"] = self.rng.normal([[4.0], [0.0]], 0.7, (2, len(rows)))
            self.add(table, rows)
        ahead["temperature"] += np.where(ahead["scenario"] == "warm", 0.6, -0.6)
        if self.chance(0.1):
            series = {"form": "ar1", "random_effects": False, "sd": 0.7, "year_correlation": 0.5}
            self.settings["latent"] = {"true_ice": {"observed": "ice", "mean": 0.1, "observation_sd": 0.01}}
            self.settings["latent"]["true_ice"]["deviations"] = series
            self.covariates.append("true_ice")

    def outlook(self):
        projection = {"scenario": "warm", "recruitment": self.pick("mean", "mean", "ricker", "beverton_holt")}
        projection["recruitment_years"] = (int(YEARS[0]), LAST)
        if self.chance(0.4):
            projection["reference_years"] = self.pick((LAST - 2, LAST), (LAST - 4, LAST - 2))
        self.settings["projection"] = projection
        rules = [{"form": "constant", "f": self.pick(0.15, "recent")}, {"form": "catch", "catch": 2e3}]
        rules += [{"form": "sloped", "f": 0.25, "b0": self.pick("naive", "dynamic")}, {"form": "tier3"}]
        rules += [{"form": "forty_ten"}, {"form": "custom", "function": own_rule}]
        self.settings["harvest"] = {"rule": self.pick(*rules)}

    def link(self):
        link = {"covariate": self.pick(*self.covariates), "coefficient": self.pick(-0.06, 0.08), "lag": self.pick(0, 1)}
        if link["covariate"] == "temperature":
            return link | {"centre": 4.0, "power": self.pick(1, 1, 2)}
        if link["covariate"] == "true_ice":
            return link
        return link | self.pick({}, {"orthogonal": True}, {"projection_only": True})

    def deviations(self, forms, by_age=False):
        form = self.pick(*forms)
        series = {"form": form} | ({} if form in ("free", "blocks") else {"sd": 0.2})
        if form == "blocks":
            return series | {"block_starts": (2004, 2008)}
        if form in ("ar1", "cohort_ar1"):
            series |= {"year_correlation": 0.5} | ({"age_correlation": 0.2} if by_age else {})
        if form == "cohort_ar1":
            series["cohort_correlation"] = 0.2
        elif form in ("independent", "random_walk") and self.chance(0.25):
            series["years"] = (2003, 2008)
        return series

    def varied(self, value, probability=0.3, ways=("link", "deviations", "by_year"), by_age=False):
        """A fixed parameter, which may vary from year to year in one of these ways."""
        parameter = {"value": value, "estimate": False}
        way = self.pick(*ways) if self.chance(probability) else None
        if way == "link":
            parameter["links"] = [self.link()]
        elif way == "by_year":
            parameter["by"] = ["year"]
        elif way == "cohort":
            series = self.deviations(["independent", "random_walk", "ar1"])
            parameter["deviations"] = {key: series[key] for key in series if key != "years"} | {"by": ["cohort"]}
        elif way == "deviations":
            forms = ["independent", "random_walk", "ar1", "free", "blocks"] + ["cohort_ar1"] * 3 * by_age
            parameter["deviations"] = self.deviations(forms, by_age) | {"by": ["year", "age"] if by_age else ["year"]}
        return parameter

    def by_year(self, table, cells, columns, dated=None, ahead=None):
        """Rows for one series, which may be dated, and may have future rows for all scenarios or for one."""

        def scattered(**when):
            rows = cells.merge(grid(**when), how="cross")
            for column in columns:
                rows[column] = rows[column] * self.rng.uniform(0.85, 1.0, len(rows))
            self.add(table, rows)

        dated = self.chance(0.5) if dated is None else dated
        scattered(year=YEARS if dated else np.nan)
        ahead = ahead or self.pick("none", "none", "all", "scenario", "both")
        if ahead in ("all", "both"):
            scattered(year=[LAST + 1, LAST + 2])
        if ahead in ("scenario", "both"):
            scattered(year=[LAST + 2] if ahead == "both" else [LAST + 1, LAST + 2], scenario="warm")

    def at_age(self, name, owner="species", **columns):
        """A row for each sex and age of a species. Each column is a number, or a list by age."""
        species = self.settings["species"][name]
        ages = species["first_age"] + np.arange(AGES)
        cells = grid(sex=["female", "male"] if species["sexes"] == 2 else "both", age=ages)
        cells = cells.assign(**{key: np.resize(values, len(cells)) for key, values in columns.items()})
        return cells.assign(species=name) if owner == "species" else cells

    def stock(self, name, size, recruits, given=False):
        first_age = self.pick(0, 1, 1, 2)
        species = {"first_age": first_age, "last_age": first_age + AGES - 1, "sexes": self.pick(1, 1, 2)}
        species |= {"spawning_month": self.pick(0, 4), "length_bins": self.pick(*LENGTHS)}
        self.settings["species"][name] = species
        self.growth(name, size)
        self.life(name)
        if given:
            species |= {"numbers": "given", "numbers_multiplier": self.varied(1.1, 0.2, ["link"])}
            self.by_year("numbers", self.at_age(name, numbers=recruits * 0.7 ** np.arange(AGES)), ["numbers"])
        else:
            self.recruitment(name, recruits, ssb=recruits * size / 3)
        for number in range(self.pick(0, 1) if given else self.pick(1, 1, 2)):
            self.fleet(f"{name}_fishery_{number + 1}", name, "fishery", size)
        if not given:
            self.fleet(f"{name}_survey", name, "survey", size)

    def weights(self, name, size, series, **options):
        cells = self.at_age(name, weight=size * np.array([0.15, 0.4, 0.7, 1.0]), series=series)
        self.by_year("weight", cells, ["weight"], **options)

    def growth(self, name, size):
        species = self.settings["species"][name]
        form = self.pick("observed", "observed", "von_bertalanffy", "length", "increments", "cohort_length", "custom")
        by_weight = {"form": "von_bertalanffy", "assimilation": 12 * size**0.4, "energy_loss": 0.9, "d": 0.6}
        by_weight |= {"d_slope": 0.005, "t0": species["first_age"] - 1.5}
        by_length = {"form": form, "rate": self.varied(0.45, 0.5, ["link", "deviations", "by_year", "cohort"])}
        by_length |= {"asymptote": self.varied(42.0, 0.2, ["link"]), "weight_alpha": size / 36**3}
        species["growth"] = {
            "observed": {"form": form},
            "von_bertalanffy": by_weight | {"energy_loss": self.varied(0.9)},
            "length": by_length | {"first_length": 17.0, "first_sd": 3.0, "last_sd": 5.0},
            "increments": by_length | {"first_share": 0.4},
            "cohort_length": by_length | {"first_length": 17.0, "first_cv": 0.18, "last_cv": 0.14},
            "custom": custom(own_growth, {"warmth": "temperature"}, size=self.varied(1.5 * size)),
        }[form]
        if form == "observed":
            self.weights(name, size, "stock")
            if self.chance(0.3):
                species["growth"]["spawning_series"] = "spawners"
                self.weights(name, 1.1 * size, "spawners")
            elif self.chance(0.3):
                species["projected_growth"] = by_weight
        elif self.chance(0.4):
            species["weight_sd"] = 0.05
            rows = self.at_age(name, weight=size, sample_size=1e4)
            self.add("weight_samples", rows.merge(grid(year=YEARS), how="cross"))

    def life(self, name):
        species, columns = self.settings["species"][name], {}
        if species["growth"]["form"] in ("length", "cohort_length") and self.chance(0.5):
            species["maturity"] = {"inflection": self.varied(26.0), "slope": 0.3, "fecundity_slope": 0.05}
        else:
            columns["maturity"] = [0.0, 0.4, 0.9, 1.0]
        written = self.pick("table", "table", "setting", "custom")
        if written == "custom":
            species["mortality"] = custom(own_mortality, level=self.varied(0.3))
        elif written == "setting":
            species["mortality"] = {"m1": self.varied(0.3, 0.7, by_age=self.chance(0.3))}
        else:
            columns["m1"] = [0.5, 0.35, 0.3, 0.3]
        self.add("biology", self.at_age(name, female_fraction=self.pick(0.5, 0.5, 0.6), **columns))
        if columns and self.chance(0.4):
            self.by_year("biology", self.at_age(name, **columns), list(columns), dated=True)
        if self.chance(0.25):
            ages = species["first_age"] + np.arange(AGES)
            rows = grid(species=name, age=ages, read_age=ages)
            self.add("ageing_error", rows.assign(probability=np.where(rows["age"] == rows["read_age"], 0.85, 0.05)))

    def recruitment(self, name, recruits, ssb):
        species, ways = self.settings["species"][name], ["link", "link", "by_year"]
        alpha = self.varied(4 * recruits / ssb, ways=ways)
        ricker = {"form": "ricker", "alpha": alpha, "beta": 1.4 / ssb}
        species["recruitment"] = self.pick(
            {"mean": self.varied(recruits, ways=ways)},
            {"mean": self.varied(recruits, ways=ways)},
            {"mean": recruits, "curve": ricker},
            ricker,
            {"form": "beverton_holt", "alpha": alpha, "beta": 3 / ssb},
            {"form": "steepness", "unfished": self.varied(recruits, ways=ways), "steepness": 0.75},
            custom(own_recruitment, level=self.varied(1.2 * recruits, ways=ways), half=ssb / 5),
        )
        series = self.deviations(["independent", "independent", "ar1", "random_walk"])
        species["recruitment"]["deviations"] = {key: series[key] for key in series if key != "years"}
        species["initial"] = self.pick({}, {}, {"form": "equilibrium"}, {"form": "free"}, {"fishing": 0.1})
        if species["recruitment"].get("form") == "custom":
            species["initial"] = {"recruitment": recruits}

    def selectivity(self, fleet, name):
        species = self.settings["species"][name]
        middle = species["first_age"] + 1.2
        rising = {"inflection": self.varied(middle, 0.4), "slope": 1.5}
        falling = {"descending_inflection": self.varied(middle + 3), "descending_slope": 0.8}
        curves = [rising, {"form": "descending_logistic"} | falling, {"form": "double_logistic"} | rising | falling]
        for form, values in {
            "nonparametric": [-1.0, -0.2, 0.2, 0.2],
            "cumulative": [0.0, 0.8, 0.4, -0.1],
            "logit": [-1.0, 0.0, 1.0, 2.0],
            "at_age": [0.2, 0.6, 1.0, 0.9],
        }.items():
            curves.append({"form": form, "coefficients": self.varied(values, ways=["link", "deviations"], by_age=True)})
        curves += [{"form": "given"}, custom(own_selectivity, half=self.varied(middle))]
        if species["growth"]["form"] in ("length", "cohort_length"):
            curves += [{"dimension": "length", "inflection": 24.0, "slope": self.varied(0.25)}] * 6
        curve = self.pick(*curves)
        if curve.get("form") == "given":
            cells = self.at_age(name, "fleet", fleet=fleet, selectivity=[0.2, 0.6, 1.0, 0.9])
            self.by_year("selectivity", cells, ["selectivity"])
        elif self.chance(0.2):
            curve = curve | {"normalise": "maximum"}
        return curve

    def fleet(self, fleet, name, kind, size):
        species = self.settings["species"][name]
        in_length, sampled = species["growth"]["form"] in ("length", "cohort_length"), YEARS
        settings = {"species": name, "kind": kind, "selectivity": self.selectivity(fleet, name)}
        settings["measure"] = self.pick("weight", "weight", "numbers")
        self.settings["fleets"][fleet] = settings
        if self.chance(0.25):
            settings["weight_series"] = fleet
            follows_growth = species["growth"]["form"] != "observed" or "projected_growth" in species
            self.weights(name, 1.2 * size, fleet, ahead="all" if follows_growth else None)
        month = np.nan
        if kind == "fishery":
            closed = self.pick(None, None, 2006, LAST) if fleet.endswith("2") else self.pick(None, None, 2006)
            sampled = YEARS[closed != YEARS]
            catch = np.where(closed == YEARS, 0.0, 1e3)
            self.add("catch", pd.DataFrame({"fleet": fleet, "year": YEARS, "catch": catch, "log_sd": LOG_SD}))
        else:
            month = self.pick(0.0, 6.0)
            settings["catchability"] = self.varied(0.8, ways=["link", "by_year"])
            self.add("index", grid(fleet=fleet, year=YEARS, month=month, index=1e5, log_sd=LOG_SD))
        if in_length and self.chance(0.5):
            settings["month"] = 6.0 if kind == "fishery" else month

        likelihood = self.pick("multinomial", "multinomial", "multinomial_deviance", "dirichlet_multinomial")
        settings["compositions"] = {"likelihood": likelihood}
        if likelihood == "dirichlet_multinomial":
            settings["compositions"]["dispersion"] = 2.0
        heads = grid(fleet=fleet, year=sampled, month=month, value=1.0, sample_size=SAMPLE_SIZE)
        self.add("compositions", heads.merge(self.at_age(name, "fleet"), how="cross"))
        if self.chance(0.3):
            self.add("compositions", heads.merge(grid(length=species["length_bins"]), how="cross"))
            if not in_length:
                settings["length_key"] = fleet
                key = self.at_age(name, key=fleet).merge(grid(length=species["length_bins"]), how="cross")
                self.add("age_length", key.assign(probability=np.resize([0.1, 0.15, 0.2, 0.25, 0.3], len(key))))

    def feeding(self):
        hunter, prey = self.settings["species"]["hunter"], self.settings["species"]["prey"]
        days = self.chance(0.5)
        energetic = {"intercept": 0.02, "exponent": -0.1, "multiplier": self.varied(1.0 if days else 200.0)}
        sigmoid = {"cold": 0.0, "plateau_start": 8.0, "plateau_end": 12.0, "warm": 20.0}
        hunter["ration"] = self.pick(
            energetic | {"form": "dome", "q10": 2.4, "optimum": 10.0, "maximum": 20.0},
            energetic | {"form": "exponential", "slope": 0.03},
            energetic | {"form": "double_sigmoid", "cold_effect": 0.3, "warm_effect": 0.1} | sigmoid,
            {"form": "given"},
            custom(own_ration, level=self.varied(1.5)),
        )
        if hunter["ration"]["form"] == "given":
            self.by_year("foraging", self.at_age("hunter", foraging=[1.5, 3.0, 5.0, 7.0]), ["foraging"])
        elif days and hunter["ration"]["form"] != "custom":
            self.by_year("foraging", self.at_age("hunter", foraging=200.0), ["foraging"])
        hunter["other_food"] = self.varied(self.pick(3e5, 2e6), ways=["link", "by_year"]) | {"scale": "log"}
        predation = {"response": self.pick("type_2", "type_2", "type_2", "type_3")}
        self.settings["predation"] = predation | self.pick({}, {}, {"suitability_years": (2003, 2008)})
        if self.chance(0.4):
            self.by_year("overlap", grid(predator="hunter", prey="prey", overlap=0.8), ["overlap"])

        vulnerability = self.varied(0.6 if predation["response"] == "type_2" else 1e-6, 0.2, ["link"])
        by_size = self.pick(
            {"form": "lognormal", "mean": 3.0, "sd": 1.2},
            {"form": "normal", "mean": 30.0, "sd": 30.0},
            {"form": "gamma", "shape": 5.0, "scale": 0.8},
            custom(own_preference, half=20.0),
        )
        diet = grid(predator="hunter", predator_age=hunter["first_age"] + np.arange(1, AGES), prey="prey")
        diet = diet.merge(grid(prey_age=prey["first_age"] + np.arange(2)), how="cross")
        if self.chance(0.45):
            hunter["suitability"] = by_size | {"vulnerability": {"prey": vulnerability}}
        elif hunter.get("numbers") != "given" and self.chance(0.5):
            young = grid(
                predator="hunter", predator_age=hunter["last_age"], prey="hunter", prey_age=hunter["first_age"]
            )
            diet = pd.concat([diet, young])
        if self.chance(0.4):
            diet = diet.merge(grid(year=self.pick(YEARS, YEARS[1::2])), how="cross")
        shares = np.where(diet["prey"] == "prey", 0.06, 0.005) * self.rng.uniform(0.6, 1.0, len(diet))
        self.add("diet", diet.assign(proportion=shares, sample_size=SAMPLE_SIZE))
