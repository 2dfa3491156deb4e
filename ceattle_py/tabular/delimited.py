"""The one reader of CSV files. docs/files.md lists the forms that it takes."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from ceattle_py.errors import InputError
from ceattle_py.storage.files import from_text
from ceattle_py.tabular import limits
from ceattle_py.tabular.decoding import Decoded, decode
from ceattle_py.tabular.header import SEARCHED, Line, find_header, folded, matches, require_only_titles
from ceattle_py.tabular.limits import require_at_most
from ceattle_py.tabular.numerals import BLANKS, Ambiguous, not_a_number, number, with_points

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
ROW_NAMES = re.compile(r"X(\.\d)?|\.\.\.\d|Unnamed: 0")
"""What read.csv, readr and pandas call a column of row names that they have read back."""
MISSING_NAMES = ("NA", "N/A", "#N/A", "<NA>")
SAMPLED = 200_000
"""Characters from which the delimiter is told."""


@dataclass(frozen=True)
class Cells:
    """A table as columns of text, with the line number of each row."""

    file: Decoded
    delimiter: str
    columns: dict[str, list[str]]
    rows: list[int]

    def numbers(self, names: Collection[str]) -> dict[str, list[str]]:
        """These columns with decimal points. A cell that is no number at all is left for the caller to refuse."""
        # Only commas between the columns rule out a locale that writes a thousand as 1.000.
        plain = with_points([self.columns[name] for name in names], "." if self.delimiter == "," else "")
        columns, problems = dict(zip(names, plain, strict=True)), []
        for name, cells in columns.items():
            if unsure := [row for row, cell in enumerate(cells) if isinstance(cell, Ambiguous)]:
                more = f" {len(unsure) - 1} more rows are like it." * (len(unsure) > 1)
                problems.append(f"{self._quote(name, unsure[0])} {not_a_number(cells[unsure[0]])}{more}")
        if problems:
            raise InputError(*problems)
        self.file.confirm(names)
        return columns

    def names(self, name: str, required: bool = True) -> list[str]:
        """A column of names. R's NA is a blank where one is allowed."""
        cells = self.columns[name]
        for row, cell in enumerate(cells):
            if len(cell) > limits.LONGEST_NAME:
                raise InputError(f"{self._quote(name, row)} has over {limits.LONGEST_NAME} characters. Shorten it.")
            if required and cell in MISSING_NAMES:
                raise InputError(f"{self._quote(name, row)} means a missing value. Give a name, or remove the row.")
        self.file.confirm(cells)
        return ["" if cell in MISSING_NAMES else cell for cell in cells]

    def without(self, names: Collection[str]) -> "Cells":
        """Without these columns, and the rows that only they fill."""
        kept = {name: cells for name, cells in self.columns.items() if name not in names}
        every_row = range(len(self.rows))
        filled = [row for row in every_row if any(cells[row].lower() not in BLANKS for cells in kept.values())]
        columns = {name: [cells[row] for row in filled] for name, cells in kept.items()}
        return Cells(self.file, self.delimiter, columns, [self.rows[row] for row in filled])

    def _quote(self, name: str, index: int) -> str:
        return f"{self.file.path}, row {self.rows[index]}, column {name}: '{self.columns[name][index][:60]}'"


def read_cells(path: Path, known: Collection[str]) -> Cells:
    """The `known` names mark the header, and set the spelling of their columns. An empty file has no columns."""
    file = decode(path)
    delimiter = _delimiter(file, known)
    lines = _lines(file, delimiter)
    if not lines:
        return Cells(file, delimiter, {}, [])
    place = find_header(lines, known)
    require_only_titles(str(path), lines, place)
    header, body = lines[place][1], lines[place + 1 :]
    if _has_unheaded_row_names(file, delimiter, header, body):
        header = ["", *header]
    header = header[: max(column for column, name in enumerate(header) if name) + 1]
    for line, cells in body:
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise InputError(
                f"{path}, row {line}: has {len(cells)} cells, but the header has {len(header)}. Check the "
                f"{DELIMITERS[delimiter]}, and that each column has a name."
                + " Decimal commas need semicolons between the columns, and R's row names need write.csv."
                * (delimiter == "," and len(cells) > len(header))
            )
    places = _named_places(path, header, body, known)
    named = places.values()
    body = [(line, cells) for line, cells in body if any(cells[column].lower() not in BLANKS for column in named)]
    columns = {name: [cells[column] for _, cells in body] for name, column in places.items()}
    return Cells(file, delimiter, columns, [line for line, _ in body])


def _split(text: str, delimiter: str, strict: bool = False) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    start = 1
    try:
        for row in reader:
            if any(cells := [from_text(cell.strip()) for cell in row]):
                yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"row {start}: has a quotation mark that is not closed, or a cell of over {limits.LONGEST_CELL:,} "
            "characters. Correct it."
        ) from None


def _delimiter(file: Decoded, known: Collection[str]) -> str:
    """The one that shows most of the known names. Spaces come last, because they also split a title into words."""
    heads: dict[str, list[list[str]]] = {delimiter: [] for delimiter in DELIMITERS}
    for delimiter, head in heads.items():
        with suppress(InputError):
            for _, (_, cells) in zip(range(SEARCHED), _split(file.text[:SAMPLED], delimiter), strict=False):
                head.append(cells)
    # A delimiter that splits the header but not the last row is only a title's punctuation.
    splitting = [delimiter for delimiter, head in heads.items() if any(len(cells) > 1 for cells in head[-2:])]
    scores = {delimiter: max(matches(cells, known) for cells in heads[delimiter]) for delimiter in splitting}
    marks = [delimiter for delimiter in splitting if delimiter != " " and scores[delimiter]]
    if marks:
        return max(marks, key=scores.__getitem__)
    if scores.get(" ") and not {";", "\t"} & set(splitting):
        return " "
    return next((delimiter for delimiter in "\t;" if delimiter in splitting), ",")


def _lines(file: Decoded, delimiter: str) -> list[Line]:
    require_at_most(file.path, file.text.count(delimiter) + file.text.count("\n"), limits.MOST_CELLS, "cells")
    try:
        lines = list(_split(file.text, delimiter))
        # A stray quotation mark would swallow the rows after it, so a cell of several lines must be well formed.
        if '"' in file.text and any("\n" in cell for _, cells in lines for cell in cells):
            lines = list(_split(file.text, delimiter, strict=True))
    except InputError as error:
        raise InputError(f"{file.path}, {error}") from None
    require_at_most(file.path, max((len(cells) for _, cells in lines), default=0), limits.MOST_COLUMNS, "columns")
    longest = max(map(len, chain.from_iterable(cells for _, cells in lines)), default=0)
    require_at_most(file.path, longest, limits.LONGEST_CELL, "characters in one cell")
    return lines


def _has_unheaded_row_names(file: Decoded, delimiter: str, header: list[str], body: Sequence[Line]) -> bool:
    """Whether this is write.table's form, in which the header has no cell above the row names.

    A decimal comma between commas, or a forgotten name, also gives each row one cell too many. So the row names must be
    quoted, or be the numbers from 1.
    """
    if not body or not header[-1] or any(len(cells) != len(header) + 1 for _, cells in body):
        return False
    names = {cells[0] for _, cells in body}
    if len(names) < len(body) or not any(cells[-1] for _, cells in body):
        return False
    first = file.text.split("\n", body[0][0])[body[0][0] - 1].lstrip()
    if first.startswith('"'):
        return True
    split_number = delimiter == "," and all(
        number(cells[1]) is not None and not any("." in cell for cell in cells) for _, cells in body
    )
    return not split_number and names == {str(count + 1) for count in range(len(body))}


def _named_places(path: Path, header: list[str], body: Sequence[Line], known: Collection[str]) -> dict[str, int]:
    """The place of each column, without empty margins and row names."""
    spelling = {folded(name): name for name in known}
    places = [place for place, name in enumerate(header) if name or any(cells[place] for _, cells in body)]
    while len(places) > 1 and header[places[0]] not in known:
        name, cells = header[places[0]], [cells[places[0]] for _, cells in body]
        counts, distinct = all(cell.isdigit() for cell in cells), len(set(cells)) == len(cells)
        if not ((counts and distinct and ROW_NAMES.fullmatch(name)) if name else (counts or distinct)):
            break
        del places[0]
    for place in places:
        if not header[place]:
            raise InputError(f"{path}: column {place + 1} has values but no name. Name it, or remove it.")
    names = [spelling.get(folded(header[place]), header[place]) for place in places]
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{path}: two columns are named '{name}'. Rename or remove one.")
    return dict(zip(names, places, strict=True))
