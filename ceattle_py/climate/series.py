"""What every reader returns, and its reduction to one value a year."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ceattle_py.climate.units import Quantity
from ceattle_py.errors import InputError, spans

COVERAGE = 0.9
ALIKE = 1.15  # the ratio of lengths up to which records count equally, as the months of a year do
MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


@dataclass(frozen=True)
class Series:
    """One file's regional values for one simulation.

    `records` has `year` and `value`. If there is a `calendar` it also has `month`, `day` since 1900, and
    perhaps the `length` of each record [days]. `member` and `experiment` are as CMIP labels a run.
    Records outside the chosen months may be left as NaN: only their times are used, to find the spacing.
    """

    path: Path
    records: pd.DataFrame
    quantity: Quantity
    region: str
    calendar: str | None = None
    simulation: str | None = None
    member: str | None = None
    experiment: str | None = None
    notes: list[str] = field(default_factory=list)


def described(quantity: Quantity, below: float | None) -> Quantity:
    """The quantity itself, or its share below a threshold."""
    if below is None:
        return quantity
    of = "" if quantity.name in ("temp_bottom5m", "model_bottom_temp") else f"_{quantity.name}"
    return Quantity(f"fracbelow{below:g}{of}", "1")


def joined(parts: list[Series], notes: list[str]) -> pd.DataFrame:
    """The records of one simulation in order. Where a time repeats, the file that starts later wins."""
    for part in parts:
        if part.calendar != parts[0].calendar:
            kinds = " and ".join(f"{series.path} ({series.calendar or 'annual'})" for series in (parts[0], part))
            raise InputError(f"{kinds} count time differently. If they are two simulations, give each as NAME=FILE.")
    dated = parts[0].calendar is not None
    # Rounding to the second lets files with different units agree on a time.
    frames = [
        part.records.assign(key=(part.records.day * 86400).round() if dated else part.records.year, part=number)
        for number, part in enumerate(parts)
    ]
    if not dated:  # station files list every year, whether or not the run covers it
        frames = [frame.dropna(subset="value") for frame in frames]
    every = pd.concat(sorted(frames, key=lambda frame: frame.key.min() if len(frame) else 0), ignore_index=True)
    kept = every.drop_duplicates("key", keep="last").sort_values("key")
    lost = every[every.value.notna() & ~np.isclose(every.value, every.key.map(kept.set_index("key").value))]
    for number in set(lost.part) - set(kept.part):
        if len(parts[number].records) > 1:
            raise InputError(
                f"{parts[number].path}: another file has other values for all of its times. "
                "If they are different simulations, give each as NAME=FILE."
            )
    if len(lost):
        notes.append(f"Times repeat with different values in {spans(lost.year)}. The later record is kept.")
    return kept


def annual(records: pd.DataFrame, months: tuple[int, ...]) -> pd.DataFrame:
    """By year: the mean `value` over the months, the `count` of records, and whether they are `complete`.

    A season that crosses New Year belongs to the year in which it ends.
    """
    if "day" not in records:
        return records.set_index("year")[["value"]].assign(count=1, complete=True)
    used = records[records.month.isin(months) & records.value.notna()]
    years = used.year + (used.month > months[-1])
    lengths = used.get("length", pd.Series(np.nan, used.index))
    by_year = lengths.groupby(years)
    uneven = lengths.notna().groupby(years).transform("all") & (
        by_year.transform("max") > ALIKE * by_year.transform("min")
    )
    weights = lengths.where(uneven, 1.0)
    means = (used.value * weights).groupby(years).sum() / weights.groupby(years).sum()
    table = pd.DataFrame({"value": means, "count": by_year.size()})
    window = sum(MONTH_DAYS[month - 1] for month in months)
    complete = by_year.sum() >= COVERAGE * window
    if len(records) > 1:
        expected = window / np.median(np.diff(records.day))
        # A short window may hold no more than the whole part of `expected`, even with no gap.
        counted = table["count"] >= min(COVERAGE * expected, np.floor(expected))
        complete |= counted & ~uneven.groupby(years).any()
    return table.assign(complete=complete)
