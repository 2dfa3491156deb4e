"""Tables as the sheets of one Excel workbook."""

import io
import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import xlsxwriter

from ceattle_py.storage.files import PathLike, atomic

MOST_ROWS, NAME_LENGTH = 1_048_575, 31
"""Excel's limits."""
UNDATED = datetime(2000, 1, 1)
"""In place of the time of writing, so that the same tables give the same checksum."""


def write_workbook(path: PathLike, tables: Mapping[str, Any]) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(workbook(tables))


def workbook(tables: Mapping[str, Any]) -> bytes:
    """One sheet for each pandas table, or several for one that is too long. Text stays text, and NaN is left blank."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": UNDATED})
        bold, names = book.add_format({"bold": True}), set[str]()
        for name, table in tables.items():
            for start in range(0, max(len(table), 1), MOST_ROWS):
                sheet = book.add_worksheet(_unused_name(name, names))
                sheet.freeze_panes(1, 0)
                for place, (heading, column) in enumerate(table.iloc[start : start + MOST_ROWS].items()):
                    sheet.write_string(0, place, str(heading), bold)
                    sheet.set_column(place, place, _width(heading, column))
                    _write_column(sheet, place, column)
    return file.getvalue()


def _write_column(sheet: Any, place: int, column: Any) -> None:
    for row, cell in enumerate(column.tolist(), 1):
        if isinstance(cell, bool | np.bool_):
            sheet.write_boolean(row, place, cell)
        elif isinstance(cell, int | float | np.number):
            if -np.inf < cell < np.inf:
                sheet.write_number(row, place, cell)
        elif isinstance(cell, str | tuple) and cell:
            sheet.write_string(row, place, cell if isinstance(cell, str) else " + ".join(cell))


def _width(heading: object, column: Any) -> int:
    longest = max((len(cell) for cell in column.head(200) if isinstance(cell, str)), default=10)
    return min(max(longest, len(str(heading))) + 2, 50)


def _unused_name(name: str, taken: set[str]) -> str:
    """A name that Excel allows, which joins those `taken`."""
    plain = re.sub(r"[\[\]:*?/\\']", "_", name)[:NAME_LENGTH]
    candidates = (plain, *(f"{plain[: NAME_LENGTH - 4]} {number}" for number in range(2, len(taken) + 2)))
    chosen = next(candidate for candidate in candidates if candidate.lower() not in taken)
    taken.add(chosen.lower())
    return chosen
