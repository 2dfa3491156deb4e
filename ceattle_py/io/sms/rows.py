"""SMS's arrays by year, season and age, as rows of the package's tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ceattle_py.io.draft import Draft
from ceattle_py.io.sms.control import Control
from ceattle_py.io.sms.files import Field


def add_cells(draft: Draft, table: str, place: Field, kept: Any = True, **columns: Any) -> None:
    """Add the `kept` cells of columns that broadcast against each other. `place` gives their file and lines."""
    lines, kept, *arrays = np.broadcast_arrays(place.lines, kept, *columns.values())
    if kept.any():
        draft.add(
            table, place.source, lines[kept], **{key: one[kept] for key, one in zip(columns, arrays, strict=True)}
        )


def season_labels(count: int) -> np.ndarray:
    """(season, 1). One season is the whole year, which a table leaves blank."""
    return 1.0 + np.arange(count)[:, None] if count > 1 else np.full((1, 1), np.nan)


def add_at_age(
    draft: Draft, control: Control, table: str, place: Field, values: Mapping[str, np.ndarray], **labels: Any
) -> None:
    """Add columns that are (year, season or 1, age). One that is the same in all years has rows with no year."""
    by_layout: dict[tuple[int, ...], dict[str, np.ndarray]] = {}
    for key, array in values.items():
        array = array[:1] if (array == array[:1]).all() else array
        by_layout.setdefault(array.shape, {})[key] = array
    for (years, seasons, ages), columns in by_layout.items():
        year = control.years[:, None, None] if years > 1 else np.nan
        when = {"year": year, "season": season_labels(seasons), "age": np.arange(ages)}
        add_cells(draft, table, place[:years, :seasons, :ages], **labels, **when, **columns)


def at_ages(control: Control, field: Field, last_age: int) -> np.ndarray:
    """One species' (year, season, age) values, without the padding. They must not be negative where there are fish."""
    field, present = field[..., : last_age + 1], control.present(last_age)
    field.refuse(present & (field.values < 0), "is negative at an age that the species has. Give it a value.")
    return np.where(present, field.values, 0.0)
