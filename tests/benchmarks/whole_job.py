"""Whole jobs beside an earlier release and Rceattle: `python tests/benchmarks/whole_job.py RELEASE [JOB ...]`.

RELEASE is a checkout of that release. Each job runs in new processes, first there and then here. A command runs once to
fill a compilation cache before it is timed. With `--keep FOLDER`, those caches outlast the run.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import peer
from reference import CONTROL, SHARED

HERE = Path(__file__).resolve().parents[2]
SAMPLING = """
import sys, ceattle_py as ct
posterior = ct.sample(ct.load_fit(sys.argv[1]), chains=2, draws=250, warmup=100, advice_draws=0)
print(posterior.summary["ess_bulk"].median() / posterior.seconds)
"""


class Checkout:
    """One version of the package, with a folder of its own for its cache and its results."""

    def __init__(self, source, folder):
        self.source, self.folder, self.example = source, folder, source / "inputs/bering-sea"
        self.environment = {"PYTHONPATH": str(source), "CEATTLE_CACHE": str(folder / "cache")}
        folder.mkdir(parents=True, exist_ok=True)

    def seconds(self, name, *words, **environment):
        line = "-m", "ceattle_py", *words, "--out", self.folder / name
        return peer.run(*line, folder=self.folder, **self.environment | environment)[0]

    def warm(self, name, *words):
        if not (self.folder / name).exists():
            self.seconds(name, *words)
        return self.seconds(name, *words)

    def first_run(self):
        """It fills this checkout's own cache, if that is still empty."""
        with tempfile.TemporaryDirectory() as empty:
            elsewhere = {"CEATTLE_CACHE": empty} if (self.folder / "cache").exists() else {}
            return self.seconds("example", "assess", self.example, **elsewhere)

    @property
    def fit(self):
        if not (self.folder / "example").exists():
            self.seconds("example", "assess", self.example)
        return self.folder / "example/multi/fit.nc"

    def seconds_a_sample(self):
        """Processor time for each effective draw of the median parameter, with tuning and without compiling."""
        line = [sys.executable, "-c", SAMPLING, self.fit]
        return 1 / float(subprocess.check_output(line, cwd=self.folder, env=peer.ENVIRONMENT | self.environment))


GULF = SHARED / "rceattle/goa2018_ms/data.xlsx", "--set=predation.passes=converged", "--set=mortality.estimate=by_sex"
BESIDE_RELEASE = {
    "first": ("assess the example, first run (s)", Checkout.first_run),
    "example": ("assess the example (s)", lambda one: one.warm("example", "assess", one.example)),
    "admb": ("assess the 2023 ADMB files (s)", lambda one: one.warm("admb", "assess", CONTROL["multi"])),
    "gulf": ("multispecies fit of the Gulf (s)", lambda one: one.warm("gulf", "fit", *GULF, "--mode=multi")),
    "diagnose": ("diagnose the example (s)", lambda one: one.seconds("diagnose", "diagnose", one.fit)),
    "sample": ("an effective sample (CPU s)", Checkout.seconds_a_sample),
}
BESIDE_RCEATTLE = {
    "single": {
        "command": "single-species command (s)",
        "memory": "  its memory (GB)",
        "first memory": "  on a first run",
    },
    "gradient": {"gradient": "gradient, predation converged (ms)"},
}


def show(job, beside, theirs, ours):
    print(f"{job:38}{beside:10}{theirs:9.3g}{ours:9.3g}{theirs / ours:8.2f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path)
    parser.add_argument("jobs", nargs="*", default=[*BESIDE_RELEASE, *BESIDE_RCEATTLE])
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    print(f"{'Job':38}{'Beside':10}{'There':>9}{'Here':>9}{'Ratio':>8}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        checkouts = Checkout(options.release.resolve(), folder / "release"), Checkout(HERE, folder / "here")
        for job in options.jobs:
            if job in BESIDE_RELEASE:
                label, measure = BESIDE_RELEASE[job]
                show(label, "release", *map(measure, checkouts))
                continue
            theirs, ours = peer.peer(job, folder) if peer.has_peer() else {}, peer.ours(job)
            for name, label in BESIDE_RCEATTLE[job].items():
                show(label, "Rceattle", theirs.get(name, np.nan), ours[name])


if __name__ == "__main__":
    main()
