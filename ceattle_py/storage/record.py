"""What a result says about its origin: versions, the checksums of its inputs, its options and its seed."""

import hashlib
import json
import math
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any, TypeAlias

import numpy as np

from ceattle_py.version import FORMAT_VERSION, __version__

Record: TypeAlias = dict[str, Any]
NESTED = ("input_checksums", "models", "arguments")
"""The parts of a record that a netCDF attribute holds as JSON."""


def record(
    *,
    input_checksums: Mapping[str, str] | None = None,
    models: Mapping[str, Any] | None = None,
    arguments: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Record:
    """The record of a result. `seed` is None if nothing was drawn at random."""
    nested = dict(zip(NESTED, (input_checksums or {}, models or {}, arguments or {}), strict=True))
    return storable({"format_version": FORMAT_VERSION, "package_version": __version__, **nested, "seed": seed})


def as_attributes(about: Record) -> dict[str, Any]:
    return {key: json.dumps(value) if key in NESTED else value for key, value in about.items() if value is not None}


def from_attributes(attributes: Mapping[Any, Any]) -> Record:
    return record(**{key: json.loads(attributes.get(key, "{}")) for key in NESTED}, seed=attributes.get("seed"))


def storable(item: Any) -> Any:
    """As strict JSON can hold it. A path loses its folders, a function becomes its name and an array its digest."""
    if isinstance(item, np.generic):
        item = item.item()
    if item is None or isinstance(item, str | int):
        return item
    if isinstance(item, float):
        return item if math.isfinite(item) else str(item)
    if isinstance(item, PurePath):
        return item.name
    if isinstance(item, Mapping) or hasattr(item, "model_dump"):
        return {str(key): storable(value) for key, value in dict(item).items()}
    if isinstance(item, list | tuple | range):
        return [storable(value) for value in item]
    if hasattr(item, "__array__"):
        values = np.asarray(item)
        return storable(values.tolist()) if values.size <= 100 else f"sha256 {digest({'': values})}"
    return getattr(item, "__name__", type(item).__name__)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(arrays: Mapping[Any, Any]) -> str:
    """The SHA-256 of named arrays. It depends on their values, not on how a machine or a file stores them."""
    total = hashlib.sha256()
    for name in sorted(arrays, key=str):
        values = np.asarray(arrays[name])
        total.update(f"{name}{values.shape}".encode())
        if values.dtype.kind in "fiub":
            total.update(np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes())
        else:
            total.update("\0".join(map(str, values.ravel().tolist())).encode())
    return total.hexdigest()
