"""The raw cells of an .xlsx file. Its size and extent are measured before any sheet is laid out in memory."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from pathlib import Path, PurePosixPath
from typing import Any
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook

from ceattle_py.errors import InputError
from ceattle_py.io.rceattle.formulas import Formula
from ceattle_py.storage.sources import read_bytes
from ceattle_py.tabular import limits
from ceattle_py.tabular.limits import require_at_most
from ceattle_py.tabular.numerals import BLANKS

MOST_UNZIPPED = 200_000_000  # [bytes]
MOST_PARTS = 2_000
REFERENCE = re.compile(r"([A-Za-z]{1,3})([1-9][0-9]{0,6})")
DAMAGED = (zipfile.BadZipFile, zlib.error, expat.ExpatError, CalamineError, OSError, EOFError, RuntimeError)
UNCALCULATED = (
    "holds a formula that was never calculated. Open the workbook in Excel, calculate it (Ctrl+Alt+F9) and save it, or "
    "put the value in its place."
)


@dataclass(frozen=True)
class Fault:
    """Stands for a cell that has no value to read. `problem` names the cell and the remedy."""

    problem: str


@cache
def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _position(reference: str) -> tuple[int, int]:
    if not (match := REFERENCE.fullmatch(reference)):
        raise ValueError(f"'{reference[:20]}' is not a cell")
    return int(match[2]), _column_number(match[1])


def cell_name(row: int, column: int) -> str:
    """A cell as Excel names it. Rows and columns count from 1."""
    letters = ""
    while column > 0:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


@dataclass
class Survey:
    """What one pass over an XML part of a workbook finds. Rows and columns count from 1."""

    height: int = 0
    width: int = 0
    farthest: str = ""
    """The cell that stretches the sheet most."""
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    """Such as #DIV/0!, which would otherwise be read as blanks."""
    formulas: dict[tuple[int, int], Formula] = field(default_factory=dict)
    calculation: dict[str, str] | None = None
    """The calculation settings of a workbook or a sheet."""
    shared_lengths: list[int] = field(default_factory=list)
    shared_uses: list[int] = field(default_factory=list)
    declared_strings: int = 0
    links: list[dict[str, str]] = field(default_factory=list)
    """The attributes of each sheet or relationship that the part lists."""
    _row: int = 0
    _column: int = 0
    _cell: dict[str, str] = field(default_factory=dict)
    _tag: str = ""
    _in_cells: bool = False
    _growth: float = 0.0

    @classmethod
    def of(cls, xml: bytes) -> "Survey":
        survey, parser = cls(), expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.CharacterDataHandler = survey._start, survey._text
        parser.StartDoctypeDeclHandler = survey._doctype
        parser.Parse(xml, True)
        return survey

    def _doctype(self, *_: object) -> None:
        raise ValueError("it declares XML entities")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = self._tag = name.rpartition(":")[2]
        if tag == "c":
            self._cell, self._column = attributes, self._column + 1
            if "r" in attributes:
                self._row, self._column = _position(attributes["r"])
        elif tag in ("v", "is", "f") and self._in_cells:  # A cell that is only formatted takes no room.
            if self._row > self.height or self._column > self.width:
                self._stretch()
            if tag == "f":
                self._start_formula(attributes)
            elif self.formulas and (formula := self.formulas.get((self._row, self._column))):
                formula.stored = ""
        elif tag in ("calcPr", "sheetCalcPr"):
            self.calculation = attributes
        elif tag in ("sheetData", "extLst"):  # Extensions have formulas of their own, for formats and validation.
            self._in_cells = tag == "sheetData"
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "si":
            self.shared_lengths.append(0)
        elif tag == "sst":
            self.declared_strings = int(attributes.get("uniqueCount", 0))
        elif tag in ("sheet", "Relationship"):
            self.links.append({key.rpartition(":")[2]: value for key, value in attributes.items()})

    def _start_formula(self, attributes: dict[str, str]) -> None:
        here, span = (self._row, self._column), attributes.get("ref", "")
        last = _position(span.rpartition(":")[2].replace("$", "")) if span and attributes.get("t") == "array" else here
        self.formulas[here] = Formula(self._cell.get("t") == "str", last)

    def _stretch(self) -> None:
        height, width = max(self.height, self._row), max(self.width, self._column)
        if (growth := height * width - self.height * self.width) > self._growth:
            self._growth, self.farthest = growth, self._cell.get("r", f"{self._column} of row {self._row}")
        self.height, self.width = height, width

    def _text(self, text: str) -> None:
        if self.formulas and self._in_cells and (formula := self.formulas.get((self._row, self._column))):
            if self._tag == "f":
                formula.text += text.strip()
            elif self._tag in ("v", "t"):
                formula.stored = (formula.stored or "") + text
        if self._tag == "t" and self.shared_lengths:
            self.shared_lengths[-1] += len(text)
        elif self._tag == "v" and not text.isspace():
            kind = self._cell.get("t")
            if kind == "e":
                self.errors[self._row, self._column] = text
            elif kind == "s":
                self.shared_uses.append(int(text))


def read_sheets(path: Path) -> dict[str, list[list[Any]]]:
    """The rows of each sheet from A1 on, with "" for a blank and a Fault for a cell with no value to read."""
    data = read_bytes(path)
    try:
        surveys = dict(_surveys(path, data))
        sheets = _sheet_surveys(surveys)
        _require_modest(path, surveys, sheets)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            cells = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in sheets}
    except InputError:
        raise
    except BaseException as error:
        # A panic in the Rust reader is not an Exception, and its class cannot be imported.
        if not isinstance(error, (*DAMAGED, ValueError, LookupError)) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{path}: is not an Excel workbook that can be read ({error}). Save it again as .xlsx, with no password."
        ) from None
    for name, rows in cells.items():
        longest = max((len(cell) for row in rows for cell in row if isinstance(cell, str)), default=0)
        require_at_most(f"{path}, sheet {name}", longest, limits.LONGEST_CELL, "characters in one cell")
    calculation = surveys["xl/workbook.xml"].calculation
    return {name: _with_faults(rows, sheets[name], calculation) for name, rows in cells.items()}


def _surveys(path: Path, data: bytes) -> Iterator[tuple[str, Survey]]:
    """Each XML part by its name. zipfile stops at a part's declared size, and fails if that was untrue."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        require_at_most(path, len(parts), MOST_PARTS, "parts")
        require_at_most(path, sum(part.file_size for part in parts), MOST_UNZIPPED, "bytes when unzipped")
        for part in parts:
            name, content = part.filename.replace("\\", "/").lower(), archive.read(part)
            if name.startswith("xl/") and name.endswith((".xml", ".rels")):
                yield name, Survey.of(content)


def _sheet_surveys(surveys: dict[str, Survey]) -> dict[str, Survey]:
    """By the name on each sheet's tab."""
    targets = {link["Id"]: link["Target"].lower() for link in surveys["xl/_rels/workbook.xml.rels"].links}
    return {
        sheet["name"]: surveys[str(PurePosixPath("/xl", targets[sheet["id"]].removeprefix("xl/")))[1:]]
        for sheet in surveys["xl/workbook.xml"].links
    }


def _require_modest(path: Path, surveys: dict[str, Survey], sheets: dict[str, Survey]) -> None:
    for name, sheet in sheets.items():
        if (
            sheet.height > limits.MOST_ROWS
            or sheet.width > limits.MOST_COLUMNS
            or sheet.height * sheet.width > limits.MOST_CELLS
        ):
            raise InputError(
                f"{path}, sheet {name}: spans {sheet.height:,} rows and {sheet.width:,} columns, past the limit of "
                f"{limits.MOST_ROWS:,} rows, {limits.MOST_COLUMNS:,} columns or {limits.MOST_CELLS:,} cells. Look for "
                f"a stray value in cell {sheet.farthest}, and delete it."
            )
    require_at_most(path, sum(sheet.height * sheet.width for sheet in sheets.values()), limits.MOST_CELLS, "cells")
    # Text that many cells repeat is stored once, but is read once for each.
    strings = surveys.get("xl/sharedstrings.xml", Survey())
    require_at_most(path, strings.declared_strings, limits.MOST_CELLS, "cells")
    characters = sum(strings.shared_lengths[use] for sheet in sheets.values() for use in sheet.shared_uses)
    require_at_most(path, characters, MOST_UNZIPPED, "bytes when unzipped")


def _faults(survey: Survey, calculation: dict[str, str] | None) -> Iterator[tuple[tuple[int, int], Fault]]:
    for cell, error in survey.errors.items():
        if error.lower() not in BLANKS:
            yield cell, Fault(f"'{error[:60]}' is not a number. Correct the formula in cell {cell_name(*cell)}.")
    settings = calculation if survey.calculation is None else (calculation or {}) | survey.calculation
    room = survey.height * survey.width  # Arrays cannot overlap, so only a damaged file has more cells in them.
    for (row, column), formula in survey.formulas.items():
        if not formula.was_calculated(settings):
            fault = Fault(f"cell {cell_name(row, column)} {UNCALCULATED}")
            yield (row, column), fault
            rows = range(row, min(formula.last[0], survey.height) + 1)
            columns = range(column, min(formula.last[1], survey.width) + 1)
            room -= len(rows) * len(columns)
            yield from ((cell, fault) for cell in (product(rows, columns) if room >= 0 else ()))


def _with_faults(rows: list[list[Any]], survey: Survey, calculation: dict[str, str] | None) -> list[list[Any]]:
    if not (survey.errors or survey.formulas):
        return rows
    padded = [row + [""] * (survey.width - len(row)) for row in [*rows, *[[]] * (survey.height - len(rows))]]
    for (row, column), fault in _faults(survey, calculation):
        if min(row, column) > 0:
            padded[row - 1][column - 1] = fault
    return padded
