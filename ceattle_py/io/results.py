"""Advice, projections and assessments as folders of netCDF and CSV files."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from ceattle_py.advice.assumed import assumptions
from ceattle_py.advice.catch_options import OPTION_COLUMNS
from ceattle_py.advice.outlook import SERIES, quantile_table
from ceattle_py.assessment.key_run import key_run_tables
from ceattle_py.assessment.origin import origin, with_origin
from ceattle_py.findings import Finding
from ceattle_py.io.advice_file import save_advice_file
from ceattle_py.io.fit_file import load_fit, save_fit
from ceattle_py.io.result_tables import fit_tables, of_stocks, save_tables, stacked
from ceattle_py.storage.files import PathLike, write_csv, write_text
from ceattle_py.storage.folders import together
from ceattle_py.storage.netcdf import save_dataset
from ceattle_py.storage.record import from_attributes
from ceattle_py.timeline.assumptions import as_spans
from ceattle_py.timeline.landings import PARTS

if TYPE_CHECKING:
    from ceattle_py.advice.assess import Assessment
    from ceattle_py.advice.result import Advice

__all__ = ["load_fit", "save_advice", "save_assessment", "save_fit", "save_projection", "save_tables"]

ADVICE_COLUMNS = ["mode", "species", "quantity", "value", "se", "unit"]


def save_advice(advice: "Advice", folder: PathLike) -> None:
    """Write advice.csv, projection.nc, the further tables, notes.txt, advice.json, and advice.nc to load them from."""
    with together(folder, "advice", origin(advice.fit)) as scratch:
        _save_paths(advice, scratch)
        _save_tables([advice], advice.findings, scratch)
        save_advice_file(advice, scratch / "advice.nc", with_fit=True)


def save_projection(paths: xr.Dataset, folder: PathLike) -> None:
    """Write projection.nc and .json, and projection.csv with the mean and quantiles of each series, and any risk."""
    names = [name for name in (*SERIES, "effort", "profit", "risk") if name in paths]
    with together(folder, "projection", from_attributes(paths.attrs)) as scratch:
        save_dataset(paths, scratch / "projection.nc")
        write_csv(scratch / "projection.csv", quantile_table(paths, names))


def save_assessment(assessment: "Assessment", folder: PathLike) -> None:
    """Write each mode's fit.nc, advice.nc, projection.nc and tables in its folder, the tables of all, and a record."""
    with together(folder, "assessment", origin(assessment.fits)) as scratch:
        _save_tables(list(assessment.advice.values()), assessment.findings, scratch)
        for mode, advice in assessment.advice.items():
            save_fit(advice.fit, scratch / mode / "fit.nc")
            save_advice_file(advice, scratch / mode / "advice.nc", with_fit=False)
            _save_paths(advice, scratch / mode)
            save_tables(key_run_tables(advice.fit), scratch / mode)
            if mode == "multi":
                write_csv(scratch / mode / "diets.csv", advice.fit.diet_table())


def _save_paths(advice: "Advice", folder: Path) -> None:
    save_dataset(with_origin(advice.projection, advice.fit, {}), folder / "projection.nc")


def _save_tables(advices: Sequence["Advice"], findings: Iterable[Finding], folder: Path) -> None:
    tables = fit_tables(advice.fit for advice in advices)
    tables["advice"] = stacked(advice.table for advice in advices)[ADVICE_COLUMNS]
    tables["catch_options"] = stacked(advice.catch_options for advice in advices).filter([*OPTION_COLUMNS, *PARTS])
    for name in ("status", "council_table", "by_scenario", "catch_effects"):
        if len(table := stacked(getattr(advice, name) for advice in advices)):
            tables[name] = table
    for name in ("outlook", "reference_points", "recruitment_forecast", "recruitment_models"):
        parts = {
            advice.fit.mode: part.drop(columns="mode", errors="ignore")
            for advice in advices
            if (part := getattr(advice, name)) is not None
        }
        if parts:
            joined = pd.concat(parts, names=["mode"]).reset_index("mode")
            tables[name] = joined.map(lambda cell: " + ".join(cell) if isinstance(cell, tuple) else cell)
    stocks = [name for advice in advices for name in advice.fit.stocks]
    for name in ("advice", "status", "by_scenario", "outlook", "reference_points"):
        if name in tables:
            tables[name] = of_stocks(tables[name], stocks)
    assumed = {advice.fit.mode: as_spans(assumptions(advice.fit)) for advice in advices}
    tables["assumptions"] = pd.concat(assumed, names=["mode"]).reset_index("mode")
    save_tables(tables, folder)
    write_text(folder / "notes.txt", "".join(f"{finding}\n" for finding in findings))
