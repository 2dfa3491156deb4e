"""When each record of a netCDF file is: its calendar, and the period that it stands for (CF-1.8, 4.4 and 7.1)."""

import re
import warnings
from typing import Any

import cftime
import numpy as np
import pandas as pd

from ceattle_py.climate.netcdf import attribute, place_of, read, require_size, size
from ceattle_py.climate.request import WHOLE_YEAR, Request
from ceattle_py.errors import InputError, spans

MOST_RECORDS = 1_000_000
DAYS = "days since 1900-01-01"
LONGEST_MONTH, LONGEST_YEAR = 32, 367  # [days] with one to spare
SPELLINGS = {"": "standard", "gregorian_proleptic": "proleptic_gregorian", "no_leap": "noleap"}
BY_YEAR_LENGTH = {360: "360_day", 365: "noleap", 365.2425: "proleptic_gregorian", 365.25: "julian", 366: "all_leap"}
SAME_CALENDAR = {"gregorian": "standard", "proleptic_gregorian": "standard"}


def calendar_name(stated: str) -> str:
    """CF's name for a calendar. ROMS writes `gregorian_proleptic`, `365.25_day` and `360.0 days in every year`."""
    name = re.sub(r"[\s-]+", "_", stated.strip().lower())
    if length := re.fullmatch(r"(\d+(?:\.\d*)?)_?(?:days?(?:_(?:in_every|per)_year)?)?", name):
        return BY_YEAR_LENGTH.get(float(length[1]), name)
    return SPELLINGS.get(name, name)


def read_times(clock: Any, source: Any, request: Request, notes: list[str]) -> tuple[pd.DataFrame, str]:
    """The records of the variable `source`, and the calendar in which their days are counted.

    Each has a `day` since 1900, a `year` and a `month`. With time bounds these are of the middle of its period,
    and `length` is the period's [days]. Without them `length` is NaN.
    """
    place, units = place_of(clock), _units(clock, request)
    require_size(clock, size(clock), MOST_RECORDS, "records")
    calendar = calendar_name(str(attribute(clock, "calendar", attribute(clock, "calendar_type", ""))))
    if "climatology" in clock.ncattrs():
        raise InputError(f"{place}: is a climatology, whose records each mix many years. Give a time series.")
    stamps = read(clock).ravel()
    if not stamps.size or np.isnan(stamps).any():
        raise InputError(f"{place}: is empty or has a missing time. Remove the unfinished records.")
    days, lengths = _days(stamps, units, calendar, place), np.full(stamps.size, np.nan)
    is_snapshot = re.search(rf"\b(time|{re.escape(clock.name)}): *point", str(attribute(source, "cell_methods", "")))
    if not is_snapshot and (periods := _periods(clock, days, units, calendar, notes)) is not None:
        days, lengths = periods.mean(axis=1), np.ptp(periods, axis=1)
        _require_separable(periods[lengths > LONGEST_MONTH], calendar, request.months or WHOLE_YEAR, place)
    dates = cftime.num2date(days, DAYS, calendar)
    records = {"day": days, "year": [date.year for date in dates], "month": [date.month for date in dates]}
    return pd.DataFrame(records | {"length": lengths}), SAME_CALENDAR.get(calendar, calendar)


def _units(clock: Any, request: Request) -> str:
    place, units = place_of(clock), " ".join(str(attribute(clock, "units", "")).split())
    if " since " in units:
        if request.time_origin is not None:
            raise InputError(f"{place}: --time-origin cannot act, because the units are '{units}'. Leave that out.")
        return units
    if not units:
        raise InputError(f"{place}: has no units. Add them, such as 'seconds since 1900-01-01'.")
    if request.time_origin is None:
        raise InputError(f"{place}: counts in '{units}' from no stated date. Give --time-origin YYYY-MM-DD.")
    return f"{units} since {request.time_origin}"


def _days(numbers: np.ndarray, units: str, calendar: str, place: str) -> np.ndarray:
    # Older ROMS counts its years of 365.25 days from a year 0, which CF's Julian calendar lacks.
    year_zero = True if calendar == "julian" and re.search(r" since 0+-", units) else None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)
            dates = cftime.num2date(numbers, units, calendar, has_year_zero=year_zero)
            return np.asarray(cftime.date2num(dates, DAYS, calendar, has_year_zero=year_zero), dtype=float)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"{place}: cannot be read as '{units}' in the {calendar} calendar ({error}). Correct the units or origin."
        ) from None


def _periods(clock: Any, days: np.ndarray, units: str, calendar: str, notes: list[str]) -> np.ndarray | None:
    """(record, 2) the start and end of each record [days since 1900], or None if the file does not give them."""
    variables, stated = clock.group().variables, str(attribute(clock, "bounds", "")).strip()
    names = [name for name in (stated, f"{clock.name}_bnds", f"{clock.name}_bounds") if name in variables]
    instead = "so each record counts in the month of its time stamp"
    if not names:
        if stated:
            notes.append(f"The time bounds '{stated}' are not in the file, {instead}.")
        return None
    bounds = variables[names[0]]
    if bounds.shape == (days.size, 2) and not np.isnan(edges := read(bounds)).any():
        bounds_units = str(attribute(bounds, "units", ""))
        periods = _days(edges, bounds_units if " since " in bounds_units else units, calendar, place_of(bounds))
        periods = np.sort(periods, axis=1)
        # A stamp may be at either end of its period, or a rounding beyond.
        if ((periods[:, 0] - 1 <= days) & (days <= periods[:, 1] + 1)).all():
            return periods
    raise InputError(
        f"{place_of(bounds)}: does not give a start and an end around each time in '{clock.name}', so the months of "
        "the records are in doubt. Correct these time bounds, or remove them."
    )


def _require_separable(periods: np.ndarray, calendar: str, months: tuple[int, ...], place: str) -> None:
    """Refuse a mean over several months that lies partly in the season, or one over several years."""
    for start, end in periods:
        if end - start > LONGEST_YEAR:
            raise InputError(f"{place}: a record is a mean over {end - start:.0f} days. Give annual or finer records.")
        # Every month that the period covers holds one of these days, which are under 15 days apart.
        covered = {date.month for date in cftime.num2date(np.linspace(start + 3, end - 3, 26), DAYS, calendar)}
        if covered & set(months) and covered - set(months):
            raise InputError(
                f"{place}: a record is a mean over months {spans(covered)}, so it cannot give months {spans(months)}. "
                "Give finer records, or --months that hold whole records."
            )
