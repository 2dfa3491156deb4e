"""Run independent tasks, on worker processes when that pays, and lose no result, warning or error."""

import hashlib
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import as_completed
from dataclasses import dataclass
from typing import Any

import cloudpickle
import loky

from ceattle_py.assessment.fitting import Progress, quiet
from ceattle_py.errors import InputError
from ceattle_py.inference import curvature

WORTH_WORKERS = 10.0
"""Seconds of work left at which starting worker processes costs less than it saves."""
_unpacked: dict[str, Any] = {}


@dataclass(frozen=True)
class Outcome:
    """What one task returned, or the `error` that stopped it, and any Python warnings it raised."""

    label: str
    result: Any = None
    error: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Runner:
    """`workers` is the number of processes. By default every core is used, once the first task shows it is worth it.

    A task's result depends on nothing but its arguments, so the number of workers never changes a study.
    """

    workers: int | None = None
    progress: Progress = quiet

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= 1024:
            raise InputError(f"workers: must be from 1 to 1024, but is {self.workers}.")

    def map(
        self, title: str, function: Callable[[Any, Any], Any], shared: Any, tasks: Mapping[str, Any]
    ) -> list[Outcome]:
        """`function(shared, task)` for each labelled task, in their order."""
        done = {outcome.label: outcome for outcome in self.stream(title, function, shared, tasks)}
        return [done[label] for label in tasks]

    def stream(
        self, title: str, function: Callable[[Any, Any], Any], shared: Any, tasks: Mapping[str, Any]
    ) -> Iterator[Outcome]:
        """The same, with each outcome handed over as it finishes."""
        if tasks:
            self.progress(f"{title}: 0 of {len(tasks)}")
        shown = time.perf_counter()
        for count, outcome in enumerate(self._outcomes(function, shared, list(tasks.items())), 1):
            if count == len(tasks) or time.perf_counter() - shown > 2:
                self.progress(f"{title}: {count} of {len(tasks)}")
                shown = time.perf_counter()
            yield outcome

    def _outcomes(
        self, function: Callable[[Any, Any], Any], shared: Any, tasks: list[tuple[str, Any]]
    ) -> Iterator[Outcome]:
        workers = self.workers or curvature.threads()
        # The first task always runs here, so the model is compiled once and the workers find it in the cache.
        for count, task in enumerate(tasks, 1):
            start = time.perf_counter()
            outcome = attempt(function, shared, *task)
            left = (len(tasks) - count) * (time.perf_counter() - start)
            yield outcome
            if workers > 1 and count < len(tasks) and (self.workers or (count > 1 and left > WORTH_WORKERS)):
                yield from _on_workers(cloudpickle.dumps((function, shared)), tasks[count:], workers)
                return


def attempt(function: Callable[[Any, Any], Any], shared: Any, label: str, task: Any) -> Outcome:
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            result, error = function(shared, task), ""
        except Exception as problem:  # One failed run must not cost the others.
            result, error = (
                None,
                str(problem) if isinstance(problem, InputError) else f"{type(problem).__name__}: {problem}",
            )
    return Outcome(label, result, error, tuple(dict.fromkeys(str(warning.message) for warning in raised)))


def in_worker(packed: bytes, label: str, task: Any) -> Outcome:
    """Run a task in a worker, which unpacks what the tasks share only once."""
    key = hashlib.sha256(packed).hexdigest()
    if key not in _unpacked:
        _unpacked.clear()
        _unpacked[key] = cloudpickle.loads(packed)
    curvature.limit_threads(1)
    function, shared = _unpacked[key]
    return attempt(function, shared, label, task)


def _on_workers(packed: bytes, tasks: list[tuple[str, Any]], workers: int) -> Iterator[Outcome]:
    """A worker that dies takes its pool with it, so what was unfinished gets two more tries in a new one."""
    left = dict(tasks)
    for _ in range(3):
        pool = loky.get_reusable_executor(max_workers=workers, timeout=60)
        futures = [pool.submit(in_worker, packed, *task) for task in left.items()]
        try:
            for future in as_completed(futures):
                if future.exception() is None:
                    del left[future.result().label]
                    yield future.result()
        finally:
            for future in futures:
                future.cancel()
        if not left:
            return
    yield from (
        Outcome(label, error="Its worker process died, perhaps for lack of memory. Use fewer workers.")
        for label in left
    )
