"""Compiling with numba, cached in the user's cache folder when there is one.

numba's own cache files have no checksum, and are never mended once damaged. So they are kept together as one entry of
the package's cache, and numba is given a fresh copy of them, in a scratch folder, only if that entry is whole.
"""

import atexit
import hashlib
import inspect
import pickle
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from ceattle_py.storage.cache import cache_folder, read_entry, source_digest, write_entry

# Reordering sums lets them vectorise. NaN and infinity keep their meaning. Counting references to arrays would cost
# more than the arithmetic does, and without it (_nrt) a kernel may not allocate.
OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_lock = threading.Lock()


def inner(function: Callable[..., Any]) -> Any:
    """A function that only compiled code calls. It becomes part of its caller, and is cached with it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function)


def spliced(function: Callable[..., Any]) -> Any:
    """The same, for a large function with one caller. It is not compiled by itself first, which saves seconds."""
    return numba.njit(inline="always", **OPTIONS)(function)


def entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that Python calls. It is cached once for each pattern of arguments that are None, with their types.

    A cache that cannot be read or written costs only time.
    """
    plain, dispatchers = numba.njit(**OPTIONS)(function), dict[tuple[bool, ...], Any]()

    def call(*arguments: Any) -> Any:
        if (pattern := tuple(argument is None for argument in arguments)) not in dispatchers:
            with _lock:
                dispatchers[pattern] = dispatchers.get(pattern) or _through_cache(function, arguments) or plain
        try:
            return dispatchers[pattern](*arguments)
        except OSError:  # Before running anything, numba compiled for other types and had no room for the code.
            return plain(*arguments)

    call.dispatcher = plain  # type: ignore[attr-defined]
    return call


def _through_cache(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """`function` loaded for these arguments, or compiled and stored. None if the cache cannot be used."""
    if (folder := cache_folder("numba")) is None:
        return None
    with suppress(Exception):  # A real fault in the code is raised again when it is compiled without the cache.
        signature, source = tuple(map(numba.typeof, arguments)), inspect.getfile(function)
        parts = sorted(
            map(str, Path(source).parent.glob(f"{Path(source).stem}*.py"))
        )  # kernel.py, kernel_seasons.py...
        code = function.__qualname__, source, source_digest(*parts, __file__)
        identity = code, signature, numba.__version__, sys.version
        stored = folder / hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
        with tempfile.TemporaryDirectory(".part", ".", folder, ignore_cleanup_errors=True) as scratch:
            atexit.register(shutil.rmtree, scratch, ignore_errors=True)  # Other types make numba create it again.
            dispatcher = _caching_in(scratch, function)
            numba_folder = Path(dispatcher.stats.cache_path)
            if not numba_folder.is_relative_to(scratch):  # The user's numba settings chose a folder with no checksum.
                return None
            _unpack(stored, numba_folder)
            dispatcher.compile(signature)
            if not dispatcher.stats.cache_hits:
                _pack(numba_folder, stored)
        return dispatcher
    return None


def _caching_in(folder: str, function: Callable[..., Any]) -> Any:
    """numba reads its cache setting as it wraps a function, so the user's own setting is back at once."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual


def _pack(folder: Path, stored: Path) -> None:
    write_entry(stored, pickle.dumps({file.name: file.read_bytes() for file in folder.iterdir()}))


def _unpack(stored: Path, folder: Path) -> None:
    if (packed := read_entry(stored)) is not None:
        for name, content in pickle.loads(packed).items():
            (folder / name).write_bytes(content)
