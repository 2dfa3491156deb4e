"""The cells of a workbook, under one set of names, with errors that name the sheet, row and column."""

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from ceattle_py.ecosystem.table import BLANKS
from ceattle_py.errors import InputError, choices
from ceattle_py.io.rceattle.names import ADDED_FIELDS, NEWER_FIELDS, OLDER_FIELDS, SHEETS, UNSUPPORTED_FIELDS
from ceattle_py.sources import read_bytes

REQUIRED: Any = object()
RENAMED = {old.lower(): new.lower() for old, new in (OLDER_FIELDS | NEWER_FIELDS).items()}


def canonical(field: str) -> str:
    """A field of any version as its name in 4.0, in lower case."""
    return RENAMED.get(field.lower(), field.lower())


def _clean(cell: Any) -> Any:
    """None for a blank, a float for a number in any form, and otherwise text."""
    if isinstance(cell, int | float):
        return float(cell)
    text = str(cell).strip()
    try:
        return None if text.lower() in BLANKS else float(text)
    except ValueError:
        return text


def _typed(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


@dataclass(frozen=True)
class Row:
    """One record: a row of a table, or a column of a sheet that lists its fields downward."""

    sheet: "Sheet"
    line: int
    cells: list[Any]
    raw: list[Any]

    def error(self, field: str, problem: str) -> InputError:
        place = f"column {self.line}, row" if self.sheet.transposed else f"row {self.line}, column"
        return InputError(f"{self.sheet.source}, {place} {field}: {problem}")

    def cell(self, field: str) -> Any:
        position = self.sheet.fields.get(canonical(field))
        return None if position is None else self.cells[position]

    def label(self, field: str = "") -> str:
        """A name as it was typed, even if it looks like a number or a blank. By default, that in the first cell."""
        position = self.sheet.fields.get(field.lower()) if field else 0
        return "" if position is None else _typed(self.raw[position])

    def text(self, field: str) -> str:
        cell = self.cell(field)
        return "" if cell is None else f"{cell:g}" if isinstance(cell, float) else cell

    def number(self, field: str, default: Any = REQUIRED) -> Any:
        cell = self.cell(field)
        if cell is None and default is REQUIRED:
            raise self.error(
                field, "needs a value." if field.lower() in self.sheet.fields else "is missing from the sheet. Add it."
            )
        if isinstance(cell, str) or (cell is not None and not np.isfinite(cell)):
            raise self.error(field, f"'{cell}' is not a number.")
        return default if cell is None else cell

    def whole(self, field: str, default: Any = REQUIRED, least: float = -9999, most: float = 9999) -> Any:
        value = self.number(field, default)
        if self.cell(field) is not None and (value % 1 or not least <= value <= most):
            raise self.error(field, f"{value:g} is not a whole number from {least:g} to {most:g}.")
        return None if value is None else int(value)

    def code(self, field: str, codes: Mapping[str, int], default: Any = REQUIRED) -> Any:
        cell = self.cell(field)
        if cell is None:
            return self.number(field, default)
        for word, number in codes.items():
            if cell == number or str(cell).lower() == word.lower():
                return number
        valid = [word if word.isdigit() else f"{number} ({word})" for word, number in codes.items()]
        raise self.error(field, f"'{self.text(field)}' is not supported. {choices('', valid)}")

    def values(self, after: str, count: int) -> np.ndarray:
        """The `count` cells that follow a field, NaN where blank."""
        if after.lower() not in self.sheet.fields:
            raise self.error(after, "is missing from the sheet. Add it.")
        start = self.sheet.fields[after.lower()] + 1
        cells = self.cells[start : start + count]
        for i, cell in enumerate(cells):
            if isinstance(cell, str):
                raise self.error(self.sheet.header[start + i], f"'{cell}' is not a number.")
        return np.array([*cells, *[None] * (count - len(cells))], dtype=float)

    def refuse_unsupported(self) -> None:
        for field, defaults in UNSUPPORTED_FIELDS.items():
            if self.text(field).lower() not in ("", *(str(default).lower() for default in defaults)):
                raise self.error(
                    field,
                    f"'{self.text(field)}' asks for a feature of Rceattle 5 that is not supported. Leave it blank.",
                )


class Sheet:
    def __init__(self, source: str, cells: list[list[Any]], transposed: bool = False) -> None:
        self.source, self.transposed = source, transposed
        cells = [list(line) for line in zip(*cells, strict=True)] if transposed else cells
        cleaned = [(number, [_clean(cell) for cell in line]) for number, line in enumerate(cells, 1)]
        lines = [(number, line) for number, line in cleaned if any(cell is not None for cell in line)]
        self.header = [_typed(cell) for cell in cells[lines[0][0] - 1]] if lines else []
        self.rows = [Row(self, number, line, cells[number - 1]) for number, line in lines[1:]]
        self.fields: dict[str, int] = {}
        for position, name in enumerate(self.header):
            first = self.fields.setdefault(canonical(name), position)
            if name and any(row.cells[first] != row.cells[position] for row in self.rows):
                raise InputError(
                    f"{source}: '{self.header[first]}' and '{name}' are one field, but differ. Remove one."
                )

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def last_of(self, *fields: str) -> str:
        """Whichever of these identifying fields stands furthest right; the values follow it."""
        return max(fields, key=lambda field: self.fields.get(field.lower(), -1))


class Workbook:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with CalamineWorkbook.from_filelike(io.BytesIO(read_bytes(path))) as book:
                names = [name for name in book.sheet_names if name != "meta_data"]
                self._cells = {
                    name.strip().lower(): book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                    for name in names
                }
        except (CalamineError, OSError) as error:
            raise InputError(
                f"{path}: is not an Excel workbook that can be read ({error}). Save it again as .xlsx."
            ) from None
        for name in ("control", "fleet_control"):
            if not self._cells.get(name):
                raise InputError(
                    f"{path}: has no sheet '{name}', so it is not an Rceattle workbook. Its sheets are: "
                    f"{', '.join(names)}."
                )
        self.control = self.sheet("control", transposed=True)
        lines = ([_typed(cell).lower() for cell in line] for line in self._cells["fleet_control"])
        self.fleets = self.sheet("fleet_control", transposed="fleet_code" not in next(filter(any, lines), []))
        self.energetics = self.sheet("bioenergetics_control", transposed=True)
        fields = {name.lower() for sheet in (self.control, self.fleets, self.energetics) for name in sheet.header}
        self.newer = any(name.lower() in fields for name in (*NEWER_FIELDS, *ADDED_FIELDS))
        """Whether this is a workbook of version 5.x."""

    def sheet(self, name: str, transposed: bool = False) -> Sheet:
        """A sheet by its 4.0 name. One that is absent has no rows."""
        found, *others = [own for own in (name, *SHEETS.get(name, ())) if own.lower() in self._cells] or [name]
        for other in (other for other in others if self._cells[other.lower()] != self._cells[found.lower()]):
            raise InputError(f"{self.path}: the sheets '{found}' and '{other}' are one table, but differ. Remove one.")
        return Sheet(f"{self.path}, sheet {found}", self._cells.get(found.lower(), []), transposed)
