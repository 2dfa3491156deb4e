"""A second process that takes jobs from this one's queue, for work that holds Python's lock.

A job is a call that changes nothing. It runs in whichever process is free first, and always here if there is one core,
or if the other process cannot take it, fails at it or dies. So errors are raised here, as if there were no other.

A pool of loky's would not do: it replaces a worker whose memory grows, and with it all that the worker has been sent.
"""

import gc
import io
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import IO, Any, Generic, Self, TypeVar, cast

import cloudpickle

from ceattle_py.inference import curvature

T = TypeVar("T")
START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
"""Unlike multiprocessing, this never runs the user's script again, so a script needs no `if __name__` guard."""


class Job(Generic[T]):
    def __init__(self, core: "SecondCore", call: Callable[[], T], packed: bytes | None) -> None:
        self.core, self.call, self.packed = core, call, packed
        self.answered, self.answer = threading.Event(), b""
        self._values: list[T] = []

    def result(self) -> T:
        """What the call returns. While the other process is at it, this one takes other jobs."""
        while not self._values:
            if self.core.withdraw(self) or self.answered.is_set():
                self._values = self.core.unpacked(self.answer) or [self.call()]
            elif other := self.core.last_waiting():
                other.result()
            else:
                self.answered.wait(0.5)  # On Windows, Ctrl-C cannot end a wait that has no limit.
        return self._values[0]


class SecondCore:
    """A queue of jobs, and within a `with` block the process that helps with them, if it is `wanted`.

    That process first imports the `modules`.
    """

    def __init__(self, *modules: str, wanted: bool = True) -> None:
        self._modules, self._wanted = modules, wanted
        self._process: subprocess.Popen[bytes] | None = None
        self._waiting, self._changed = deque[Job[Any]](), threading.Condition()
        self._preparations = deque[Job[Any]]()
        self._shared: dict[int, object] = {}
        self._unsent: list[tuple[int, bytes]] = []
        self._warned: dict[Any, Any] = {}

    def __enter__(self) -> Self:
        if self._wanted and curvature.threads() > 1 and sys.executable and not getattr(sys, "frozen", False):
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-c", START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )
                threading.Thread(target=self._feed, args=(self._process,), daemon=True).start()
        for name in self._modules:
            self.prepare(import_module, name)
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the other process. Every job that is left will run here."""
        with self._changed:
            process, self._process = self._process, None
            self._changed.notify()
        if process:
            process.kill()
            process.wait()

    def submit(self, function: Callable[..., T], *arguments: Any) -> Job[T]:
        return self._queued(self._waiting, partial(function, *arguments))

    def prepare(self, function: Callable[..., Any], *arguments: Any) -> None:
        """A call that only saves time later, such as an import or a compilation.

        It is never made here, and is dropped if the other process has a job to take first.
        """
        self._queued(self._preparations, partial(_quietly, function, *arguments))

    def share(self, *things: object) -> None:
        """Send large objects that never change just once, however many jobs and results hold them."""
        for thing in things:
            if id(thing) not in self._shared and (packed := self._packed(thing)):
                self._shared[id(thing)] = thing
                with self._changed:
                    self._unsent.append((id(thing), packed))

    def withdraw(self, job: Job[Any]) -> bool:
        """Take a job from the queue, unless it has left it already."""
        with self._changed:
            if waiting := job in self._waiting:
                self._waiting.remove(job)
                job.answered.set()
        return waiting

    def last_waiting(self) -> Job[Any] | None:
        with self._changed:
            return self._waiting[-1] if self._waiting else None

    def unpacked(self, answer: bytes) -> list[Any]:
        """A list of the other process's one result, after raising its warnings here. It is empty if there is none."""
        try:
            value, raised = _unpack(answer, self._shared)
        except Exception:
            return []
        for message, category, file, line in raised:
            warnings.warn_explicit(message, category, file, line, registry=self._warned)
        return [value]

    def _packed(self, thing: object) -> bytes | None:
        with suppress(Exception):
            return _pack(thing, self._shared) if self._process else None
        return None

    def _queued(self, line: deque[Job[Any]], call: Callable[[], T]) -> Job[T]:
        job = Job(self, call, self._packed(call))
        with self._changed:
            line.append(job)
            self._changed.notify()
        return job

    def _hand_over(self) -> tuple[Job[Any], list[tuple[int, bytes]]] | None:
        """Wait for the other process's next job, and return it with the shared objects that it has yet to be sent."""
        with self._changed:
            while self._process:
                for line in (self._waiting, self._preparations):
                    if job := next((job for job in line if job.packed), None):
                        line.remove(job)
                        if line is self._waiting:
                            self._preparations.clear()
                        shared, self._unsent = self._unsent, []
                        return job, shared
                self._changed.wait()
        return None

    def _feed(self, process: "subprocess.Popen[bytes]") -> None:
        """Hand over one job at a time, so that all the others can still be taken here."""
        requests, answers = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
        with suppress(Exception), process:  # Whatever has become of the other process, its jobs can run here.
            try:
                while handed := self._hand_over():
                    job, shared = handed
                    try:
                        _send(requests, (shared, job.packed))
                        job.answer = pickle.load(answers)
                    finally:
                        job.answered.set()
            finally:
                self.close()


def _quietly(function: Callable[..., Any], *arguments: Any) -> None:
    function(*arguments)


def _pack(thing: object, shared: dict[int, object]) -> bytes:
    """Both processes know a shared object by its address in the first."""
    keys, buffer = {id(known): key for key, known in shared.items()}, io.BytesIO()

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            return keys.get(id(part))

    Packer(buffer).dump(thing)
    return buffer.getvalue()


def _unpack(packed: bytes, shared: dict[int, object]) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, key: int) -> object:
            return shared[key]

    return Unpacker(io.BytesIO(packed)).load()


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """The life of the other process. Ctrl-C is for the first, which then ends this one."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(30_000)  # The collector would keep visiting the many lasting objects of libraries.
    # The pipes leave the standard streams, so that no library can print into one or wait on the other.
    incoming, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    requests, shared = queue.SimpleQueue[Any](), dict[int, object]()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    try:
        while True:
            things, packed = requests.get()
            for key, thing in things:
                with suppress(Exception):
                    shared[key] = _unpack(thing, shared)
            _send(answers, _answer(packed, shared))
    finally:
        os._exit(1)


def _answer(packed: bytes, shared: dict[int, object]) -> bytes:
    """A job's result and warnings, or nothing if it failed."""
    try:
        call = _unpack(packed, shared)
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            value = call()
        return _pack((value, [(one.message, one.category, one.filename, one.lineno) for one in raised]), shared)
    except Exception:
        return b""


def _listen(incoming: IO[bytes], requests: "queue.SimpleQueue[Any]") -> None:
    """The pipe closes when the first process ends, however it ends. This one must not go on with its job."""
    try:
        while True:
            requests.put(pickle.load(incoming))
    finally:
        os._exit(0)
