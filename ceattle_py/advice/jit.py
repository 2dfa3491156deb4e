"""Compiling with numba, cached in the user's cache folder when there is one."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

from ceattle_py.cache import cache_folder, read_entry, source_digest, write_entry

# Reordering sums lets them vectorise. NaN and infinity keep their meaning. Counting references to arrays would cost
# more than the arithmetic does, and without it (_nrt) a kernel may not allocate.
OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}, "_nrt": False}


def inner(function: Callable[..., Any]) -> Any:
    """A function that only compiled code calls. It becomes part of its caller, and is cached with it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function)


class _Entries:
    """Takes the place of numba's own cache files, which have no checksum, and are never mended once damaged."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self.folder = folder
        source = source_digest(inspect.getfile(function), __file__)
        self.identity = function.__qualname__, source, numba.__version__, sys.version

    def _path(self, key: object) -> Path:
        return self.folder / hashlib.sha256(repr((self.identity, key)).encode()).hexdigest()[:32]

    def load(self, key: object) -> Any:
        stored = read_entry(self._path(key))
        return None if stored is None else pickle.loads(stored)

    def save(self, key: object, compiled: Any) -> None:
        write_entry(self._path(key), dumps(compiled))


def entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that Python calls. A cache that cannot be read or written costs only time."""
    plain, folder = numba.njit(**OPTIONS)(function), cache_folder("numba")
    if folder is None:
        return plain
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        cached = numba.njit(cache=True, **OPTIONS)(function)
        cached._cache._cache_file = _Entries(folder, function)
    except (OSError, RuntimeError, AttributeError):  # numba found no room, or keeps its cache in another way.
        return plain
    finally:
        numba.config.CACHE_DIR = before

    chosen: list[Any] = []  # Asking a dispatcher what it has compiled costs more than a short projection does.

    def call(*arguments: Any) -> Any:
        if not chosen:
            try:
                cached.compile(tuple(map(numba.typeof, arguments)))
                chosen.append(cached)
            except Exception:  # A real fault in the code is raised again just below.
                chosen.append(plain)
        return chosen[0](*arguments)

    call.dispatcher = plain  # type: ignore[attr-defined]
    return call
