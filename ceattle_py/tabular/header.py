"""Finding the header of a table among its first rows. Text files and the sheets of a workbook share this."""

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from functools import lru_cache

from ceattle_py.errors import InputError
from ceattle_py.tabular.numerals import BLANKS, number

Line = tuple[int, list[str]]
"""A row that is not blank: its number in the user's file, and its cells."""
SEARCHED = 100
"""The header is among this many rows."""


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """What is left of a column's name when letter case and stray spaces do not count."""
    return "_".join(name.replace("_", " ").lower().split())


def is_near(name: str, known: Collection[str], absent: Collection[str]) -> bool:
    """Whether a name may be a `known` one misspelt, or an `absent` one with a word more or less, as in age_years."""
    words = set(re.findall(r"[^\W_]+", name.lower()))
    shares_a_word = any(words & set(other.split("_")) for other in absent)
    return shares_a_word or bool(get_close_matches(folded(name), known, n=1, cutoff=0.65))


def matches(cells: Sequence[str], known: Collection[str]) -> int:
    """How many of the `known` names a row holds."""
    return len(set(map(folded, cells)).intersection(map(folded, known)))


def find_header(lines: Sequence[Line], known: Collection[str]) -> int:
    """The place in `lines` of the row with most `known` names, or with none, of the first of the fullest rows."""
    scores = [matches(cells, known) for _, cells in lines[:SEARCHED]]
    if not any(scores):
        filled = [sum(map(bool, cells)) for _, cells in lines[:SEARCHED]]
        return next((place for place, count in enumerate(filled) if count > 1), 0)
    place = scores.index(max(scores))
    # A title may use the same words. The header is then the one nearer to the values.
    for later in range(place + 1, len(scores)):
        if any(_kinds(lines[later][1])):
            break
        place = later if scores[later] == scores[place] else place
    return place


def require_only_titles(source: str, lines: Sequence[Line], header: int, across: str = "row") -> None:
    """Refuse values above the header, where sorting a table with its header leaves them."""
    below = _kinds(lines[header + 1][1]) if header + 1 < len(lines) else []
    fewest = max(2, (len(below) - below.count(None)) // 2 + 1)
    for line, cells in lines[:header]:
        kinds = _kinds(cells)
        pairs = zip(kinds, below, strict=False)
        alike = all(kind == kind_below for kind, kind_below in pairs if None not in (kind, kind_below))
        if any(kinds) and alike and len(kinds) >= len(below) and len(kinds) - kinds.count(None) >= fewest:
            raise InputError(
                f"{source}, {across} {line}: looks like values, but comes before the header in {across} "
                f"{lines[header][0]}. Move the header to the start, or remove this {across}."
            )


def _kinds(cells: Sequence[str]) -> list[bool | None]:
    """True for a number, False for text and None for a blank."""
    return [None if cell.lower() in BLANKS else number(cell.replace(",", ".")) is not None for cell in cells]
