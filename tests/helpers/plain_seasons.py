"""Cod that eat herring, twice: as an input, and as a plain loop over the equations of SMS.

The loop asks nothing of the package. Its rates are per season, and it runs on for two years after the fit.
"""

from dataclasses import dataclass
from itertools import product
from math import exp, lgamma, log

import numpy as np
import pandas as pd
from known_truth import fit_at, without_gradient
from toy import grid

import ceattle_py as ct

YEARS, LATER, AGES, COD_AGES = np.arange(2001, 2005), 2, np.arange(3), (1, 2)
RECRUITS, FIRST_NUMBERS, RATES = [9e4, 1.2e5, 7e4, 1e5], [5e4, 3e4], [0.2, 0.5, 0.3, 0.4, 0.25, 0.35]
WEIGHT, MATURITY, M1, SELECTIVITY = [0.01, 0.05, 0.12], [0.0, 0.6, 1.0], [0.6, 0.3, 0.2], [0.3, 0.8, 1.0]
COD, COD_WEIGHT, COD_RATION, COD_M = [900.0, 400.0], [0.5, 2.0], [2.0, 5.0], 0.2
OTHER_FOOD, VULNERABILITY, CATCHABILITY, OBSERVED = 2e4, 1.5, 0.7, 5e3
PREY_WEIGHTS, SHARES, KEY = [0.02, 0.1], [0.1, 0.15], [[0.9, 0.0], [0.5, 0.5], [0.1, 0.9]]
SAMPLED_WEIGHT, HAULS, THETA, ALPHA, BREAK = 1.0, 20, 0.8, 18.0, 5500.0


@dataclass(frozen=True)
class Options:
    """With none of them set, the model is an annual one that has none of the options."""

    seasons: int = 1
    recruit_season: int = 1
    plus_group: bool = True
    season_effects: bool = False
    closed_season: int | None = None
    effort: bool = False
    seasonal_catch: bool = False
    duration: float = 0.0
    power: bool = False
    sd_groups: bool = False
    centred: bool = False
    hockey_stick: bool = False
    from_start: bool = False
    m2_acts: bool = True
    flat: bool = False
    window: bool = False
    largest_prey: bool = False
    overlap: bool = False
    food_by_size: bool = False
    power_ration: bool = False
    inside: bool = False
    stomachs: bool = False

    def growth(self, season):
        return 1 + 0.1 * (season - 1)

    def effect(self, season):
        return 1 + 0.2 * season if self.season_effects else 1.0

    def fishing_effort(self, year, season):
        return (season != self.closed_season) * (1 + 0.1 * (year % 3) * season if self.effort else 1.0)

    def is_there(self, season, age):
        return age > 0 or season >= self.recruit_season

    def catch_cells(self):
        seasons = range(1, self.seasons + 1) if self.seasonal_catch else [None]
        cells = product(YEARS, seasons, AGES)
        return [(y, q, a) for y, q, a in cells if q is None or (self.is_there(q, a) and q != self.closed_season)]


SWITCHES = ("effort", "power", "sd_groups", "hockey_stick", "from_start", "window", "largest_prey", "overlap")
SWITCHES += ("food_by_size", "power_ration", "inside", "stomachs")
EVERYTHING = Options(
    seasons=4,
    recruit_season=3,
    plus_group=False,
    closed_season=2,
    duration=5.0,
    season_effects=True,
    seasonal_catch=True,
    **dict.fromkeys(SWITCHES, True),
)


def ecosystem(options):
    herring = {"first_age": 0, "last_age": 2, "plus_group": options.plus_group, "m2_acts": options.m2_acts}
    herring |= {"recruit_season": options.recruit_season, "initial": {"form": "free", "numbers": FIRST_NUMBERS}}
    herring["recruitment"] = {"mean": 1.0, "deviations": {"form": "free"}}
    if options.hockey_stick:
        curve = {"form": "hockey_stick", "alpha": ALPHA, "beta": BREAK}
        herring["recruitment"] |= {"curve": curve, "curve_sd": 0.4, "curve_weight": 0.1, "skipped_years": [2002]}
    given = {"species": "herring", "measure": "numbers", "selectivity": {"form": "given"}}
    seine, survey = given | {"kind": "fishery"}, given | {"kind": "survey", "catchability": CATCHABILITY}
    if options.season_effects:
        effects = [options.effect(season + 1) for season in range(options.seasons)]
        seine["season_effects"] = {"by_season": effects, "estimate": False}
    if options.sd_groups:
        seine["catch_sd"] = survey["index_sd"] = {"value": [0.6, 0.4, 0.4], "age_groups": [0, 1]}
    if options.centred:
        seine["catch_sd"] = {"age_groups": [0, 1]}
    if options.power:
        survey["catchability_power"] = [1.0, 0.9, 1.0]
    settings = {
        "first_year": int(YEARS[0]),
        "last_year": int(YEARS[-1]),
        "species": {"herring": herring, "cod": _cod(options)},
        "fleets": {"seine": seine, "survey": survey},
        "seasons": {"count": options.seasons},
        "predation": {"abundance": "start" if options.from_start else "mean"},
        "recruitment": {"bias_correction": "none"},
        "likelihood": {"bias_correction": False, "two_pi": False},
        "projection": {"recruitment": "mean"},
    }
    settings["likelihood"]["catch_sd"] = "centred" if options.centred else "estimated"
    return ct.Ecosystem(settings, _tables(options))


def _cod(options):
    liking = {"form": "flat"} if options.flat else {"form": "lognormal", "mean": 3.0, "sd": 1.2}
    liking |= {"normalise": False, "vulnerability": {"herring": VULNERABILITY}}
    cod = {"first_age": 1, "last_age": 2, "numbers": "given", "other_food": OTHER_FOOD, "suitability": liking}
    cod["ration"] = {"form": "power", "factor": 3.0, "exponent": 0.8} if options.power_ration else {"form": "given"}
    if options.window:
        liking["window"] = "observed" if options.stomachs else {"herring": {"low": 9.0, "high": 45.0}}
    if options.largest_prey:
        liking["largest_prey"] = 0.15
    if options.overlap:
        liking |= {"overlap": {"herring": {str(options.seasons): 1.6}}, "other_food_overlap": {"1": 0.5}}
    if options.food_by_size:
        cod |= {"other_food_exponent": 0.3, "other_food_weight": 0.8}
    return cod | ({"length_stomachs": {"dispersion": THETA}} if options.stomachs else {})


def _tables(options):
    def by_season(rows):
        return rows.merge(grid(season=1 + np.arange(options.seasons)), how="cross") if options.seasons > 1 else rows

    herring, cod = grid(species="herring", age=AGES), grid(species="cod", age=COD_AGES)
    weight = by_season(herring.assign(weight=WEIGHT))
    weight["weight"] *= options.growth(weight.get("season", 1))
    biology = pd.concat([herring.assign(maturity=MATURITY, m1=M1), cod.assign(maturity=1.0, m1=COD_M)])
    catch = pd.DataFrame(options.catch_cells(), columns=["year", "season", "age"]).astype(float)
    tables = {
        "weight": pd.concat([weight, cod.assign(weight=COD_WEIGHT)]),
        "biology": biology.assign(female_fraction=1.0, inside=[0.5, 0.7, 0.9, 0.8, 0.6] if options.inside else np.nan),
        "numbers": by_season(cod.assign(numbers=COD)),
        "selectivity": grid(fleet=["seine", "survey"], age=AGES).assign(selectivity=SELECTIVITY * 2),
        "catch": catch.assign(fleet="seine", catch=OBSERVED, log_sd=0.5),
        "index": grid(
            fleet="survey", year=YEARS, age=[1, 2], month=4.0, duration=options.duration, index=OBSERVED, log_sd=0.5
        ),
    }
    if not options.power_ration:
        tables["foraging"] = cod.assign(foraging=COD_RATION)
    if options.effort or options.closed_season:
        rows = by_season(grid(fleet="seine", year=YEARS))
        tables["effort"] = rows.assign(effort=options.fishing_effort(rows["year"], rows.get("season", 1)))
    if not options.stomachs:
        return tables | {"diet": grid(predator="cod", prey="herring", proportion=0.2, sample_size=10)}
    sample = by_season(
        grid(predator="cod", year=2003, predator_length=45.0, predator_weight=SAMPLED_WEIGHT, sample_size=HAULS)
    )
    fish = grid(prey="herring", prey_length=[10.0, 20.0]).assign(prey_weight=PREY_WEIGHTS, proportion=SHARES)
    keys = grid(species="herring", age=AGES, prey_length=[10.0, 20.0]).assign(probability=np.ravel(KEY))
    stomachs = pd.concat([sample.assign(proportion=1 - sum(SHARES)), sample.merge(fish, how="cross")])
    return tables | {"stomachs": stomachs, "stomach_keys": keys}


def known_fit(options):
    logs = {
        "species.herring.recruitment.deviations": np.log(RECRUITS),
        "fleets.seine.fishing_mortality.deviations": np.log(RATES[: YEARS.size]),
    }
    return fit_at(without_gradient(ecosystem(options)), {name: row[:, None, None] for name, row in logs.items()})


def mean_share(z):
    return (1 - exp(-z)) / z if z > 0 else 1.0


class Loop:
    """`numbers`, `f`, `m2`, `z` and `caught` are (year, season, age) for herring, and `ssb` is by year."""

    def __init__(self, options):
        self.options, years = options, YEARS.size + LATER
        self.numbers, self.f, self.m2, self.z, self.caught = np.zeros((5, years, options.seasons, AGES.size))
        self.inside, self.cod_inside = ([0.5, 0.7, 0.9], [0.8, 0.6]) if options.inside else ([1] * 3, [1] * 2)
        self.ssb, alive = np.zeros(years), [0.0, *FIRST_NUMBERS]
        for year in range(years):
            self.ssb[year] = sum(alive[age] * WEIGHT[age] * MATURITY[age] for age in AGES)
            for season in range(1, options.seasons + 1):
                if season == options.recruit_season:
                    alive[0] = self.recruits(year)
                alive = self.live(year, season, alive)
            alive = [0.0, alive[0], alive[1] + alive[2] * options.plus_group]

    def recruits(self, year):
        if year < YEARS.size:
            return RECRUITS[year]
        return ALPHA * min(self.ssb[year], BREAK) if self.options.hockey_stick else np.mean(RECRUITS)

    def effort(self, year, season):
        """After the fit, F is given, and the last year's effort only spreads it."""
        options = self.options
        if year < YEARS.size:
            return options.fishing_effort(YEARS[year], season)
        last = [options.fishing_effort(YEARS[-1], other + 1) for other in range(options.seasons)]
        return last[season - 1] / np.mean(last)

    def live(self, year, season, numbers):
        options, now = self.options, (year, season - 1)
        there = np.array([options.is_there(season, age) for age in AGES])
        level = RATES[year] * self.effort(year, season) * options.effect(season)
        self.numbers[now], self.f[now] = numbers, there * level * np.array(SELECTIVITY) / options.seasons
        for _ in range(60):
            self.z[now] = self.f[now] + there * np.array(M1) / options.seasons + self.m2[now] * options.m2_acts
            self.m2[now] = there * self.predation(season, self.met(now))
        self.caught[now] = [self.f[now][age] * numbers[age] * mean_share(self.z[now][age]) for age in AGES]
        return [numbers[age] * exp(-self.z[now][age]) for age in AGES]

    def met(self, now):
        shares = [1.0 if self.options.from_start else mean_share(z) for z in self.z[now]]
        return self.numbers[now] * shares * self.inside

    def liking(self, season, ratio):
        preference = 1.0 if self.options.flat else exp(-((log(ratio) - 3.0) ** 2) / (2 * 1.2**2))
        return VULNERABILITY * preference * (1.6 if self.options.overlap and season == self.options.seasons else 1.0)

    def other_food(self, season, weight):
        by_size = (weight / 0.8) ** 0.3 if self.options.food_by_size else 1.0
        return OTHER_FOOD * by_size * (0.5 if self.options.overlap and season == 1 else 1.0)

    def takes(self, ratio):
        options = self.options
        low, high = [SAMPLED_WEIGHT / weight for weight in PREY_WEIGHTS[::-1]] if options.stomachs else (9.0, 45.0)
        return (not options.window or low <= ratio <= high) and (not options.largest_prey or 1 / ratio <= 0.15)

    def predation(self, season, prey):
        options, m2 = self.options, np.zeros(AGES.size)
        weights = np.array(WEIGHT) * options.growth(season)
        for count, weight, ration, inside in zip(COD, COD_WEIGHT, COD_RATION, self.cod_inside, strict=True):
            cod = count * inside * (1.0 if options.from_start else mean_share(COD_M / options.seasons))
            ration = (3.0 * weight**0.8 if options.power_ration else ration) / options.seasons
            suitability = np.array([self.liking(season, ratio) * self.takes(ratio) for ratio in weight / weights])
            m2 += cod * ration * suitability / (self.other_food(season, weight) + suitability @ (prey * weights))
        return m2

    def catches(self):
        cells = [
            (year - YEARS[0], slice(None) if q is None else q - 1, age) for year, q, age in self.options.catch_cells()
        ]
        return np.array([self.caught[cell].sum() for cell in cells])

    def indices(self):
        """By year and age. Gauss's rule gives the mean over each month of the survey."""
        options, predicted = self.options, []
        points, weights = np.polynomial.legendre.leggauss(8)
        for year, age in product(range(YEARS.size), (1, 2)):
            months = [4 + month + (points + 1) / 2 for month in range(int(options.duration))] or [4 + 0 * points]
            season, part = np.divmod(np.array(months) * options.seasons / 12, 1)
            cells = year, season.astype(int), age
            seen = (self.numbers[cells] * np.exp(-self.z[cells] * part) @ weights / 2).mean()
            predicted.append(CATCHABILITY * SELECTIVITY[age] * seen ** (0.9 if options.power and age == 1 else 1.0))
        return np.array(predicted)

    def terms(self):
        options, ages = self.options, np.array([age for *_, age in self.options.catch_cells()])
        residuals, sd = np.log(self.catches() / OBSERVED), np.where(ages == 0, 0.6, 0.4) if options.sd_groups else 0.5
        if options.centred:
            sd = np.where(ages == 0, residuals[ages == 0].std(), residuals[ages > 0].std())
        terms = {"catch": score(residuals, sd)}
        terms["index"] = score(np.log(self.indices() / OBSERVED), 0.4 if options.sd_groups else 0.5)
        if options.hockey_stick:
            residuals = np.log(RECRUITS / (ALPHA * np.minimum(self.ssb[: YEARS.size], BREAK)))
            terms["stock_recruit"] = 0.1 * score(residuals[YEARS != 2002], 0.4)
        if options.stomachs:
            terms["stomachs"] = sum(self.dirichlet(season + 1) for season in range(options.seasons))
        return terms

    def dirichlet(self, season):
        at_length = self.met((2003 - YEARS[0], season - 1)) @ np.array(KEY)
        fish = sum(
            n * u * self.liking(season, SAMPLED_WEIGHT / u) for n, u in zip(at_length, PREY_WEIGHTS, strict=True)
        )
        supply, concentration = [fish, self.other_food(season, SAMPLED_WEIGHT)], THETA * HAULS - 1
        alphas, observed = [concentration * part / sum(supply) for part in supply], [sum(SHARES), 1 - sum(SHARES)]
        parts = (lgamma(alpha) - (alpha - 1) * log(share) for alpha, share in zip(alphas, observed, strict=True))
        return sum(parts) - lgamma(concentration)


def score(residuals, sd):
    return np.sum(np.log(sd) + residuals**2 / (2 * sd**2))
