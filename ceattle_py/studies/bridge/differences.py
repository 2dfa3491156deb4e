"""What differs between two inputs, in words."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.errors import spans
from ceattle_py.storage.record import storable
from ceattle_py.studies.bridge.mixed_tables import OPTIONAL, key_of

ROUNDING = 1e-12
"""A relative difference that another unit or file format can make."""
MOST_NAMED = 6
LONGEST_VALUE = 40


def in_settings(old: Mapping[str, Any], new: Mapping[str, Any], path: str = "") -> Iterator[str]:
    """One phrase for each key of two nested dictionaries."""
    for key in {**old, **new}:
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict) and before.get("form") == after.get("form"):
            yield from in_settings(before, after, f"{path}{key}.")
        elif (before is None and isinstance(after, dict)) or (after is None and isinstance(before, dict)):
            yield f"{path}{key} {'added' if before is None else 'removed'}"
        elif before != after:
            yield f"{path}{key} from {_shown(before)} to {_shown(after)}"


def in_rows(kind: str, old: pd.DataFrame, new: pd.DataFrame) -> str:
    """How many rows of one kind of data differ, and whose they are. It is "" if none does."""
    if old is new or (old.empty and new.empty) or old.equals(new):
        return ""
    if kind in OPTIONAL:
        old, new = (frame[frame["fit"] == 1] for frame in (old, new))
    if old.empty and new.empty:
        return ""
    key = key_of(kind)
    columns = [column for column in dict.fromkeys([*old, *new]) if column not in key]
    both = pd.concat([frame.assign(_old=frame is old) for frame in (old, new) if len(frame)], ignore_index=True)
    rows = both.groupby(key, dropna=False, sort=False).ngroup().to_numpy()
    is_old, values = both["_old"].to_numpy(bool), both.reindex(columns=columns).to_numpy(float)
    before, after = np.full((2, rows.max() + 1, len(columns)), np.nan)
    before[rows[is_old]], after[rows[~is_old]] = values[is_old], values[~is_old]
    paired = np.bincount(rows)[rows] == 2
    moved = ~np.isclose(before, after, rtol=ROUNDING, atol=0, equal_nan=True)[rows] & (paired & is_old)[:, None]
    marked = {"changed": moved.any(axis=1), "added": ~paired & ~is_old, "removed": ~paired & is_old}
    counts = [f"{mark.sum():,} row{'s' * bool(mark.sum() > 1)} {how}" for how, mark in marked.items() if mark.any()]
    if not counts:
        return ""
    touched = both[np.logical_or.reduce(list(marked.values()))]
    owner = next((column for column in ("fleet", "species", "predator", "scenario") if column in touched), None)
    details = [
        some([column for column, cells in zip(columns, moved.T, strict=True) if cells.any() and column != kind]),
        some(list(dict.fromkeys(touched[owner]))) if owner else "",
        spans(touched["year"].dropna()) if "year" in touched else "",
    ]
    where = "; ".join(filter(None, details))
    return f"{kind}: {', '.join(counts)}" + f" ({where})" * bool(where)


def some(phrases: list[str], separator: str = ", ", most: int = MOST_NAMED) -> str:
    return separator.join(phrases[:most]) + f"{separator}and {len(phrases) - most} more" * (len(phrases) > most)


def _shown(value: Any) -> str:
    if isinstance(value, dict) and "form" in value:
        return str(value["form"])
    text = "not set" if value is None else value if isinstance(value, str) else json.dumps(storable(value))
    return text if len(text) <= LONGEST_VALUE else f"{text[: LONGEST_VALUE - 3]}..."
