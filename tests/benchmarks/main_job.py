"""Times and memory of the main job: `python tests/benchmarks/main_job.py [INPUT]`.

Each figure comes from a new process. The first starts with an empty compilation cache, and the second reuses it.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

import ceattle_py as ct

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))


def timed(job):
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def measure(source):
    import plain_projection

    from ceattle_py.advice.targets import solve_targets
    from ceattle_py.projection.hindcast import Hindcast
    from ceattle_py.projection.projector import Harvest, Projector
    from ceattle_py.timeline.future import futures

    fit, fit_time = timed(lambda: ct.fit(ct.load(source)))
    projector = Projector(Hindcast.of(fit), futures(fit.model)[0])
    targets, solve_time = timed(lambda: solve_targets(projector))
    compiled, plain = lambda: projector.run(Harvest(targets.f)), lambda: plain_projection.project(projector, targets.f)
    np.testing.assert_allclose(compiled().ssb[0], plain()[0], rtol=1e-9)
    kernel_time, numpy_time = (min(timeit.repeat(job, number=5, repeat=7)) / 5 for job in (compiled, plain))
    return {
        "Fit with standard errors (s)": fit_time,
        "Fit again in the same process (s)": timed(lambda: ct.fit(ct.load(source)))[1],
        "Ftarget solve (s)": solve_time,
        "Ftarget solve again (s)": timed(lambda: solve_targets(projector))[1],
        "One projection, kernel (ms)": 1e3 * kernel_time,
        "One projection, plain numpy (ms)": 1e3 * numpy_time,
        "Kernel speed-up": numpy_time / kernel_time,
        "Peak memory (GB)": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        / (1e9 if sys.platform == "darwin" else 1e6),
    }


def main(source):
    with tempfile.TemporaryDirectory() as cache:
        line, environment = [sys.executable, __file__, "--measure", source], os.environ | {"CEATTLE_CACHE": cache}
        first, repeat = (json.loads(subprocess.check_output(line, env=environment)) for _ in range(2))
    print(f"{'':36}{'first run':>12}{'repeat':>12}")
    for name in first:
        print(f"{name:36}{first[name]:12.3g}{repeat[name]:12.3g}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(sys.argv[2])))
    else:
        main(sys.argv[1] if sys.argv[1:] else str(ct.example()))
