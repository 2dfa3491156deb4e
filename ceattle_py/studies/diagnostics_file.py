"""Diagnostics on disk beside their fit, so that a report can be made again without their refits."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from ceattle_py.assessment.origin import fit_id
from ceattle_py.assessment.result import Fit
from ceattle_py.io.columns import read_frame, write_frame
from ceattle_py.storage.netcdf import opened, save_dataset
from ceattle_py.studies.diagnostics import Diagnostics

FILE = "diagnostics.nc"


def save_by_mode(studies: Mapping[str, Diagnostics], folder: Path) -> None:
    """Write each mode's studies in that mode's folder."""
    for mode, diagnostics in studies.items():
        _save(diagnostics, folder / mode / FILE)


def _save(diagnostics: Diagnostics, path: Path) -> None:
    def groups(file: Any) -> None:
        write_frame(file.createGroup("runs"), diagnostics.runs)
        tables = file.createGroup("tables")
        for name, table in diagnostics.tables.items():
            write_frame(tables.createGroup(name), table)

    said = {"warnings": json.dumps(diagnostics.warnings), "failures": json.dumps(diagnostics.failures)}
    save_dataset(xr.Dataset(attrs=said | {"fit_id": fit_id(diagnostics.fit)}), path, groups)


def load_by_mode(fits: Mapping[str, Fit], folder: Path) -> dict[str, Diagnostics]:
    """The studies that `save_by_mode` wrote for these fits."""
    studies = {}
    for mode, fit in ((mode, fit) for mode, fit in fits.items() if (folder / mode / FILE).is_file()):
        with opened(
            folder / mode / FILE, "file of diagnostics", "Delete it, or run `assess --diagnose` again."
        ) as file:
            if file.fit_id == fit_id(fit):
                tables = {name: read_frame(group) for name, group in file["tables"].groups.items()}
                warnings, failures = (tuple(json.loads(file.getncattr(key))) for key in ("warnings", "failures"))
                studies[mode] = Diagnostics(fit, tables, read_frame(file["runs"]), warnings, failures)
    return studies
