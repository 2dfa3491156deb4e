"""Which columns of a wide sheet hold its values by age or length. Their order counts, and not their numbers."""

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile

from ceattle_py.errors import InputError
from ceattle_py.io.rceattle.names import IDENTIFIERS
from ceattle_py.tabular.header import folded
from ceattle_py.tabular.numerals import BLANKS

IDENTIFYING = set(map(folded, IDENTIFIERS))
LAST_IDENTIFIERS = ("species", "sex", "year", "age", "true_age", "sample_size")
"""The values follow whichever of these stands furthest right."""


def is_unheaded(heading: str) -> bool:
    """R heads a column that has no name with NA, NA.1 or NA...23."""
    return heading.lower() in BLANKS or bool(re.fullmatch(r"(NA)?\.+\d*", heading))


def _number(heading: str) -> int | None:
    digits = re.search(r"[0-9]{1,9}", heading)
    return int(digits[0]) if digits else None


def value_columns(source: str, header: Sequence[str], word: str) -> tuple[list[int], list[str]]:
    """The places of the values, and notes on headings that suggest others.

    They are the columns with `word` in their heading. If there are none, they follow the identifying columns.
    """
    others = [place for place, name in enumerate(header) if folded(name) not in IDENTIFYING]
    marked = re.compile(rf"{word}|^{word.removesuffix('_')}[ .]?[0-9]", re.IGNORECASE)
    places = [place for place in others if word and marked.search(header[place])]
    notes = [
        f"{source}: '{header[place]}' is read as a bin. Rceattle passes over it, for lack of '{word}' in its heading."
        for place in places
        if word.lower() not in header[place].lower()
    ][:1]
    _require_no_lost_bin(source, header, places, word)
    if not places:
        start = max((place for place, name in enumerate(header) if folded(name) in LAST_IDENTIFIERS), default=-1)
        places = [place for place in others if place > start]
    elif word == "Age":  # The ages of a longer-lived species may run on past the last heading.
        places += takewhile(lambda place: is_unheaded(header[place]), range(places[-1] + 1, len(header)))
    headings = [header[place] for place in places if not is_unheaded(header[place])]
    numbers = [_number(heading) for heading in headings]
    in_order = all(left is not None and right is not None and left < right for left, right in pairwise(numbers))
    if (any(numbers) and not in_order) or (word.endswith("_") and numbers and numbers[0] != 1):
        notes.append(
            f"{source}: the values are taken by position, whatever their headings. '{headings[0]}' is the first bin."
        )
    return places, notes


def _require_no_lost_bin(source: str, header: Sequence[str], places: Sequence[int], word: str) -> None:
    """A misspelt heading would move every later value down by one bin."""
    for left, right in pairwise(places):
        before, after = _number(header[left]), _number(header[right])
        if right - left > 1 and before is not None and after is not None and after - before > 1:
            raise InputError(
                f"{source}: the column after '{header[left]}' is headed '{header[left + 1]}', so it would be left out. "
                f"Head it {word}{before + 1}."
            )
