"""Progress, on standard error: one live line on a terminal, and otherwise a plain line for each stage."""

import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

PAUSE = 0.5
"""Seconds without output after which the line appears, so that a quick command shows none."""
REDRAW = 0.2
BETWEEN_COUNTS = 10.0
"""Seconds between the lines of a log that differ only in how far a count has got."""
COUNT = re.compile(r"([\d,]+) of ([\d,]+)")
UNNAMED, FIRST = "working", "loading"


class Line:
    """The current stage and the time since the command began. A thread redraws it, so it moves while a stage is silent.

    It is drawn with carriage returns and spaces alone, which every terminal knows.
    """

    def __init__(self, terminal: TextIO) -> None:
        self.terminal, self.stage = terminal, FIRST
        self.start = self.last_output = time.perf_counter()
        self.drawn, self.within_a_line, self.lock = 0, False, threading.RLock()

    def redraw_until(self, ended: threading.Event) -> None:
        with suppress(OSError):  # The terminal was closed.
            while not ended.wait(REDRAW):
                with self.lock:
                    if not self.within_a_line and time.perf_counter() - self.last_output > PAUSE:
                        self._draw()

    def _draw(self) -> None:
        # A line that wrapped could not be taken back.
        width = (os.get_terminal_size(self.terminal.fileno()).columns or 80) - 1
        text = f"[{time.perf_counter() - self.start:5.1f} s] {' '.join(self.stage.split())}"[:width]
        self.terminal.write("\r" + text.ljust(min(self.drawn, width)))
        self.terminal.flush()
        self.drawn = len(text)

    def erase(self) -> None:
        if self.drawn:
            self.terminal.write("\r" + " " * self.drawn + "\r")
            self.terminal.flush()
            self.drawn = 0

    def give_way(self, stream: TextIO, text: str) -> int:
        """Write other output where the line was."""
        with self.lock:
            self.erase()
            written = stream.write(text)
            if text:
                stream.flush()
                self.last_output, self.within_a_line = time.perf_counter(), not text.endswith("\n")
            return written


class _Sharing:
    """A stream that shares its terminal with the line."""

    def __init__(self, stream: TextIO, line: Line) -> None:
        self._stream, self._line = stream, line

    def write(self, text: str) -> int:
        return self._line.give_way(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


_line: Line | None = None


@contextmanager
def live_line() -> Iterator[None]:
    """Keep the line on a terminal for as long as a command runs, so that no slow step can be left without it."""
    global _line
    if sys.stderr is None or not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield
        return
    line, ended = Line(sys.stderr), threading.Event()
    drawing = threading.Thread(target=line.redraw_until, args=(ended,), daemon=True)
    out, errors = (cast(TextIO, stream and _Sharing(stream, line)) for stream in (sys.stdout, sys.stderr))
    _line = line
    drawing.start()
    try:
        with redirect_stdout(out), redirect_stderr(errors):
            yield
    finally:
        _line = None
        ended.set()
        drawing.join()
        line.erase()


@contextmanager
def step(stage: str) -> Iterator[None]:
    """Name a stage on the live line, unless one is named already. It is too slight for a log."""
    if (line := _line) is None or line.stage not in (FIRST, UNNAMED):
        yield
        return
    line.stage = stage
    try:
        yield
    finally:
        line.stage = UNNAMED


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A function that shows the current stage."""
    if (line := _line) is None:
        yield _Log()
        return
    with step(UNNAMED):
        yield lambda stage: setattr(line, "stage", stage)


class _Log:
    """Prints each stage with its time. Of a count, it prints the first, the last and a few between."""

    def __init__(self) -> None:
        self.start = self.printed = time.perf_counter()
        self.counting = ""

    def __call__(self, stage: str) -> None:
        now, count, counting = time.perf_counter(), COUNT.search(stage), COUNT.sub("", stage)
        if count and count[1] != count[2] and counting == self.counting and now - self.printed < BETWEEN_COUNTS:
            return
        self.printed, self.counting = now, counting
        print(f"[{now - self.start:5.1f} s] {stage}", file=sys.stderr, flush=True)
