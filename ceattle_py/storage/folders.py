"""Writing a folder of results as one, so that it is never a silent mixture of two runs.

The folder cannot simply be swapped for a new one, since it may hold the user's own files and other commands' results.
A run is written to scratch, and then moved in. Its record, NAME.json, lists its files for the run that replaces it.
"""

import itertools
import json
import os
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ceattle_py.errors import InputError
from ceattle_py.storage.files import (
    Kept,
    PathLike,
    as_input_error,
    is_scratch,
    keep,
    patiently,
    scratch_for,
    write_text,
)
from ceattle_py.storage.record import checksum

UNFINISHED, MIXED, LOCK = "UNFINISHED-RUN", "MIXED-RUNS.txt", ".ceattle.lock"
LONGEST_WAIT = 300.0
"""Seconds to wait for another run to move its files in."""
EXPLANATION = (
    "A run could not move all its results into the folder above. Those missing there are whole, in the folder 'new'.\n"
    f"If this folder is named {UNFINISHED}, the next run that writes to the folder above moves them in first.\n"
)


@contextmanager
def together(folder: PathLike, name: str, about: dict[str, Any] | None = None) -> Iterator[Path]:
    """Yield a scratch folder. If the block succeeds, its files replace those of the last run of this `name`.

    `about` is written as NAME.json, over the keys of any such record that the block wrote.
    """
    target = Path(os.path.abspath(folder))
    if is_scratch(target):  # It is part of a larger run, which will be moved in as one.
        with as_input_error(folder):
            target.mkdir(parents=True, exist_ok=True)
            others = _files(target)
            yield target
            _write_record(target / f"{name}.json", about, others)
        return
    with as_input_error(folder), scratch_for(target / name) as scratch:
        new = scratch / "new"  # Two levels down, where a search for */fit.nc does not find it.
        new.mkdir(parents=True)
        try:
            yield new
            _write_record(new / f"{name}.json", about, [])
            write_text(scratch / "README.txt", EXPLANATION)
        except InputError as error:
            raise InputError(*(line.replace(str(new), str(folder)) for line in error.problems)) from error
        _publish(scratch, target, folder)


def _write_record(record: Path, about: dict[str, Any] | None, others: list[str]) -> None:
    """List the files beside the record, except for the `others`."""
    names = [file for file in _files(record.parent) if file not in (record.name, *others)]
    files = {file: patiently(checksum, record.parent / file) for file in names}
    write_text(record, json.dumps(_read(record) | (about or {}) | {"files": files}, indent=1) + "\n")


def _publish(scratch: Path, target: Path, place: PathLike) -> None:
    """Move a finished run into its folder. Whatever prevents that, the run is not lost."""
    try:
        with _locked(target):
            _move_in(target)
            _require_room(target, _files(scratch / "new"))
            patiently(os.rename, scratch, target / UNFINISHED)
            _move_in(target)
    except (OSError, InputError) as error:
        problem = str(error) if isinstance(error, InputError) else _refusal(error, place)
        if scratch.exists():
            kept = keep(scratch, prefix=f"{UNFINISHED}-")
            raise Kept(f"{problem} The finished results are kept in {kept / 'new'}.") from error
        raise Kept(
            f"{problem} The finished results that are missing there are kept in {target / UNFINISHED / 'new'}. "
            "Move them in, or the next run into that folder will."
        ) from error


def _refusal(error: OSError, place: PathLike) -> str:
    name = f": {Path(error.filename).name}" if error.strerror and isinstance(error.filename, str | Path) else ""
    return f"{place}: cannot be written ({error.strerror or error}{name}). Close any program that is using it."


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Let one run at a time move files in. The system lifts the lock if the process dies."""
    import filelock

    lock = filelock.FileLock(folder / LOCK, mode=0o666)  # Colleagues may share the folder.
    try:
        lock.acquire(timeout=LONGEST_WAIT)
    except filelock.Timeout:
        raise InputError(f"{folder}: has been locked by another run for {LONGEST_WAIT:g} s.") from None
    except (OSError, NotImplementedError):  # Some network drives have no locks.
        pass
    try:
        yield
    finally:
        # Removed while it is held, so that a run that waits locks a new file. Windows refuses, and filelock does it.
        with suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()


def _require_room(folder: Path, files: list[str]) -> None:
    """Find what would stop the move half way, while the earlier results are still whole."""
    for path in (folder / file for file in files):
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"{path}: is a folder, or lies in one that is read-only. Choose another place.")
        if sys.platform == "win32" and path.exists():
            patiently(path.open, "ab").close()  # Fails while Excel has it open.


def _move_in(folder: Path) -> None:
    """Put a waiting run in place. All old files go before any new one comes, and it may be stopped and repeated."""
    waiting = folder / UNFINISHED
    if not waiting.is_dir() or waiting.is_symlink():
        return
    new = waiting / "new"
    records = _records(new)
    files = sorted(_files(new), key=records.__contains__)  # The record comes last.
    for name, record in records.items():
        inputs = str(record.get("input_checksums"))
        for file, listed in _records(folder).get(name, {"files": {}})["files"].items():
            # A record may be anyone's. A file that has changed, or that the new run read, is not its to remove.
            path = folder / file
            if file in record["files"]:  # Either it is replaced below, or an earlier try has moved it in.
                continue
            removable = _inside(path, folder) and path.is_file() and str(listed) not in inputs
            if removable and patiently(checksum, path) == listed:
                patiently(path.unlink)
    for file in files:
        with suppress(FileNotFoundError):
            patiently((folder / file).unlink)
    for file in files:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        patiently(shutil.move, new / file, folder / file)
    try:
        with suppress(FileNotFoundError):
            patiently((folder / MIXED).unlink)
        if lines := mixtures(folder):
            write_text(folder / MIXED, "".join(f"{line}\n" for line in lines))
        patiently(shutil.rmtree, waiting)
    except (OSError, InputError) as error:
        warnings.warn(f"{folder}: the results are all in place, but {UNFINISHED} is left ({error}).", stacklevel=1)


def mixtures(folder: PathLike) -> list[str]:
    """Which runs in a folder do not belong together. One command never removes the results of another."""
    messages = []
    for (name, one), (other_name, other) in itertools.combinations(_records(Path(folder)).items(), 2):
        fits, other_fits = _fit_ids(one), _fit_ids(other)
        shared = [file for file, listed in one["files"].items() if other["files"].get(file, listed) != listed]
        start = f"The results listed in {name} and in {other_name}"
        if fits and other_fits and not fits & other_fits:
            messages.append(f"{start} come from different fits. Run the earlier command again, or use two folders.")
        elif shared:
            messages.append(f"{start} both have {', '.join(shared[:3])}, and the later one was kept. Use two folders.")
    return messages


def _fit_ids(record: dict[str, Any]) -> set[str]:
    models = record["models"].values() if isinstance(record.get("models"), dict) else ()
    return {str(model["fit_id"]) for model in models if isinstance(model, dict) and "fit_id" in model}


def _records(folder: Path) -> dict[str, dict[str, Any]]:
    contents = {path.name: _read(path) for path in sorted(folder.glob("[!.]*.json"))}
    return {
        name: content
        for name, content in contents.items()
        if "package_version" in content and isinstance(content.get("files"), dict)
    }


def _read(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, RecursionError):
        if path.is_file() and path.stat().st_size < 20e6 and isinstance(content := json.loads(path.read_bytes()), dict):
            return content
    return {}


def _inside(path: Path, folder: Path) -> bool:
    return "\0" not in str(path) and Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def _files(folder: Path) -> list[str]:
    paths = [] if folder.is_symlink() else sorted(folder.rglob("*"))
    return [path.relative_to(folder).as_posix() for path in paths if path.is_file()]
