"""CSV files: survey hauls with the model's value at each, and plain time series."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd

from ceattle_py.climate.aclim import survey_series
from ceattle_py.climate.netcdf import HUGE
from ceattle_py.climate.request import Request, require_bottom_temperature, stored_name, stored_share
from ceattle_py.climate.series import Series
from ceattle_py.climate.units import converted, standard_units
from ceattle_py.errors import InputError
from ceattle_py.files import from_text

KEYS = ("date", "year", "simulation", "scenario", "stratum")
MISSING = ("", "na", "nan")


def read_csv(path: Path, request: Request) -> list[Series]:
    table = _cells(path)
    if "stratum" in table and "year" in table:
        return [_hauls(table, path, request)]
    if "date" not in table and "year" not in table:
        raise InputError(f"{path}: has no 'date' or 'year' column. Add one, with commas between the columns.")
    dated = "date" in table
    request.allow(path, f"a table by {'date' if dated else 'year'}", "units", *(("months", "allow_partial") * dated))
    names = [name for name in table if name and name not in KEYS]
    if request.below is not None:
        name = stored_share(request, names, path)
    elif len(names) == 1 and request.variable is None and request.layer is None:
        name = names[0]
    else:
        name = stored_name(request, names, path)
    records = _dates(table.date, path) if dated else pd.DataFrame({"year": _years(table.year, path)})
    records["value"] = converted(_numbers(table[name], path).to_numpy(), name, request.units, path)
    column = next((table[key] for key in ("simulation", "scenario") if key in table), None)
    if column is not None:
        _refuse(column, column == "", path, "the name of a simulation")
    owners = pd.Series("", table.index) if column is None else column
    if not dated:
        _refuse(table.year, records.assign(owner=owners).duplicated(["owner", "year"]), path, "each year only once")
    units, calendar = standard_units(name, request.units)[0], "standard" if dated else None
    return [
        Series(path, own, name, units, "as tabulated", calendar, owner or None)
        for owner, own in records.groupby(owners, sort=False)
    ]


def _hauls(table: pd.DataFrame, path: Path, request: Request) -> Series:
    request.allow(path, "survey hauls", "units", "strata")
    if "model_bottom_temp" in table and request.variable in (None, "temp", "temp_bottom5m"):
        require_bottom_temperature(request, path)
        name = "model_bottom_temp"
    else:
        name = stored_name(request, [name for name in table if name not in KEYS], path)
    for key in ("simulation", "scenario"):
        if key in table:
            _refuse(table[key], table[key] != table[key].iloc[0], path, "the hauls of one simulation in each file")
    columns = {"stratum": _numbers(table.stratum, path), "value": _numbers(table[name], path)}
    return survey_series(pd.DataFrame(columns).assign(year=_years(table.year, path)), name, None, path, request)


def _cells(path: Path) -> pd.DataFrame:
    """The table as text, indexed by line number."""
    try:
        reader = csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig")))
        rows = [(reader.line_num, [from_text(cell.strip()) for cell in row]) for row in reader]
    except (OSError, UnicodeDecodeError, csv.Error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Check the path, and save it as UTF-8 CSV.") from None
    lines = {number: cells for number, cells in rows if any(cells)}
    if len(lines) < 2:
        raise InputError(f"{path}: has no values. It needs a header row and at least one more.")
    header = [name.lower() if name.lower() in KEYS else name for name in lines.pop(min(lines))]
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f"{path}: two columns are named '{twice[0]}'. Rename or remove one.")
    for number, cells in lines.items():
        if len(cells) != len(header):
            raise InputError(f"{path}, row {number}: has {len(cells)} cells, not {len(header)}. Check the commas.")
    return pd.DataFrame(list(lines.values()), list(lines), header)


def _refuse(column: pd.Series, wrong: pd.Series, path: Path, expected: str) -> None:
    if wrong.any():
        row = wrong.idxmax()
        raise InputError(f"{path}, row {row}, column '{column.name}': is '{column[row]}'. Give {expected}.")


def _numbers(column: pd.Series, path: Path) -> pd.Series:
    values = pd.to_numeric(column, errors="coerce").astype(float)
    _refuse(column, ~np.isfinite(values) & ~column.str.lower().isin(MISSING), path, "a number, or leave it empty")
    return values.where(values.abs() < HUGE)


def _years(column: pd.Series, path: Path) -> pd.Series:
    values = pd.to_numeric(column, errors="coerce").astype(float)
    _refuse(column, ~values.between(0, 9999) | (values != values.round()), path, "a whole year")
    return values.astype(int)


def _dates(column: pd.Series, path: Path) -> pd.DataFrame:
    dates = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
    _refuse(column, dates.isna(), path, "a date as YYYY-MM-DD")
    days = (dates - pd.Timestamp("1900-01-01", tz="UTC").as_unit("s")) / pd.Timedelta(days=1)
    return pd.DataFrame({"day": days, "year": dates.dt.year, "month": dates.dt.month})
