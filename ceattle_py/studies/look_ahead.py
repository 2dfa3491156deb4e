"""Several studies of one fit at once: while this process does them in turn, workers take tasks from the far end.

So no core waits for a worker to start, or for a study to end, and one process fewer has to start.
"""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cloudpickle

from ceattle_py.inference import curvature
from ceattle_py.studies.runner import Runner
from ceattle_py.studies.tasks import Outcome, attempt
from ceattle_py.studies.workers import on_workers

WORTH_HELP = 5.0
"""Seconds of work left at which a worker will have started in time to take some of it."""
Function = Callable[[Any, Any], Any]


class Key(NamedTuple):
    function: Function
    label: str


@dataclass(frozen=True)
class Listing(Runner):
    """Runs nothing, so a study only checks its arguments and says what its tasks are."""

    tasks: dict[Key, Any] = field(default_factory=dict)

    def map(self, title: str, function: Function, shared: Any, tasks: Mapping[str, Any]) -> list[Outcome]:
        self.tasks.update({Key(function, label): task for label, task in tasks.items()})
        return []


class _Queue:
    """The tasks that nobody has begun, and the outcomes of those that workers have."""

    def __init__(self, shared: Any, tasks: Mapping[Key, Any]) -> None:
        self.shared, self.waiting, self.taken = shared, dict(tasks), dict[Key, Future[Outcome]]()
        self.lock, self.run_here, self.helped = threading.Lock(), 0, False

    def outcome(self, key: Key, task: Any) -> Outcome:
        with self.lock:
            self.waiting.pop(key, None)
        if key in self.taken:
            return self.taken.pop(key).result()
        start = time.perf_counter()
        outcome = attempt(key.function, self.shared, key.label, task)
        self.run_here += 1
        # The first task compiled the model for the workers too, so its time says nothing of the others.
        if not self.helped and self.run_here > 1 and len(self.waiting) * (time.perf_counter() - start) > WORTH_HELP:
            self.helped = True
            with suppress(Exception):  # What cannot be sent to a worker can still be run here.
                packed, workers = cloudpickle.dumps((_run, self.shared)), curvature.threads() - 1
                _in_background(self._start_workers, packed, min(workers, len(self.waiting)))
        return outcome

    def close(self) -> None:
        with self.lock:
            self.waiting.clear()

    def _start_workers(self, packed: bytes, workers: int) -> None:
        """A worker takes no task before it has started, or this process might have to wait for it."""
        with suppress(Exception):
            empty = [(str(number), None) for number in range(workers)]
            if not any([outcome.error for outcome in on_workers(packed, empty, workers)]):
                for _ in range(workers):
                    _in_background(self._feed, packed, workers)

    def _feed(self, packed: bytes, workers: int) -> None:
        while True:
            with self.lock:
                if not self.waiting:
                    return
                key, task = self.waiting.popitem()
                future = self.taken[key] = Future()
            try:
                [outcome] = on_workers(packed, [(key.label, (key.function, task))], workers)
            except BaseException as error:  # It is raised again where the outcome is waited for.
                future.set_exception(error)
                return
            future.set_result(outcome)


def _run(shared: Any, job: tuple[Function, Any] | None) -> Any:
    return job and job[0](shared, job[1])


def _in_background(function: Callable[..., None], *arguments: Any) -> None:
    threading.Thread(target=function, args=arguments, daemon=True).start()


@dataclass(frozen=True)
class _Ahead(Runner):
    queue: _Queue = field(kw_only=True)

    def _outcomes(self, function: Function, shared: Any, tasks: list[tuple[str, Any]], warm: bool) -> Iterator[Outcome]:
        return (self.queue.outcome(Key(function, label), task) for label, task in tasks)


@contextmanager
def looking_ahead(runner: Runner, shared: Any, listing: Listing) -> Iterator[Runner]:
    """A runner for the listed tasks, which all have the same `shared`. One that says where to run stays as it is."""
    if runner.workers is not None or runner.scheduler is not None or curvature.threads() == 1:
        yield runner
        return
    queue = _Queue(shared, listing.tasks)
    try:
        yield _Ahead(progress=runner.progress, queue=queue)
    finally:
        queue.close()
