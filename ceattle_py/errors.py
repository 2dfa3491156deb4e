"""The error raised for bad input, and a collector so that every problem is listed at once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """The input cannot be used. Each of `problems` names a place and a remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Problems:
    """Gathers problems from independent checks."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, *problems: str) -> None:
        self.found.extend(problems)

    @contextmanager
    def collect(self, place: str = "") -> Iterator[None]:
        """Record an InputError raised in the block, after the words of its `place`, and carry on."""
        try:
            yield
        except InputError as error:
            self.add(*(place + problem for problem in error.problems))

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*dict.fromkeys(self.found))


def choices(value: object, valid: Iterable[object]) -> str:
    """The end of a message about a name that is not among the valid ones."""
    names = [str(name) for name in valid]
    if not names:
        return "There are none to choose from."
    close = get_close_matches(str(value), names, n=1)
    hint = f"Did you mean '{close[0]}'? " if close else ""
    return f"{hint}Choose from: {', '.join(names[:25])}{', ...' if len(names) > 25 else ''}."


def spans(numbers: Iterable[float]) -> str:
    """Whole numbers as ranges: '1979-1981, 1990'."""
    runs: list[list[int]] = []
    for number in sorted({int(value) for value in numbers}):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in runs)
