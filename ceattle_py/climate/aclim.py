"""The Level 3 products of the Alaska Climate Integrated Modeling project (ACLIM)."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.climate.netcdf import attribute, labels, read, read_on, read_times, variable
from ceattle_py.climate.regions import STRATUM_AREA, chosen_strata, is_below, ratio, stratified_mean, weighted_sums
from ceattle_py.climate.request import Request, require_bottom_temperature, stored_name, stored_share
from ceattle_py.climate.series import Series, described
from ceattle_py.climate.units import converted, standard_units
from ceattle_py.errors import InputError


def read_regions(file: Any, path: Path, request: Request) -> Series:
    """Weekly means of each stratum, combined by area."""
    request.allow(path, "a file of regional means", "months", "allow_partial", "units", "strata")
    names = [name for name, own in file.variables.items() if own.ndim == 2]
    name = (stored_name if request.below is None else stored_share)(request, names, path)
    notes: list[str] = []
    numbers = read_on(file, "region", "region")
    strata = chosen_strata(request.strata, numbers, path, notes)
    chosen, units = np.isin(numbers, strata), request.units or attribute(file[name], "units")
    values = converted(read_on(file, name, "ocean_time", "region")[:, chosen], name, units, path)
    records, calendar = read_times(variable(file, "ocean_time", 1), request)
    records["value"] = ratio(weighted_sums(values, read_on(file, "region_area", "region")[chosen]))
    region = f"strata {', '.join(map(str, strata))}"
    return Series(path, records, name, standard_units(name, units)[0], region, calendar, notes=notes)


def read_stations(file: Any, path: Path, request: Request) -> Series:
    """The model sampled at each survey station, on its usual day."""
    request.allow(path, "survey stations", "units", "strata")
    if (request.variable or "").startswith("fracbelow"):
        raise InputError(f"{path}, '{request.variable}': is never filled in station files. Use --below THRESHOLD.")
    name = stored_name(request, [name for name, own in file.variables.items() if own.ndim == 2], path)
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
    return survey_series(stations.dropna(subset="year"), name, attribute(file[name], "units"), path, request)


def survey_series(stations: pd.DataFrame, name: str, units: str | None, path: Path, request: Request) -> Series:
    """The stratified mean of each year, from rows of `year`, `stratum` and `value`."""
    notes: list[str] = []
    strata = chosen_strata(request.strata, set(stations.stratum) & set(STRATUM_AREA), path, notes)
    stations, units = stations[stations.stratum.isin(strata)], request.units or units
    stations = stations.assign(value=is_below(converted(stations.value.to_numpy(), name, units, path), request.below))
    rows = [
        (int(year), stratified_mean(own.value.to_numpy(), own.stratum.to_numpy(), strata))
        for year, own in stations.groupby("year")
    ]
    quantity, units = described(name, standard_units(name, units)[0], request.below)
    region = f"survey stations in strata {', '.join(map(str, strata))}"
    return Series(path, pd.DataFrame(rows, columns=["year", "value"]), quantity, units, region, notes=notes)


def read_cold_pool(file: Any, path: Path, request: Request) -> Series:
    """Stored annual values, by method and region."""
    request.allow(path, "a cold pool file", "method", "region")
    if request.variable != "average_bottom_temp" or request.layer is not None:
        require_bottom_temperature(request, path)
    method, region = request.method or "Model July", request.region or "SEBS+northwest"
    place = (slice(None), _position(file, path, "method", method), _position(file, path, "region", region))
    if request.below is None:
        values = read_on(file, "average_bottom_temp", "time", "method", "region")[place]
        values = converted(values, "temp", attribute(file["average_bottom_temp"], "units"), path)
    else:
        thresholds = read(variable(file, "threshold", 1)).tolist()
        if request.below not in thresholds:
            stored = ", ".join(f"{threshold:g}" for threshold in thresholds)
            raise InputError(f"{path}: has no share below {request.below:g}. Choose --below from: {stored}.")
        shares = read_on(file, "cold_pool_index", "time", "method", "region", "threshold")
        values = shares[place][:, thresholds.index(request.below)]
    records = read_times(variable(file, "time", 1), request)[0][["year"]].assign(value=values)
    return Series(path, records, *described("temp_bottom5m", "degC", request.below), f"{region} ({method})")


def _position(file: Any, path: Path, axis: str, label: str) -> int:
    stored = labels(variable(file, f"{axis}_label"))
    if label not in stored:
        raise InputError(f"{path}: has no --{axis} '{label}'. Choose from: {', '.join(map(repr, stored))}.")
    return stored.index(label)
