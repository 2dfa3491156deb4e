"""Reading netCDF values, labels and times as ocean models write them."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np
import pandas as pd

from ceattle_py.climate.request import Request
from ceattle_py.errors import InputError, choices
from ceattle_py.tabular.limits import require_at_most

HUGE = 1e30  # unwritten entries read as 9.97e36, and ROMS marks land with 1e37
MOST_VALUES = 50_000_000  # in one level of a grid, or in a variable that is read whole
MOST_RECORDS = 1_000_000
MOST_LABELS = 100_000
MOST_PACKING = 2_000  # values for each byte of a file. Deflate packs at most 1,032 bytes into one
SAME_CALENDAR = {"gregorian": "standard", "proleptic_gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    if not os.path.isfile(path):
        raise InputError(f"{path}: is not a file. Check the path.")
    try:
        with netCDF4.Dataset(path) as file:
            # The library's own masking obeys valid_min and valid_max, which hide good values of Cs_w.
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            # A classic file that was cut short reads as zeros, without complaint.
            classic = file.data_model.startswith("NETCDF3")
            if classic and path.stat().st_size < sum(size(own) * own.dtype.itemsize for own in file.variables.values()):
                raise OSError("it is cut short")
            yield file
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read as netCDF ({reason}). Give a whole netCDF or .csv file.") from None


def size(source: Any) -> int:
    """The number of values that a variable declares. The library's own count can overflow."""
    return math.prod(map(int, source.shape))


def require_size(source: Any, count: int, most: int, what: str) -> None:
    require_at_most(f"{source.group().filepath()}, '{source.name}'", count, most, what)


def require_streamable(source: Any) -> None:
    """Refuse a gridded variable whose levels would not fit in memory, or that is mostly declared but never written."""
    require_size(source, math.prod(map(int, source.shape[-2:])), MOST_VALUES, "cells in one level")
    path = source.group().filepath()
    if size(source) > max(MOST_VALUES, MOST_PACKING * os.path.getsize(path)):
        raise InputError(
            f"{path}, '{source.name}': declares {size(source):,} values, far more than a file of this size can hold. "
            "Give a file that the model has finished writing."
        )


def attribute(holder: Any, name: str, default: Any = None) -> Any:
    return holder.getncattr(name) if name in holder.ncattrs() else default


def variable(file: Any, name: str, dimensions: int | None = None) -> Any:
    if name not in file.variables:
        raise InputError(f"{file.filepath()}: has no variable '{name}'. {choices(name, file.variables)}")
    if dimensions is not None and file[name].ndim != dimensions:
        raise InputError(
            f"{file.filepath()}, '{name}': is on {file[name].dimensions}, but {dimensions} dimensions are expected. "
            "Give the file as the model wrote it."
        )
    return file[name]


def unpacked(source: Any, raw: np.ndarray) -> np.ndarray:
    """Stored values of the variable `source` as float64, with NaN where missing."""
    if raw.dtype.kind not in "fiu":
        raise InputError(f"{source.group().filepath()}, '{source.name}': is not numeric. Name another variable.")
    values = raw.astype(float)
    missing = ~(np.abs(values) < HUGE)
    for name in ("_FillValue", "missing_value"):
        marks = np.ravel(attribute(source, name, []))
        for mark in marks if marks.dtype.kind in "fiu" else ():
            missing |= raw == (mark.astype(raw.dtype) if raw.dtype.kind == "f" else mark)
    scale, offset = float(attribute(source, "scale_factor", 1)), float(attribute(source, "add_offset", 0))
    return np.where(missing, np.nan, values * scale + offset)


def read(source: Any) -> np.ndarray:
    require_size(source, size(source), MOST_VALUES, "values")
    return unpacked(source, np.asarray(source[...]))


def read_on(file: Any, name: str, *dimensions: str) -> np.ndarray:
    """A whole variable, with its dimensions in the given order."""
    source = variable(file, name)
    if sorted(source.dimensions) != sorted(dimensions):
        raise InputError(
            f"{file.filepath()}, '{name}': is on {source.dimensions}, but {dimensions} is expected. "
            "Name another variable, or give the file as the model wrote it."
        )
    return read(source).transpose([source.dimensions.index(own) for own in dimensions])


def labels(source: Any) -> list[str]:
    require_size(source, size(source), MOST_LABELS, "values")
    raw = source[...]
    return [str(label).strip() for label in (netCDF4.chartostring(raw) if raw.dtype.kind == "S" else raw)]


def read_times(source: Any, request: Request) -> tuple[pd.DataFrame, str]:
    """The `day` since 1900, `year` and `month` of each record, and the calendar in which days are counted."""
    place, units = f"{source.group().filepath()}, '{source.name}'", str(attribute(source, "units", "")).strip()
    if " since " not in units:
        if not units:
            raise InputError(f"{place}: has no units. Add them, such as 'seconds since 1900-01-01'.")
        if request.time_origin is None:
            raise InputError(f"{place}: counts in '{units}' from no stated date. Give --time-origin YYYY-MM-DD.")
        units = f"{units} since {request.time_origin}"
    elif request.time_origin is not None:
        raise InputError(f"{place}: --time-origin cannot act, because the units are '{units}'. Leave that out.")
    require_size(source, size(source), MOST_RECORDS, "records")
    calendar, numbers = str(attribute(source, "calendar", "standard")).lower(), read(source).ravel()
    if not numbers.size or np.isnan(numbers).any():
        raise InputError(f"{place}: is empty or has a missing time. Remove the unfinished records.")
    try:
        dates = cftime.num2date(numbers, units, calendar)
        days = np.asarray(cftime.date2num(dates, "days since 1900-01-01", calendar), dtype=float)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"{place}: cannot be read as '{units}' in the {calendar} calendar ({error}). Correct the units or origin."
        ) from None
    frame = pd.DataFrame({"day": days, "year": [date.year for date in dates], "month": [date.month for date in dates]})
    return frame, SAME_CALENDAR.get(calendar, calendar)
