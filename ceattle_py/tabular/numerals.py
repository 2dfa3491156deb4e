"""Numbers written as text, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

BLANKS = {"", "na", "nan", "n/a", "#n/a", "null", "<na>"}
"""What stands for a missing number, in lower case."""
PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}([.,' \u00a0\u2009\u202f\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII
)
OTHER_MARK = {".": ",", ",": "."}


class Ambiguous(str):
    """A cell such as 1,234 whose mark may be a decimal mark or a thousands separator."""


class Numeral(NamedTuple):
    """A number with a decimal point and no separators, and what its spelling showed."""

    plain: str
    decimal: str = ""
    thousands: str = ""


def number(cell: str) -> float | None:
    """The value of a finite number with a decimal point, or None."""
    value = float(cell) if PLAIN.fullmatch(cell) and not isinstance(cell, Ambiguous) else math.inf
    return value if math.isfinite(value) else None


def not_a_number(cell: str) -> str:
    """What to say after quoting a cell that `number` refuses."""
    if not (match := EITHER.fullmatch(cell)):
        return "is not a number."
    decimal, whole = cell.replace(",", "."), cell.replace(match[1], "")
    return (
        f"is not a number that can be read safely: '{match[1]}' may be a decimal mark or a thousands separator. "
        f"Write {decimal}0 or {whole}, and keep to one decimal mark with no separators."
    )


def _bare(cell: str) -> str:
    """Without the apostrophe or the formula by which a spreadsheet keeps a number as text."""
    cell = cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")
    return cell.replace("\u2212", "-")


def _numeral(cell: str) -> Numeral | None:
    """None unless the cell is a number that has only one reading."""
    if EITHER.fullmatch(cell):
        return None
    if PLAIN.fullmatch(plain := cell.replace(",", ".")):
        return Numeral(plain, "," if "," in cell else "." if "." in cell else "")
    if match := GROUPED.fullmatch(cell):
        return Numeral(cell.replace(match[1], "").replace(",", "."), match[2] or OTHER_MARK.get(match[1], ""), match[1])
    return None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells are certain to use."""
    return {numeral.decimal for cell in set(cells) if (numeral := _numeral(_bare(cell))) and numeral.decimal}


def with_points(columns: Sequence[Sequence[str]], usual: str = "") -> list[list[str]]:
    """The columns with each number in the form that `number` reads. Other cells are left alone.

    A cell such as 1,234 is settled by the other numbers of its column, or else of all the columns, or else by the
    `usual` decimal mark of such a file, if it has one. If they do not settle it, it comes back as `Ambiguous`.
    """
    numerals = [{cell: _numeral(_bare(cell)) for cell in set(column)} for column in columns]
    marks = [{numeral.decimal for numeral in by_cell.values() if numeral and numeral.decimal} for by_cell in numerals]
    everywhere, rewritten = set().union(*marks) or {usual}, []
    for column, by_cell, shown in zip(columns, numerals, marks, strict=True):
        separators = {numeral.thousands for numeral in by_cell.values() if numeral}
        plain = {
            cell: numeral.plain if numeral else _settled(cell, shown or everywhere, separators)
            for cell, numeral in by_cell.items()
        }
        rewritten.append([plain[cell] for cell in column])
    return rewritten


def _settled(cell: str, decimals: set[str], separators: set[str]) -> str:
    if not (match := EITHER.fullmatch(_bare(cell))):
        return cell
    if decimals == {match[1]}:
        return match[0].replace(",", ".")
    if match[1] in separators and match[1] not in decimals:
        return match[0].replace(match[1], "")
    return Ambiguous(match[0])
