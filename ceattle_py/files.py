"""Writing files whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from ceattle_py.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path for a file or folder, which takes the place of `path` if the block succeeds."""
    target = Path(os.path.abspath(path))
    scratch = target.with_name(f".{target.stem}.{uuid.uuid4().hex[:8]}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        if scratch.is_file():
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). Free some space or choose another place."
        ) from error
    finally:
        if os.path.isdir(scratch):
            shutil.rmtree(scratch, ignore_errors=True)
        elif os.path.exists(scratch):
            scratch.unlink()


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
