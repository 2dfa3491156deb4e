"""The cells of a workbook, under one set of names, with errors that name the sheet, row and column."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ceattle_py.errors import InputError, choices
from ceattle_py.io.rceattle import names
from ceattle_py.io.rceattle.archive import read_sheets
from ceattle_py.io.rceattle.names import ADDED_FIELDS, NEWER_FIELDS, OLDER_FIELDS, SHEETS, UNSUPPORTED_FIELDS
from ceattle_py.tabular.header import SEARCHED, Line, find_header, folded, matches, require_only_titles
from ceattle_py.tabular.limits import LONGEST_NAME
from ceattle_py.tabular.numerals import BLANKS, not_a_number, number, with_points

REQUIRED: Any = object()
RENAMED = {old.lower(): new.lower() for old, new in (OLDER_FIELDS | NEWER_FIELDS).items()}
CORNERS = ("object", "fleet_name")
"""What heads the fields of a sheet that lists them downward."""
FIELDS = {
    *map(folded, (*names.CONTROL_FIELDS, *names.FLEET_FIELDS, *names.ENERGETICS_FIELDS, *names.OTHER_FIELDS)),
    *RENAMED,
    *CORNERS,
}
TABLE_FIELDS = ("Species", "Year", "Sex", "Age", "Fleet_code", "Fleet_name", "True_age", "Pred", "Prey", "Sample_size")
"""Every sheet of data has some of these in its header."""
LISTS = ("time_varying_q",)
"""Fields in which 1,2 is two numbers."""


@lru_cache(maxsize=4096)
def canonical(field: str) -> str:
    """A field of any version as its name in 4.0, in lower case."""
    return RENAMED.get(folded(field), folded(field))


def _value(text: str) -> float | str | None:
    value = number(text)
    return None if text.lower() in BLANKS else text if value is None else value


def _cleaned(header: list[str], rows: list[list[Any]]) -> list[list[Any]]:
    """The rows with None for a blank, a float for a number in any form, and otherwise text."""
    columns = list(zip(*rows, strict=True))
    texts = [list({str(cell).strip() for cell in column if not isinstance(cell, int | float)}) for column in columns]
    numeric = [i for i in range(len(texts)) if canonical(header[i]) not in LISTS and "name" not in header[i].lower()]
    plain = dict(zip(numeric, with_points([texts[i] for i in numeric], "."), strict=True))
    values = [dict(zip(own, map(_value, plain.get(i, own)), strict=True)) for i, own in enumerate(texts)]
    return [
        [float(cell) if isinstance(cell, int | float) else values[i][str(cell).strip()] for i, cell in enumerate(row)]
        for row in rows
    ]


def _typed(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def _head(cells: list[list[Any]]) -> list[Line]:
    """The first rows that are not blank, as text."""
    lines = ((line, [_typed(cell) for cell in row]) for line, row in enumerate(cells, 1) if row.count("") < len(row))
    filled = (line for line in lines if any(cell.lower() not in BLANKS for cell in line[1]))
    return list(islice(filled, SEARCHED))


def _are_row_names(column: list[str]) -> bool:
    """Whether a column has no heading, and then counts its rows as R does."""
    filled = list(filter(None, column))
    return not column[0] and set(filled) == {str(count + 1) for count in range(len(filled))}


def _turned(cells: list[list[Any]]) -> list[list[Any]]:
    return [list(line) for line in zip(*cells, strict=True)]


def _from_labels(cells: list[list[Any]]) -> list[list[Any]]:
    """A sheet that lists its fields downward, from the row that names its species or fleets. Titles are left out."""
    columns = _head(_turned(cells))
    if not columns:
        return cells
    line, fields = columns[find_header(columns, FIELDS)]
    first = next((i for i, name in enumerate(fields) if folded(name) in FIELDS), 0)
    filled = [sum(_typed(cell) != "" for cell in row[line:]) for row in cells[:first]]
    return cells[first if folded(fields[first]) in CORNERS or not any(filled) else filled.index(max(filled)) :]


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
        label = "" if position is None else _typed(self.raw[position])
        if len(label) > LONGEST_NAME:
            raise self.error(field or "1", f"the name has over {LONGEST_NAME} characters. Shorten it.")
        return label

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
            raise self.error(field, f"'{str(cell)[:60]}' {not_a_number(str(cell))}")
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
        for word, code in codes.items():
            if cell == code or str(cell).lower() == word.lower():
                return code
        valid = [word if word.isdigit() else f"{code} ({word})" for word, code in codes.items()]
        raise self.error(field, f"'{self.text(field)}' is not supported. {choices('', valid)}")

    def values(self, after: str, count: int) -> np.ndarray:
        """The `count` cells that follow a field, NaN where blank."""
        if after.lower() not in self.sheet.fields:
            raise self.error(after, "is missing from the sheet. Add it.")
        start = self.sheet.fields[after.lower()] + 1
        cells = self.cells[start : start + count]
        for i, cell in enumerate(cells):
            if isinstance(cell, str):
                raise self.error(self.sheet.header[start + i], f"'{cell[:60]}' {not_a_number(cell)}")
        return np.array([*cells, *[None] * (count - len(cells))], dtype=float)

    def refuse_unsupported(self) -> None:
        for field, defaults in UNSUPPORTED_FIELDS.items():
            if self.text(field).lower() not in ("", *(str(default).lower() for default in defaults)):
                raise self.error(
                    field,
                    f"'{self.text(field)}' asks for a feature of Rceattle 5 that is not supported. Leave it blank.",
                )


class Sheet:
    def __init__(self, source: str, cells: list[list[Any]], known: Collection[str], transposed: bool = False) -> None:
        self.source, self.transposed = source, transposed
        cells = _turned(_from_labels(cells)) if transposed else cells
        start, self.header = 0, list[str]()
        if head := [line for line in _head(cells) if not (transposed and _are_row_names(line[1]))]:
            place = find_header(head, known)
            require_only_titles(source, head, place, "column" if transposed else "row")
            start, self.header = head[place]
        body = {line: row for line, row in enumerate(cells, 1) if line > start and row.count("") < len(row)}
        # R's row names lie to the left of the first field, and cannot make a blank row count.
        margin = 0 if transposed else next((i for i, name in enumerate(self.header) if name), 0)
        self.rows = [
            Row(self, line, cleaned, body[line])
            for line, cleaned in zip(body, _cleaned(self.header, list(body.values())), strict=True)
            if any(cell is not None for cell in cleaned[margin:])
        ]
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
        sheets = read_sheets(path)
        self._cells = {folded(name): cells for name, cells in sheets.items()}
        self._sheets: dict[str, Sheet] = {}
        for name in ("control", "fleet_control"):
            if not self._cells.get(name):
                raise InputError(
                    f"{path}: has no sheet '{name}', so it is not an Rceattle workbook. Its sheets are: "
                    f"{', '.join(sheets)}."
                )
        self.control = self.sheet("control", transposed=True)
        across = any(matches(cells, FIELDS) > 2 for _, cells in _head(self._cells["fleet_control"]))
        self.fleets = self.sheet("fleet_control", transposed=not across)
        self.energetics = self.sheet("bioenergetics_control", transposed=True)
        fields = {folded(name) for sheet in (self.control, self.fleets, self.energetics) for name in sheet.header}
        self.newer = any(name.lower() in fields for name in (*NEWER_FIELDS, *ADDED_FIELDS))
        """Whether this is a workbook of version 5.x."""

    def sheet(self, name: str, transposed: bool = False) -> Sheet:
        """A sheet by its 4.0 name. One that is absent has no rows."""
        if name in self._sheets:
            return self._sheets[name]
        found, *others = [own for own in (name, *SHEETS.get(name, ())) if own.lower() in self._cells] or [name]
        for other in (other for other in others if self._cells[other.lower()] != self._cells[found.lower()]):
            raise InputError(f"{self.path}: the sheets '{found}' and '{other}' are one table, but differ. Remove one.")
        cells, known = self._cells.get(found.lower(), []), FIELDS if name.endswith("control") else TABLE_FIELDS
        self._sheets[name] = Sheet(f"{self.path}, sheet {found}", cells, known, transposed)
        return self._sheets[name]
