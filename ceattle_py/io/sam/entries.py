"""The text of a model.cfg, as the words under each key."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ceattle_py.errors import InputError, Problems
from ceattle_py.io.sam.lines import MOST_FAULTS, Line, filled_lines

NONE = -1
"""The entry of a key that stands for no parameter."""
LARGEST = 1_000_000


@dataclass(frozen=True)
class Entry:
    """One key, with the line that opens it and its lines of values."""

    name: str
    opening: Line
    rows: list[Line] = field(default_factory=list)

    def fault(self, problem: str, row: int | None = None) -> str:
        line = self.opening if not self.rows else self.rows[min(row or 0, len(self.rows) - 1)]
        return f"{line.path}, line {line.number}, {self.name}: {problem}"

    def words(self) -> list[str]:
        return [word.strip("'").upper() for row in self.rows for word in row.words]

    def numbers(self) -> np.ndarray:
        """NaN for NA."""
        return np.array([value for row in self.rows for value in row.values(len(row.words), f"{self.name}'s numbers")])

    def wholes(self, what: str, *counts: int) -> np.ndarray:
        """One of `counts` whole numbers, with NONE for NA and for all that are negative."""
        values = np.nan_to_num(self.numbers(), nan=NONE)
        if counts and values.size not in counts:
            raise InputError(self.fault(f"has {values.size} values but needs {counts[0]}: {what}."))
        for value in values[(values % 1 != 0) | (values > LARGEST)][:1]:
            raise InputError(self.fault(f"{value:g} is not a whole number up to {LARGEST:,}. Give {what}."))
        return np.maximum(values, NONE).astype(int)

    def matrix(self, rows: int, of_rows: str, columns: int, of_columns: str) -> np.ndarray:
        if len(self.rows) != rows:
            raise InputError(self.fault(f"has {len(self.rows)} rows but needs {rows}: {of_rows}."))
        for place, row in enumerate(self.rows):
            if len(row.words) != columns:
                raise InputError(self.fault(f"has {len(row.words)} values but needs {columns}: {of_columns}.", place))
        return self.wholes("the number of a parameter, or -1 for none").reshape(rows, columns)


def read_entries(path: Path, text: str, known: list[str]) -> dict[str, Entry]:
    """By name. A `known` name may be written in any letter case."""
    spelling, problems = {name.lower(): name for name in known}, Problems()
    entries: dict[str, Entry] = {}
    entry = None
    for line in (line for line in filled_lines(path, text) if line.words):
        if line.words[0].startswith("$"):
            written, *values = " ".join(line.words)[1:].split() or [""]
            name = spelling.get(written.lower(), written[:40])
            if name in entries and len(problems.found) < MOST_FAULTS:
                problems.add(line.fault(f"{name} is also on line {entries[name].opening.number}. Remove one of them."))
            entry = entries[name] = Entry(name, line, [line._replace(words=values)] if values else [])
        elif entry is None:
            raise InputError(
                line.fault(
                    f"'{line.text[:40]}' comes before any key. A configuration of SAM has keys such as $minAge, each "
                    "with its values below it, as saveConf() writes them. Start a comment with #."
                )
            )
        else:
            entry.rows.append(line)
    problems.raise_any()
    return entries
