"""Runs that are killed, that race, or that fill the disk. Each is a process of its own, started by test_faults.py."""

import itertools
import os
import signal
import sys
from pathlib import Path

import ceattle_py as ct
from ceattle_py.storage.cache import read_entry, write_entry
from ceattle_py.storage.files import write_text
from ceattle_py.storage.folders import together
from ceattle_py.storage.record import record

RUNS = {"old": ["a.csv", "multi/b.csv", "stale.csv"], "new": ["a.csv", "multi/b.csv", "single/c.csv"]}


def write(folder, run):
    with together(folder, "advice", record(arguments={"run": run})) as scratch:
        for file in RUNS[run]:
            write_text(scratch / file, run)


def forked(job, *arguments):
    if not (child := os.fork()):
        try:
            job(*arguments)
            os._exit(0)
        finally:
            os._exit(1)
    return child


def status(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def killed(root):
    """Replace an old run by a new one in folder N, and die just before the Nth change to the disk, for every N."""

    def doomed(folder, step):
        steps = itertools.count()

        def hook(event, arguments):
            changes = event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir")
            if (changes or (event == "open" and arguments[2] & os.O_WRONLY)) and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(hook)
        write(folder, "new")

    for step in itertools.count():
        write(root / str(step), "old")
        if (ended := status(forked(doomed, root / str(step), step))) != -signal.SIGKILL:
            sys.exit(ended)


def raced(root):
    """Two runs write the same folders, and the same cache entry, over and over."""
    contents = {run: run.encode() * 100_000 for run in RUNS}

    def racer(run):
        for number in range(24):
            write(root / str(number // 3), run)
            write_entry(root / "entry", contents[run])
            assert read_entry(root / "entry") in contents.values()

    sys.exit(any([status(child) for child in [forked(racer, run) for run in RUNS]]))


def full(root):
    """Save over the results in a folder, on a disk that fills at once, part way, or at the last byte."""
    import resource  # Windows lacks it, and must still be able to collect the tests.

    fit, forcing = ct.load_fit(root / "fit.nc"), ct.open_forcing(root / "forcing.nc")

    def save_folder():
        with together(root, "fit", record()) as scratch:
            write_text(scratch / "a.csv", "new")
            ct.save_fit(fit, scratch / "fit.nc")

    jobs = [
        ("fit.nc", lambda: ct.save_fit(fit, root / "fit.nc")),
        ("fit.nc", save_folder),
        ("forcing.nc", lambda: ct.save_forcing(forcing, root / "forcing.nc")),
    ]
    ct.save_fit(fit, root.parent / "fit.nc")
    ct.save_forcing(forcing, root.parent / "forcing.nc")
    for name, job in jobs:
        size = (root.parent / name).stat().st_size
        for limit in (0, size // 20, size // 2, size - 1):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
            try:
                job()
            except ct.InputError as error:
                print(error)
    write_entry(root / "entry", bytes(size))
    assert "jax" not in sys.modules


if __name__ == "__main__":
    {"killed": killed, "raced": raced, "full": full}[sys.argv[1]](Path(sys.argv[2]))
