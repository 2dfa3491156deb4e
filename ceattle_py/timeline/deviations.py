"""How each form of deviations goes on from its last value."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.inference.densities import decorrelation
from ceattle_py.timeline.plan import Series
from ceattle_py.timeline.values import Values


class Correlations(NamedTuple):
    """Of a deviation with that of the year, the age and the cohort before."""

    year: float = 0.0
    age: float = 0.0
    cohort: float = 0.0

    @classmethod
    def of(cls, values: Values, series: Series | None) -> "Correlations":
        return cls(**{axis: float(values.scalar(name)) for axis, name in (series.correlations if series else ())})


def innovation_sd(values: Values, series: Series) -> Array:
    """One number, or (1, 1, series) if it is by age."""
    sd = values[series.sd]
    if sd.size > 1 and series.sd_ages:
        sd = sd[:, :, np.array(series.sd_ages)]
    return (sd.reshape(()) if sd.size == 1 else sd) * series.sd_multiplier


def age_decorrelation(values: Values, series: Series, size: int) -> Array:
    """Of the steps of a walk that are correlated across ages."""
    return decorrelation(series.across_ages, values.scalar(dict(series.correlations)["age"]), size)


def drawn_innovations(values: Values, series: Series, z: np.ndarray) -> np.ndarray:
    """From (year, sex, age) independent standard normal values."""
    if series.across_ages != "independent":
        z = z @ np.linalg.inv(age_decorrelation(values, series, z.shape[2])).T
    return innovation_sd(values, series) * z


def marginal_variance(values: Values, series: Series) -> Array:
    """The variance of one deviation of a stationary series."""
    variance = innovation_sd(values, series) ** 2
    for _, name in series.correlations if series.form == "ar1" else ():
        variance = variance / (1 - values.scalar(name) ** 2)
    return variance


def _afresh(last: np.ndarray, innovations: np.ndarray, _: Correlations) -> np.ndarray:
    return innovations


def _walk(last: np.ndarray, innovations: np.ndarray, _: Correlations) -> np.ndarray:
    return last + np.cumsum(innovations, axis=0)


def _ar1(last: np.ndarray, innovations: np.ndarray, correlation: Correlations) -> np.ndarray:
    path = innovations.copy()
    path[:, :, 0] /= np.sqrt(1 - correlation.age**2)
    for age in range(1, path.shape[2]):
        path[:, :, age] += correlation.age * path[:, :, age - 1]
    for year in range(len(path)):
        path[year] += correlation.year * (path[year - 1] if year else last)
    return path


def _cohort_ar1(last: np.ndarray, innovations: np.ndarray, correlation: Correlations) -> np.ndarray:
    path = np.pad(np.concatenate([last[None], innovations]), ((0, 0), (0, 0), (1, 0)))
    for year in range(1, len(path)):
        path[year, :, 1:] += correlation.year * path[year - 1, :, 1:] + correlation.cohort * path[year - 1, :, :-1]
        for age in range(1, path.shape[2]):
            path[year, :, age] += correlation.age * path[year, :, age - 1]
    return path[1:, :, 1:]


class Rule(NamedTuple):
    """How one form goes on.

    Attributes
    ----------
    onward : (the last (sex, age) deviations, (year, sex, age) innovations, correlations) -> the later deviations
    remembers : whether those depend on the last. If not, a parameter keeps its mean over the reference years, while
        each new cohort, and each year's recruits, start afresh
    holds : whether the last value stays for good, also where the series ends before the fit does
    """

    onward: Callable[[np.ndarray, np.ndarray, Correlations], np.ndarray]
    remembers: bool = False
    holds: bool = False


RULES = {
    "independent": Rule(_afresh),
    "free": Rule(_afresh),
    "random_walk": Rule(_walk, remembers=True, holds=True),
    "blocks": Rule(_walk, remembers=True, holds=True),  # They have no innovations.
    "ar1": Rule(_ar1, remembers=True),
    "cohort_ar1": Rule(_cohort_ar1, remembers=True),
}


def forecast_variance(persistence: Array, years: int) -> np.ndarray:
    """The (year, ...) variance of later deviations given the last, in units of one innovation's."""
    return np.cumsum(np.power.outer(np.square(persistence), np.arange(years)).T, axis=0)
