"""Time and peak memory of `ceattle forcing` on generated native ROMS archives of two sizes.

python tests/benchmarks/forcing.py [GIGABYTES]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np

LAYERS, ROWS, COLUMNS, WEEKS = 30, 258, 182, 45  # the Bering10K grid; 45 records are a quarter of a gigabyte
FILE_BYTES = 4 * (LAYERS + 1) * ROWS * COLUMNS * WEEKS


def write(path, number):
    plane, s = ("eta_rho", "xi_rho"), np.linspace(-1, 0, LAYERS + 1)
    temp = np.random.default_rng(number).uniform(-1, 9, (LAYERS, ROWS, COLUMNS)).astype("f4")
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.set_fill_off()
        sizes = {"ocean_time": None, "s_rho": LAYERS, "s_w": LAYERS + 1, "eta_rho": ROWS, "xi_rho": COLUMNS}
        for name, size in sizes.items():
            file.createDimension(name, size)
        fixed = {"h": (plane, np.geomspace(10, 3000, COLUMNS)), "Cs_w": (("s_w",), -(s**2)), "hc": ((), 10)}
        fixed |= {"Vtransform": ((), 1), "mask_rho": (plane, 1), "pm": (plane, 1e-4), "pn": (plane, 1e-4)}
        for name, (axes, _) in fixed.items():
            file.createVariable(name, "f8", axes)
        file.createVariable("ocean_time", "f8", ("ocean_time",)).units = "days since 1970-01-04"
        file.createVariable("zeta", "f4", ("ocean_time", *plane))
        file.createVariable("temp", "f4", ("ocean_time", "s_rho", *plane)).units = "Celsius"
        for name, (_, values) in fixed.items():
            file[name][...] = np.broadcast_to(values, file[name].shape)
        for week in range(WEEKS):
            file["ocean_time"][week], file["zeta"][week], file["temp"][week] = 7 * (number * WEEKS + week), 0.1, temp


def measure(paths, out):
    """Every record and every cell is used, which is the slowest case."""
    start = time.perf_counter()
    line = [sys.executable, "-m", "ceattle_py", "forcing", *paths, "--allow-partial", "--out", out]
    child = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, line
    seconds, size = time.perf_counter() - start, sum(path.stat().st_size for path in paths) / 1e9
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(f"{size:.2f} GB: {seconds:.1f} s, {usage.ru_utime + usage.ru_stime:.1f} s of CPU, peak {peak:.0f} MB")


if __name__ == "__main__":
    count = max(4, round(float(sys.argv[1] if sys.argv[1:] else 5.2) * 1e9 / FILE_BYTES))
    with tempfile.TemporaryDirectory() as folder:
        if shutil.disk_usage(folder).free < 1.2 * count * FILE_BYTES:
            sys.exit(f"{folder} has too little free space. Set TMPDIR, or ask for fewer gigabytes.")
        paths = [Path(folder, f"average_{number:03}.nc") for number in range(count)]
        for number, path in enumerate(paths):
            write(path, number)
        for part in (paths[: count // 4], paths):
            measure(part, Path(folder, "forcing.nc"))
