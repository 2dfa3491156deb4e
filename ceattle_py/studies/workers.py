"""Tasks on worker processes of this machine."""

import multiprocessing
import os
import threading
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import cache, partial
from typing import Any

import loky

from ceattle_py.studies.tasks import DIED, Outcome, described, finished, in_worker

TRIES = 3
ONE_THREAD = {"PJRT_NPROC": "1", "JAX_CPU_ENABLE_ASYNC_DISPATCH": "0", "OPENBLAS_NUM_THREADS": "1"}
"""Each worker has one core, so handing work to other threads would only take time from its neighbours."""


def on_workers(packed: bytes, tasks: list[tuple[str, Any]], workers: int) -> Iterator[Outcome]:
    """A worker that dies takes its pool with it. A task is given up once it has been in three such pools."""
    left, deaths = dict(tasks), Counter[str]()
    lifeline, _ = _pipe_of(os.getpid())
    while left:
        pool = loky.get_reusable_executor(
            max_workers=workers, timeout=60, initializer=_end_with, initargs=(lifeline,), env=ONE_THREAD
        )
        submit = partial(pool.submit, in_worker, packed)
        with suppress(BrokenExecutor):
            for label, future in finished(submit, list(left.items()), lambda: workers + 1):
                if not isinstance(fault := future.exception(), BrokenExecutor):
                    del left[label]
                    yield future.result() if fault is None else Outcome(label, error=described(fault))
        for label in list(left)[: workers + 1]:
            deaths[label] += 1
            if deaths[label] == TRIES:
                del left[label]
                yield Outcome(label, error=DIED)


@cache
def _pipe_of(process: int) -> tuple[Any, Any]:
    """A pipe that nothing is sent on. Only this process holds its writing end, so it closes when the process ends."""
    return multiprocessing.Pipe(duplex=False)


def _end_with(lifeline: Any) -> None:
    """A worker whose run was killed would otherwise go on with its task, and hold its memory.

    The parent's process id would not tell: on Windows it stays the same after the parent has gone.
    """

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
