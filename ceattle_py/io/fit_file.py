"""A fit on disk, as netCDF that holds no code.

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
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.assessment.origin import origin
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.keys import assign, plain
from ceattle_py.ecosystem.options import BEFORE_NAMED
from ceattle_py.ecosystem.table import Table
from ceattle_py.inference.verdict import Verdict
from ceattle_py.io.columns import read_columns, write_columns
from ceattle_py.io.toml import function_name, project_text
from ceattle_py.storage.files import PathLike
from ceattle_py.storage.netcdf import opened, read_dataset, save_dataset
from ceattle_py.storage.record import NESTED, as_attributes

REMEDY = "Give the fit.nc that `ceattle fit` or `ceattle assess` wrote, or fit again."


def save_fit(fit: Fit, path: PathLike) -> None:
    """Write a fit, with its inputs, as one netCDF file."""
    save_fit_with(fit, path, lambda _: None)


def save_fit_with(fit: Fit, path: PathLike, more: Callable[[Any], None]) -> None:
    """`more` adds groups to the file."""
    ecosystem, settings = fit.ecosystem, fit.ecosystem.settings

    def groups(file: Any) -> None:
        inputs = file.createGroup("inputs")
        inputs.setncatts({"settings": project_text(ecosystem.given), "notes": json.dumps(ecosystem.notes)})
        for name, table in ecosystem.tables.items():
            if len(table):
                write_columns(inputs.createGroup(name), table.columns)
        options = {
            key: "none"
            if value is None
            else value
            if isinstance(value, str)
            else json.dumps(plain(value), default=function_name)
            for key, value in settings.options().items()
        }
        file.createGroup("options").setncatts({"preset": settings.preset} | options)
        write_columns(file.createGroup("parameters"), fit.parameters.reset_index())
        write_columns(file.createGroup("terms"), fit.terms)
        for name, frame in fit.fitted.items():
            write_columns(file.createGroup(f"fitted/{name}"), frame)
        blocks = file.createGroup("blocks")
        blocks.shapes = json.dumps({name: block.shape for name, block in fit.blocks.items()})
        write_columns(blocks, {"value": np.concatenate([block.ravel() for block in fit.blocks.values()])})
        if fit.covariance is not None:
            covariance = file.createGroup("covariance")
            write_columns(covariance, {"parameter": fit.covariance.index})
            covariance.createDimension("column", len(fit.covariance))
            # Compression would save a twentieth, and for a thousand states take longer than all the rest.
            covariance.createVariable("covariance", "f8", ("row", "column"))[:] = fit.covariance.to_numpy()
        more(file)

    said = {"failures": fit.verdict.failures, "cautions": fit.verdict.cautions, "warnings": fit.warnings}
    attributes = {key: json.dumps(lines) for key, lines in said.items()} | {"preset": settings.preset}
    # A fit that is saved again still names the release that made it.
    save_dataset(fit.dataset.assign_attrs(as_attributes(origin(fit)) | fit.dataset.attrs | attributes), path, groups)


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
    with opened(path, "ceattle fit", REMEDY) as file:
        parts, dataset = _read_groups(file, str(path), functions or {}), read_dataset(file)
        failures, cautions, warnings = (
            tuple(json.loads(dataset.attrs.pop(key))) for key in ("failures", "cautions", "warnings")
        )
        for key in ("preset", *NESTED):
            del dataset.attrs[key]
        verdict = Verdict(float(dataset.attrs["max_gradient"]), failures, cautions)
        fit = Fit(mode=dataset.attrs["mode"], dataset=dataset, verdict=verdict, warnings=warnings, **parts)
    fit = fit if forcing is None else fit.with_forcing(forcing)
    return fit.set(settings) if settings else fit


def _read_groups(file: Any, source: str, functions: Mapping[str, Callable[..., Any]]) -> dict[str, Any]:
    inputs = file["inputs"]
    tables = {name: Table(read_columns(group), f"{source}, table {name}") for name, group in inputs.groups.items()}
    given = _with_functions(tomllib.loads(inputs.settings), functions)
    # A fit keeps the conventions that it was fitted under, also those that had no name yet.
    given = assign(given, {key: value for key, value in BEFORE_NAMED.items() if key not in file["options"].ncattrs()})
    shapes, flat = json.loads(file["blocks"].shapes), file["blocks/value"][:]
    pieces = np.split(flat, np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])[:-1])
    covariance = None
    if "covariance" in file.groups:
        names = read_columns(file["covariance"])["parameter"].tolist()
        covariance = pd.DataFrame(file["covariance/covariance"][:], names, names)
    fitted = file["fitted"].groups if "fitted" in file.groups else {}
    return {
        "ecosystem": Ecosystem(given, tables, source, json.loads(inputs.notes), json.loads(file.input_checksums)),
        "parameters": pd.DataFrame(read_columns(file["parameters"])).set_index("parameter"),
        "covariance": covariance,
        "terms": pd.DataFrame(read_columns(file["terms"])),
        "fitted": {name: pd.DataFrame(read_columns(group)) for name, group in fitted.items()},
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
