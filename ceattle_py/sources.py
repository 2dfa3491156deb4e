"""Reading input files whole, and noting the checksum of each so that a result can say what it came from."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ceattle_py.errors import InputError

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


def read_bytes(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if (checksums := _noted.get()) is not None:
        name, checksum = path.name, hashlib.sha256(data).hexdigest()
        checksums[name if checksums.get(name, checksum) == checksum else f"{path.parent.name}/{name}"] = checksum
    return data
