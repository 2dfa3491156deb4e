"""The netCDF files that the package writes, and reads back only if they are as it wrote them.

A file ends with the SHA-256 of all that comes before. netCDF readers ignore those bytes. They are checked before the
netCDF library sees the file, because that library can crash on damage, or return other numbers.

On Windows the library cannot open a path with a letter outside ASCII, so on no system is it given one.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ceattle_py.errors import InputError
from ceattle_py.storage.files import PathLike, atomic, patiently
from ceattle_py.storage.sources import MOST_BYTES
from ceattle_py.version import FORMAT_VERSION, __version__

SEAL = b"\nceattle sha256 "
SEAL_SIZE = len(SEAL) + 64
SEALED = "sealed"
"""The attribute that tells a reader of the file what its last bytes are."""
ORDER = "variable_order"
"""The attribute that holds the order of the variables in a file made in memory, which lists them by name."""
IN_MEMORY, HEADER_BLOCK = "in-memory.nc", 4096


class Unreadable(InputError):
    """The file is missing, cut short or damaged, as opposed to whole but not what was asked for."""


def save_dataset(data: xr.Dataset | xr.DataTree, path: PathLike, more: Callable[[Any], None] | None = None) -> None:
    """Write a netCDF file whole or not at all. `more` may add groups to it."""
    data = data.copy(deep=False)
    data.attrs = {"package_version": __version__, **data.attrs, "format_version": FORMAT_VERSION}
    data.attrs[SEALED] = "the file ends with its SHA-256"
    data.attrs.pop(ORDER, None)
    with atomic(path) as scratch:
        scratch.write_bytes(SEAL)  # On a disk that is full already, the netCDF library blames permissions.
        try:
            _write(scratch, data, more)
        except RuntimeError as error:  # How the netCDF library reports a full disk.
            raise OSError(str(error)) from error
        patiently(seal, scratch)


def _write(path: Path, data: xr.Dataset | xr.DataTree, more: Callable[[Any], None] | None) -> None:
    """Memory is the last resort, because netCDF tools cannot later edit in place a file that was made there."""
    if str(path).isascii():
        with patiently(netCDF4.Dataset, path, "w") as file:
            _fill(file, data, more)
    elif tempfile.gettempdir().isascii():
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            _write(Path(folder, "scratch.nc"), data, more)
            patiently(shutil.copyfile, Path(folder, "scratch.nc"), path)
    else:
        file = netCDF4.Dataset(IN_MEMORY, "w", memory=0)
        try:
            _fill(file, data, more)
            file.setncattr(ORDER, json.dumps(list(data.variables)))
        finally:
            content = file.close()
        patiently(path.write_bytes, content)


def _fill(file: Any, data: xr.Dataset | xr.DataTree, more: Callable[[Any], None] | None) -> None:
    tree = isinstance(data, xr.DataTree)
    groups = {node.path: node.to_dataset(inherit=False) for node in data.subtree} if tree else {"/": data}
    for name, dataset in groups.items():
        dataset.compute().dump_to_store(xr.backends.NetCDF4DataStore(file if name == "/" else file.createGroup(name)))
    if more is not None:
        more(file)


def seal(path: Path) -> None:
    with path.open("rb+") as file:
        file.write(SEAL + _checksum(file, path.stat().st_size))


def _checksum(file: Any, size: int) -> bytes:
    total = hashlib.sha256()
    while size and (block := file.read(min(size, 1 << 20))):
        total.update(block)
        size -= len(block)
    return total.hexdigest().encode()


def _has_seal(path: Path) -> bool:
    """Raises ValueError if it has one that does not match."""
    with path.open("rb") as file:
        size = file.seek(max(os.fstat(file.fileno()).st_size - SEAL_SIZE, 0))
        if not (ending := file.read()).startswith(SEAL):
            return False
        file.seek(0)
        if ending != SEAL + _checksum(file, size):
            raise ValueError("it does not match its checksum")
    return True


def require_readable_format(version: int, place: PathLike) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{place}: format_version {version} is newer than this release reads. Upgrade ceattle-py.")


@contextmanager
def opened(path: PathLike, kind: str, remedy: str, editable: bool = False) -> Iterator[Any]:
    """Yield a file of this `kind` as a netCDF4 Dataset. Whatever the block then fails to find in it is bad input.

    An `editable` kind of file is accepted without a checksum too, as another program would have saved it.
    """
    if not os.path.isfile(path):
        raise Unreadable(f"{path}: there is no such file. Check the path to the {kind}. {remedy}")
    try:
        sealed = _has_seal(Path(path))
        with _open(Path(os.path.abspath(path)), sealed) as file:
            version = getattr(file, "format_version", None)
            if not isinstance(version, int | np.integer) or version < 1:
                raise InputError(f"{path}: is not a {kind}, because it has no format_version. {remedy}")
            require_readable_format(int(version), path)
            if not (sealed or editable):
                raise InputError(f"{path}: was changed after it was written. {remedy}")
            file.set_auto_mask(False)
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, AttributeError, LookupError, TypeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise Unreadable(f"{path}: is not a whole {kind} ({reason}). {remedy}") from None


def _open(path: Path, sealed: bool) -> Any:
    if str(path).isascii():
        return netCDF4.Dataset(path)
    if not sealed and path.stat().st_size > MOST_BYTES:  # An ocean model's output, given by mistake, may not fit.
        raise ValueError("it has no checksum")
    # The library reads the header of a classic file in blocks, and in memory it refuses one that passes the end.
    return netCDF4.Dataset(IN_MEMORY, memory=path.read_bytes() + bytes(0 if sealed else HEADER_BLOCK))


def read_dataset(group: Any) -> xr.Dataset:
    """One group of an `opened` file, in memory."""
    store = xr.backends.NetCDF4DataStore(group)
    dataset = xr.open_dataset(store, engine="store", decode_times=False, decode_timedelta=False).load().drop_encoding()
    dataset.attrs.pop(SEALED, None)
    dataset.set_close(None)
    if order := json.loads(dataset.attrs.pop(ORDER, "[]")):
        return dataset[[name for name in dict.fromkeys([*order, *dataset.variables]) if name in dataset.variables]]
    return dataset
