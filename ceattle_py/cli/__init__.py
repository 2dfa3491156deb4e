"""The `ceattle` command. It parses arguments, calls the library and prints."""

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ceattle_py.cli.live import live_line
from ceattle_py.errors import InputError

BAD_INPUT, NOT_CONVERGED = 2, 3


@contextmanager
def _quick_imports() -> Iterator[None]:
    """Most of a short command is spent on importing libraries and on tidying them away.

    The collector would keep visiting their half a million lasting objects. So it waits until those are made, and
    they are then set aside.
    """

    def set_aside(*_: object) -> None:
        gc.freeze()
        gc.set_threshold(30_000)
        gc.callbacks.remove(set_aside)

    usual = gc.get_threshold()
    gc.set_threshold(500_000)
    gc.callbacks.append(set_aside)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        if set_aside in gc.callbacks:
            gc.callbacks.remove(set_aside)
        gc.set_threshold(*usual)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """The file and line that raised a warning mean nothing to someone who ran a command."""
    print(f"Warning: {message}", file=sys.stderr)


def main() -> None:
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        # On Windows, output sent to a file or pipe is in a code page, which may lack a letter of a name or a path.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _quick_imports(), live_line():
            from ceattle_py.cli.commands import app

            app(prog_name="ceattle")
    except InputError as error:
        count = len(error.problems)
        listed = [f"- {problem}" for problem in error.problems]
        lines = [f"Error: {error}"] if count == 1 else [f"Error: {count} problems.", *listed]
        print("\n".join(lines), file=sys.stderr)
        sys.exit(BAD_INPUT)
