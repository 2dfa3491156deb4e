"""Text files, TOML files and CSV tables, as the rest of the package takes them."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ceattle_py.ecosystem.table import Schema, Table
from ceattle_py.errors import InputError
from ceattle_py.tabular.decoding import decode
from ceattle_py.tabular.delimited import Cells, read_cells
from ceattle_py.tabular.header import is_near
from ceattle_py.tabular.numerals import BLANKS, number

MOST_TOML_BYTES = 5_000_000
DEEPEST = 30
"""Levels of tables and lists in a TOML file."""
LONG_KEY = re.compile(rf"^[ \t\[]*+(?:[^.=#,\n]++\.){{{DEEPEST}}}[^=#,\n]*+(?:=|$)", re.MULTILINE)
"""The parser's time grows with the square of a key's parts, so these are refused before it starts."""
DIMENSIONS = ("year", "month", "sex", "age", "length", "series", "scenario", "fit")
"""In a table that lacks one of these columns, its author would still expect it to act."""


def file_in(folder: Path, name: str) -> Path:
    """The file of this lower-case name in any letter case, as Windows and macOS would find it."""
    with suppress(OSError):
        spellings = sorted(path for path in folder.iterdir() if path.name.lower() == name)
        if spellings and name not in (path.name for path in spellings):
            return spellings[0]
    return folder / name


def distinct(names: list[str]) -> list[str]:
    """SMS and SAM know their fleets by number, so two may have one name. Later ones get their number too."""
    kept: list[str] = []
    for place, name in enumerate(names):
        while name.lower() in map(str.lower, kept):
            name = f"{name}_{place + 1}"
        kept.append(name)
    return kept


def read_text(path: Path) -> str:
    return decode(path).text


def read_toml(path: Path) -> dict[str, Any]:
    file = decode(path, MOST_TOML_BYTES)
    try:
        if LONG_KEY.search(file.text):
            raise RecursionError
        settings = tomllib.loads(file.text)
        file.confirm(list(_strings(settings, path)))
    except RecursionError:
        raise InputError(f"{path}: nests tables or lists more than {DEEPEST} deep. Check its brackets.") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}.") from None
    return settings


def _strings(value: Any, path: Path, depth: int = 0) -> Iterator[str]:
    """Every key and string. On the way, refuses what the parser lets through but no setting can hold."""
    if depth > DEEPEST:
        raise RecursionError
    if isinstance(value, int) and abs(value) >= 2**63:
        raise InputError(f"{path}: has a whole number too large for TOML. Write it with an exponent, as in 1e20.")
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _strings(item, path, depth + 1)


def read_table(path: Path, schema: Schema, notes: list[str] | None = None) -> Table:
    """A CSV file as columns of text, with the line number of each row. `conform` gives them their types.

    With `notes`, the columns that hold the user's remarks are left out and named there.
    """
    cells = read_cells(path, schema.columns)
    if not cells.columns:
        raise InputError(f"{path}: is empty. It needs a header row: {', '.join(schema.columns)}.")
    if notes is not None and (remarks := _remarks(cells, schema)):
        notes += [f"{path}: the column '{name}' is not one of this table's, and is not read." for name in remarks]
        cells = cells.without(remarks)
    known = {name: schema.columns[name] for name in cells.columns if name in schema.columns}
    names = {name: cells.names(name, column.required) for name, column in known.items() if column.kind == "text"}
    numbers = cells.numbers([name for name in (cells.columns if schema.open else known) if name not in names])
    # As fixed-width text, one long cell would set the width of its whole column.
    columns = {name: np.array(values, dtype=object) for name, values in (cells.columns | numbers).items()}
    columns |= {name: np.array(values, dtype=str) for name, values in names.items()}
    return Table(columns, str(path), np.array(cells.rows, dtype=int))


def _remarks(cells: Cells, schema: Schema) -> list[str]:
    """The columns that cannot be meant for the model. A table with none of its own columns is another table."""
    absent = [name for name in schema.columns if name not in cells.columns]
    extra = [name for name in cells.columns if name not in schema.columns and len(absent) < len(schema.columns)]
    if schema.open:
        return [name for name in extra if _is_prose(cells.columns[name])]
    return [name for name in extra if not is_near(name, schema.columns, absent) and name.lower() not in DIMENSIONS]


def _is_prose(column: list[str]) -> bool:
    """Whether most filled cells are words. A series with a few among its numbers has slips, which are refused."""
    filled = [cell for cell in column if cell.lower() not in BLANKS]
    words = [cell for cell in filled if number(cell.replace(",", ".")) is None and re.search(r"[^\W\d_]", cell)]
    return bool(words) and 2 * len(words) >= len(filled)
