"""What a reader found, before the user's own settings are added and the whole is checked."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ceattle_py.ecosystem.table import Table


@dataclass
class Draft:
    """`notes` say what the reader had to assume or leave out."""

    source: str
    settings: dict[str, Any] = field(default_factory=dict)
    parts: dict[str, list[Table]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    predation_problems: list[str] = field(default_factory=list)
    """Faults in what only predation uses. They stop a run only if its mode has predation."""

    def add(self, table: str, source: str, rows: Any = None, **columns: Any) -> None:
        """Add rows to a table. The columns, and `rows` if given, broadcast against each other and are flattened."""
        *arrays, numbers = np.broadcast_arrays(*columns.values(), 0 if rows is None else rows)
        if rows is None:
            numbers = np.indices(numbers.shape)[0] + 1 if numbers.ndim else numbers + 1
        flat = {name: array.ravel() for name, array in zip(columns, arrays, strict=True)}
        self.parts.setdefault(table, []).append(Table(flat, source, numbers.ravel()))

    def tables(self) -> dict[str, Table]:
        return {name: _joined(parts) for name, parts in self.parts.items()}


def _joined(parts: list[Table]) -> Table:
    """One table. If its parts come from several sheets or files, each row names its own.

    A column of numbers that only some parts have is blank in the others.
    """
    names, home = dict.fromkeys(name for part in parts for name in part.columns), parts[0].source
    parts = [part.with_columns(**{name: np.nan for name in names if name not in part.columns}) for part in parts]
    if all(part.source == home for part in parts):
        return Table.stack(parts)
    places = {part.source: part.source.partition(", ") for part in parts}
    file = places[home][0]
    files = dict.fromkeys(part_file for part_file, _, _ in places.values())
    if len(files) > 1:
        file, within = " and ".join(files), {source: source for source in places}
    else:
        within = {source: rest or source for source, (_, _, rest) in places.items()}
    rows = [f"{row} of {within[part.source]}" for part in parts for row in part.rows]
    return Table(Table.stack(parts).columns, file, rows)
