"""An immutable table of typed columns that remembers where each row came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ceattle_py.errors import InputError, Problems, choices
from ceattle_py.tabular.header import folded
from ceattle_py.tabular.numerals import BLANKS, not_a_number, number

SHOWN = 5
"""Rows named for each kind of problem, before the rest are only counted."""
FLAGS = dict.fromkeys(("true", "t", "yes"), 1.0) | dict.fromkeys(("false", "f", "no"), 0.0)


@dataclass(frozen=True)
class Column:
    """Text is stored as str, with "" for a blank. Numbers and flags are stored as floats, with NaN for a blank."""

    kind: Literal["text", "whole", "number", "flag"]
    required: bool = True
    default: float | str | None = None
    least: float = -np.inf
    most: float = np.inf
    options: tuple[str, ...] = ()


@dataclass(frozen=True)
class Schema:
    """`key` columns identify a row. An `open` table may have any further numeric columns."""

    columns: Mapping[str, Column]
    key: tuple[str, ...]
    open: bool = False


class Table:
    """Columns of equal length. `source` and `rows` locate each row in the user's own file."""

    def __init__(self, columns: Mapping[str, Any], source: str = "", rows: Any = None) -> None:
        self.columns = {name: np.array(values) for name, values in columns.items()}
        size = len(next(iter(self.columns.values()), ()))
        self.rows = np.arange(2, size + 2) if rows is None else np.asarray(rows)
        self.source = source
        for values in self.columns.values():
            values.flags.writeable = False

    @classmethod
    def of(cls, data: Any, source: str = "") -> "Table":
        """From a Table, a pandas table, a dictionary of columns or a list of rows as dictionaries."""
        if isinstance(data, Table):
            return data
        if isinstance(data, Sequence):
            names = dict.fromkeys(name for row in data for name in row)
            data = {name: np.array([row.get(name) for row in data], dtype=object) for name in names}
        return cls({str(name): np.asarray(data[name]) for name in data}, source)

    @classmethod
    def stack(cls, tables: Sequence["Table"], source: str = "") -> "Table":
        """The rows of tables that have the same columns."""
        if not tables:
            return cls({}, source)
        columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0].columns}
        return cls(columns, source or tables[0].source, np.concatenate([table.rows for table in tables]))

    def __len__(self) -> int:
        return self.rows.size

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def take(self, chosen: np.ndarray) -> "Table":
        return Table({name: values[chosen] for name, values in self.columns.items()}, self.source, self.rows[chosen])

    def where(self, **equal: object) -> "Table":
        return self.take(np.logical_and.reduce([self[name] == value for name, value in equal.items()]))

    def with_columns(self, **columns: Any) -> "Table":
        shaped = {name: np.broadcast_to(values, len(self)) for name, values in columns.items()}
        return Table(self.columns | shaped, self.source, self.rows)

    def spelt_as(self, names: Iterable[str]) -> "Table":
        """With these names for the columns that differ from one of them, and from no other, only in case or spaces."""
        wanted, columns = set(names), self.columns
        for name in wanted - set(columns):
            spellings, rivals = ([key for key in keys if folded(key) == folded(name)] for keys in (columns, wanted))
            if len(spellings) == len(rivals) == 1:
                columns = {name if key in spellings else key: values for key, values in columns.items()}
        return Table(columns, self.source, self.rows)

    def blank(self, name: str) -> np.ndarray:
        values = self[name]
        return values == "" if values.dtype.kind == "U" else np.isnan(values)

    def groups(self, *names: str) -> tuple[np.ndarray, np.ndarray]:
        """The first row of each distinct combination of these columns, in sorted order, and each row's group."""
        code = np.zeros(len(self), dtype=np.int64)
        for name in names:
            distinct, inverse = np.unique(self[name], return_inverse=True)
            code = np.unique(code * distinct.size + inverse, return_inverse=True)[1]
        _, first, group = np.unique(code, return_index=True, return_inverse=True)
        return first, group

    def faults(self, wrong: np.ndarray, column: str, remedy: str | np.ndarray) -> list[str]:
        """A message for each of the first rows marked `wrong`, with one remedy for all or one for each row."""
        faulty = np.flatnonzero(wrong)
        faulty = faulty[np.sort(np.unique(self.rows[faulty], return_index=True)[1])]
        messages = [
            f"{self.source}, row {self.rows[place]}, column {column}: {_show(self[column][place])} "
            f"{remedy if isinstance(remedy, str) else remedy[place]}"
            for place in faulty[:SHOWN]
        ]
        if faulty.size > SHOWN:
            messages.append(f"{self.source}, column {column}: {faulty.size - SHOWN} more rows like those.")
        return messages

    def unknown(self, column: str, valid: Iterable[Any], what: str) -> list[str]:
        """Messages for rows whose value in `column` is neither blank nor among the `valid` ones."""
        valid = list(valid)
        wrong = ~self.blank(column) & ~np.isin(self[column], valid)
        hint = (
            choices(self[column][wrong][0], [f"{label:g}" if isinstance(label, float) else label for label in valid])
            if wrong.any()
            else ""
        )
        if not all(str(value).isascii() for value in self[column][wrong][:SHOWN]):
            hint += " If its letters look wrong, the file is in another code page: save it as UTF-8."
        return self.faults(wrong, column, f"is not {what}. {hint}")

    def frame(self, schema: Schema) -> Any:
        """A pandas copy, with whole numbers and flags as such."""
        import pandas as pd

        frame = pd.DataFrame({name: values.copy() for name, values in self.columns.items()})
        kinds = {"whole": "Int64", "flag": "bool"}
        types = {name: kinds[column.kind] for name, column in schema.columns.items() if column.kind in kinds}
        return frame.astype(types)


def conform(raw: Table, schema: Schema) -> Table:
    """The table with exactly the schema's columns and types. Raises every problem at once."""
    problems = Problems()
    extra = [name for name in raw.columns if name not in schema.columns]
    if not schema.open:
        problems.add(*(f"{raw.source}: unknown column '{name}'. {choices(name, schema.columns)}" for name in extra))
    columns = {}
    for name, column in {
        **schema.columns,
        **{name: Column("number", required=False) for name in extra if schema.open},
    }.items():
        if name in raw.columns:
            with problems.collect():
                columns[name] = _typed(raw, name, column)
        elif column.required and len(raw):
            problems.add(f"{raw.source}: the column '{name}' is missing. Found: {', '.join(raw.columns)}.")
        else:
            fill = column.default if column.default is not None else "" if column.kind == "text" else np.nan
            columns[name] = np.full(len(raw), fill)
    problems.raise_any()
    table = Table(columns, raw.source, raw.rows)
    if schema.key:
        first, group = table.groups(*schema.key)
        used = [name for name in schema.key if not table.blank(name).all()]
        remedy = f"repeats the {', '.join(used)} of an earlier row. Remove one."
        problems.add(*table.faults(first[group] != np.arange(len(table)), schema.key[0], remedy))
        problems.raise_any()
    return table


def _typed(raw: Table, name: str, column: Column) -> np.ndarray:
    cells = raw[name]
    if column.kind == "text":
        text = cells if cells.dtype.kind == "U" else np.array([_text(cell) for cell in cells], dtype=str)
        values = np.char.lower(text) if column.options else text
        blank = values == ""
        problems = raw.with_columns(**{name: values}).unknown(name, column.options, "allowed") if column.options else []
    else:
        values, unreadable = _numbers(cells, column.kind == "flag")
        blank = np.isnan(values) & ~unreadable
        limits = f"from {column.least:g} to {column.most:g}" if column.most < np.inf else f"at least {column.least:g}"
        reasons = np.full(len(raw), "is not true or false.", dtype=object)
        if column.kind != "flag":
            reasons[unreadable] = [not_a_number(_text(cell)) for cell in cells[unreadable]]
        problems = [
            *raw.faults(unreadable, name, reasons),
            *raw.faults((values % 1 > 0) & (column.kind == "whole"), name, "is not a whole number."),
            *raw.faults((values < column.least) | (values > column.most), name, f"must be {limits}."),
        ]
    if column.required:
        problems += raw.faults(blank, name, "needs a value. Give one, or remove the row.")
    if problems:
        raise InputError(*problems)
    return values if column.default is None else np.where(blank, column.default, values)


def _numbers(cells: np.ndarray, flags: bool) -> tuple[np.ndarray, np.ndarray]:
    """Floats, and which cells held something else."""
    if cells.dtype.kind in "fiub":
        values = cells.astype(float)
    else:
        values = np.array([_number(_text(cell).lower(), flags) for cell in cells], dtype=float)
    unreadable = np.isinf(values) | (flags & ~np.isnan(values) & (values != 0) & (values != 1))
    return np.where(unreadable, np.nan, values), unreadable


def _number(text: str, flag: bool) -> float:
    if text in BLANKS:
        return np.nan
    value = FLAGS[text] if flag and text in FLAGS else number(text)
    return np.inf if value is None else value


def _text(cell: object) -> str:
    text = "" if cell is None else str(cell).strip()
    return "" if not isinstance(cell, str) and text in ("nan", "<NA>") else text


def _show(cell: object) -> str:
    text = f"{cell:.10g}" if isinstance(cell, float) and cell == cell else _text(cell)
    return f"'{text[:60]}'" if text else "a blank cell"
