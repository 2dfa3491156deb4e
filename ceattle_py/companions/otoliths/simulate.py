"""Simulated otolith increments with known year effects (Lee 2017, Tables 3.1 to 3.3)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from ceattle_py.arrays import accumulate
from ceattle_py.companions.otoliths.growth import Growth, growth_parameters, share_grown
from ceattle_py.companions.otoliths.increments import OLDEST
from ceattle_py.errors import InputError, choices

LIFE_HISTORIES: dict[str, dict[str, float]] = {
    "short": {"max_age": 15, "k_base": 0.2, "w_inf_mm": 1.0},
    "medium": {"max_age": 25, "k_base": 0.1, "w_inf_mm": 1.5},
    "long": {"max_age": 100, "k_base": 0.02, "w_inf_mm": 2.3},
}
VALUES = {
    "final": {"beta_k": -0.001, "beta_w": 0.09, "sigma_k": 0.05, "sigma_w": 0.03, "sigma_inc": 0.003},
    "table-3.1": {"beta_k": -0.001, "beta_w": 0.008, "sigma_k": 0.05, "sigma_w": 0.03, "sigma_inc": 0.0003},
}
"""The values of the author's final simulator, and those printed in the thesis."""
SHORTEST_RECORD, REDRAWS, LEAST_INCREMENT_MM = 3, 50, 1e-7
LIMITS = {
    "k_base": (1e-4, 5),
    "w_inf_mm": (1e-3, 1e5),
    "beta_k": (-2, 2),
    "beta_w": (-2, 2),
    "sigma_k": (0, 2),
    "sigma_w": (0, 2),
    "sigma_inc": (1e-7, 1e4),
    "max_age": (SHORTEST_RECORD + 1, OLDEST),
    "min_age_share": (0, 1),
    "years": (SHORTEST_RECORD + 1, 2000),
    "correlation": (-0.99, 0.99),
}


@dataclass(frozen=True)
class Population:
    """The truth behind simulated otoliths. The youngest fish sampled are `min_age_share` of `max_age` old."""

    growth: Growth
    max_age: float
    min_age_share: float = 0.3
    years: float = 150
    correlation: float = 0.5

    @classmethod
    def of(cls, life_history: str, values: str, changes: Mapping[str, float] | None = None) -> "Population":
        """A life history and a set of values by name, with any of LIMITS changed."""
        changes = dict(changes or {})
        named = [("life history", life_history, list(LIFE_HISTORIES)), ("set of values", values, list(VALUES))]
        named += [("setting", key, list(LIMITS)) for key in changes]
        problems = [
            f"There is no {what} '{name}'. {choices(name, valid)}" for what, name, valid in named if name not in valid
        ]
        for key in [key for key in changes if key in LIMITS]:
            value, (least, most), whole = changes[key], LIMITS[key], key in ("max_age", "years")
            if not (isinstance(value, int | float) and least <= value <= most and not (whole and value % 1)):
                problems.append(f"{key}: must be a {'whole ' * whole}number from {least} to {most}, but is {value!r}.")
        if problems:
            raise InputError(*problems)
        given = LIFE_HISTORIES[life_history] | VALUES[values] | changes
        return cls(Growth(*(given.pop(name) for name in Growth._fields)), **given)

    def described(self) -> dict[str, float]:
        return self.growth._asdict() | {field.name: getattr(self, field.name) for field in fields(self)[1:]}


def year_effects(years: int, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """An AR(1) series of variance 1 (Eq. 3). It is centred, which takes the place of that equation's bias term."""
    draws, fresh = rng.normal(size=years), math.sqrt(1 - correlation**2)
    series = accumulate(lambda last, draw: correlation * last + fresh * draw, draws[0], draws[1:])
    return series - series.mean()


def record(population: Population, rng: np.random.Generator) -> tuple[int, int, int]:
    """One fish's age and year at its first measured increment, and its number of increments (Table 3.3).

    The table lists that number as a further draw, but the author's simulator measures every year up to the final age.
    """
    oldest, years = int(population.max_age), int(population.years)

    def uniform(least: int, most: int) -> int:
        return int(rng.integers(least, most, endpoint=True))

    first_age = uniform(1, max(1, round(0.1 * oldest)))
    youngest = max(math.ceil(population.min_age_share * oldest - 1e-9), first_age + SHORTEST_RECORD)
    count = min(uniform(youngest, oldest) - first_age, years - 1)
    return first_age, uniform(1, years - count), count


def grown(growth: Growth, first_age: int, effects: np.ndarray, rng: np.random.Generator) -> list[float]:
    """One fish's increments [mm], given the (step,) year effects. Each error stays in the width (Eq. 1)."""
    k, w_inf = growth_parameters(growth, rng.normal(size=2), effects)
    width, increments = share_grown(k[0], first_age - 1) * w_inf[0], []
    for share, limit in zip(share_grown(k[1:], 1), w_inf[1:], strict=True):
        draws = rng.normal(share * (limit - width), growth.sigma_inc, 1 + REDRAWS)
        increments.append(next(iter(draws[draws > 0]), LEAST_INCREMENT_MM))
        width += increments[-1]
    return increments


def simulate_increments(population: Population, fish: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """A table of simulated increments, and the true effect of each year, counted from year 0."""
    truth, rows = year_effects(int(population.years) + 1, population.correlation, rng), []
    for number in range(1, fish + 1):
        age, year, count = record(population, rng)
        increments = grown(population.growth, age, truth[year - 1 : year + count], rng)
        rows += [(f"simulated_{number}", year + step, age + step, width) for step, width in enumerate(increments)]
    return pd.DataFrame(rows, columns=["fish_id", "year", "age", "increment_mm"]), truth
