"""Whether the value stored with a formula is its result, or a placeholder from a program that does not calculate."""

import ast
import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

ARITHMETIC: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
ONLY_NUMBERS = re.compile(r"[-+*/(). 0-9Ee]{1,200}")
MAY_GIVE_TEXT = re.compile(
    r"""["&] | (IF|IFS|IFERROR|IFNA|CHOOSE|SWITCH|LOOKUP|INDEX|OFFSET|INDIRECT|TRIM|CONCAT|CONCATENATE)\(
    | ^('[^']*'!)?[\w.$!:]*$""",
    re.VERBOSE | re.IGNORECASE,
)
"""Formulas that hold text, pass a value on, or only refer to a cell. One that copies its neighbour's has no text."""


@dataclass
class Formula:
    """`stored` is None if the cell has no value at all. An array formula fills the cells up to `last`."""

    is_text: bool
    last: tuple[int, int]
    text: str = ""
    stored: str | None = None

    def was_calculated(self, settings: Mapping[str, str] | None) -> bool:
        """Judged with the workbook's calculation `settings`, if it has any.

        openpyxl stores nothing. R's openxlsx stores nothing or empty text, and no settings. XlsxWriter stores 0, and
        asks for a calculation on opening.
        """
        if self.stored is None:
            return False
        if not self.stored.strip():
            vouched = settings is not None and not _awaits_calculation(settings)
            return self.is_text and vouched and bool(MAY_GIVE_TEXT.search(self.text))
        if not re.fullmatch(r"-?0(\.0*)?", self.stored.strip()):
            return True
        # LibreOffice saves a placeholder as if it were a result, so plain arithmetic is checked.
        result = _constant(self.text)
        return not _awaits_calculation(settings or {}) if result is None else abs(result) < 1e-9


def _awaits_calculation(settings: Mapping[str, str]) -> bool:
    pending = settings.get("fullCalcOnLoad") in ("1", "true") or settings.get("calcCompleted") in ("0", "false")
    return pending or (settings.get("calcMode") == "manual" and settings.get("calcOnSave") in ("0", "false"))


def _constant(text: str) -> float | None:
    """The value of a formula that has only numbers and the four operations, or None for any other."""
    try:
        return _value(ast.parse(text.strip(), mode="eval").body) if ONLY_NUMBERS.fullmatch(text) else None
    except (SyntaxError, LookupError, ArithmeticError):
        return None


def _value(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.UnaryOp():
            return float(ARITHMETIC[type(node.op)](_value(node.operand)))
        case ast.BinOp():
            return float(ARITHMETIC[type(node.op)](_value(node.left), _value(node.right)))
    raise LookupError(node)
