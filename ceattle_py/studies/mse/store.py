"""A study's replicates on disk, so that a run that was stopped can go on."""

import hashlib
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import BaseModel

from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.errors import InputError
from ceattle_py.storage.files import Kept, PathLike, write_text
from ceattle_py.storage.netcdf import Unreadable, opened, read_dataset, require_readable_format, save_dataset
from ceattle_py.storage.record import digest
from ceattle_py.version import FORMAT_VERSION, __version__


def described(item: Any) -> Any:
    """Settings as JSON can hold them. Data, estimates and functions become checksums."""
    if isinstance(item, Fit):
        return {"input": described(item.ecosystem), "mode": item.mode, "estimates": described(item.estimates.full)}
    if isinstance(item, Ecosystem):
        return described(
            {"settings": item.given, **{name: table.columns for name, table in item.tables.items() if len(table)}}
        )
    if isinstance(item, xr.Dataset):
        return described({name: variable.values for name, variable in item.variables.items()})
    if isinstance(item, np.ndarray):
        return digest({"": item})[:16]
    if isinstance(item, Mapping | BaseModel):
        return {str(key): described(value) for key, value in dict(item).items()}
    if isinstance(item, list | tuple):
        return [described(value) for value in item]
    if callable(item):
        code = getattr(item, "__code__", None)
        constants = [constant for constant in code.co_consts if not hasattr(constant, "co_code")] if code else []
        body = hashlib.sha256(code.co_code + repr(constants).encode()).hexdigest()[:16] if code else ""
        return f"{getattr(item, '__name__', type(item).__name__)} {body}"
    return item.item() if isinstance(item, np.generic) else item


def differences(old: Any, new: Any, path: str = "") -> list[str]:
    """The dotted keys at which two descriptions differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [changed for key in old | new for changed in differences(old.get(key), new.get(key), f"{path}.{key}")]
    return [] if old == new else [path[1:]]


class Store:
    """One file for each finished replicate, beside a record of the `settings` that they all share."""

    def __init__(self, folder: PathLike, settings: Mapping[str, Any]) -> None:
        self.folder = Path(folder) / "replicates"
        record = self.folder / "settings.json"
        now = {"format_version": FORMAT_VERSION, "package_version": __version__} | described(settings)
        self.study = hashlib.sha256(json.dumps(now, sort_keys=True).encode()).hexdigest()[:16]
        if not any(self.folder.glob("[0-9]*.nc")):
            write_text(record, json.dumps(now, indent=1))
        elif changed := differences(_read_settings(record), json.loads(json.dumps(now))):
            raise InputError(
                f"{folder}: holds replicates of a study that differs in {', '.join(changed[:6])}. Restore the "
                "settings, or name a new folder."
            )

    def save(self, label: str, dataset: xr.Dataset) -> None:
        # Two studies that start at once both find the folder empty, so each replicate says whose it is.
        try:
            save_dataset(dataset.assign_attrs(replicate=f"{self.study} {label}"), self.folder / f"{label}.nc")
        except Kept as error:  # The study still has it in memory, so it need not stop.
            warnings.warn(str(error), stacklevel=1)

    def load(self, label: str) -> xr.Dataset | None:
        """None if that replicate is not there, or is damaged: it is then run again."""
        path, remedy = self.folder / f"{label}.nc", "Delete it to run that replicate again, or name a new folder."
        try:
            with opened(path, "replicate", remedy) as file:
                dataset = read_dataset(file)
        except Unreadable:
            return None
        if dataset.attrs.pop("replicate", None) != f"{self.study} {label}":
            raise InputError(f"{path}: is not replicate {label} of this study. {remedy}")
        return dataset


def _read_settings(record: Path) -> dict[str, Any]:
    try:
        settings = json.loads(record.read_text(encoding="utf-8"))
        version = int(settings["format_version"])
    except (OSError, ValueError, TypeError, LookupError, OverflowError, RecursionError):
        raise InputError(
            f"{record}: is missing or damaged, so its replicates are unknown. Name a new folder."
        ) from None
    require_readable_format(version, record)
    return settings
