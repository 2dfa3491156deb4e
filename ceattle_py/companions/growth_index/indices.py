"""First-order autoregressive indices: fitted, simulated and degraded."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.signal

from ceattle_py.errors import InputError

LEAST_YEARS = 10


class Autoregression(NamedTuple):
    """A stationary AR(1) series. `variance` is that of the series itself."""

    mean: float
    correlation: float
    variance: float

    @property
    def innovation_variance(self) -> float:
        return self.variance * (1 - self.correlation**2)


def standardised(given: pd.Series | Mapping[int, float]) -> pd.Series:
    """A user's index in order of year, with a mean of 0 and an sd of 1."""
    try:
        index = pd.Series(given, dtype=float).dropna()
        years = index.index.to_numpy(float)
    except (TypeError, ValueError):
        raise InputError("index: must be numbers by year, as a pandas Series or a dictionary.") from None
    if (years % 1 != 0).any() or index.index.has_duplicates:
        raise InputError("index: its labels must be whole years, each given once.")
    if index.size < LEAST_YEARS or not np.isfinite(index).all() or index.nunique() == 1:
        raise InputError(f"index: needs at least {LEAST_YEARS} years, with finite values that are not all the same.")
    return ((index - index.mean()) / index.std()).set_axis(years.astype(int)).sort_index()


def fit_ar1(series: pd.Series) -> Autoregression:
    """Maximise the exact likelihood of an index by year. The years rise, and may have gaps."""
    index, steps = series.to_numpy(), np.diff(series.index)

    def profile(correlation: float) -> tuple[float, Autoregression]:
        """Given the correlation, the mean and variance are those of weighted least squares."""
        kept = np.append(0.0, correlation**steps)
        spread = np.sqrt(1 - kept**2)
        response, design = (index - kept * np.roll(index, 1)) / spread, (1 - kept) / spread
        mean = design @ response / (design @ design)
        variance = np.mean((response - mean * design) ** 2)
        nll = index.size * np.log(variance) / 2 + np.log(spread).sum()
        return nll, Autoregression(float(mean), float(correlation), float(variance))

    # With gaps, the likelihood can have a peak at each sign.
    halves = [
        scipy.optimize.minimize_scalar(lambda x: profile(x)[0], bounds=ends, options={"xatol": 1e-8})
        for ends in ((0, 0.999), (-0.999, 0))
    ]
    return profile(min(halves, key=lambda optimum: optimum.fun).x)[1]


def simulate_ar1(z: np.ndarray, correlation: float, variance: float) -> np.ndarray:
    """A (year,) index with a mean of 0, from standard normal `z` (Lee 2017, Eq. 3, and then centred)."""
    fresh = np.sqrt(1 - correlation**2)
    shocks = np.sqrt(variance) * z - variance / 2 * (1 - correlation) / fresh
    index = scipy.signal.lfilter([1.0], [1.0, -correlation], np.append(shocks[0], fresh * shocks[1:]))
    return index - index.mean()


def degraded(true: np.ndarray, wrong: np.ndarray, accuracy: float) -> np.ndarray:
    """An index with this share of its variance from the `true` one, so correlated sqrt(accuracy) (Lee 2017, Eq. 4)."""
    return np.sqrt(accuracy) * true + np.sqrt(1 - accuracy) * wrong
