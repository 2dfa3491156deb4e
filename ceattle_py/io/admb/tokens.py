"""An ADMB input file: one stream of tokens, in which only position counts."""

import math
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np

from ceattle_py.errors import InputError
from ceattle_py.tabular.decoding import decode
from ceattle_py.tabular.limits import LONGEST_NAME, MOST_CELLS, require_at_most
from ceattle_py.tabular.numerals import decimal_marks, not_a_number, number, with_points

CHECK_NUMBER = 12345
SHIFTED = "A value is probably missing or extra somewhere before it."


class Tokens:
    """Reads named fields in order. Every error names the file, the line and the field."""

    def __init__(self, path: Path) -> None:
        self.path, self.position, self._file = path, 0, decode(path)
        # A spreadsheet that saved the file may have put semicolons between cells, and quotation marks around them.
        text = self._file.text.replace(";", " ").replace('"', " ")
        require_at_most(path, len(text.split(maxsplit=MOST_CELLS)), MOST_CELLS, "values")
        lines = text.split("\n")
        self._filled = [line for line in lines if line.strip()]
        by_line = [line.partition("#")[0].split() for line in lines]
        self.tokens = [token for line in by_line for token in line]
        if any("," in token for token in self.tokens) and decimal_marks(self.tokens) == {","}:
            self.tokens = with_points([self.tokens])[0]
        self._line_ends = np.cumsum([len(line) for line in by_line])

    def line(self, position: int) -> int:
        return int(self.lines(np.array(position)))

    def lines(self, positions: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._line_ends, positions, side="right") + 1

    def error(self, field: str, problem: str, position: int | None = None) -> InputError:
        return InputError(
            f"{self.path}, line {self.line(self.position - 1 if position is None else position)}, {field}: {problem}"
        )

    def words(self, field: str, count: int) -> list[str]:
        if self.position + count > len(self.tokens):
            raise InputError(f"{self.path}: ends before the {count} values of {field}. {SHIFTED}")
        self.position += count
        return self.tokens[self.position - count : self.position]

    def numbers(self, field: str, *shape: int) -> np.ndarray:
        start, words = self.position, self.words(field, math.prod(int(size) for size in shape))
        values = np.array([number(word) for word in words], dtype=float)
        for place in np.flatnonzero(np.isnan(values))[:1]:
            word, hint = words[place], "Start a comment with #."
            if "," in word:
                hint = "Put spaces between values, and use one decimal mark."
            raise self.error(field, f"'{word[:40]}' {not_a_number(word)} {hint}", start + place)
        return values.reshape(shape)

    def wholes(self, field: str, *shape: int, least: int = 0, most: int = 100_000) -> np.ndarray:
        start, values = self.position, self.numbers(field, *shape)
        for place in np.flatnonzero((values % 1 != 0) | (values < least) | (values > most))[:1]:
            raise self.error(
                field, f"{values.flat[place]:g} is not a whole number from {least} to {most}. {SHIFTED}", start + place
            )
        return values.astype(int)

    def whole(self, field: str, least: int = 0, most: int = 100_000) -> int:
        return int(self.wholes(field, least=least, most=most))

    def ragged(self, field: str, *sizes: Iterable[int]) -> list[np.ndarray]:
        """One array for each species, with that species' own size along each axis."""
        return [self.numbers(field, *shape) for shape in zip(*sizes, strict=True)]

    def years(self, field: str, counts: Iterable[int]) -> list[np.ndarray]:
        return [self.wholes(field, count, most=9999) for count in counts]

    def code(self, field: str, allowed: Iterable[int], count: int = 1) -> np.ndarray:
        values = self.numbers(field, count)
        for value in np.setdiff1d(values, list(allowed)):
            raise self.error(field, f"{value:g} is not supported. It must be {' or '.join(map(str, allowed))}.")
        return values.astype(int)

    def at_check(self) -> bool:
        return self.tokens[self.position : self.position + 1] == [str(CHECK_NUMBER)]

    def check(self) -> None:
        check_number = float(self.numbers("the check number"))
        if check_number != CHECK_NUMBER:
            raise self.error("the check number", f"expected {CHECK_NUMBER} but found {check_number:g}. {SHIFTED}")

    def labels(self, marker: str, count: int, fallback: str) -> list[str]:
        """Names from the comment line after `marker`, or numbered ones if it does not hold `count` distinct names."""
        for line, following in pairwise(self._filled):
            if "".join(line.lower().split()).startswith(marker.lower()):
                names = [name.strip() for name in following.split("#") if name.strip()]
                if len(set(names)) == len(names) == count and all(len(name) <= LONGEST_NAME for name in names):
                    self._file.confirm(names)
                    return names
        return [f"{fallback}_{place + 1}" for place in range(count)]
