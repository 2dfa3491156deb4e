"""The netCDF files that the package writes, and reads back only if they are as it wrote them.

A file ends with the SHA-256 of all that comes before. netCDF readers ignore those bytes. They are checked before the
netCDF library sees the file, because that library can crash on damage, or return other numbers.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ceattle_py.errors import InputError
from ceattle_py.files import PathLike, atomic
from ceattle_py.version import FORMAT_VERSION, __version__

SEAL = b"\nceattle sha256 "
SEAL_SIZE = len(SEAL) + 64
SEALED = "sealed"
"""The attribute that tells a reader of the file what its last bytes are."""


class Unreadable(InputError):
    """The file is missing, cut short or damaged, as opposed to whole but not what was asked for."""


def save_dataset(data: xr.Dataset | xr.DataTree, path: PathLike, more: Callable[[Any], None] | None = None) -> None:
    """Write a netCDF file whole or not at all. `more` may add groups to it."""
    data = data.copy(deep=False)
    data.attrs = {"package_version": __version__, **data.attrs, "format_version": FORMAT_VERSION}
    data.attrs[SEALED] = "the file ends with its SHA-256"
    with atomic(path) as scratch:
        scratch.write_bytes(SEAL)  # On a disk that is full already, the netCDF library blames permissions.
        try:
            data.to_netcdf(scratch, engine="netcdf4")
            if more is not None:
                with netCDF4.Dataset(scratch, "a") as file:
                    more(file)
        except RuntimeError as error:  # How the netCDF library reports a full disk.
            raise OSError(str(error)) from error
        seal(scratch)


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
        with netCDF4.Dataset(os.path.abspath(path)) as file:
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


def read_dataset(group: Any) -> xr.Dataset:
    """One group of an `opened` file, in memory."""
    store = xr.backends.NetCDF4DataStore(group)
    dataset = xr.open_dataset(store, engine="store", decode_times=False, decode_timedelta=False).load().drop_encoding()
    dataset.attrs.pop(SEALED, None)
    dataset.set_close(None)
    return dataset
