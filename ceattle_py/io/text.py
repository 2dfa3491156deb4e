"""Reading text files and CSV tables as people save them."""

import codecs
import csv
import io
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from ceattle_py.ecosystem.table import Schema, Table
from ceattle_py.errors import InputError
from ceattle_py.files import from_text
from ceattle_py.sources import read_bytes


def read_text(path: Path) -> str:
    """The file's text, with any byte-order mark honoured and line ends made plain."""
    data = read_bytes(path)
    try:
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}.") from None


def read_table(path: Path, schema: Schema) -> Table:
    """A CSV file as columns of text, with the line number of each row."""
    reader = csv.reader(io.StringIO(read_text(path)))
    try:
        lines = [(reader.line_num, cells) for row in reader if any(cells := [from_text(cell.strip()) for cell in row])]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Check the quotation marks.") from None
    if not lines:
        raise InputError(f"{path}: is empty. It needs a header row: {', '.join(schema.columns)}.")
    header = [name.lower() if name.lower() in schema.columns else name for name in lines[0][1]]
    while not header[-1]:
        header.pop()
    for name in {name for name in header if header.count(name) > 1}:
        raise InputError(f"{path}: two columns are named '{name}'. Rename or remove one.")
    for number, cells in lines[1:]:
        if any(cells[len(header) :]) or len(cells) < len(header):
            raise InputError(
                f"{path}, row {number}: has {len(cells)} cells, but the header has {len(header)}. Check the commas."
            )
    columns = {name: np.array([cells[i] for _, cells in lines[1:]], dtype=str) for i, name in enumerate(header)}
    return Table(columns, str(path), [number for number, _ in lines[1:]])
