"""SMS's files: streams of numbers, read into arrays that remember the line of each value."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ceattle_py.errors import InputError
from ceattle_py.io.admb.tokens import SHIFTED, Tokens
from ceattle_py.io.text import distinct, file_in
from ceattle_py.tabular.decoding import decode
from ceattle_py.tabular.limits import LONGEST_NAME
from ceattle_py.tabular.numerals import number

CHECK_NUMBER = -999


@dataclass(frozen=True)
class Field:
    """Values of one file, with the line of each."""

    source: str
    name: str
    values: np.ndarray
    lines: np.ndarray

    def __getitem__(self, place: Any) -> "Field":
        return Field(self.source, self.name, np.asarray(self.values[place]), np.asarray(self.lines[place]))

    def __int__(self) -> int:
        return int(self.values.item())

    def __float__(self) -> float:
        return float(self.values.item())

    def called(self, name: str) -> "Field":
        return Field(self.source, name, self.values, self.lines)

    def refuse(self, wrong: Any, problem: str) -> "Field":
        """Raise an error for the first `wrong` value, if there is one."""
        for place in np.flatnonzero(np.broadcast_to(wrong, self.values.shape))[:1]:
            line, value = self.lines.flat[place], self.values.flat[place]
            raise InputError(f"{self.source}, line {line}, {self.name}: {value:g} {problem}")
        return self

    def within(self, least: float, most: float = np.inf) -> "Field":
        allowed = f"at least {least:g}" if most == np.inf else f"from {least:g} to {most:g}"
        return self.refuse((self.values < least) | (self.values > most), f"is not {allowed}. Correct it.")

    def whole(self, least: int = 0, most: int = 1_000_000) -> "Field":
        wrong = (self.values % 1 != 0) | (self.values < least) | (self.values > most)
        self.refuse(wrong, f"is not a whole number from {least} to {most}. {SHIFTED}")
        return Field(self.source, self.name, self.values.astype(int), self.lines)

    def only(self, allowed: Iterable[float], option: str) -> "Field":
        """Refuse, by its name, the option of SMS that any other value would turn on."""
        allowed = list(allowed)
        remedy = f"Set it to {' or '.join(f'{value:g}' for value in allowed)}."
        return self.refuse(~np.isin(self.values, allowed), f"asks for {option}, which is not supported. {remedy}")


class Stream:
    """One file, read field by field."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self.tokens, self.notes = Tokens(path), notes
        words = self.tokens.tokens
        self.checked = bool(words) and number(words[-1]) == CHECK_NUMBER
        self.size = len(words) - self.checked

    def read(self, name: str, *shape: int) -> Field:
        start = self.tokens.position
        self._require(name, int(np.prod(shape, dtype=object)))
        values = self.tokens.numbers(name, *shape)
        lines = self.tokens.lines(start + np.arange(values.size)).reshape(values.shape)
        field = Field(str(self.tokens.path), name, values, lines)
        return field.refuse(~np.isfinite(values), "is too large. Correct it.")

    def skip(self, name: str, count: int) -> None:
        self._require(name, count)
        self.tokens.words(name, count)

    def _require(self, name: str, count: int) -> None:
        if (lacking := self.tokens.position + count - self.size) > 0:
            problem = f"the file ends {lacking:,} short of these {count:,} values. Check it against the control file."
            raise self.tokens.error(name, problem, max(len(self.tokens.tokens) - 1, 0))

    def close(self) -> None:
        """SMS lets a file end with spare numbers. But those before a check number mean that something has moved."""
        position = self.tokens.position
        spare = self.size - position
        if not spare or number(self.tokens.tokens[position]) == CHECK_NUMBER:
            return
        if self.checked:
            problem = f"expected {CHECK_NUMBER}, but the file has {spare:,} more values before it. {SHIFTED}"
            raise self.tokens.error("the check number", problem, position)
        self.notes.append(
            f"{self.tokens.path}: the last {spare:,} values, from line {self.tokens.line(position)}, are spare and are "
            f"not read. If none should be, a value is extra before them. End the file with {CHECK_NUMBER} to check."
        )


@dataclass(frozen=True)
class Folder:
    """The files beside a control file, whose names may be in any letter case."""

    control: Path
    notes: list[str]

    def find(self, name: str) -> Path | None:
        path = file_in(self.control.parent, name.lower())
        return path if os.path.isfile(path) else None

    def open(self, name: str, what: str) -> Stream:
        if (path := self.find(name)) is None:
            raise InputError(f"{self.control}: needs {name} ({what}) in the same folder, and it is not there.")
        return Stream(path, self.notes)

    def array(self, name: str, what: str, *shape: int) -> Field:
        """A file that holds one array."""
        stream = self.open(name, what)
        field = stream.read(what, *shape)
        stream.close()
        return field

    def names(self, name: str, fallback: list[str]) -> list[str]:
        """One name a line, without its padding. A dot would split a setting's key, so it becomes an underscore."""
        if (path := self.find(name)) is None:
            return fallback
        file = decode(path)
        lines = [(place + 1, line.strip()) for place, line in enumerate(file.text.split("\n"))]
        lines = [(place, line) for place, line in lines if line and not line.startswith("#")][: len(fallback)]
        names = [re.sub(r"[._\s]+", "_", line).strip("_") for _, line in lines]
        for (place, _), word in zip(lines, names, strict=True):
            # The names are followed by a ruler of digits, which shows that some are missing.
            if not word or word.startswith("1234567890") or len(word) > LONGEST_NAME:
                raise InputError(f"{path}, line {place}: is not a name. The file needs {len(fallback)}, one a line.")
        if len(names) < len(fallback):
            last = lines[-1][0] if lines else 1
            raise InputError(f"{path}, line {last}: ends after {len(names)} names. It needs {len(fallback)}.")
        file.confirm(names)
        return distinct(names)
