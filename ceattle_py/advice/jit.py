"""Compiling with numba, cached in the user's cache folder when there is one."""

from collections.abc import Callable
from typing import Any

import numba

from ceattle_py.cache import cache_folder

# Reordering sums lets them vectorise. NaN and infinity keep their meaning. Counting references to arrays would cost
# more than the arithmetic does, and without it (_nrt) a kernel may not allocate.
OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}, "_nrt": False}


def inner(function: Callable[..., Any]) -> Any:
    """A function that only compiled code calls. It becomes part of its caller, and is cached with it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function)


def entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that Python calls. A cache that cannot be read or written costs only time."""
    plain, folder = numba.njit(**OPTIONS)(function), cache_folder("numba")
    if folder is None:
        return plain
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        cached = numba.njit(cache=True, **OPTIONS)(function)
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
