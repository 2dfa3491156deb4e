"""The cost of seasons, on ICES's key runs: `python tests/benchmarks/seasons.py [gradients|fit|compiling]`.

It needs the real files beside the checkout. Costs are processor time, so other work on the machine matters little.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scaling import peak_megabytes

import ceattle_py as ct
from ceattle_py.assessment.model import Model

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import sms_results
import toy
from reference import CONTROL, SHARED

NORTH_SEA = SHARED / "sms/north-sea-2023"


def cost(job, repeat=1):
    start = time.process_time()
    for _ in range(repeat):
        job()
    return (time.process_time() - start) / repeat


def gradient_of(model, blocks):
    parameters = model.parameters.with_values(blocks)
    objective = model.objective(parameters)
    return lambda: objective(parameters.free)


def key_run_gradient(run):
    model = Model(ct.load(run / "input"), "multi")
    return gradient_of(model, sms_results.published_blocks(model, run / "published/sms.par"))


def gradients():
    bering = ct.fit(ct.load(CONTROL["multi"]), "multi")
    jobs = {"Bering Sea": gradient_of(bering.model, bering.blocks), "North Sea": key_run_gradient(NORTH_SEA)}
    jobs["Baltic"] = key_run_gradient(SHARED / "sms/baltic-2022")
    costs = np.median([[cost(job, 20) for job in jobs.values()] for _ in range(7)], axis=0)
    for name, seconds in zip(jobs, costs, strict=True):
        print(f"{name}: {1e3 * seconds:.1f} ms a gradient, {seconds / costs[0]:.1f} Bering Sea gradients")


def fit():
    """From reading the files to the standard errors, compiling included."""
    fits = []
    seconds = cost(lambda: fits.append(ct.fit(ct.load(NORTH_SEA / "input"), "multi")))
    gradient, peak = cost(key_run_gradient(NORTH_SEA), 100), peak_megabytes()
    print(f"North Sea: {seconds:.0f} s, or {seconds / gradient:,.0f} of its gradients; peak {peak:,.0f} MB")
    print(f"Objective {fits[0].objective:.6f}, converged: {fits[0].converged}")


def compiling():
    for years, seasons in ((30, 2), (30, 12), (120, 2)):
        toy.YEARS = np.arange(2021 - years, 2021)
        changes = {"seasons.count": seasons, "predation.abundance": "start"}
        model = Model(toy.predator_prey_template().set(changes), "multi")
        print(f"{years} years of {seasons} seasons: {cost(model.objective):.1f} s to compile")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["CEATTLE_CACHE"]:
        for part in sys.argv[1:] or ("fit", "gradients", "compiling"):
            {"fit": fit, "gradients": gradients, "compiling": compiling}[part]()
