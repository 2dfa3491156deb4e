"""From ocean-model netCDF files to an ABC table and a figure of the stocks under warming.

The two ocean projections are SIMULATED here from the example's ROMS file, which is itself simulated.

python examples/climate_advice.py [--out DIR]
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

import ceattle_py as ct
from ceattle_py import plotting

WARMING = {"simulated_mild": 1.0, "simulated_strong": 3.0}  # deg C by END
BIAS = 0.8  # deg C by which both projections run too warm
END = 2100
CAP = 2e6  # t, on the catch of all species together


def write_projection(hindcast: Path, warming: float, path: Path) -> Path:
    """A stand-in for a downscaled climate run: the hindcast's years in random order, with a bias and a trend."""
    # On Windows the netCDF library cannot open a path outside ASCII, so Python reads the file and SciPy writes it.
    with netCDF4.Dataset("hindcast", memory=hindcast.read_bytes()) as file:
        roms = xr.open_dataset(xr.backends.NetCDF4DataStore(file)).load()
    past = roms["ocean_time"].dt.year.values
    years = np.arange(past[0], END + 1)
    records = np.arange(past.size).reshape(np.unique(past).size, -1)
    run = roms.isel(ocean_time=np.random.default_rng(1).choice(records, years.size).ravel())
    year = years.repeat(records.shape[1])
    run["ocean_time"] = pd.to_datetime({"year": year, "month": run["ocean_time"].dt.month.values, "day": 15}).values
    shift = xr.DataArray(BIAS + np.interp(year, [past[-1], END], [0, warming]), dims="ocean_time")
    run["temp"] = (run["temp"] + shift).assign_attrs(roms["temp"].attrs)
    run.attrs["title"] = f"Simulated warming of {warming:g} deg C, in the layout of a ROMS file"
    run.to_netcdf(path, engine="scipy")
    return path


def main(out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    hindcast = ct.example() / "ocean" / "simulated_roms.nc"
    runs = {name: write_projection(hindcast, rise, out / f"{name}.nc") for name, rise in WARMING.items()}

    # With your own ROMS output, start here. The correction takes each run's bias out, and keeps its trend.
    forcing = ct.make_forcing(
        {"hindcast": hindcast, **runs}, layer="bottom5m", months="5-8", bias="delta", name="bottom_temperature"
    )
    ct.save_forcing(forcing, out / "forcing.nc")

    # The forcing's scenarios replace the example's. Its past temperatures are already this hindcast's.
    bering = ct.load(ct.example(), {"forcing": out / "forcing.nc"})
    fit = ct.fit(bering, mode="multi")
    advice = ct.advise(fit)
    if not advice.converged:
        raise SystemExit("\n".join(advice.failures))
    ct.save_advice(advice, out)
    table = advice.table.query("quantity == 'abc_next'").set_index("species")[["value", "lower", "upper"]]
    print(f"All data and ocean runs are simulated.\n\nABC in {fit.last_year + 1}, with 95% limits (t)")
    print(table.to_string(float_format="{:,.0f}".format))

    paths = ct.project(fit, rule="tier3", cap=CAP, draws=200, b0="naive")
    paths["risk"] = ct.risk(paths, below=0.2)
    print("\nChance of being below 20% of B0 under Tier 3 and the cap, mean over the last 20 years")
    print(paths["risk"].isel(year=slice(-20, None)).mean("year").to_pandas().to_string(float_format="{:.1%}".format))
    ct.save_projection(paths, out / "tier3")
    plotting.scenario_paths(paths, fit).savefig(out / "scenarios.png", dpi=120)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Advise on the simulated Bering Sea stocks under simulated warming.")
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep the ocean files, results and figure here")
    folder = parser.parse_args().out
    with TemporaryDirectory() as scratch:
        main(folder or Path(scratch))
    print(f"\nThe figure is {folder / 'scenarios.png'}." if folder else "\nGive --out DIR to keep the figure.")
