"""The cells of a workbook, under one set of names, with errors that name the sheet, row and column."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ceattle_py.errors import InputError, choices, spans
from ceattle_py.io.rceattle import names
from ceattle_py.io.rceattle.archive import Fault, cell_name, read_sheets
from ceattle_py.io.rceattle.columns import is_unheaded, value_columns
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
ROUNDING = 0.002
"""How far below 0 a share may lie because it is what rounding the others left."""


@lru_cache(maxsize=4096)
def canonical(field: str) -> str:
    """A field of any version as its name in 4.0, in lower case."""
    return RENAMED.get(folded(field), folded(field))


def _value(text: str) -> float | str | None:
    value = number(text)
    return None if text.lower() in BLANKS else text if value is None else value


def _cleaned(header: list[str], rows: list[list[Any]]) -> list[list[Any]]:
    """The rows with None for a blank, a float for a number in any form, and otherwise text or a Fault."""
    columns = list(zip(*rows, strict=True))
    texts = [
        list({str(cell).strip() for cell in column if not isinstance(cell, int | float | Fault)}) for column in columns
    ]
    numeric = [
        place
        for place in range(len(texts))
        if canonical(header[place]) not in LISTS and "name" not in header[place].lower()
    ]
    plain = dict(zip(numeric, with_points([texts[place] for place in numeric], "."), strict=True))
    values = [
        dict(zip(column_texts, map(_value, plain.get(place, column_texts)), strict=True))
        for place, column_texts in enumerate(texts)
    ]

    def clean(column: int, cell: Any) -> Any:
        if isinstance(cell, int | float):
            return float(cell)
        return cell if isinstance(cell, Fault) else values[column][str(cell).strip()]

    return [[clean(column, cell) for column, cell in enumerate(row)] for row in rows]


def _typed(cell: Any) -> str:
    if isinstance(cell, Fault):
        return "#"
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
    first = next((place for place, name in enumerate(fields) if folded(name) in FIELDS), 0)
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
        position = self.sheet.position(field)
        return None if position is None else self._at(position, field)

    def _at(self, position: int, field: str) -> Any:
        if isinstance(cell := self.cells[position], Fault):
            raise self.error(field, cell.problem)
        return cell

    def label(self, field: str = "") -> str:
        """A name as it was typed, even if it looks like a number or a blank. By default, that in the first cell."""
        position = self.sheet.position(field) if field else 0
        if position is not None:
            self._at(position, field or "1")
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
        if isinstance(cell, str) or (cell is not None and not math.isfinite(cell)):
            raise self.error(field, f"'{str(cell)[:60]}' {not_a_number(str(cell))}")
        return default if cell is None else cell

    def whole(self, field: str, default: Any = REQUIRED, least: float = -9999, most: float = 9999) -> Any:
        value = self.number(field, default)
        if value is not None and (value % 1 or not least <= value <= most) and self.cell(field) is not None:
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

    def values(self, count: int) -> np.ndarray:
        """The first `count` values by age or length, NaN where blank."""
        places = self.sheet.value_places[:count]
        cells = [self.cells[place] for place in places]
        for place, cell in zip(places, cells, strict=True):
            if isinstance(cell, str | Fault):
                problem = cell.problem if isinstance(cell, Fault) else f"'{cell[:60]}' {not_a_number(cell)}"
                raise self.error(self.sheet.header[place], problem)
        return np.array([*cells, *[None] * (count - len(cells))], dtype=float)

    def shares(self, count: int, of_sum: bool = False) -> np.ndarray:
        """Values that are shares of 1, or of their own sum."""
        values = self.values(count)
        return self.without_rounding(values, np.nansum(values) if of_sum else 1.0)

    def without_rounding(self, shares: Any, whole: float = 1.0) -> np.ndarray:
        """With 0 for a share that rounding has left just below it. Among counts, -1 is a slip however many they are."""
        tiny = (shares < 0) & (shares >= -ROUNDING * whole * (1 + 1e-9)) & (shares > -1)
        if np.any(tiny):
            self.sheet.rounded.add(self.line)
        return np.where(tiny, 0.0, shares)

    def refuse_unsupported(self) -> None:
        for field, defaults in UNSUPPORTED_FIELDS.items():
            if self.text(field).lower() not in ("", *(str(default).lower() for default in defaults)):
                raise self.error(
                    field,
                    f"'{self.text(field)}' asks for a feature of Rceattle 5 that is not supported. Leave it blank.",
                )


class Sheet:
    """`word` marks the headings of its values by age or length, if Rceattle finds them so."""

    def __init__(
        self, source: str, cells: list[list[Any]], known: Collection[str], transposed: bool = False, word: str = ""
    ) -> None:
        self.source, self.transposed, self._word = source, transposed, word
        self.rounded: set[int] = set()
        """The rows in which a share just below 0 was read as 0."""
        self._notes: list[str] = []
        cells = _turned(_from_labels(cells)) if transposed else cells
        start, self.header = 0, list[str]()
        if head := [line for line in _head(cells) if not (transposed and _are_row_names(line[1]))]:
            place = find_header(head, known)
            require_only_titles(source, head, place, "column" if transposed else "row")
            start, self.header = head[place]
            for fault in (cell for cell in cells[start - 1] if isinstance(cell, Fault)):
                raise InputError(f"{source}, among the headings: {fault.problem}")
        body = {line: row for line, row in enumerate(cells, 1) if line > start and row.count("") < len(row)}
        # R's row names lie to the left of the first field, and cannot make a blank row count.
        self._margin = 0 if transposed else next((place for place, name in enumerate(self.header) if name), 0)
        self.rows = [
            Row(self, line, cleaned, body[line])
            for line, cleaned in zip(body, _cleaned(self.header, list(body.values())), strict=True)
            if any(cell is not None for cell in cleaned[self._margin :])
        ]
        self.fields: dict[str, int] = {}
        self._clashes: dict[str, str] = {}
        for position, name in enumerate(self.header):
            first = self.fields.setdefault(canonical(name), position)
            if first != position and any(row.cells[first] != row.cells[position] for row in self.rows):
                self._clashes[canonical(name)] = f"'{self.header[first]}' and '{name}' are one field, but differ."
        for field in sorted(known):
            self.position(field)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def position(self, field: str) -> int | None:
        """The place of a field. A heading may be repeated over other values only if nothing is found by it."""
        if (name := canonical(field)) in self._clashes:
            raise InputError(f"{self.source}: {self._clashes[name]} Remove one.")
        return self.fields.get(name)

    def is_filled(self, field: str) -> bool:
        position = self.fields.get(canonical(field))
        return position is not None and any(row.cells[position] is not None for row in self.rows)

    @cached_property
    def value_places(self) -> list[int]:
        places, notes = value_columns(self.source, self.header, self._word)
        self._notes += notes
        unheaded = [place for place in places if self.header[place] and is_unheaded(self.header[place])]
        if any(row.cells[place] is not None for place in unheaded for row in self.rows):
            self._notes.append(
                f"{self.source}: the columns headed '{self.header[unheaded[0]]}' go by position, and are not read past "
                "a species' last bin."
            )
        return places

    def drop_strays(self) -> None:
        """Leave out each row that has a single cell under the headings, or only cells beside them."""
        headed = [place for place, name in enumerate(self.header) if not is_unheaded(name)]
        counts = {row.line: sum(row.cells[place] is not None for place in headed) for row in self.rows}
        last = max((line for line, count in counts.items() if count > 1), default=0)
        is_series = "year" in self.fields and not self.fields.keys() & {"species", "fleet_code", "pred"}
        strays: dict[int, str] = {}
        for row in (row for row in self.rows if counts[row.line] < 2):
            # In env_data a year may have no values, and one value within the table is all that a row need hold.
            if is_series and counts[row.line] and (row.cell("Year") or (len(headed) == 2 and row.line < last)):
                continue
            column = next(place for place in range(self._margin, len(row.cells)) if row.cells[place] is not None) + 1
            strays[row.line] = f"column {row.line}" if self.transposed else cell_name(row.line, column)
        self.rows = [row for row in self.rows if row.line not in strays]
        if strays:
            listed = ", ".join(islice(strays.values(), 5)) + f" and {len(strays) - 5} more" * (len(strays) > 5)
            self._notes.append(f"{self.source}: stray cells with nothing else beside them are not read: {listed}.")

    def notes(self) -> list[str]:
        """What was assumed or left out in the reading so far."""
        rounding = f"{self.source}: rows {spans(self.rounded)} have shares just below 0, which are read as 0."
        return [*self._notes, *[rounding] * bool(self.rounded)]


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
        fields = {*map(folded, self.control.header), *map(folded, self.fleets.header)}
        with suppress(InputError):  # It is raised again where predation is read.
            fields |= set(map(folded, self.energetics.header))
        self.newer = any(name.lower() in fields for name in (*NEWER_FIELDS, *ADDED_FIELDS))
        """Whether this is a workbook of version 5.x."""

    @property
    def energetics(self) -> Sheet:
        return self.sheet("bioenergetics_control", transposed=True)

    def sheet(self, name: str, transposed: bool = False) -> Sheet:
        """A sheet by its 4.0 name. One that is absent has no rows."""
        if name in self._sheets:
            return self._sheets[name]
        present = [spelling for spelling in (name, *SHEETS.get(name, ())) if spelling.lower() in self._cells]
        title, *others = present or [name]
        for other in (other for other in others if self._cells[other.lower()] != self._cells[title.lower()]):
            raise InputError(f"{self.path}: the sheets '{title}' and '{other}' are one table, but differ. Remove one.")
        cells, known = self._cells.get(title.lower(), []), FIELDS if name.endswith("control") else TABLE_FIELDS
        sheet = Sheet(f"{self.path}, sheet {title}", cells, known, transposed, names.VALUE_HEADINGS.get(name, ""))
        if name not in ("control", "bioenergetics_control"):  # Their species go by position, however empty.
            sheet.drop_strays()
        self._sheets[name] = sheet
        return sheet

    def notes(self) -> list[str]:
        return [note for sheet in self._sheets.values() for note in sheet.notes()]
