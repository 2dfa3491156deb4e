"""Cost, speed-up and memory of the closed loop on the Bering Sea example: `python tests/benchmarks/closed_loop.py`."""

import gc
import os
import time
import timeit
from pathlib import Path

import numpy as np

import ceattle_py as ct
from ceattle_py.inference.curvature import limit_threads
from ceattle_py.studies.mse import loop
from ceattle_py.studies.mse.plan import read_plan

YEARS, SCENARIO, STRATEGIES = 30, "high_warming", {"abc": {}}


def gradient_seconds(model, x):
    objective = model.objective()
    return np.median(timeit.repeat(lambda: objective(x), number=10, repeat=9)) / 10


def resident_megabytes():
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def cost_and_memory(truth):
    plan = read_plan(strategies=STRATEGIES, years=YEARS, replicates=1, sampling={}, recruitment_noise=1, seed=1)
    study, seconds, memory = loop.Study(truth, plan, {"abc": truth}, None, 0), [], []
    limit_threads(1)
    for number in range(6):
        start = time.perf_counter()
        loop.replicate(study, (SCENARIO, number))
        seconds.append((time.perf_counter() - start) / YEARS)
        memory.append(resident_megabytes() if Path("/proc/self/statm").exists() else np.nan)
    limit_threads(None)
    year, gradient = np.median(seconds[1:]), gradient_seconds(truth.model, truth.estimates.free)
    print(f"One assessment year: {1e3 * year:.0f} ms, or {year / gradient:.0f} gradients of {1e3 * gradient:.2f} ms")
    print("Memory after each replicate (MB):", *(f"{size:.0f}" for size in memory))


def speed_up(truth, replicates=16):
    seconds = {}
    for workers in (1, 2):
        start = time.perf_counter()
        ct.mse(truth, STRATEGIES, years=YEARS, replicates=replicates, scenarios=[SCENARIO], workers=workers)
        seconds[workers] = time.perf_counter() - start
    print(f"{replicates} replicates: {seconds[1]:.0f} s on one worker, {seconds[2]:.0f} s on two, start-up included")
    print(f"Speed-up: {seconds[1] / seconds[2]:.2f}")


if __name__ == "__main__":
    fit = ct.fit(ct.load(ct.example()), mode="multi")
    cost_and_memory(fit)
    speed_up(fit)
