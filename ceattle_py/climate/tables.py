"""CSV files: survey hauls with the model's value at each, and plain time series."""

from pathlib import Path

import numpy as np
import pandas as pd

from ceattle_py.climate.aclim import survey_series
from ceattle_py.climate.masking import HUGE
from ceattle_py.climate.request import LAYERS, Request, require_bottom_temperature, stored_name, stored_share
from ceattle_py.climate.series import Series
from ceattle_py.climate.units import Quantity, converted
from ceattle_py.errors import InputError
from ceattle_py.tabular.delimited import Cells, read_cells
from ceattle_py.tabular.numerals import BLANKS, number

OWNERS = ("simulation", "scenario")
MEMBERS = ("member", "member_id", "variant_label")
KEYS = ("date", "year", "stratum", *OWNERS, *MEMBERS)


def read_csv(path: Path, request: Request) -> list[Series]:
    cells = read_cells(path, [*_value_names(request), *KEYS])
    if not cells.rows:
        raise InputError(f"{path}: has no values. It needs a header row and at least one more.")
    labels = {key: cells.names(key) for key in (*OWNERS, *MEMBERS) if key in cells.columns}
    table = pd.DataFrame(cells.columns | labels, cells.rows)
    if "stratum" in table and "year" in table:
        return [_hauls(table, cells, request)]
    if "date" not in table and "year" not in table:
        raise InputError(f"{path}: has no 'date' or 'year' column. Add one. Found: {', '.join(table)}.")
    dated = "date" in table
    request.allow(path, f"a table by {'date' if dated else 'year'}", "units", *(("months", "allow_partial") * dated))
    names = [name for name in table if name and name not in KEYS]
    if request.below is not None:
        name = stored_share(request, names, path)
    elif len(names) == 1 and request.variable is None and request.layer is None:
        name = names[0]
    else:
        name = stored_name(request, names, path)
    table = _with_points(table, cells, name, *["year"] * (not dated))
    records = _dates(table.date, path) if dated else pd.DataFrame({"year": _years(table.year, path)})
    quantity = Quantity(name, request.units)
    records["value"] = converted(_numbers(table[name], path).to_numpy(), quantity, path)
    column = next((table[key] for key in OWNERS if key in table), None)
    if column is not None:
        _refuse(column, column == "", path, "the name of a simulation")
    owners = pd.Series("", table.index) if column is None else column
    members = next((table[key] for key in MEMBERS if key in table), pd.Series("", table.index))
    if not dated:
        repeated = records.assign(owner=owners, member=members).duplicated(["owner", "member", "year"])
        _refuse(table.year, repeated, path, "each year only once")
    return [
        Series(path, rows, quantity, "as tabulated", "standard" if dated else None, owner or None, member or None)
        for (owner, member), rows in records.groupby([owners, members], sort=False)
    ]


def _hauls(table: pd.DataFrame, cells: Cells, request: Request) -> Series:
    path = cells.file.path
    request.allow(path, "survey hauls", "units", "strata")
    if "model_bottom_temp" in table and request.variable in (None, "temp", "temp_bottom5m"):
        require_bottom_temperature(request, path)
        name = "model_bottom_temp"
    else:
        name = stored_name(request, [name for name in table if name not in KEYS], path)
    for key in (*OWNERS, *MEMBERS):
        if key in table:
            _refuse(table[key], table[key] != table[key].iloc[0], path, "the hauls of one simulation in each file")
    table = _with_points(table, cells, name, "year", "stratum")
    columns = {"stratum": _numbers(table.stratum, path), "value": _numbers(table[name], path)}
    hauls = pd.DataFrame(columns).assign(year=_years(table.year, path))
    return survey_series(hauls, Quantity(name, request.units), path, request)


def _value_names(request: Request) -> list[str]:
    """The columns that the request may mean, so that they are found in any letter case."""
    variable = request.variable or "temp"
    shares = [] if request.below is None else [f"fracbelow{request.below:g}"]
    return ["model_bottom_temp", *shares, *(f"{variable}_{layer}" for layer in LAYERS), variable]


def _with_points(table: pd.DataFrame, cells: Cells, *names: str) -> pd.DataFrame:
    return pd.DataFrame({**table, **cells.numbers(names)}, table.index)


def _refuse(column: pd.Series, wrong: pd.Series, path: Path, expected: str) -> None:
    if wrong.any():
        row = wrong.idxmax()
        raise InputError(f"{path}, row {row}, column '{column.name}': is '{column[row][:60]}'. Give {expected}.")


def _numbers(column: pd.Series, path: Path) -> pd.Series:
    values = column.map(number).astype(float)
    _refuse(column, ~np.isfinite(values) & ~column.str.lower().isin(BLANKS), path, "a number, or leave it empty")
    return values.where(values.abs() < HUGE)


def _years(column: pd.Series, path: Path) -> pd.Series:
    values = column.map(number).astype(float)
    _refuse(column, ~values.between(0, 9999) | (values != values.round()), path, "a whole year")
    return values.astype(int)


def _dates(column: pd.Series, path: Path) -> pd.DataFrame:
    dates = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
    _refuse(column, dates.isna(), path, "a date as YYYY-MM-DD")
    days = (dates - pd.Timestamp("1900-01-01", tz="UTC").as_unit("s")) / pd.Timedelta(days=1)
    return pd.DataFrame({"day": days, "year": dates.dt.year, "month": dates.dt.month})
