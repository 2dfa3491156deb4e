"""The table that every model is fitted to: `catch`, `index`, `weight`, `maturity` and `gsi` by `year` and `age`.

Numbers are in thousands and weights in kg. An index of 0 is a missing one. An optional column `fit` says which rows
are scored.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import ceattle_py as ct
from ceattle_py import engine, scripting
from flounder import models
from flounder.models import AGES, F_AT_AGE, M1, RECRUITMENT

YEARS = np.arange(1982, 2016)
COLUMNS = {
    "catch_thousands": "catch",
    "index_thousands": "index",
    "ssb_weight_kg": "weight",
    "maturity_paper": "maturity",
}
PLANTED = {"first": 1.5, "second": -1.0}
"""The slopes of ln M behind the simulated data."""


def read(folder: Path) -> pd.DataFrame:
    """The paper's years of model_input.csv and gulf_stream_index.csv."""
    cells = _complete(folder / "model_input.csv", {"year": YEARS, "age": AGES}, list(COLUMNS))
    climate = _complete(folder / "gulf_stream_index.csv", {"year": YEARS}, ["gsi_detrended"])
    if (cells[list(COLUMNS)] < 0).any(axis=None):
        raise ct.InputError(f"{folder / 'model_input.csv'}: has a negative value. Write 0 for a missing index.")
    cells = cells.merge(climate).rename(columns=COLUMNS | {"gsi_detrended": "gsi"})
    cells.attrs["name"] = "Summer flounder"
    return cells


def published(folder: Path | None) -> pd.Series:
    """The paper's values by model and quantity, if the folder has them."""
    if folder is None or not (folder / "published.csv").is_file():
        return pd.Series(dtype=float)
    return _columns(folder / "published.csv", ["value"], ("case", "quantity")).set_index(["case", "quantity"])["value"]


def _columns(path: Path, numeric: list[str], text: tuple[str, ...] = ()) -> pd.DataFrame:
    """These columns, with NaN where a numeric one has no number."""
    cells = scripting.read_cells(path, [*text, *numeric])
    if missing := [name for name in (*text, *numeric) if name not in cells.columns]:
        raise ct.InputError(f"{path}: needs the columns {', '.join(missing)}.")
    numbers = {name: pd.to_numeric(values, errors="coerce") for name, values in cells.numbers(numeric).items()}
    return pd.DataFrame({name: cells.names(name, required=False) for name in text} | numbers)


def _complete(path: Path, axes: dict[str, np.ndarray], names: list[str]) -> pd.DataFrame:
    """A number in each named column, for every combination of the axes."""
    table = _grid(axes).merge(_columns(path, [*axes, *names]), how="left")
    wrong = ~np.isfinite(table[names]).all(axis=1) | table.duplicated(list(axes))
    if wrong.any():
        place = ", ".join(f"{axis} {table.loc[wrong.idxmax(), axis]:g}" for axis in axes)
        raise ct.InputError(f"{path}: needs exactly one row for {place}, with a number for {', '.join(names)}.")
    return table


def _grid(axes: dict[str, np.ndarray]) -> pd.DataFrame:
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)


def simulate(seed: int = 1) -> pd.DataFrame:
    """Data drawn from model QM with the PLANTED slopes, for an invented stock whose F falls by half."""
    rng, cells = np.random.default_rng(seed), _grid({"year": YEARS, "age": AGES})
    cells["gsi"] = np.repeat(0.7 * np.sin(YEARS * 0.6) + rng.normal(0, 0.4, YEARS.size), AGES.size)
    cells["weight"] = 4.5 * (1 - np.exp(-0.25 * (cells["age"] + 1.8))) ** 3
    cells["maturity"] = np.interp(cells["age"], [0, 1, 2, 3], [0, 0.9, 0.99, 1])
    cells[["catch", "index"]] = 1.0
    cells.attrs["name"] = "Summer flounder (simulated)"

    model = models.model(models.PAPER["QM"], cells)
    f = np.outer(np.interp(YEARS, [1992, 2002], [1.2, 0.6]), [0.05, 0.4, 0.9, 1, 1, 1, 1, 1])
    truth = {M1: 0.4, f"{M1}.deviations.sd": 0.35, F_AT_AGE: f * rng.lognormal(0, 0.15, f.shape)}
    truth |= {f"{RECRUITMENT}.alpha": 2500, f"{RECRUITMENT}.beta": 0.05, f"{RECRUITMENT}.deviations.sd": 0.5}
    truth |= {f"fleets.{block}.selectivity.coefficients": [0.2, *[0.8] * 7] for block in ("early", "late")}
    truth["species.flounder.initial.recruitment"] = 50_000
    truth |= {models.slope_key(term): slope for term, slope in PLANTED.items()}
    blocks = model.parameters.blocks
    working = {key: engine.to_working(x, blocks[key].scale) for key, x in truth.items()}
    parameters = model.parameters.with_values(working)
    drawn = engine.draw_data(model, engine.draw_deviations(model, parameters, seed).full, seed)
    for name in ("catch", "index"):
        cells[name] = drawn.table(name).sort_values(["year", "age"])[name].to_numpy()
    return cells
