"""Advice, projections and assessments as folders of netCDF and CSV files."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from ceattle_py.advice.assumed import assumptions
from ceattle_py.advice.outlook import SERIES, quantile_table
from ceattle_py.assessment.origin import origin, with_origin
from ceattle_py.io.fit_file import load_fit, save_fit
from ceattle_py.storage.files import PathLike, write_csv, write_text
from ceattle_py.storage.folders import together
from ceattle_py.storage.netcdf import save_dataset
from ceattle_py.storage.record import from_attributes
from ceattle_py.timeline.assumptions import as_spans

if TYPE_CHECKING:
    from ceattle_py.advice.assess import Assessment
    from ceattle_py.advice.result import Advice

__all__ = ["load_fit", "save_advice", "save_assessment", "save_fit", "save_projection", "save_tables"]

ADVICE_COLUMNS = ["mode", "species", "quantity", "value", "se", "unit"]


def save_advice(advice: "Advice", folder: PathLike) -> None:
    """Write advice.csv, projection.nc, the further tables, advice.json, and notes.txt on any missing value."""
    with together(folder, "advice", origin(advice.fit)) as scratch:
        _save_paths(advice, scratch)
        _save_table([advice], scratch)


def save_tables(tables: Mapping[str, pd.DataFrame], folder: PathLike) -> None:
    """Write each table as NAME.csv. Text stays text in a spreadsheet."""
    for name, table in tables.items():
        write_csv(Path(folder) / f"{name}.csv", table)


def save_projection(paths: xr.Dataset, folder: PathLike) -> None:
    """Write projection.nc and .json, and projection.csv with the mean and quantiles of each series, and any risk."""
    names = [name for name in (*SERIES, "effort", "profit", "risk") if name in paths]
    with together(folder, "projection", from_attributes(paths.attrs)) as scratch:
        save_dataset(paths, scratch / "projection.nc")
        write_csv(scratch / "projection.csv", quantile_table(paths, names))


def save_assessment(assessment: "Assessment", folder: PathLike) -> None:
    """Write fit.nc, projection.nc and tables in each mode's folder, the advice of all, and assessment.json."""
    with together(folder, "assessment", origin(assessment.fits)) as scratch:
        for mode, advice in assessment.advice.items():
            save_fit(advice.fit, scratch / mode / "fit.nc")
            _save_paths(advice, scratch / mode)
            write_csv(scratch / mode / "mortality.csv", advice.fit.mortality_table())
            if mode == "multi":
                write_csv(scratch / mode / "diets.csv", advice.fit.diet_table())
        _save_table(assessment.advice.values(), scratch, assessment.notes)


def _save_paths(advice: "Advice", folder: Path) -> None:
    save_dataset(with_origin(advice.projection, advice.fit, {}), folder / "projection.nc")


def _save_table(advices: Iterable["Advice"], folder: Path, notes: Iterable[str] = ()) -> None:
    advices = list(advices)
    table = pd.concat([advice.table for advice in advices])
    ecosystem = advices[-1].fit.ecosystem
    lines = [
        *ecosystem.remarks(),
        *notes,
        *(f"{advice.fit.mode}: {line}" for advice in advices for line in advice.notes()),
    ]
    write_csv(folder / "advice.csv", table[ADVICE_COLUMNS])
    for name in ("outlook", "reference_points", "recruitment_forecast", "recruitment_models"):
        parts = {
            advice.fit.mode: part.drop(columns="mode", errors="ignore")
            for advice in advices
            if (part := getattr(advice, name)) is not None
        }
        if parts:
            joined = pd.concat(parts, names=["mode"]).reset_index("mode")
            write_csv(
                folder / f"{name}.csv",
                joined.map(lambda cell: " + ".join(cell) if isinstance(cell, tuple) else cell),
            )
    assumed = {advice.fit.mode: as_spans(assumptions(advice.fit)) for advice in advices}
    write_csv(folder / "assumptions.csv", pd.concat(assumed, names=["mode"]).reset_index("mode"))
    write_text(folder / "notes.txt", "".join(f"{line}\n" for line in lines))
