"""Run independent tasks, on worker processes or a Dask cluster, and lose no result, warning or error."""

import hashlib
import os
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import islice
from typing import Any

import cloudpickle
import loky

from ceattle_py.assessment.fitting import Progress, quiet
from ceattle_py.ecosystem import limits
from ceattle_py.errors import InputError
from ceattle_py.inference import curvature

WORTH_WORKERS = 10.0
"""Seconds of work left at which starting worker processes costs less than it saves."""
MOST_WORKERS = 1024
LEAST_QUEUED = 256
"""Tasks kept on a scheduler, so that an adaptive cluster sees a reason to grow."""
TRIES, DIED = 3, "Its worker process died, perhaps for lack of memory. Use fewer workers."
ONE_THREAD = {"PJRT_NPROC": "1", "JAX_CPU_ENABLE_ASYNC_DISPATCH": "0", "OPENBLAS_NUM_THREADS": "1"}
"""Each worker has one core, so handing work to other threads would only take time from its neighbours."""
_unpacked: dict[str, Any] = {}
_unpacking = threading.Lock()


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

    With a `scheduler`, a Dask client or its address, the tasks run on that cluster instead. A task's result depends
    on nothing but its arguments, so where it runs never changes a study.
    """

    workers: int | None = None
    progress: Progress = quiet
    scheduler: Any = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            limits.require_count("workers", self.workers, 1, MOST_WORKERS)
        if self.scheduler is not None and self.workers is not None:
            raise InputError("workers: counts local processes, so it cannot go with a scheduler. Leave one out.")
        if self.scheduler is not None and not find_spec("distributed"):
            raise InputError("A scheduler needs Dask. Install this package again with its [cluster] extra.")

    def map(
        self, title: str, function: Callable[[Any, Any], Any], shared: Any, tasks: Mapping[str, Any]
    ) -> list[Outcome]:
        """`function(shared, task)` for each labelled task, in their order."""
        done = {outcome.label: outcome for outcome in self.stream(title, function, shared, tasks)}
        return [done[label] for label in tasks]

    def stream(
        self, title: str, function: Callable[[Any, Any], Any], shared: Any, tasks: Mapping[str, Any], warm: bool = False
    ) -> Iterator[Outcome]:
        """The same, with each outcome handed over as it finishes. `warm` tasks are long, and their code is compiled."""
        if tasks:
            self.progress(f"{title}: 0 of {len(tasks)}")
        shown = time.perf_counter()
        for count, outcome in enumerate(self._outcomes(function, shared, list(tasks.items()), warm), 1):
            if count == len(tasks) or time.perf_counter() - shown > 2:
                self.progress(f"{title}: {count} of {len(tasks)}")
                shown = time.perf_counter()
            yield outcome

    def _outcomes(
        self, function: Callable[[Any, Any], Any], shared: Any, tasks: list[tuple[str, Any]], warm: bool
    ) -> Iterator[Outcome]:
        workers = self.workers or curvature.threads()
        if self.scheduler is not None and tasks:
            yield from _on_cluster(cloudpickle.dumps((function, shared)), tasks, self.scheduler)
            return
        if warm and min(workers, len(tasks)) > 1:
            yield from _on_workers(cloudpickle.dumps((function, shared)), tasks, workers)
            return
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
            result, error = None, _described(problem)
    return Outcome(label, result, error, tuple(dict.fromkeys(str(warning.message) for warning in raised)))


def _described(problem: BaseException) -> str:
    return str(problem) if isinstance(problem, InputError) else f"{type(problem).__name__}: {problem}"


def in_worker(packed: bytes, label: str, task: Any) -> Outcome:
    """Run a task in a worker, which unpacks what the tasks share only once."""
    key = hashlib.sha256(packed).hexdigest()
    with _unpacking:
        if key not in _unpacked:
            _unpacked.clear()
            _unpacked[key] = cloudpickle.loads(packed)
        function, shared = _unpacked[key]
    curvature.limit_threads(1)
    return attempt(function, shared, label, task)


def _finished(
    pool: Executor, packed: Any, tasks: Iterable[tuple[str, Any]], room: Callable[[], int]
) -> Iterator[tuple[str, Future[Outcome]]]:
    """Each task's label and future as it ends. No more are out at once than there is `room` for, to bound memory."""
    waiting, running = iter(tasks), dict[Future[Outcome], str]()
    try:
        while True:
            for label, task in islice(waiting, max(room() - len(running), 0)):
                running[pool.submit(in_worker, packed, label, task)] = label
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future
    finally:
        for future in running:
            future.cancel()


def _on_workers(packed: bytes, tasks: list[tuple[str, Any]], workers: int) -> Iterator[Outcome]:
    """A worker that dies takes its pool with it. A task is given up once it has been in three such pools."""
    left, deaths = dict(tasks), Counter[str]()
    while left:
        pool = loky.get_reusable_executor(
            max_workers=workers, timeout=60, initializer=_end_with, initargs=(os.getpid(),), env=ONE_THREAD
        )
        with suppress(BrokenExecutor):
            for label, future in _finished(pool, packed, list(left.items()), lambda: workers + 1):
                if not isinstance(fault := future.exception(), BrokenExecutor):
                    del left[label]
                    yield future.result() if fault is None else Outcome(label, error=_described(fault))
        for label in list(left)[: workers + 1]:
            deaths[label] += 1
            if deaths[label] == TRIES:
                del left[label]
                yield Outcome(label, error=DIED)


def _end_with(parent: int) -> None:
    """A worker whose run was killed would otherwise go on with its task, and hold its memory."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


def _on_cluster(packed: bytes, tasks: list[tuple[str, Any]], scheduler: Any) -> Iterator[Outcome]:
    """Dask gives the tasks of a worker that dies to others. Workers need this package, but no shared disk."""
    import distributed

    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            try:
                client = stack.enter_context(distributed.Client(scheduler, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"scheduler: no Dask scheduler answers at {scheduler} ({error}). Give the address that it prints."
                ) from None
        # As a task's result, and not scattered, what the tasks share can be made again if its holders die.
        shared = client.submit(bytes, packed)

        def room() -> int:
            return max(2 * sum(client.nthreads().values()), LEAST_QUEUED)

        for label, future in _finished(client.get_executor(pure=False), shared, tasks, room):
            fault = future.exception()
            died = isinstance(fault, distributed.KilledWorker)
            yield future.result() if fault is None else Outcome(label, error=DIED if died else f"Dask: {fault!r}")
