"""Run independent tasks, on worker processes or a Dask cluster, and lose no result, warning or error."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import cloudpickle

from ceattle_py.assessment.fitting import Progress, quiet
from ceattle_py.ecosystem import limits
from ceattle_py.errors import InputError
from ceattle_py.inference import curvature
from ceattle_py.studies.cluster import on_cluster
from ceattle_py.studies.tasks import Outcome, attempt
from ceattle_py.studies.workers import on_workers

__all__ = ["Outcome", "Runner", "attempt"]

WORTH_WORKERS = 10.0
"""Seconds of work left at which starting worker processes costs less than it saves."""
MOST_WORKERS = 1024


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
            yield from on_cluster(cloudpickle.dumps((function, shared)), tasks, self.scheduler)
            return
        if warm and min(workers, len(tasks)) > 1:
            yield from on_workers(cloudpickle.dumps((function, shared)), tasks, workers)
            return
        # The first task always runs here, so the model is compiled once and the workers find it in the cache.
        for count, task in enumerate(tasks, 1):
            start = time.perf_counter()
            outcome = attempt(function, shared, *task)
            left = (len(tasks) - count) * (time.perf_counter() - start)
            yield outcome
            if workers > 1 and count < len(tasks) and (self.workers or (count > 1 and left > WORTH_WORKERS)):
                yield from on_workers(cloudpickle.dumps((function, shared)), tasks[count:], workers)
                return
