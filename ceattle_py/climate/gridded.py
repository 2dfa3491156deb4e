"""Gridded files: native ROMS, Bering10K Level 2 and other CF grids. They are read one record at a time."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ceattle_py.climate.grid import Grid, region_weights, vertical_settings
from ceattle_py.climate.netcdf import attribute, opened, quantity_of, require_streamable, values_at, variable
from ceattle_py.climate.regions import is_below, ratio, weighted_sums
from ceattle_py.climate.request import WHOLE_YEAR, Request
from ceattle_py.climate.series import Series, described
from ceattle_py.climate.times import read_times
from ceattle_py.climate.units import converted
from ceattle_py.climate.vertical import band_mean, band_weights, interface_shares
from ceattle_py.errors import InputError, choices

BLOCK_VALUES = 4_000_000  # a record with more values is read in bands of rows, which bounds memory on any grid
OPTIONS = ("months", "allow_partial", "units", "strata", "polygon", "grid", "field", "time_origin")


def read_gridded(file: Any, path: Path, request: Request) -> Series:
    source = _source(file, path, request)
    require_streamable(source)
    layer = _layer(source, path, request)
    banded = source.ndim == 4 and layer != "highest"
    request.allow(path, "this gridded variable", *OPTIONS, *(["vtransform"] if banded else []))
    notes: list[str] = []
    records, calendar = read_times(_clock(file, source, path, request), source, request, notes)
    wanted = np.flatnonzero(records.month.isin(request.months or WHOLE_YEAR)).tolist()
    quantity = quantity_of(source, f"{source.name}_{layer}" if layer else source.name, request.units)
    sums = np.zeros((2, len(records)))
    with ExitStack() as stack:
        grid_files = [stack.enter_context(opened(grid_path)) for grid_path in request.grid or ()]
        grid = Grid(path, source, [file, *grid_files], request)
        reader = _band_reader(grid, layer == "bottom5m", notes) if banded else _level_reader(source)
        weights, region = region_weights(grid, notes)
        for window in _windows(weights > 0, source.shape[1] if banded else 1):
            cells = weights[window] > 0
            read, areas = reader(window, cells), weights[window][cells]
            for record in wanted:
                values = converted(read(record), quantity, f"{path}, record {record}")
                sums[:, record] += weighted_sums(is_below(values, request.below), areas)
    records["value"] = ratio(sums)
    return Series(path, records, described(quantity, request.below), region, calendar, notes=notes)


def _source(file: Any, path: Path, request: Request) -> Any:
    fields = [name for name, stored in file.variables.items() if stored.ndim in (3, 4)]
    usual = [name for name in ("temp", "tob", "tos") if name in fields]
    name = request.variable or next(iter(usual), "temp")
    if not fields:
        raise InputError(
            f"{path}: has no values on (time, row, column), and is in no other known layout. "
            "If it is a grid file, give it with --grid."
        )
    if name not in fields:
        raise InputError(f"{path}: has no gridded '{name}'. Name the values with --variable. {choices(name, fields)}")
    return file[name]


def _layer(source: Any, path: Path, request: Request) -> str | None:
    if source.ndim == 4:
        if source.dimensions[1] != "s_rho":
            raise InputError(
                f"{path}, '{source.name}': its levels are '{source.dimensions[1]}', not the s_rho layers of ROMS. "
                "Name a sea floor or surface variable with --variable."
            )
        return request.layer or "bottom5m"
    # In Level 2 the variable is plain `temp` whatever the layer.
    text = f"{attribute(source, 'long_name', '')} {path.name}".lower()
    stated = re.search(r"(bottom|surface) ?5 ?m|integrated", text)
    stored_layer = stated[0].replace(" ", "") if stated else None
    if request.layer not in (None, stored_layer):
        holds = f"holds {stored_layer} values" if stored_layer else "has no layers"
        raise InputError(
            f"{path}, '{source.name}': {holds}, so it cannot give {request.layer}. Give other files or drop --layer."
        )
    return stored_layer


def _clock(file: Any, source: Any, path: Path, request: Request) -> Any:
    axis, given = source.dimensions[0], (request.field or {}).get("time")
    for name in [given] if given else [axis, "ocean_time", "time", "scrum_time"]:
        if (given or name in file.variables) and variable(file, name).dimensions == (axis,):
            return file[name]
    raise InputError(f"{path}, '{source.name}': has no times along '{axis}'. Name them with --field time=NAME.")


Window = tuple[slice, slice]
Reader = Callable[[Window, np.ndarray], Callable[[int], np.ndarray]]
"""Given a window and which of its cells count, a function from a record's number to (cell,) values."""


def _windows(counted: np.ndarray, layers: int) -> Iterator[Window]:
    """Bands of rows that cover the counted cells."""
    rows, columns = np.flatnonzero(counted.any(axis=1)), np.flatnonzero(counted.any(axis=0))
    step = max(1, BLOCK_VALUES // (layers * (columns[-1] + 1 - columns[0])))
    for first in range(rows[0], rows[-1] + 1, step):
        window = slice(first, min(first + step, rows[-1] + 1)), slice(columns[0], columns[-1] + 1)
        if counted[window].any():
            yield window


def _level_reader(source: Any) -> Reader:
    level = (-1,) if source.ndim == 4 else ()
    return lambda window, cells: lambda record: values_at(source, (record, *level, *window))[cells]


def _band_reader(grid: Grid, bottom: bool, notes: list[str]) -> Reader:
    source, zeta = grid.source, grid.files[0].variables.get("zeta")
    s, curve, hc, transform = vertical_settings(grid)
    depths = grid.plane("h", "the depths of its layers")
    if zeta is None:
        notes.append("There is no zeta, so the sea surface is taken to be at 0 m.")
    elif zeta.shape != (source.shape[0], *source.shape[2:]):
        raise InputError(f"{grid.path}, 'zeta': is not on the times and cells of '{source.name}'. Cut both alike.")

    def reader(window: Window, cells: np.ndarray) -> Callable[[int], np.ndarray]:
        h = depths[window][cells]
        h = np.where(h > 0, h, np.nan)
        shares = interface_shares(s, curve, hc, h, transform)

        def read(record: int) -> np.ndarray:
            column = h if zeta is None else h + values_at(zeta, (record, *window))[cells]
            layers, weights = band_weights(shares, column, bottom)
            return band_mean(values_at(source, (record, layers, *window))[:, cells], weights)

        return read

    return reader
