"""Tasks on a Dask cluster. Workers need this package, but no shared disk."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack
from typing import Any

import cloudpickle

from ceattle_py.errors import InputError
from ceattle_py.storage.cache import source_digest
from ceattle_py.studies.tasks import DIED, Outcome, finished
from ceattle_py.version import __version__

LEAST_QUEUED = 256
"""Tasks kept on a scheduler, so that an adaptive cluster sees a reason to grow."""


class SchedulerLost(InputError):
    """The cluster went away while it had tasks of a study."""


def on_cluster(packed: bytes, tasks: list[tuple[str, Any]], scheduler: Any) -> Iterator[Outcome]:
    """`scheduler` is a Dask client or its address. Dask gives the tasks of a worker that dies to others."""
    import distributed

    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            try:
                client = distributed.Client(scheduler, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"scheduler: no Dask scheduler answers at {scheduler} ({error}). Give the address that it prints."
                ) from None
            stack.callback(_close, client)
        left = len(tasks)
        try:
            for outcome in _outcomes(client, packed, tasks):
                left -= 1
                yield outcome
                if not left:
                    return
        except Exception as error:
            # Dask reports a closed connection in many ways, some of them a plain Exception.
            gone = isinstance(error, CancelledError | OSError) or client.status != "running"
            if isinstance(error, InputError) or not gone:
                raise
            raise SchedulerLost(
                f"scheduler: the Dask scheduler was lost, or cancelled the work, with {left} of {len(tasks)} tasks "
                "left. Start the cluster again, and repeat the command with its address."
            ) from error


def _close(client: Any) -> None:
    """A client that is closed while it tries to reconnect logs a traceback, which would bury the real message."""

    def is_news(entry: logging.LogRecord) -> bool:
        return not (entry.exc_info and isinstance(entry.exc_info[1], asyncio.CancelledError))

    log = logging.getLogger("distributed.client")
    log.addFilter(is_news)
    try:
        client.close()
    finally:
        log.removeFilter(is_news)


def _outcomes(client: Any, packed: bytes, tasks: list[tuple[str, Any]]) -> Iterator[Outcome]:
    import distributed

    # As a task's result, and not scattered, what the tasks share can be made again if its holders die.
    shared, pool, run = client.submit(bytes, packed), client.get_executor(pure=False), _checked_task()

    def require_connection() -> None:
        if client.status != "running":
            raise ConnectionError(f"the client is {client.status}")

    def submit(label: str, task: Any) -> Future[Any]:
        return pool.submit(run, shared, cloudpickle.dumps((label, task)))

    def room() -> int:
        require_connection()
        return max(2 * sum(client.nthreads().values()), LEAST_QUEUED)

    for label, future in finished(submit, tasks, room):
        if (fault := future.exception()) is not None:
            require_connection()
            if isinstance(fault, CancelledError):
                raise fault
            yield Outcome(label, error=DIED if isinstance(fault, distributed.KilledWorker) else f"Dask: {fault!r}")
        elif isinstance(answer := future.result(), Outcome):
            yield answer
        else:
            raise InputError(
                f"scheduler: {answer}, but this run has {_release()}. Install the same ceattle-py on every worker, "
                "and restart them."
            )


def _release() -> str:
    """The code counts as well as the version, since two installs from Git can share a version."""
    return f"ceattle-py {__version__} (code {source_digest()[:8]})"


def _checked_task() -> Callable[[bytes, bytes], Outcome | str]:
    """A function that runs a task, or says what its worker has in place of this release.

    Every task checks, because workers may join at any time. An inner function is sent as code and not by name, so it
    runs on a worker with another release or none. It must therefore use no name of this module.
    """
    expected = __version__, source_digest()

    def check_and_run_in_worker(packed: bytes, labelled_task: bytes) -> Any:
        import pickle

        from distributed import get_worker

        worker = f"the worker at {get_worker().address}"
        try:
            from ceattle_py import version
            from ceattle_py.storage import cache
        except ImportError as error:
            return f"{worker} cannot import ceattle-py ({error})"
        if (version.__version__, cache.source_digest()) != expected:
            return f"{worker} has ceattle-py {version.__version__} (code {cache.source_digest()[:8]})"
        from ceattle_py.studies.tasks import in_worker

        return in_worker(packed, *pickle.loads(labelled_task))

    return check_and_run_in_worker
