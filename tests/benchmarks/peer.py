"""Our times beside Rceattle's: `python tests/benchmarks/peer.py [--pairs N] [JOB ...]`.

Each pair runs a job in Rceattle and then here, in new processes. Without an installed Rceattle, our times stand alone.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from collections import defaultdict
from pathlib import Path

import numpy as np

import ceattle_py as ct

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from reference import RCEATTLE, SHARED, rceattle_fit

CASES = {
    "single": "bs2017_ss",
    "three_passes": "bs2017_ms_niter3",
    "converged": "bs2017_ms",
    "gradient": "bs2017_ms",
    "targets": "bs2017_ms",
    "gulf_single": "goa2018_ss",
    "gulf_gradient": "goa2018_ms",
    "gulf": "goa2018_ms",
}
STARTS_FROM = {"three_passes": "single", "converged": "single", "gradient": "single", "targets": "converged"}
STARTS_FROM |= {"gulf_gradient": "gulf_single", "gulf": "gulf_single"}
USUAL = ["single", "three_passes", "converged", "gradient", "targets", "help"]
UNITS = {
    "command": "s",
    "first run": "s",
    "memory": "GB",
    "first memory": "GB",
    "gradient": "ms",
    "targets": "ms",
    "help": "ms",
}
# An installed package has its bytecode on disk.
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}


def has_peer():
    line = ["Rscript", "-e", "library(Rceattle)"]
    return bool(shutil.which("Rscript")) and subprocess.run(line, capture_output=True).returncode == 0


def peer(job, folder):
    if job in STARTS_FROM and not (folder / f"{STARTS_FROM[job]}.rds").exists():
        peer(STARTS_FROM[job], folder)
    line = ["Rscript", Path(__file__).with_suffix(".R"), job, SHARED / "rceattle" / CASES[job] / "data.xlsx", folder]
    printed = subprocess.run(line, capture_output=True, text=True, check=True).stdout.splitlines()
    found = {row.split()[1]: float(row.split()[2]) for row in printed if row.startswith("result ")}
    return found | (
        {"first run": found["command"], "first memory": found.get("memory", np.nan)} if "command" in found else {}
    )


def run(*arguments, folder=None, **environment):
    """Seconds and peak gigabytes of a new Python process."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen(
        [sys.executable, *arguments], stdout=quiet, stderr=quiet, env=ENVIRONMENT | environment, cwd=folder
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"Failed: python {' '.join(map(str, arguments))}")
    return time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def command(case):
    mode, settings = RCEATTLE[case]
    with tempfile.TemporaryDirectory() as folder:
        line = ["-m", "ceattle_py", "fit", SHARED / "rceattle" / case / "data.xlsx", "--mode", mode, "--out", folder]
        line += [f"--set={key}={value}" for key, value in settings.items()]
        (first, first_memory), *later = (run(*line, CEATTLE_CACHE=f"{folder}/cache") for _ in range(4))
        warm, memory = np.median(later, axis=0)
        objective = ct.load_fit(f"{folder}/fit.nc").objective
    return {"command": warm, "first run": first, "memory": memory, "first memory": first_memory, "objective": objective}


def gradient(case):
    """Each call solves predation afresh, at a new point."""
    fit, rng = rceattle_fit(case), np.random.default_rng(1)
    objective, x = fit.model.objective(), fit.estimates.free
    return 1e3 * np.median(timeit.repeat(lambda: objective(x + rng.normal(0, 1e-3, x.size)), number=5, repeat=150)) / 5


def targets(case):
    from ceattle_py.advice.targets import solve_targets
    from ceattle_py.projection.hindcast import Hindcast
    from ceattle_py.projection.projector import Projector
    from ceattle_py.timeline.future import futures

    fit = rceattle_fit(case)
    fit = fit.set({"advice.stages": [fit.ecosystem.species[:2]], "advice.floor": 0})

    def solve():
        assert not solve_targets(Projector(Hindcast.of(fit), futures(fit.model)[0])).unsolved

    return 1e3 * np.median(timeit.repeat(solve, number=1, repeat=31))


def start_up():
    """The allowance of three bare start-ups and the import of typer, and the time of `ceattle --help`."""
    lines = ["-c", "pass"], ["-c", "import typer"], ["-m", "ceattle_py", "--help"]
    bare, typer, ours = 1e3 * np.median([[run(*line)[0] for line in lines] for _ in range(15)], axis=0)
    return {"help": 3 * bare + (typer - bare)}, {"help": ours}


def ours(job):
    if job.endswith("gradient"):
        return {"gradient": gradient(CASES[job])}
    return {"targets": targets(CASES[job])} if job == "targets" else command(CASES[job])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=USUAL, help=f"From: {', '.join(CASES)}, help.")
    parser.add_argument("--pairs", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="A folder in which Rceattle's estimates outlast the run.")
    options, installed = parser.parse_args(), has_peer()
    print(f"{'':30}{'Rceattle':>10}{'ours':>10}{'ratio':>8}  ratio in each pair")
    with tempfile.TemporaryDirectory() as scratch:
        for job in options.jobs:
            pairs = defaultdict(list)
            for _ in range(options.pairs):
                if job == "help":
                    theirs, own = start_up()
                else:
                    theirs, own = peer(job, options.keep or Path(scratch)) if installed else {}, ours(job)
                for name, value in own.items():
                    pairs[name].append((theirs.get(name, np.nan), value))
            for name, found in pairs.items():
                (other, mine), ratios = np.median(found, axis=0), np.divide(*np.transpose(found))
                if name == "objective":
                    print(f"{f'{job}, objective':30}{other:10.3f}{mine:10.3f}", flush=True)
                    continue
                label = f"{job}, {name} ({UNITS[name]})"
                print(f"{label:30}{other:10.4g}{mine:10.3g}{np.median(ratios):8.1f} ", ratios.round(1), flush=True)


if __name__ == "__main__":
    main()
