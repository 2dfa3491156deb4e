"""Fits and advice on disk: netCDF and CSV, never code.

A fit.nc opens with `xarray.open_dataset` alone. Its groups hold all that is needed to carry on from it:

| Group | Content |
|---|---|
| inputs, inputs/TABLE | the settings as TOML, and each data table |
| options | every model-wide option, as attributes |
| parameters, blocks, covariance | the parameters for reading, on their working scale, and their covariance |
| terms, fitted/TABLE | the objective by component, and observations beside predictions |
"""

import json
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.advice.outlook import SERIES, quantile_table
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.keys import plain
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError
from ceattle_py.files import PathLike, atomic, write_csv, write_text
from ceattle_py.inference.verdict import Verdict
from ceattle_py.io.toml import function_name, project_text
from ceattle_py.version import FORMAT_VERSION

if TYPE_CHECKING:
    from ceattle_py.advice.assess import Assessment
    from ceattle_py.advice.result import Advice

ADVICE_COLUMNS = ["mode", "species", "quantity", "value", "se", "unit"]


def save_dataset(dataset: xr.Dataset, path: PathLike, more: Callable[[Any], None] | None = None) -> None:
    """Write a netCDF file whole or not at all. `more` may add groups to it."""
    with atomic(path) as scratch:
        try:
            dataset.to_netcdf(scratch, engine="netcdf4")
            if more is not None:
                with netCDF4.Dataset(scratch, "a") as file:
                    more(file)
        except RuntimeError as error:  # How the netCDF library reports a full disk.
            raise OSError(str(error)) from error


def save_fit(fit: Fit, path: PathLike) -> None:
    """Write a fit, with its inputs, as one netCDF file."""
    ecosystem, settings = fit.ecosystem, fit.ecosystem.settings

    def groups(file: Any) -> None:
        inputs = file.createGroup("inputs")
        inputs.setncatts({"settings": project_text(ecosystem.given), "notes": json.dumps(ecosystem.notes)})
        for name, table in ecosystem.tables.items():
            if len(table):
                _write_columns(inputs.createGroup(name), table.columns)
        options = {
            key: "none"
            if value is None
            else value
            if isinstance(value, str)
            else json.dumps(plain(value), default=function_name)
            for key, value in settings.options().items()
        }
        file.createGroup("options").setncatts({"preset": settings.preset} | options)
        _write_columns(file.createGroup("parameters"), fit.parameters.reset_index())
        _write_columns(file.createGroup("terms"), fit.terms)
        for name, frame in fit.fitted.items():
            _write_columns(file.createGroup(f"fitted/{name}"), frame)
        blocks = file.createGroup("blocks")
        blocks.shapes = json.dumps({name: block.shape for name, block in fit.blocks.items()})
        _write_columns(blocks, {"value": np.concatenate([block.ravel() for block in fit.blocks.values()])})
        if fit.covariance is not None:
            covariance = file.createGroup("covariance")
            _write_columns(covariance, {"parameter": fit.covariance.index})
            covariance.createDimension("column", len(fit.covariance))
            covariance.createVariable("covariance", "f8", ("row", "column"))[:] = fit.covariance.to_numpy()

    said = {"failures": fit.verdict.failures, "cautions": fit.verdict.cautions, "warnings": fit.warnings}
    attributes = {key: json.dumps(lines) for key, lines in said.items()} | {"preset": settings.preset}
    save_dataset(fit.dataset.assign_attrs(attributes), path, groups)


def _write_columns(group: Any, columns: Any) -> None:
    """One variable for each column. A name that netCDF forbids is kept in the `column` attribute."""
    for number, name in enumerate(columns):
        values = np.asarray(columns[name])
        if not number:
            group.createDimension("row", values.size)
        label = name if name.isidentifier() and name.isascii() and name not in ("row", "text") else f"column_{number}"
        if values.dtype.kind in "OUT":
            encoded = np.char.encode(values.astype(str), "utf-8")
            group.createDimension(f"{label}_characters", encoded.itemsize)
            variable = group.createVariable(label, "S1", ("row", f"{label}_characters"), zlib=True, complevel=1)
            variable[:] = encoded.view("S1").reshape(values.size, -1)
            variable.setncattr("_Encoding", "utf-8")
        else:
            variable = group.createVariable(
                label, "i1" if values.dtype == bool else values.dtype, ("row",), zlib=True, complevel=1
            )
            variable[:] = values
        variable.column = name


def _read_columns(group: Any) -> dict[str, np.ndarray]:
    columns = {variable.column: variable[:] for variable in group.variables.values() if "column" in variable.ncattrs()}
    return {name: values.astype(bool) if values.dtype == np.int8 else values for name, values in columns.items()}


def load_fit(
    path: PathLike,
    settings: Mapping[str, Any] | None = None,
    *,
    forcing: xr.Dataset | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
) -> Fit:
    """Read a fit written by `save_fit`.

    Parameters
    ----------
    settings : changes by dotted key, to settings that act only after the fit; see `Fit.set`
    forcing : scenarios and covariates to add first; see `Fit.with_forcing`
    functions : your own process functions by name, if the model has any. Files never hold code
    """
    if not Path(path).is_file():
        raise InputError(
            f"{path}: there is no such file. Give the fit.nc that `ceattle fit` or `ceattle assess` wrote."
        )
    try:
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            if file.format_version > FORMAT_VERSION:
                raise InputError(
                    f"{path}: format_version {file.format_version} is newer than this release reads. Upgrade "
                    "ceattle-py."
                )
            parts = _read_groups(file, str(path), functions or {})
        dataset = xr.load_dataset(path, engine="netcdf4")
        failures, cautions, warnings = (
            tuple(json.loads(dataset.attrs.pop(key))) for key in ("failures", "cautions", "warnings")
        )
        dataset.attrs.pop("preset")
        verdict = Verdict(float(dataset.attrs["max_gradient"]), failures, cautions)
        fit = Fit(
            mode=dataset.attrs["mode"], dataset=dataset.drop_encoding(), verdict=verdict, warnings=warnings, **parts
        )
    except InputError:
        raise
    except (OSError, RuntimeError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: is not a whole ceattle fit ({error}). Give the fit.nc that `ceattle fit` wrote, or fit again."
        ) from None
    fit = fit if forcing is None else fit.with_forcing(forcing)
    return fit.set(settings) if settings else fit


def _read_groups(file: Any, source: str, functions: Mapping[str, Callable[..., Any]]) -> dict[str, Any]:
    inputs = file["inputs"]
    tables = {name: Table(_read_columns(group), f"{source}, table {name}") for name, group in inputs.groups.items()}
    given = _with_functions(tomllib.loads(inputs.settings), functions)
    shapes, flat = json.loads(file["blocks"].shapes), file["blocks/value"][:]
    pieces = np.split(flat, np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])[:-1])
    covariance = None
    if "covariance" in file.groups:
        names = _read_columns(file["covariance"])["parameter"].tolist()
        covariance = pd.DataFrame(file["covariance/covariance"][:], names, names)
    fitted = file["fitted"].groups if "fitted" in file.groups else {}
    return {
        "ecosystem": Ecosystem(given, tables, source, json.loads(inputs.notes)),
        "parameters": pd.DataFrame(_read_columns(file["parameters"])).set_index("parameter"),
        "covariance": covariance,
        "terms": pd.DataFrame(_read_columns(file["terms"])),
        "fitted": {name: pd.DataFrame(_read_columns(group)) for name, group in fitted.items()},
        "blocks": {name: piece.reshape(shape) for (name, shape), piece in zip(shapes.items(), pieces, strict=True)},
    }


def _with_functions(table: Any, functions: Mapping[str, Callable[..., Any]]) -> Any:
    if not isinstance(table, dict):
        return table
    table = {key: _with_functions(value, functions) for key, value in table.items()}
    return (
        table | {"function": functions[table["function"]]}
        if table.get("form") == "custom" and table.get("function") in functions
        else table
    )


def load_draws(path: PathLike, fit: Fit) -> np.ndarray:
    """The (chain, draw, parameter) working-scale draws of a posterior.nc, which must have been sampled from `fit`."""
    try:
        working = xr.load_dataset(path, engine="netcdf4", group="working")["parameters"]
        converged = xr.load_dataset(path, engine="netcdf4").attrs["converged"]
    except (OSError, RuntimeError, LookupError, ValueError):
        raise InputError(
            f"{path}: is not a whole posterior. Give the posterior.nc that `ceattle sample` wrote."
        ) from None
    if working["parameter"].values.tolist() != fit.estimates.names:
        raise InputError(f"{path}: has other parameters than this fit. Give the fit that it was sampled from.")
    if not converged:
        raise InputError(f"{path}: failed its checks, so its draws should not be used. Sample again with more draws.")
    return working.values


def save_advice(advice: "Advice", folder: PathLike) -> None:
    """Write advice.csv, projection.nc, the further tables, and notes.txt, which says why any value is missing."""
    save_dataset(advice.projection, Path(folder) / "projection.nc")
    _save_table([advice], folder)


def save_tables(tables: Mapping[str, pd.DataFrame], folder: PathLike) -> None:
    """Write each table as NAME.csv. Text stays text in a spreadsheet."""
    for name, table in tables.items():
        write_csv(Path(folder) / f"{name}.csv", table)


def save_projection(paths: xr.Dataset, folder: PathLike) -> None:
    """Write projection.nc, and projection.csv with the mean and quantiles of each series, and any risk."""
    save_dataset(paths, Path(folder) / "projection.nc")
    write_csv(
        Path(folder) / "projection.csv",
        quantile_table(paths, [name for name in (*SERIES, "effort", "profit", "risk") if name in paths]),
    )


def save_assessment(assessment: "Assessment", folder: PathLike) -> None:
    """Write fit.nc, projection.nc and mortality.csv in each mode's folder, and the tables of advice for all."""
    for mode, advice in assessment.advice.items():
        save_fit(advice.fit, Path(folder) / mode / "fit.nc")
        save_dataset(advice.projection, Path(folder) / mode / "projection.nc")
        write_csv(Path(folder) / mode / "mortality.csv", advice.fit.mortality_table())
    _save_table(assessment.advice.values(), folder, assessment.notes)


def _save_table(advices: Iterable["Advice"], folder: PathLike, notes: Iterable[str] = ()) -> None:
    advices = list(advices)
    table = pd.concat([advice.table for advice in advices])
    ecosystem = advices[-1].fit.ecosystem
    lines = [
        *ecosystem.remarks(),
        *notes,
        *(f"{advice.fit.mode}: {line}" for advice in advices for line in advice.notes()),
    ]
    write_csv(Path(folder) / "advice.csv", table[ADVICE_COLUMNS])
    for name in ("outlook", "reference_points", "recruitment_forecast", "recruitment_models"):
        parts = {
            advice.fit.mode: part.drop(columns="mode", errors="ignore")
            for advice in advices
            if (part := getattr(advice, name)) is not None
        }
        if parts:
            joined = pd.concat(parts, names=["mode"]).reset_index("mode")
            write_csv(
                Path(folder) / f"{name}.csv",
                joined.map(lambda cell: " + ".join(cell) if isinstance(cell, tuple) else cell),
            )
    write_text(Path(folder) / "notes.txt", "".join(f"{line}\n" for line in lines))
