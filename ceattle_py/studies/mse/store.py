"""A study's replicates on disk, so that a run that was stopped can go on."""

import hashlib
import json
import marshal
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import BaseModel

from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.errors import InputError
from ceattle_py.files import PathLike, write_text
from ceattle_py.io.results import save_dataset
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
        plain = "\0".join(map(str, item.ravel())).encode() if item.dtype.kind in "OU" else item.tobytes()
        return hashlib.sha256(plain).hexdigest()[:16]
    if isinstance(item, Mapping | BaseModel):
        return {str(key): described(value) for key, value in dict(item).items()}
    if isinstance(item, list | tuple):
        return [described(value) for value in item]
    if callable(item):
        code = getattr(item, "__code__", None)
        constants = [x for x in code.co_consts if not hasattr(x, "co_code")] if code else []
        digest = hashlib.sha256(code.co_code + marshal.dumps(repr(constants))).hexdigest()[:16] if code else ""
        return f"{getattr(item, '__name__', type(item).__name__)} {digest}"
    return item.item() if isinstance(item, np.generic) else item


def differences(old: Any, new: Any, path: str = "") -> list[str]:
    """The dotted keys at which two descriptions differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [found for key in old | new for found in differences(old.get(key), new.get(key), f"{path}.{key}")]
    return [] if old == new else [path[1:]]


class Store:
    """One file for each finished replicate, beside a record of the `settings` that they all share."""

    def __init__(self, folder: PathLike, settings: Mapping[str, Any]) -> None:
        self.folder, record = Path(folder) / "replicates", Path(folder) / "replicates" / "settings.json"
        now = {"format_version": FORMAT_VERSION, "package_version": __version__} | described(settings)
        remedy = "Restore the settings, or name a new folder."
        if record.exists() and any(self.folder.glob("[0-9]*.nc")):
            try:
                changed = differences(json.loads(record.read_text(encoding="utf-8")), json.loads(json.dumps(now)))
            except (OSError, ValueError):
                raise InputError(
                    f"{record}: cannot be read, so its replicates are unknown. Name a new folder."
                ) from None
            if changed:
                raise InputError(
                    f"{folder}: holds replicates of a study that differs in {', '.join(changed[:6])}. {remedy}"
                )
        elif any(self.folder.glob("[0-9]*.nc")):
            raise InputError(f"{record}: is missing, so its replicates are unknown. Name a new folder.")
        else:
            write_text(record, json.dumps(now, indent=1))

    def save(self, label: str, dataset: xr.Dataset) -> None:
        save_dataset(dataset, self.folder / f"{label}.nc")

    def load(self, label: str) -> xr.Dataset | None:
        """None if that replicate is not there, or not whole."""
        try:
            return xr.load_dataset(self.folder / f"{label}.nc", engine="netcdf4").drop_encoding()
        except (OSError, RuntimeError, ValueError):
            return None
