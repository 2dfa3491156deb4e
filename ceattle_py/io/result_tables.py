"""Tables of results. They stand apart from `results`, so that a fit is written without loading the advice."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ceattle_py.storage.files import PathLike, write_csv

if TYPE_CHECKING:
    from ceattle_py.assessment.result import Fit

PARAMETER_COLUMNS = ["mode", "parameter", "value", "se", "status"]


def save_tables(tables: Mapping[str, pd.DataFrame], folder: PathLike) -> None:
    """Write each table as NAME.csv. Text stays text in a spreadsheet."""
    for name, table in tables.items():
        write_csv(Path(folder) / f"{name}.csv", table)


def fit_tables(fits: Iterable["Fit"]) -> dict[str, pd.DataFrame]:
    """The estimates of some fits, by the stem of each table's file."""
    by_fit = [
        {
            "series": fit.series_table(),
            "parameters": fit.parameters.reset_index().assign(mode=fit.mode)[PARAMETER_COLUMNS],
            "at_age": fit.age_table(),
        }
        for fit in fits
    ]
    return {name: stacked(tables[name] for tables in by_fit) for name in by_fit[0]}


def stacked(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Tables of the same columns, of which any may be empty."""
    frames = list(frames)
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)


def of_stocks(table: pd.DataFrame, stocks: Sequence[str]) -> pd.DataFrame:
    """A table without the rows of other species. Those of an outside predator hold only zeros and blanks."""
    return table[table["species"].isin(stocks)].reset_index(drop=True) if len(table) else table
