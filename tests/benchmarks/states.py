"""State-space fits: `python tests/benchmarks/states.py [--pairs N] [--release FOLDER] [JOB ...]`.

The jobs are SAM's five cases, each beside SAM if it is installed; `recruits`, a fit with random recruitment beside the
checkout of an earlier release in FOLDER; and `years`, the cost of a gradient at ten times the length.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import timeit
import tracemalloc
from pathlib import Path

import numpy as np

import ceattle_py as ct

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import state_space
from peer import ENVIRONMENT, run
from reference import SHARED

CASES = ["north_sea_cod", "mackerel", "north_sea_herring", "north_sea_herring_ricker", "arctic_haddock"]
TIMED_FIT = """
import sys, time, ceattle_py as ct
ecosystem = ct.load(sys.argv[1], {"recruitment.random_effects": True})
for _ in range(3):
    start = time.perf_counter()
    objective = ct.fit(ecosystem, "single").objective
    print(time.perf_counter() - start, objective)
"""


def sam(folder):
    line = ["Rscript", "-e", "library(stockassessment)"]
    if not shutil.which("Rscript") or subprocess.run(line, capture_output=True).returncode:
        return dict.fromkeys(("fit", "command", "objective"), np.nan)
    start = json.loads((folder / "reference.json").read_text()).get("rec_pars_start", [])
    line = ["Rscript", Path(__file__).with_name("sam.R"), folder, *map(str, start)]
    printed = subprocess.run(line, capture_output=True, text=True, check=True).stdout.splitlines()
    return {row.split()[1]: float(row.split()[2]) for row in printed if row.startswith("result ")}


def show(job, theirs, ours):
    print(
        f"{job:50}{np.median(theirs):10.2f}{np.median(ours):10.2f}{np.median(np.divide(theirs, ours)):8.1f}", flush=True
    )


def beside_sam(case, pairs, whole_command):
    folder, found = SHARED / "sam" / case, []
    ecosystem = ct.load(folder / "model.cfg")
    objective = ct.fit(ecosystem, "single").objective
    with tempfile.TemporaryDirectory() as out:
        line = ["-m", "ceattle_py", "fit", folder / "model.cfg", "--mode", "single", "--out", out]
        first = run(*line, CEATTLE_CACHE=f"{out}/cache")[0] if whole_command else np.nan
        for _ in range(pairs):
            theirs = sam(folder)
            fit = np.median(timeit.repeat(lambda: ct.fit(ecosystem, "single"), number=1, repeat=3))
            command = np.median(
                [run(*line, CEATTLE_CACHE=f"{out}/cache")[0] for _ in range(3 * whole_command)] or np.nan
            )
            found.append((theirs["fit"], fit, theirs["command"], command))
    their_fit, fit, their_command, command = np.transpose(found)
    show(f"{case}, fit with errors", their_fit, fit)
    if whole_command:
        show(f"{case}, command", their_command, command)
        show(f"{case}, first run", their_command, first)
    print(f"{'  objective':50}{theirs['objective']:10.4f}{objective:10.4f}")


def random_recruitment(release):
    """The first fit of each process compiles, or loads what is compiled, and is not counted."""

    def timed(checkout):
        line = [sys.executable, "-c", TIMED_FIT, SHARED / "rceattle/bs2017_ss_re/data.xlsx"]
        printed = subprocess.check_output(
            line, cwd=checkout, env=ENVIRONMENT | {"PYTHONPATH": str(checkout)}, text=True
        )
        return np.loadtxt(printed.splitlines())[1:].T

    ours, objective = timed(Path(__file__).parents[2])
    theirs, their_objective = timed(release.resolve()) if release else np.full((2, 2), np.nan)
    show("random recruitment, fit with errors", theirs, ours)
    print(f"{'  objective':48}{their_objective[0]:12.4f}{objective[0]:12.4f}")


def gradient_cost(years):
    """Of the marginal objective, each time at a new point. Memory is numpy's peak and the compiled code's own."""
    from ceattle_py.inference.curvature import one_thread
    from ceattle_py.inference.estimate import single_threaded_algebra
    from ceattle_py.inference.laplace import Marginal

    model = ct.engine.Model(state_space.simulated(years=years)[0], "single")
    x, random, rng = model.parameters.free, model.parameters.has_role("random"), np.random.default_rng(1)
    with single_threaded_algebra(), one_thread():
        marginal = Marginal(model.objective(), model.derivatives(), x, random)

        def gradient():
            return marginal.held(x[~random] + rng.normal(0, 0.01, (~random).sum()))

        seconds = np.median(timeit.repeat(gradient, number=1, repeat=51))
        tracemalloc.start()
        gradient()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return random.sum(), 1e3 * seconds, (peak + marginal.derivatives.scratch_bytes()) / 1e6


def growth_in_years():
    short, long = gradient_cost(50), gradient_cost(500)
    print(f"{'':50}{'500 years':>10}{'50 years':>10}")
    for name, at_long, at_short in zip(("states", "gradient (ms)", "its memory (MB)"), long, short, strict=True):
        show(name, at_long, at_short)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=[*CASES, "recruits", "years"])
    parser.add_argument("--pairs", type=int, default=1)
    parser.add_argument("--release", type=Path)
    options = parser.parse_args()
    print(f"{'Seconds':50}{'peer':>10}{'ours':>10}{'ratio':>8}")
    for job in options.jobs:
        if job == "recruits":
            random_recruitment(options.release)
        elif job == "years":
            growth_in_years()
        else:
            beside_sam(job, options.pairs, job in ("north_sea_cod", "arctic_haddock"))


if __name__ == "__main__":
    main()
