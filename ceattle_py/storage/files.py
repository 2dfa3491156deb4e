"""Writing files whole or not at all."""

import errno
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from ceattle_py.errors import InputError

T = TypeVar("T")
PathLike: TypeAlias = str | os.PathLike[str]
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
ABANDONED = 24 * 3600
"""Seconds after which scratch is taken to be left by a run that was killed."""
PAUSES = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8, 1.5, 3.0)
"""Seconds between tries at a file that another program holds."""

_in_use: set[Path] = set()
"""The scratch that this process is filling, and will remove afterwards."""


class Kept(InputError):
    """Finished results could not be put in their place. The message says where they are instead."""


def _is_held(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def patiently(action: Callable[..., T], *arguments: Any) -> T:
    """Try again while the system refuses. On Windows a virus scanner or sync client holds each new file briefly."""
    for pause in PAUSES:
        try:
            return action(*arguments)
        except OSError as error:
            if not _is_held(error):
                raise
        time.sleep(pause)
    return action(*arguments)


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
    _in_use.add(scratch)
    try:
        yield scratch
    finally:
        if scratch in _in_use:
            _in_use.remove(scratch)
            _remove(scratch)


def is_scratch(path: Path) -> bool:
    """Whether a full path lies in a folder of scratch that this process is filling."""
    return not _in_use.isdisjoint(path.parents)


def keep(scratch: Path, prefix: str = "") -> Path:
    """Save finished scratch from removal, and return where it is: under a visible name, if it can be given one."""
    kept = scratch.with_name(prefix + ".kept".join(scratch.name[1:].rsplit(".part", 1)))
    copy: Any = shutil.copytree if scratch.is_dir() else shutil.copyfile
    for move in (os.rename, copy):  # What cannot be renamed can usually still be read.
        with suppress(OSError):
            move(scratch, kept)
            return kept
    _remove(kept)
    _in_use.discard(scratch)
    return scratch


def _remove(path: Path) -> None:
    if os.path.isdir(path):
        shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path for a file or folder, which takes the place of `path` if the block succeeds."""
    target = Path(os.path.abspath(path))
    if is_scratch(target) and not target.is_dir():
        # Nobody sees a folder of scratch until it is whole, and each rename is one more that could be refused.
        with as_input_error(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield target
            _flush(target)
        return
    with as_input_error(path), scratch_for(target) as scratch:
        yield scratch
        try:
            _flush(scratch)
            patiently(_replace, scratch, target)
        except OSError as error:
            if not _is_held(error):
                raise
            raise Kept(
                f"{path}: cannot be written ({error.strerror or error}). The finished result is kept as "
                f"{keep(scratch)}. Close any program that has either open, and rename it."
            ) from error


def _flush(path: Path) -> None:
    if path.is_file():
        with suppress(PermissionError), path.open("rb+") as written:  # If another program holds it, the system will.
            os.fsync(written.fileno())


def _replace(scratch: Path, target: Path) -> None:
    if scratch.is_dir() and target.is_dir() and target.samefile(os.curdir) and not any(target.iterdir()):
        shutil.copytree(scratch, target, dirs_exist_ok=True)  # A rename would leave the user in a deleted folder.
        return
    try:
        os.replace(scratch, target)
    except (PermissionError, FileExistsError):
        if not (scratch.is_dir() and target.is_dir()) or any(target.iterdir()):
            raise
        shutil.copytree(scratch, target, dirs_exist_ok=True)  # Windows renames nothing over a folder, even if empty.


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
    write_text(path, csv_text(frame))


def csv_text(frame: Any) -> str:
    """A pandas table without its index. Text stays text when a spreadsheet opens it."""
    safe = frame.rename(columns=as_text)
    for name in safe.columns:
        cells = () if safe[name].dtype.kind in "fiub" else safe[name].tolist()
        if any(as_text(text) != text for text in {cell for cell in cells if isinstance(cell, str)}):
            safe[name] = safe[name].map(as_text)
    return str(safe.to_csv(index=False, lineterminator="\n"))


def write_figure(path: PathLike, figure: Any) -> None:
    """Save a matplotlib figure in the format of the path's ending."""
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=130)
