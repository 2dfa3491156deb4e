"""A crab stock and its experiment from a folder of CSV tables, and its fit as files."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ceattle_py.companions.crab import experiment
from ceattle_py.companions.crab.settings import CrabSettings
from ceattle_py.companions.crab.stock import SCHEMAS, CrabStock
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError, Problems
from ceattle_py.io.text import file_in, read_table, read_toml
from ceattle_py.storage.files import PathLike, write_csv
from ceattle_py.storage.folders import together
from ceattle_py.storage.netcdf import save_dataset
from ceattle_py.storage.record import as_attributes, digest, record
from ceattle_py.storage.sources import noting
from ceattle_py.tabular.decoding import InputWarning

if TYPE_CHECKING:
    from ceattle_py.companions.crab.fitting import CrabFit


def load_crab(folder: PathLike, settings: PathLike | Mapping[str, Any] | None = None) -> CrabStock:
    """Read and check a crab stock. `settings` is a TOML file or a dictionary, by default the folder's crab.toml."""
    folder, problems, tables = Path(folder), Problems(), {}
    if not os.path.isdir(folder):
        raise InputError(f"{folder}: is not a folder. Give the one that holds {', '.join(SCHEMAS)} as CSV files.")
    with noting() as checksums, problems.collect():
        if isinstance(settings, Mapping):
            checked = CrabSettings.of(settings)
        else:
            path = Path(settings or file_in(folder, "crab.toml"))
            checked = CrabSettings.of(read_toml(path), str(path))
    unread: list[str] = []
    for name, schema in SCHEMAS.items():
        with noting() as read, problems.collect():
            tables[name] = read_table(file_in(folder, f"{name}.csv"), schema, unread if schema.open else None)
        checksums |= read
    problems.raise_any()
    for note in unread:
        warnings.warn(note, InputWarning, stacklevel=2)
    tables["year_settings"] = tables["year_settings"].spelt_as(_year_columns(checked))
    stock = CrabStock.of(checked, tables)
    _check_stage_order(stock.tables["prerecruit_stages"])
    return replace(stock, checksums=checksums)


def _year_columns(settings: CrabSettings) -> Iterator[str]:
    """The columns of year_settings that the settings name."""
    named = [settings.mortality_blocks, settings.directed.highgrading]
    for fleet in settings.fleets.values():
        named += [fleet.open, fleet.effort, fleet.selectivity_blocks]
    for survey in settings.surveys.values():
        named += [survey.selectivity_blocks, survey.catchability_blocks]
    return filter(None, named)


def _check_stage_order(stages: Table) -> None:
    """The order of these rows is the order of life. Only the stages' names can show that it has been lost."""
    names, remedy = stages["stage"].tolist(), "List the stages in the order in which a crab passes through them."
    latest: dict[str, int] = {}
    backward = np.zeros(len(names), dtype=bool)
    for row, name in enumerate(names):
        if match := re.fullmatch(r"(\D*)([0-9]+)", name):
            backward[row] = int(match[2]) < latest.get(match[1], 0)
            latest[match[1]] = int(match[2])
    if backward.any():
        raise InputError(*stages.faults(backward, "stage", f"comes after a later stage. {remedy}"))
    if len(latest) > 1 and names == sorted(names):
        warnings.warn(f"{stages.source}: is in alphabetical order. {remedy}", InputWarning, stacklevel=3)


def load_experiment(path: PathLike) -> Table:
    """Read a survival experiment for `calibrate_survival`: a row for each crab, with `ph`, `day` and `died`."""
    return read_table(Path(path), experiment.SCHEMA)


def save_crab(fit: "CrabFit", folder: PathLike) -> None:
    """Write crab_fit.nc, parameters.csv, likelihood.csv, and crab.json to say what made them."""
    stock = fit.stock
    model = {
        "tables": {name: digest(table.columns) for name, table in stock.tables.items()},
        "settings": stock.settings,
    }
    about = record(input_checksums=stock.checksums, models={"crab": model})
    with together(folder, "crab", about | {"converged": fit.converged, "warnings": fit.warnings}) as scratch:
        save_dataset(fit.results.assign_attrs(as_attributes(about)), scratch / "crab_fit.nc")
        write_csv(scratch / "parameters.csv", fit.parameters)
        write_csv(scratch / "likelihood.csv", fit.terms)
