"""Collecting each task's warnings, while other threads of the process run tasks too.

`warnings.catch_warnings` changes the whole process. Two threads that each use it take one another's warnings.
"""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any


class SharedContext:
    """A change to the whole process, made by the first thread that enters and undone by the last that leaves."""

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change, self._undo, self._lock, self._users = change, ExitStack(), threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._change())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


_messages_by_thread: dict[int, list[str]] = {}


def _show_repeats() -> None:
    """Python would show a warning only to the first task that raises it."""
    warnings.simplefilter("always", RuntimeWarning)
    warnings.simplefilter("always", append=True)


@contextmanager
def _routed_by_thread() -> Iterator[None]:
    show_as_usual = warnings.showwarning

    def route(message: Warning | str, *details: Any, **named: Any) -> None:
        running = _messages_by_thread.copy()
        if threading.get_ident() in running:
            running[threading.get_ident()].append(str(message))
        elif len(running) == 1:  # From a thread that the only task started.
            running.popitem()[1].append(str(message))
        else:
            show_as_usual(message, *details, **named)

    with warnings.catch_warnings():
        _show_repeats()
        warnings.showwarning = route
        yield


_routing = SharedContext(_routed_by_thread)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Yield a list that, after the block, holds the text of each warning that it raised."""
    messages: list[str] = []
    if getattr(sys.flags, "context_aware_warnings", False):  # From 3.14, Python can keep threads apart itself.
        with warnings.catch_warnings(record=True) as raised:
            _show_repeats()
            yield messages
        messages.extend(str(warning.message) for warning in raised)
        return
    thread = threading.get_ident()
    outer = _messages_by_thread.get(thread)
    _messages_by_thread[thread] = messages
    try:
        with _routing:
            yield messages
    finally:
        if outer is None:
            del _messages_by_thread[thread]
        else:
            _messages_by_thread[thread] = outer
