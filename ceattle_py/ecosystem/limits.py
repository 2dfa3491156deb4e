"""How large a model or a study may be. The limits lie well above real use, and stop a slip from filling the memory."""

from collections.abc import Iterator
from math import prod
from numbers import Integral

from ceattle_py.errors import InputError

SPECIES = 100
FLEETS = 500
AGE = 300
SEASONS = 52
LENGTH_BINS = 2_000
GROUPS = 5_000
"""A group is one species, sex and age."""
YEARS = 1_000
PROJECTION_YEARS = 1_000
SCENARIOS = 2_000
PARAMETERS = 30_000
"""Their Hessian is dense."""
DRAWS = 100_000
CHAINS = 100
REFITS = 10_000
STRATEGIES = 1_000
CLOSED_LOOP_YEARS = 200
RUN_YEARS = 50_000_000
"""Projected years, over all runs."""
CELLS = 500_000_000
"""Values in one array, at 8 bytes each."""


def excess(most: int, remedy: str, **sizes: int) -> Iterator[str]:
    """A message if the product of the named sizes is over `most`."""
    if (total := prod(map(int, sizes.values()))) > most:
        factors = " x ".join(f"{size:,} {name.replace('_', ' ')}" for name, size in sizes.items())
        yield f"{factors}{f' = {total:,}' * (len(sizes) > 1)} is over the limit of {most:,}. {remedy}"


def require(most: int, remedy: str, **sizes: int) -> None:
    for message in excess(most, remedy, **sizes):
        raise InputError(message)


def require_count(name: str, value: object, least: int, most: int | None = None) -> None:
    """Refuse an argument that is not a whole number in this range."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and least <= int(value) <= (most or int(value))):  # type: ignore[call-overload]
        allowed = f"at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name}: must be {'' if whole else 'a whole number, '}{allowed}, but is {value}.")


def require_parameters(count: int, source: str) -> None:
    remedy = "Estimate fewer deviations, or over fewer years."
    for message in excess(PARAMETERS, remedy, parameters=count):
        raise InputError(f"{source}: {message}")
