"""The Level 3 products of the Alaska Climate Integrated Modeling project (ACLIM)."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.climate.netcdf import labels, quantity_of, read, read_on, variable
from ceattle_py.climate.regions import STRATUM_AREA, chosen_strata, is_below, ratio, stratified_mean, weighted_sums
from ceattle_py.climate.request import Request, require_bottom_temperature, stored_name, stored_share
from ceattle_py.climate.series import Series, described
from ceattle_py.climate.times import read_times
from ceattle_py.climate.units import CELSIUS, Quantity, converted
from ceattle_py.errors import InputError


def read_regions(file: Any, path: Path, request: Request) -> Series:
    """Weekly means of each stratum, combined by area."""
    request.allow(path, "a file of regional means", "months", "allow_partial", "units", "strata")
    names = [name for name, stored in file.variables.items() if stored.ndim == 2]
    name = (stored_name if request.below is None else stored_share)(request, names, path)
    notes: list[str] = []
    numbers = read_on(file, "region", "region")
    strata = chosen_strata(request.strata, numbers, path, notes)
    chosen, quantity = np.isin(numbers, strata), quantity_of(file[name], name, request.units)
    values = converted(read_on(file, name, "ocean_time", "region")[:, chosen], quantity, path)
    records, calendar = read_times(variable(file, "ocean_time", 1), file[name], request, notes)
    records["value"] = ratio(weighted_sums(values, read_on(file, "region_area", "region")[chosen]))
    region = f"strata {', '.join(map(str, strata))}"
    return Series(path, records, quantity, region, calendar, notes=notes)


def read_stations(file: Any, path: Path, request: Request) -> Series:
    """The model sampled at each survey station, on its usual day."""
    request.allow(path, "survey stations", "units", "strata")
    if (request.variable or "").startswith("fracbelow"):
        raise InputError(f"{path}, '{request.variable}': is never filled in station files. Use --below THRESHOLD.")
    name = stored_name(request, [name for name, stored in file.variables.items() if stored.ndim == 2], path)
    values, years = read_on(file, name, "year", "station"), read_on(file, "year", "year")
    if ((years < 0) | (years > 9999)).any():
        raise InputError(f"{path}, 'year': has values outside 0-9999. Give calendar years.")
    stations = pd.DataFrame(
        {
            "year": years.repeat(values.shape[1]),
            "stratum": np.tile(read_on(file, "stratum", "station"), len(years)),
            "value": values.ravel(),
        }
    )
    return survey_series(stations.dropna(subset="year"), quantity_of(file[name], name, request.units), path, request)


def survey_series(stations: pd.DataFrame, quantity: Quantity, path: Path, request: Request) -> Series:
    """The stratified mean of each year, from rows of `year`, `stratum` and `value`."""
    notes: list[str] = []
    strata = chosen_strata(request.strata, set(stations.stratum) & set(STRATUM_AREA), path, notes)
    stations = stations[stations.stratum.isin(strata)]
    stations = stations.assign(value=is_below(converted(stations.value.to_numpy(), quantity, path), request.below))
    rows = [
        (int(year), stratified_mean(year_stations.value.to_numpy(), year_stations.stratum.to_numpy(), strata))
        for year, year_stations in stations.groupby("year")
    ]
    region = f"survey stations in strata {', '.join(map(str, strata))}"
    records = pd.DataFrame(rows, columns=["year", "value"])
    return Series(path, records, described(quantity, request.below), region, notes=notes)


def read_cold_pool(file: Any, path: Path, request: Request) -> Series:
    """Stored annual values, by method and region."""
    request.allow(path, "a cold pool file", "method", "region")
    if request.variable != "average_bottom_temp" or request.layer is not None:
        require_bottom_temperature(request, path)
    method, region = request.method or "Model July", request.region or "SEBS+northwest"
    place = (slice(None), _position(file, path, "method", method), _position(file, path, "region", region))
    if request.below is None:
        values = read_on(file, "average_bottom_temp", "time", "method", "region")[place]
        values = converted(values, quantity_of(file["average_bottom_temp"], "temp", None), path)
    else:
        thresholds = read(variable(file, "threshold", 1)).tolist()
        if request.below not in thresholds:
            stored = ", ".join(f"{threshold:g}" for threshold in thresholds)
            raise InputError(f"{path}: has no share below {request.below:g}. Choose --below from: {stored}.")
        shares = read_on(file, "cold_pool_index", "time", "method", "region", "threshold")
        values = shares[place][:, thresholds.index(request.below)]
    notes: list[str] = []
    records = read_times(variable(file, "time", 1), file["cold_pool_index"], request, notes)[0][["year"]]
    quantity = described(Quantity("temp_bottom5m", CELSIUS), request.below)
    return Series(path, records.assign(value=values), quantity, f"{region} ({method})", notes=notes)


def _position(file: Any, path: Path, axis: str, label: str) -> int:
    stored = labels(variable(file, f"{axis}_label"))
    if label not in stored:
        raise InputError(f"{path}: has no --{axis} '{label}'. Choose from: {', '.join(map(repr, stored))}.")
    return stored.index(label)
