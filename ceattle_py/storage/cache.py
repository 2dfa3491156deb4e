"""Where compiled code is kept between runs.

An entry is code that will be run. So only the environment chooses the folder, never a project or a result, and only
a folder that is the user's alone is used.
"""

import hashlib
import os
import shutil
import stat
import tempfile
import time
import uuid
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

from ceattle_py.storage.files import ABANDONED, patiently

KEPT_ON_DISK = 100


def cache_folder(name: str) -> Path | None:
    """A private, writable folder in the user's cache (or under CEATTLE_CACHE), or None if there can be none."""
    root = Path(os.path.expanduser(os.environ.get("CEATTLE_CACHE") or platformdirs.user_cache_dir("ceattle")))
    if not root.is_absolute():  # It would lie in whatever project the user stands in, which may be a stranger's.
        _not_used(root, "it is not a full path")
        return None
    try:
        (root / name).mkdir(parents=True, exist_ok=True, mode=0o700)
        folder = (root / name).resolve()
        if not _private(folder):
            _not_used(root / name, "others can write to it")
            return None
        with tempfile.TemporaryFile(dir=folder):
            return folder
    except OSError:
        return None


def _private(folder: Path) -> bool:
    if not hasattr(os, "geteuid"):  # Windows has no such modes, and keeps each user's cache folder private.
        return True
    status, above = folder.stat(), [parent.stat().st_mode for parent in folder.parents]
    replaceable = any(mode & stat.S_IWOTH and not mode & stat.S_ISVTX for mode in above)
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and not replaceable


def _not_used(folder: Path, reason: str) -> None:
    remedy = "Set CEATTLE_CACHE to the full path of a folder of your own."
    warnings.warn(f"{folder}: is not used as a cache, because {reason}. Every run will compile. {remedy}", stacklevel=1)


def _checksum(path: Path, content: bytes) -> bytes:
    """The name counts too, so that one entry cannot pass for another."""
    return hashlib.sha256(path.name.encode() + content).digest()


def read_entry(path: Path) -> bytes | None:
    """What `write_entry` stored, or None if it is missing or damaged. Damaged machine code may run and be wrong."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    if stored[:32] != _checksum(path, stored[32:]):
        return None
    with suppress(OSError):
        os.utime(path)
    return stored[32:]


def write_entry(path: Path, content: bytes) -> None:
    """Store an entry if that is possible, and drop those that have gone longest unused."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.part")
    with suppress(OSError):
        try:
            scratch.write_bytes(_checksum(path, content) + content)
            patiently(os.replace, scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
        for stale in sorted(filter(Path.is_file, path.parent.iterdir()), key=os.path.getmtime)[:-KEPT_ON_DISK]:
            stale.unlink()
        for left in path.parent.glob(".*.part"):  # By a process that was ended while it compiled.
            if time.time() - left.stat().st_mtime > ABANDONED:
                shutil.rmtree(left, ignore_errors=True)


@cache
def source_digest(*parts: str) -> str:
    """A hash of these parts of the package, or of all, so that edited code never meets stale machine code."""
    digest = hashlib.sha256()
    for part in parts or ("",):
        path = Path(__file__).parent.parent / part
        for file in sorted(path.rglob("*.py")) if path.is_dir() else [path]:
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))  # As Git may check it out on Windows.
    return digest.hexdigest()
