"""How large a table may be. The limits are far above real use, and keep a wrong file from filling the memory."""

from ceattle_py.errors import InputError

MOST_ROWS = 1_000_000
MOST_COLUMNS = 5_000
MOST_CELLS = 10_000_000
LONGEST_CELL = 32_767  # as in Excel
LONGEST_NAME = 100  # an array of names is as wide as its longest


def require_at_most(place: object, count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            f"{place}: has more {what} than the limit of {most:,}. Check that it is the right file, and remove what "
            "is not needed."
        )
