"""Writing files whole or not at all."""

import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from ceattle_py.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
ABANDONED = 24 * 3600
"""Seconds after which scratch is taken to be left by a run that was killed."""


@contextmanager
def as_input_error(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). Free some space, close any program that has it "
            "open, or choose another place."
        ) from error


@contextmanager
def scratch_for(target: Path) -> Iterator[Path]:
    """Yield a hidden, unused path beside `target`, and remove what is left there afterwards."""
    target.parent.mkdir(parents=True, exist_ok=True)
    pattern = re.compile(rf"\.{re.escape(target.stem)}\.[0-9a-f]{{8}}\.part{re.escape(target.suffix)}")
    with suppress(OSError):
        for name in filter(pattern.fullmatch, os.listdir(target.parent)):
            if time.time() - os.path.getmtime(target.parent / name) > ABANDONED:
                _remove(target.parent / name)
    scratch = target.with_name(f".{target.stem}.{uuid.uuid4().hex[:8]}.part{target.suffix}")
    try:
        yield scratch
    finally:
        _remove(scratch)


def _remove(path: Path) -> None:
    if os.path.isdir(path):
        shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path for a file or folder, which takes the place of `path` if the block succeeds."""
    target = Path(os.path.abspath(path))
    with as_input_error(path), scratch_for(target) as scratch:
        yield scratch
        if scratch.is_file():
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
        os.replace(scratch, target)


def require_writable(folder: PathLike) -> None:
    """Refuse an output folder now, and not after the work is done."""
    nearest = next(path for path in (Path(folder).absolute(), *Path(folder).absolute().parents) if os.path.exists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"{folder}: cannot hold the results, because {nearest} is not a writable folder. Choose another."
        )


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def as_text(cell: object) -> object:
    """Quote text that a spreadsheet would run as a formula. `from_text` undoes it."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def write_csv(path: PathLike, frame: Any) -> None:
    """Write a pandas table without its index. Text stays text when a spreadsheet opens it."""
    safe = frame.rename(columns=as_text)
    for name in safe.columns:
        if safe[name].dtype.kind not in "fiub":
            safe[name] = safe[name].map(as_text)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"))


def write_figure(path: PathLike, figure: Any) -> None:
    """Save a matplotlib figure in the format of the path's ending."""
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=130)
