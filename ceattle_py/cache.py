"""Where compiled code is kept between runs."""

import hashlib
import os
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


def cache_folder(name: str) -> Path | None:
    """A writable folder in the user's cache (or under CEATTLE_CACHE), or None if there can be none."""
    folder = Path(os.environ.get("CEATTLE_CACHE") or platformdirs.user_cache_dir("ceattle")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.TemporaryFile(dir=folder):
            return folder
    except OSError:
        return None


@cache
def source_digest(*parts: str) -> str:
    """A hash of these files and folders of the package, so that edited code never meets stale machine code."""
    digest = hashlib.sha256()
    for part in parts:
        path = Path(__file__).parent / part
        for file in sorted(path.rglob("*.py")) if path.is_dir() else [path]:
            digest.update(file.read_bytes())
    return digest.hexdigest()
