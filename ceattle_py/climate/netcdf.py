"""Reading netCDF values and labels as ocean models write them."""

import math
import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote_to_bytes

import netCDF4
import numpy as np

from ceattle_py.climate.masking import decoded
from ceattle_py.climate.units import Quantity
from ceattle_py.errors import InputError, choices
from ceattle_py.tabular.limits import require_at_most

MOST_VALUES = 50_000_000  # in one level of a grid, or in a variable that is read whole
MOST_LABELS = 100_000
MOST_PACKING = 2_000  # values for each byte of a file. Deflate packs at most 1,032 bytes into one
SMALL_FILE = 1 << 20  # [bytes]
IN_MEMORY = "in-memory-"
"""Starts the name of a file that is read through memory. Its path follows, escaped to ASCII."""


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    if not os.path.isfile(path):
        raise InputError(f"{path}: is not a file. Check the path.")
    try:
        # On Windows the netCDF library cannot open a path that has any other letter.
        with netCDF4.Dataset(path) if os.path.abspath(path).isascii() else _through_memory(path) as file:
            file.set_auto_chartostring(False)
            # A classic file that was cut short reads as zeros, without complaint.
            if file.data_model.startswith("NETCDF3") and path.stat().st_size < _least_bytes(file):
                raise OSError("it is cut short")
            yield file
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read as netCDF ({reason}). Give a whole netCDF or .csv file.") from None


@contextmanager
def _through_memory(path: Path) -> Iterator[Any]:
    """A large file is mapped, so that only the parts that are used are read."""
    content: bytes | mmap.mmap
    with path.open("rb") as stream:
        if os.fstat(stream.fileno()).st_size > SMALL_FILE:
            content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        elif (content := stream.read()).startswith(b"CDF"):
            # The library reads a classic header in blocks, and fails if the last one passes the end of the memory.
            content += bytes(SMALL_FILE)
    try:
        with netCDF4.Dataset(IN_MEMORY + quote(os.fsencode(path), safe=""), memory=content) as file:
            yield file
    finally:
        if isinstance(content, mmap.mmap):
            with suppress(BufferError):  # netCDF4 keeps hold of memory that it failed to open.
                content.close()


def _least_bytes(file: Any) -> int:
    """The header and values of a classic file, without padding (netCDF User Guide, file format specification)."""
    total = 32 + sum(8 + len(name) for name in file.dimensions)
    for name, source in file.variables.items():
        total += 28 + len(name) + 4 * source.ndim + size(source) * source.dtype.itemsize
    for holder in (file, *file.variables.values()):
        for name, value in ((name, holder.getncattr(name)) for name in holder.ncattrs()):
            total += 12 + len(name) + (len(value) if isinstance(value, str | bytes) else value.nbytes)
    return total


def path_of(file: Any) -> str:
    name = str(file.filepath())
    return os.fsdecode(unquote_to_bytes(name.removeprefix(IN_MEMORY))) if name.startswith(IN_MEMORY) else name


def place_of(source: Any) -> str:
    """A variable and its file, as a message names them."""
    return f"{path_of(source.group())}, '{source.name}'"


def size(source: Any) -> int:
    """The number of values that a variable declares. The library's own count can overflow."""
    return math.prod(map(int, source.shape))


def require_size(source: Any, count: int, most: int, what: str) -> None:
    require_at_most(place_of(source), count, most, what)


def require_streamable(source: Any) -> None:
    """Refuse a gridded variable whose levels would not fit in memory, or that is mostly declared but never written."""
    require_size(source, math.prod(map(int, source.shape[-2:])), MOST_VALUES, "cells in one level")
    path = path_of(source.group())
    if size(source) > max(MOST_VALUES, MOST_PACKING * os.path.getsize(path)):
        raise InputError(
            f"{path}, '{source.name}': declares {size(source):,} values, far more than a file of this size can hold. "
            "Give a file that the model has finished writing."
        )


def attribute(holder: Any, name: str, default: Any = None) -> Any:
    return holder.getncattr(name) if name in holder.ncattrs() else default


def variable(file: Any, name: str, dimensions: int | None = None) -> Any:
    if name not in file.variables:
        raise InputError(f"{path_of(file)}: has no variable '{name}'. {choices(name, file.variables)}")
    if dimensions is not None and file[name].ndim != dimensions:
        raise InputError(
            f"{path_of(file)}, '{name}': is on {file[name].dimensions}, but {dimensions} dimensions are expected. "
            "Give the file as the model wrote it."
        )
    return file[name]


def quantity_of(source: Any, name: str, units: str | None) -> Quantity:
    """What a variable says of itself, under this `name`. `units`, if given, replace its own."""
    texts = {key: str(attribute(source, key, "")).strip() for key in ("standard_name", "long_name", "units_metadata")}
    return Quantity(name, units or str(attribute(source, "units", "")).strip(), **texts)


def values_at(source: Any, index: Any) -> np.ndarray:
    """Part of a variable as float64, with NaN where missing."""
    if not isinstance(source.datatype, np.dtype) or source.dtype.kind not in "fiu":
        raise InputError(f"{place_of(source)}: is not numeric. Name another variable.")
    return decoded(source, index)


def read(source: Any) -> np.ndarray:
    require_size(source, size(source), MOST_VALUES, "values")
    return values_at(source, ...)


def read_on(file: Any, name: str, *dimensions: str) -> np.ndarray:
    """A whole variable, with its dimensions in the given order."""
    source = variable(file, name)
    if sorted(source.dimensions) != sorted(dimensions):
        raise InputError(
            f"{path_of(file)}, '{name}': is on {source.dimensions}, but {dimensions} is expected. "
            "Name another variable, or give the file as the model wrote it."
        )
    return read(source).transpose([source.dimensions.index(dimension) for dimension in dimensions])


def labels(source: Any) -> list[str]:
    require_size(source, size(source), MOST_LABELS, "values")
    source.set_auto_maskandscale(False)
    raw = source[...]
    return [str(label).strip() for label in (netCDF4.chartostring(raw) if raw.dtype.kind == "S" else raw)]
