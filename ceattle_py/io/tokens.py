"""An ADMB input file: one stream of tokens, in which only position counts."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ceattle_py.errors import InputError
from ceattle_py.io.text import read_text

CHECK_NUMBER = 12345
SHIFTED = "A value is probably missing or extra somewhere before it."


class Tokens:
    """Reads named fields in order. Every error names the file, the line and the field."""

    def __init__(self, path: Path) -> None:
        self.path, self.lines, self.position = path, read_text(path).split("\n"), 0
        by_line = [line.partition("#")[0].split() for line in self.lines]
        self.tokens = [token for line in by_line for token in line]
        self._line_ends = np.cumsum([len(line) for line in by_line])

    def line(self, position: int) -> int:
        return int(np.searchsorted(self._line_ends, position, side="right")) + 1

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
        try:
            values = np.array(words, dtype=float)
        except ValueError:
            values = np.array(
                [float(w) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", w) else np.nan for w in words]
            )
        for i in np.flatnonzero(~np.isfinite(values))[:1]:
            raise self.error(field, f"'{words[i][:40]}' is not a number. Start a comment with #.", start + i)
        return values.reshape(shape)

    def wholes(self, field: str, *shape: int, least: int = 0, most: int = 100_000) -> np.ndarray:
        start, values = self.position, self.numbers(field, *shape)
        for i in np.flatnonzero((values % 1 != 0) | (values < least) | (values > most))[:1]:
            raise self.error(
                field, f"{values.flat[i]:g} is not a whole number from {least} to {most}. {SHIFTED}", start + i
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
        found = float(self.numbers("the check number"))
        if found != CHECK_NUMBER:
            raise self.error("the check number", f"expected {CHECK_NUMBER} but found {found:g}. {SHIFTED}")

    def labels(self, marker: str, count: int, fallback: str) -> list[str]:
        """Names from the comment line after `marker`, or numbered ones if it does not hold `count` distinct names."""
        for line, following in zip(self.lines, self.lines[1:], strict=False):
            names = [name.strip() for name in following.split("#") if name.strip()]
            if line.startswith(marker) and len(set(names)) == len(names) == count:
                return names
        return [f"{fallback}_{number + 1}" for number in range(count)]
