"""A text file as lines of words. Nothing in one is ever evaluated."""

from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ceattle_py.errors import InputError
from ceattle_py.tabular.limits import MOST_CELLS, require_at_most
from ceattle_py.tabular.numerals import BLANKS, number

MOST_FAULTS = 10
"""Of one kind in one file. More are usually one slip, repeated."""


def value_of(word: str) -> float | None:
    """NaN for a missing value, and None for a word that is no number."""
    return np.nan if word.lower() in BLANKS else number(word)


class Line(NamedTuple):
    """`words` are those before any comment."""

    path: Path
    number: int
    text: str
    words: list[str]

    def fault(self, problem: str) -> str:
        return f"{self.path}, line {self.number}: {problem}"

    def leading_numbers(self) -> int:
        return len(list(takewhile(lambda word: value_of(word) is not None, self.words)))

    def values(self, count: int, what: str) -> list[float]:
        """The first `count` values."""
        values = []
        for word in self.words[:count]:
            if (value := value_of(word)) is None:
                remedy = "Write NA for a missing value, and start a comment with #."
                if "," in word:
                    remedy = "Use a decimal point and no commas, with spaces or tabs between values."
                raise InputError(self.fault(f"'{word[:40]}' is not a number, and the line needs {what}. {remedy}"))
            values.append(value)
        if len(values) < count:
            problem = f"has {len(values)} of the {count} values that it needs: {what}. Add what is missing."
            raise InputError(self.fault(problem))
        return values

    def span(self, what: str, least: int, most: int, longest: int) -> np.ndarray:
        """The whole numbers from the line's first value to its second."""
        first, last = self.values(2, f"the first and last {what}")
        if not (least <= first <= last <= most and first % 1 == last % 1 == 0 and last - first < longest):
            raise InputError(
                self.fault(
                    f"{first:g} and {last:g} cannot be the first and last {what}. Give whole numbers from {least} to "
                    f"{most}, in order and less than {longest:,} apart, and check that no line above is missing."
                )
            )
        return np.arange(int(first), int(last) + 1)


def filled_lines(path: Path, text: str) -> list[Line]:
    """All but the blank lines. A spreadsheet may have put semicolons between cells, and quotation marks round them."""
    text = text.replace(";", " ").replace('"', " ").replace("\u2212", "-").replace("#N/A", "NA")
    require_at_most(path, len(text.split(maxsplit=MOST_CELLS)), MOST_CELLS, "values")
    numbered = enumerate(map(str.strip, text.split("\n")), start=1)
    return [Line(path, place, line, line.partition("#")[0].split()) for place, line in numbered if line]
