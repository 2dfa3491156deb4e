"""Reading input files whole, and noting the checksum of each so that a result can say what it came from."""

import hashlib
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ceattle_py.errors import InputError

MOST_BYTES = 50_000_000

_noted: ContextVar[dict[str, str] | None] = ContextVar("noted", default=None)


@contextmanager
def noting() -> Iterator[dict[str, str]]:
    """Yield the SHA-256 of each file that is read within the block, by its name. Folders are left out as private."""
    checksums: dict[str, str] = {}
    token = _noted.set(checksums)
    try:
        yield checksums
    finally:
        _noted.reset(token)


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    """A whole file of at most `most` bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # Opening a pipe waits for ever, and a device may never end.
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path}: is {kind}, not a file. Give a file on disk.")
        with path.open("rb") as file:
            data = file.read(most + 1) if status.st_size <= most else b""
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from None
    if max(status.st_size, len(data)) > most:
        raise InputError(f"{path}: is larger than the limit of {most / 1e6:g} MB. Check that it is the right file.")
    if (checksums := _noted.get()) is not None:
        name, checksum = path.name, hashlib.sha256(data).hexdigest()
        checksums[name if checksums.get(name, checksum) == checksum else f"{path.parent.name}/{name}"] = checksum
    return data
