"""One task of a study: running it here or in a worker, and waiting for many."""

import hashlib
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from ceattle_py.errors import InputError
from ceattle_py.inference import curvature
from ceattle_py.studies.task_warnings import SharedContext, collected

DIED = "Its worker process died, perhaps for lack of memory. Use fewer workers."
LONGEST_SILENCE = 5.0
"""Seconds without a finished task after which the pool is asked again how it stands."""
_unpacked = threading.local()
_unpacking = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    """What one task returned, or the `error` that stopped it, and any Python warnings it raised."""

    label: str
    result: Any = None
    error: str = ""
    warnings: tuple[str, ...] = ()


def attempt(function: Callable[[Any, Any], Any], shared: Any, label: str, task: Any) -> Outcome:
    with collected() as messages:
        try:
            result, error = function(shared, task), ""
        except Exception as problem:  # One failed run must not cost the others.
            result, error = None, described(problem)
    return Outcome(label, result, error, tuple(dict.fromkeys(messages)))


def described(problem: BaseException) -> str:
    return str(problem) if isinstance(problem, InputError) else f"{type(problem).__name__}: {problem}"


@contextmanager
def _one_core() -> Iterator[None]:
    with curvature.one_thread(), threadpool_limits(1, user_api="blas"):
        yield


_one_core_each = SharedContext(_one_core)


def in_worker(packed: bytes, label: str, task: Any) -> Outcome:
    """Run a task in a worker. Each thread unpacks what the tasks share once, and so has a copy to itself."""
    key = hashlib.sha256(packed).hexdigest()
    if getattr(_unpacked, "key", None) != key:
        with _unpacking:  # It imports modules, and threads that do so together can meet one that is half made.
            _unpacked.key = _unpacked.contents = None
            _unpacked.contents, _unpacked.key = cloudpickle.loads(packed), key
    function, shared = _unpacked.contents
    with _one_core_each:
        return attempt(function, shared, label, task)


def finished(
    submit: Callable[[str, Any], Future[Any]], tasks: Iterable[tuple[str, Any]], room: Callable[[], int]
) -> Iterator[tuple[str, Future[Any]]]:
    """Each task's label and future as it ends. No more are out at once than there is `room` for, to bound memory."""
    waiting, running = iter(tasks), dict[Future[Any], str]()
    try:
        while True:
            # What has ended goes first, and what was cancelled last, so that a lost pool costs no finished task.
            for future in sorted(filter(Future.done, running), key=Future.cancelled):
                yield running.pop(future), future
            for label, task in islice(waiting, max(room() - len(running), 0)):
                running[submit(label, task)] = label
            if not running:
                return
            wait(running, LONGEST_SILENCE, FIRST_COMPLETED)
    finally:
        for future in running:
            future.cancel()
