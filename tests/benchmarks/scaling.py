"""How time and memory grow at ten times the usual size: `python tests/benchmarks/scaling.py [model|ensemble|summary]`.

Each size runs in a new process. Memory is the rise of its peak over that of the process before the work.
"""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import ceattle_py as ct
from ceattle_py.inference.curvature import limit_threads

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
import toy

SIZES = {
    "model": [{"species": 3, "years": 30}, {"species": 3, "years": 300}, {"species": 30, "years": 30}],
    "ensemble": [
        {"scenarios": 13, "draws": 1000},
        {"scenarios": 130, "draws": 1000},
        {"scenarios": 13, "draws": 10_000},
    ],
}
SIZES["summary"] = SIZES["ensemble"]


def peak_megabytes():
    """On Linux, getrusage would count the peak of the parent process too."""
    if (status := Path("/proc/self/status")).exists():
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def seconds(job, repeat=1):
    return float(np.median(timeit.repeat(job, number=1, repeat=repeat)))


def food_web(species, years):
    """Simulated stocks that all eat the young of all, with the same total share of the diet at any size."""
    toy.YEARS = np.arange(2021 - years, 2021)
    (settings, tables), names = toy.blank(), [f"fish_{number}" for number in range(species)]
    ration = {"form": "exponential", "intercept": 0.01, "exponent": -0.15, "slope": 0.05, "multiplier": 365.0}
    for name in names:
        toy.add_stock(settings, tables, name, size=3.0, fishery=f"{name}_fishery", survey=f"{name}_survey")
        settings["species"][name] |= {"other_food": 2e6, "ration": ration}
    diet = toy.grid(predator=names, predator_age=np.arange(3, toy.AGES + 1), prey=names, prey_age=[1, 2])
    return ct.Ecosystem(settings, tables | {"diet": diet.assign(proportion=0.002 / species)})


def model(species, years):
    import ceattle_py.assessment.objective  # noqa: F401  JAX is not part of what grows.
    from ceattle_py.assessment.model import Model

    before, start = peak_megabytes(), time.perf_counter()
    built = Model(food_web(species, years), "multi")
    reading, compiling = time.perf_counter() - start, seconds(built.objective)
    objective, x = built.objective(), built.parameters.free
    assert np.isfinite(objective(x).value)
    return {
        "parameters": x.size,
        "building (s)": reading,
        "compiling (s)": compiling,
        "gradient (ms)": 1e3 * seconds(lambda: objective(x), 101),
        "memory (MB)": peak_megabytes() - before,
    }


def climates(fit, count):
    rows = fit.ecosystem.table("scenarios")
    warm = rows[rows["scenario"] == rows["scenario"].iloc[-1]].drop(columns="scenario").set_index("year").to_xarray()
    shifts = xr.DataArray(np.linspace(0.9, 1, count), {"scenario": [f"climate_{number}" for number in range(count)]})
    return (shifts * warm).transpose("scenario", "year")


def ensemble(scenarios, draws):
    fit = ct.load_fit(os.environ["FIT"])
    forcing = climates(fit, scenarios)
    ct.project(fit, f=0.2)
    before = peak_megabytes()

    def on(threads):
        limit_threads(threads)
        return seconds(lambda: ct.project(fit, f=0.2, forcing=forcing, draws=draws))

    if scenarios * draws > 20_000:
        return {"two threads (s)": on(2), "memory (MB)": peak_megabytes() - before}
    one, two = np.transpose([(on(1), on(2)) for _ in range(3)])
    found = {"two threads (s)": np.median(two), "memory (MB)": peak_megabytes() - before}
    return found | {"speed-up over one": np.median(one / two), "packed arithmetic (%)": packed_share(fit)}


def summary(scenarios, draws):
    """The same ensembles, when no draw is kept."""
    fit = ct.load_fit(os.environ["FIT"])
    forcing = climates(fit, scenarios)
    ct.project(fit, f=0.2, draws=2, summary=True)
    before = peak_megabytes()
    limit_threads(2)
    taken = seconds(lambda: ct.project(fit, f=0.2, forcing=forcing, draws=draws, summary=True))
    return {"two threads (s)": taken, "memory (MB)": peak_megabytes() - before}


def packed_share(fit):
    """The share of the kernel's x86 arithmetic instructions that work on several numbers at once."""
    from ceattle_py.projection import kernel

    kernel.advance = dispatcher = kernel.advance.dispatcher
    ct.project(fit, f=0.2)
    kinds = re.findall(
        r"\bv?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([ps])d\b", "".join(dispatcher.inspect_asm().values())
    )
    return 100 * kinds.count("p") / len(kinds) if kinds else np.nan


def main(parts):
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"FIT": f"{folder}/fit.nc"}
        if {"ensemble", "summary"} & set(parts):
            ct.save_fit(ct.fit(ct.load(ct.example()), "multi"), environment["FIT"])
        for part in parts:
            cache, rows = {"CEATTLE_CACHE": folder} if part == "model" else {}, []
            for size in SIZES[part]:
                line = [sys.executable, __file__, "--measure", part, json.dumps(size)]
                rows.append(size | json.loads(subprocess.check_output(line, env=environment | cache)))
            print(pd.DataFrame(rows).round(2).to_string(index=False, na_rep=""), flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure = {"model": model, "ensemble": ensemble, "summary": summary}[sys.argv[2]]
        print(json.dumps(measure(**json.loads(sys.argv[3]))))
    else:
        main(sys.argv[1:] or list(SIZES))
