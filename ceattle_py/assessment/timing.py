"""When in its year each row of data looks at a stock, for the rows that one month of one step does not describe."""

from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace, pick
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Table
from ceattle_py.processes.mortality import mean_numbers

SLACK = 1e-12
"""In years, so that rounding does not move a season's first month into the season before."""


class Parts(NamedTuple):
    """(row, part): each row's period, cut at the ends of seasons.

    Attributes
    ----------
    step : that part's step. An index that opens the year after the last has the one after the model's last
    start, length : within the step [yr]
    share : of the row's period. It is 0 for the parts that only pad a short row
    """

    step: Array
    start: Array
    length: Array
    share: Array


def parts_of(settings: Settings, rows: Table, by_month: bool = True) -> Parts:
    """A row covers its `month` and any `duration`, or else its season, or else the whole year."""
    count, blank = settings.seasons.count, np.full(len(rows), np.nan)
    month, duration = (rows.columns.get(key, blank) if by_month else blank for key in ("month", "duration"))
    start = np.where(np.isnan(month), np.nan_to_num((rows["season"] - 1) / count), month / 12)
    usual = np.where(rows.blank("season"), 1.0, 1 / count)
    end = start + np.where(np.isnan(month), usual, np.nan_to_num(duration) / 12)
    first = np.minimum(np.floor((start + SLACK) * count), np.nan_to_num(rows["season"] - 1, nan=count - 1))
    last = np.clip(np.ceil((end - SLACK) * count) - 1, first, count - 1)
    season = first[:, None] + np.arange(int((last - first).max(initial=0)) + 1)
    listed, season = season <= last[:, None], np.minimum(season, last[:, None])
    begins = np.maximum(start[:, None], season / count)
    length = np.maximum(np.minimum(end[:, None], (season + 1) / count) - begins, 0.0) * listed
    share = np.where(length.any(axis=1, keepdims=True), length, listed)
    step = (rows["year"][:, None] - settings.first_year) * count + season
    return Parts(step.astype(int), begins - season / count, length, share / share.sum(axis=1, keepdims=True))


def at_parts(by_step: Array, step: Array, age: Array | None) -> Array:
    """(row, part, sex, age) from a (step, sex, age) array. Given each row's own `age`, only that one is taken."""
    return pick(by_step, step) if age is None else pick(by_step.swapaxes(1, 2), step, age[:, None])[..., None]


def seen_numbers(parts: Parts, age: Array | None, numbers: Array, z: Array) -> Array:
    """(row, part, sex, age) mean numbers over each part, from those at the start of each step and its Z [1/yr]."""
    numbers, z = at_parts(numbers, parts.step, age), at_parts(z, parts.step, age)
    start, length = (time[:, :, None, None] for time in (parts.start, parts.length))
    return mean_numbers(numbers * namespace(z).exp(-z * start), z * length)
