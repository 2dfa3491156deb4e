"""Bias correction and rescaling of annual values, held as a table of years by scenarios."""

import numpy as np
import pandas as pd

from ceattle_py.climate.store import HINDCAST
from ceattle_py.errors import InputError, spans

CORRECTIONS = ("delta", "variance", "none")
SCALINGS = ("anomaly", "zscore", "ratio")
CMIP6_YEARS = range(1980, 2014)
CMIP5_LAST_YEAR = 2020


def corrected(values: np.ndarray, reference: np.ndarray, hindcast: np.ndarray, scale_variance: bool) -> np.ndarray:
    """`values` moved so that their `reference` years get the hindcast's mean and perhaps its spread."""
    scaled = scale_variance and np.ptp(reference) and np.ptp(hindcast)
    scale = hindcast.std(ddof=1) / reference.std(ddof=1) if scaled else 1.0
    return hindcast.mean() + scale * (values - reference.mean())


def bias_corrected(
    table: pd.DataFrame, method: str, years: list[int] | None, limits: tuple[float, float], notes: list[str]
) -> pd.DataFrame:
    """Correct each projection separately, and give it the hindcast's values in the years that has."""
    result = table.copy()
    for name in table.columns.drop(HINDCAST):
        shared = table[[name, HINDCAST]].dropna()
        # A run with no historical part has only its own first years to compare.
        usual = CMIP6_YEARS if shared.index.min() <= CMIP6_YEARS[0] else range(CMIP5_LAST_YEAR + 1)
        reference = shared[shared.index.isin(years or usual)]
        if len(reference) < 2:
            raise InputError(
                f"{name}: bias correction needs two reference years that the hindcast also has (years in common: "
                f"{spans(shared.index) or 'none'}). Add its historical run, or give --bias-years or --bias none."
            )
        simulated, hindcast = reference.to_numpy().T
        moved = corrected(table[name].to_numpy(), simulated, hindcast, method == "variance")
        unlimited = table[HINDCAST].where(table[HINDCAST].notna(), moved)
        result[name] = unlimited.clip(*limits)
        bias = simulated.mean() - hindcast.mean()
        notes.append(f"{name}: {method} correction over {spans(reference.index)}, of mean bias {bias:+.3g}.")
        if clipped := spans(table.index[(unlimited < limits[0]) | (unlimited > limits[1])]):
            span = f"from {limits[0]:g} to {limits[1]:g}" if np.isfinite(limits[1]) else f"at or above {limits[0]:g}"
            notes.append(f"{name}: kept {span} in {clipped}.")
    return result


def rescaled(table: pd.DataFrame, scaling: str, years: list[int] | None, notes: list[str]) -> pd.DataFrame:
    """Every scenario relative to the hindcast's reference years, so that warming stays visible."""
    if HINDCAST not in table and table.shape[1] > 1:
        raise InputError("--scale: needs a hindcast as the one baseline of all scenarios. Add it, or give --hindcast.")
    known = table.iloc[:, 0].dropna()
    if absent := set(years or ()) - set(known.index):
        raise InputError(
            f"--scale-years: {known.name} has no value in {spans(absent)}. Choose from {spans(known.index)}."
        )
    base = known.loc[years] if years else known
    mean, spread = base.mean(), base.std(ddof=1) if base.nunique() > 1 else 0.0
    shift, divisor = {"anomaly": (mean, 1.0), "zscore": (mean, spread), "ratio": (0.0, mean)}[scaling]
    if divisor == 0:
        raise InputError(f"--scale {scaling}: would divide by zero over {spans(base.index)}. Give other --scale-years.")
    notes.append(f"Scaled as {scaling} over {spans(base.index)}: mean {mean:.6g}, standard deviation {spread:.6g}.")
    return (table - shift) / divisor
