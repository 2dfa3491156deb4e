"""Advice on disk, as advice.nc, and saved results as an Assessment again.

The group `advice` holds each table in a group of its own. The paths are in the projection.nc beside it, and the fit
is in the fit.nc beside it, or else in this file.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.advice.advise import advise, with_plain_limits
from ceattle_py.advice.assess import Assessment, setup_notes
from ceattle_py.advice.result import Advice
from ceattle_py.assessment.origin import fit_id
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError
from ceattle_py.findings import Finding
from ceattle_py.io.columns import read_frame, write_frame
from ceattle_py.io.fit_file import load_fit, save_fit_with
from ceattle_py.projection.result import Projection
from ceattle_py.storage.files import PathLike, from_text
from ceattle_py.storage.netcdf import opened, read_dataset, save_dataset

TABLES = ("table", "outlook", "reference_points", "recruitment_forecast", "recruitment_models", "status", "previous")
REMEDY = "Give the folder that `ceattle assess` or `ceattle advise` wrote, or run that command again."
SAME = 1e-3
"""The relative difference within which this release repeats an earlier one's advice."""


def save_advice_file(advice: Advice, path: Path, with_fit: bool) -> None:
    def groups(file: Any) -> None:
        group = file.createGroup("advice")
        said = {"failures": advice.failures, "warnings": advice.warnings, "grades": advice.grades}
        group.setncatts({key: json.dumps(lines) for key, lines in said.items()} | {"fit_id": fit_id(advice.fit)})
        for name in (name for name in TABLES if getattr(advice, name) is not None):
            write_frame(group.createGroup(name), getattr(advice, name))
        kept = group.createGroup("kept")
        for name, table in advice.kept.items():
            write_frame(kept.createGroup(name), table)

    if with_fit:
        save_fit_with(advice.fit, path, groups)
    else:
        save_dataset(xr.Dataset(), path, groups)


def _mode_folders(folder: Path) -> list[Path]:
    return [folder / mode for mode in ("single", "multi") if (folder / mode / "projection.nc").is_file()]


def holds_advice(folder: Path) -> bool:
    return bool(_mode_folders(folder)) or (folder / "advice.nc").is_file() or (folder / "advice.csv").is_file()


def load_assessment(folder: PathLike, *, functions: Mapping[str, Callable[..., Any]] | None = None) -> Assessment:
    """Read the results that `assess` or `advise` saved. Nothing is fitted again.

    `functions` are your own, as in `load_fit`. Results of release 0.1 keep their numbers, and get the tables and
    warnings that they lack from their stored fit.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. {REMEDY}")
    if not holds_advice(folder):
        raise InputError(f"{folder}: holds no advice. {REMEDY}")
    places = _mode_folders(folder)
    advices = [
        _load(place, functions) if (place / "advice.nc").is_file() else _load_tables(place, folder, functions)
        for place in places or [folder]
    ]
    by_mode = {str(advice.fit.mode): advice for advice in advices}
    return Assessment(by_mode, setup_notes({mode: advice.fit for mode, advice in by_mode.items()}) if places else ())


def _load(place: Path, functions: Any) -> Advice:
    with opened(place / "advice.nc", "saved advice", REMEDY) as file:
        group, has_fit = file["advice"], "inputs" in file.groups
        tables: dict[str, Any] = {name: read_frame(group[name]) if name in group.groups else None for name in TABLES}
        kept = {name: read_frame(table) for name, table in group["kept"].groups.items()}
        failures, warnings = (tuple(json.loads(group.getncattr(key))) for key in ("failures", "warnings"))
        grades, of_fit = tuple(Finding(*finding) for finding in json.loads(group.grades)), group.fit_id
    fit = load_fit(place / ("advice.nc" if has_fit else "fit.nc"), functions=functions)
    if fit_id(fit) != of_fit:
        raise InputError(f"{place / 'fit.nc'}: is not the fit behind the advice beside it. {REMEDY}")
    # To measure the legacy conventions takes a new fit, so it is done only when the advice is first made.
    kept.setdefault("conventions", pd.DataFrame())
    return Advice(
        fit, projection=_paths(place, fit), failures=failures, warnings=warnings, grades=grades, kept=kept, **tables
    )


def _paths(place: Path, fit: Fit) -> Projection:
    with opened(place / "projection.nc", "projection", REMEDY) as file:
        paths = read_dataset(file)
    if "strategy" not in paths.dims or fit_id(fit) not in paths.attrs.get("models", ""):
        raise InputError(f"{place / 'projection.nc'}: has been replaced by another run's. {REMEDY}")
    return Projection.of(paths)


def _load_tables(place: Path, folder: Path, functions: Any) -> Advice:
    """Advice that was saved only as tables, with what they lack worked out from its fit."""
    fit = load_fit(place / "fit.nc", functions=functions)
    paths, today = _paths(place, fit), advise(fit.set({"advice.standard_errors": False}))
    keys = ["species", "quantity"]
    stored = _csv(folder / "advice.csv", [*keys, "mode", "value", "se"]).query("mode == @fit.mode").set_index(keys)
    table = today.table.set_index(keys)
    if stored.index.has_duplicates or not (rows := stored.index.intersection(table.index)).size:
        raise InputError(f"{folder / 'advice.csv'}: does not hold the {fit.mode} advice of this fit. {REMEDY}")
    then, now = (frame.loc[rows, "value"].to_numpy(float) for frame in (stored, table))
    table.loc[rows, ["value", "se"]] = stored.loc[rows, ["value", "se"]].to_numpy(float)
    table["reason"] = table["reason"].where(table["value"].isna(), "")
    failures, grades = today.failures, today.grades
    if not int(paths.attrs["converged"]) and not failures:
        failures = (f"The saved advice had failed. {paths.attrs['warnings'].splitlines()[0]}",)
    if (moved := rows[~np.isclose(then, now, rtol=SAME, atol=1e-9, equal_nan=True)]).size:
        text = (
            f"This release does not repeat the saved advice of {', '.join(moved.unique('species'))}. The advice "
            "table is as it was saved, but the OFLs, catch options and warnings are worked out anew, so they may not "
            "agree with it. Run `ceattle advise` on its fit.nc, with any --set that it had."
        )
        grades = (Finding("warning", text, "Saved by an earlier release"), *grades)
    conventions = folder / "tables" / "conventions.csv"
    shifts = _csv(conventions, ["model"]) if conventions.is_file() and fit.mode == "multi" else pd.DataFrame()
    return replace(
        today,
        fit=fit,
        table=with_plain_limits(table.reset_index()[today.table.columns]),
        projection=paths,
        failures=failures,
        warnings=tuple(finding.text for finding in grades),
        grades=grades,
        kept={"conventions": shifts.drop(columns="model", errors="ignore")},
    )


def _csv(path: Path, columns: list[str]) -> pd.DataFrame:
    """One of the package's own tables, which has these columns."""
    numbers = ("value", "se", "advised", "changed", "shift_pct")
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False).map(from_text)
        table[columns]
        return table.assign(**{name: pd.to_numeric(table[name]) for name in numbers if name in table})
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: is not as it was written ({error}). {REMEDY}") from None
