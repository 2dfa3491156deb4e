"""Summaries of ensembles: the two-year outlook, quantiles and risk."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.errors import InputError

SERIES = ("ssb", "biomass", "recruitment", "catch", "f")
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def outlook(ssb: xr.DataArray, last: xr.DataArray, spread: str) -> pd.DataFrame:
    """The next two years' (scenario, species, year) spawning biomass as a percentage of the `last` fitted year's.

    The range is the mean over scenarios, plus or minus 1.96 of their standard deviation ("sd") or of the standard
    error of that mean ("se"). It holds no estimation error.
    """
    percent = (
        (100 * ssb.isel(year=slice(2)) / last.where(last > 0)).to_series().groupby(["species", "year"], sort=False)
    )
    table = percent.agg(["mean", "std", "count"])
    half = 1.96 * table["std"] / (np.sqrt(table["count"]) if spread == "se" else 1)
    columns = {"mean_pct": table["mean"], "lower_pct": table["mean"] - half, "upper_pct": table["mean"] + half}
    return pd.DataFrame(columns | {"scenarios": table["count"], "spread": spread}).reset_index()


def require_share(name: str, share: float) -> None:
    if not 0 < share <= 1:
        raise InputError(f"{name}: must be a share of B0, above 0 and at most 1, but is {share:g}.")


def risk(paths: xr.Dataset, below: float = 0.2) -> xr.DataArray:
    """The share of draws in which spawning biomass is `below` a share of B0, by scenario, species and year.

    `paths` comes from `project` with a choice of `b0`. Without draws, each value is 0 or 1.
    """
    if "b0" not in paths:
        raise InputError("risk needs a B0. Project with b0='naive', 'scenario' or 'dynamic'.")
    require_share("below", below)
    if "b0_mean" in paths:
        if "risk" not in paths or paths["risk"].attrs["below"] != below:
            raise InputError(f"below: a summary has no draws to count. Project again with below={below:g}.")
        return paths["risk"]
    status = paths["ssb"] / paths["b0"]
    short = (status < below).where(status.notnull())
    meaning = f"chance that spawning biomass is below {below:g} of {paths['b0'].attrs['kind']} B0"
    return (
        (short.mean("draw") if "draw" in short.dims else short)
        .rename("risk")
        .drop_attrs()
        .assign_attrs(units="1", long_name=meaning)
    )


def quantile_table(paths: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    """The mean of each series over draws, and its quantiles if anything was drawn, as one long table."""
    parts = []
    for name in names:
        series = paths[name]
        mean, spread = paths.get(f"{name}_mean", series), paths.get(f"{name}_quantiles")
        if "draw" in series.dims:
            mean, spread = series.mean("draw", skipna=False), series.quantile(QUANTILES, "draw", skipna=False)
        columns = {"mean": mean}
        if spread is not None:
            columns |= {f"q{100 * level:02.0f}": spread.sel(quantile=level, drop=True) for level in QUANTILES}
        table = pd.DataFrame({key: column.to_series() for key, column in columns.items()}).reset_index()
        table.insert(columns["mean"].ndim, "quantity", name)
        parts.append(table.assign(unit=series.attrs["units"]))
    return pd.concat(parts, ignore_index=True)
