"""The `ceattle` command. It parses arguments, calls the library and prints."""

import atexit
import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ceattle_py.errors import InputError

BAD_INPUT, NOT_CONVERGED = 2, 3


@contextmanager
def _quick_imports() -> Iterator[None]:
    """Most of a short command is spent on importing libraries and on tidying them away."""
    usual = gc.get_threshold()
    gc.set_threshold(30_000)  # The collector would keep visiting their many lasting objects.
    atexit.register(gc.freeze)
    hidden = "dask" not in sys.modules and not any(word.startswith("--scheduler") for word in sys.argv)
    if hidden:
        sys.modules["dask"] = None  # type: ignore[assignment]  # xarray imports all of it if it is there.
    try:
        yield
    finally:
        gc.set_threshold(*usual)
        if hidden:
            del sys.modules["dask"]


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        with _quick_imports():
            from ceattle_py.cli.commands import app

            app(prog_name="ceattle")
    except InputError as error:
        count = len(error.problems)
        lines = (
            [f"Error: {error}"] if count == 1 else [f"Error: {count} problems.", *(f"- {p}" for p in error.problems)]
        )
        print("\n".join(lines), file=sys.stderr)
        sys.exit(BAD_INPUT)
