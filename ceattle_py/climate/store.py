"""The forcing file: annual indices on (scenario, year), as CF netCDF."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ceattle_py.climate.conventions import CONVENTIONS, for_disk, from_disk
from ceattle_py.climate.netcdf import MOST_VALUES, size
from ceattle_py.errors import InputError
from ceattle_py.storage.files import PathLike
from ceattle_py.storage.netcdf import opened, read_dataset, save_dataset
from ceattle_py.storage.record import checksum, record
from ceattle_py.storage.sources import read_bytes
from ceattle_py.tabular.limits import require_at_most
from ceattle_py.version import FORMAT_VERSION, __version__

AXES = ("scenario", "year")
HINDCAST = "hindcast"
REMEDY = "Write one with `ceattle forcing`."
LARGE, ENDS = 1 << 25, 1 << 20
"""Of a file with more bytes than the first, only this much of each end is hashed. Most of it is never read."""


def indices(dataset: xr.Dataset) -> list[str]:
    """The names of the indices. Bookkeeping is never stored as floats, so they are the float variables."""
    return [str(name) for name, values in dataset.data_vars.items() if values.dims == AXES and values.dtype.kind == "f"]


def checked(dataset: xr.Dataset, place: str) -> xr.Dataset:
    """The dataset with its axes in order and its years sorted, if it is a forcing."""
    dataset = from_disk(dataset)  # xarray may have read it, and not `open_forcing`
    for axis in AXES:
        if axis not in dataset.indexes:
            raise InputError(f"{place}: is not a forcing, because it has no '{axis}' coordinate. {REMEDY}")
        if not dataset.indexes[axis].is_unique:
            raise InputError(f"{place}: a {axis} appears twice. Keep one of each.")
    if dataset["year"].dtype.kind not in "iu" or not all(isinstance(name, str) for name in dataset["scenario"].values):
        raise InputError(f"{place}: years must be integers and scenarios must be names. {REMEDY}")
    dataset = dataset.transpose(*AXES, ...).sortby("year")
    if not indices(dataset) or not dataset["year"].size or not dataset["scenario"].size:
        raise InputError(f"{place}: has no float values on (scenario, year). {REMEDY}")
    for name in indices(dataset):
        if "units" not in dataset[name].attrs:
            raise InputError(f"{place}, variable '{name}': has no units attribute. Add one; '1' means unitless.")
        if np.isinf(dataset[name].values).any():
            raise InputError(f"{place}, variable '{name}': has an infinite value. Use NaN where a value is missing.")
    types = {"scenario": str, "year": int}
    return dataset.assign_coords(
        {axis: (axis, np.array(dataset[axis].values, dtype=kind), dataset[axis].attrs) for axis, kind in types.items()}
    )


def open_forcing(path: PathLike) -> xr.Dataset:
    """Read a file written by `ceattle forcing` or `save_forcing`, whole."""
    with opened(path, "forcing file", REMEDY, editable=True) as file:
        require_at_most(path, sum(map(size, file.variables.values())), MOST_VALUES, "values")
        dataset = read_dataset(file)
    read_bytes(Path(path))  # So that a project that names the file notes its checksum.
    dataset.encoding["source"] = str(path)
    return checked(dataset, str(path))


def stamped(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_attrs(
        Conventions=CONVENTIONS, format_version=FORMAT_VERSION, source=f"ceattle-py {__version__}"
    )


def origin(files: Iterable[Path], arguments: Mapping[str, Any]) -> dict[str, str]:
    """The attributes by which an index says what it was made from."""
    checksums: dict[str, str] = {}
    for path in files:
        digest = checksum(path) if path.stat().st_size <= LARGE else _checksum_of_ends(path)
        name = path.name if checksums.get(path.name, digest) == digest else f"{path.parent.name}/{path.name}"
        checksums[name] = digest
    given = {key: value for key, value in arguments.items() if value is not None}
    about = record(input_checksums=checksums, arguments=given)
    return {key: json.dumps(about[key]) for key in ("input_checksums", "arguments")} | {"package_version": __version__}


def _checksum_of_ends(path: Path) -> str:
    with path.open("rb") as file:
        head, size = file.read(ENDS), file.seek(-ENDS, 2) + ENDS
        return f"{size} bytes, with ends {hashlib.sha256(head + file.read()).hexdigest()}"


def save_forcing(dataset: xr.Dataset, path: PathLike) -> None:
    """Write float variables on (scenario, year), each with `units`, as a forcing file."""
    save_dataset(for_disk(stamped(checked(dataset, f"The dataset for {path}"))), path)
