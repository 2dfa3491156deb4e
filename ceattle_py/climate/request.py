"""What the user asks of each file, checked once."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

from ceattle_py.errors import InputError, choices

Numbers: TypeAlias = str | int | Iterable[int]
LAYERS = ("bottom5m", "surface5m", "highest")
ROLES = ("time", "lon", "lat", "area", "mask", "strata")
WHOLE_YEAR = tuple(range(1, 13))


@dataclass(frozen=True)
class Request:
    """The options that readers act on. None means not given, so that one which cannot act can be refused."""

    variable: str | None = None
    layer: str | None = None
    months: tuple[int, ...] | None = None
    below: float | None = None
    units: str | None = None
    strata: tuple[int, ...] | None = None
    polygon: Path | None = None
    grid: tuple[Path, ...] | None = None
    field: Mapping[str, str] | None = None
    time_origin: str | None = None
    vtransform: int | None = None
    method: str | None = None
    region: str | None = None
    allow_partial: bool | None = None

    def __post_init__(self) -> None:
        require_choice("--layer", self.layer, LAYERS)
        require_choice("--vtransform", self.vtransform, (1, 2))
        for role in self.field or {}:
            require_choice("--field", role, ROLES)
        if self.below is not None and not math.isfinite(self.below):
            raise InputError(f"--below: is {self.below}. Give a finite threshold.")
        if self.strata and self.polygon:
            raise InputError("--strata and --polygon each choose the region. Give one of them.")

    def allow(self, path: Path, layout: str, *options: str) -> None:
        """Refuse every option that was given, other than these and the three that any layout takes."""
        usable = {"variable", "layer", "below", *options}
        given = [option.name for option in fields(self) if getattr(self, option.name) is not None]
        if idle := [f"--{name.replace('_', '-')}" for name in given if name not in usable]:
            raise InputError(f"{path}: {' and '.join(idle)} cannot act on {layout}. Leave that out.")


def require_choice(option: str, value: object, valid: Collection[object]) -> None:
    if value is not None and value not in valid:
        raise InputError(f"{option}: '{value}' is not known. {choices(value, valid)}")


def _numbers(given: Numbers, option: str, example: str, low: int, high: int, cyclic: bool = False) -> list[int]:
    text = ",".join(map(str, given)) if isinstance(given, Iterable) and not isinstance(given, str) else str(given)
    numbers: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (-1, -1)
        if not (low <= first <= high and low <= last <= high) or (last < first and not cyclic):
            raise InputError(f"{option}: cannot use '{text}'. Give numbers from {low} to {high}, such as {example}.")
        numbers += range(first, last + 1) if first <= last else [*range(first, high + 1), *range(low, last + 1)]
    return list(dict.fromkeys(numbers))


def parse_months(given: Numbers) -> tuple[int, ...]:
    """Months in the order of the season: 11-2 gives 11, 12, 1, 2."""
    months = _numbers(given, "--months", "5-8 or 6,7,9", 1, 12, cyclic=True)
    consecutive = all(later == earlier % 12 + 1 for earlier, later in pairwise(months))
    return tuple(months if consecutive else sorted(months))


def parse_years(given: Numbers | None, option: str) -> list[int] | None:
    return None if given is None else sorted(_numbers(given, option, "1980-2013", 0, 9999))


def stored_name(request: Request, names: Collection[str], path: Path) -> str:
    """Which of `names` is meant, where the layer is a part of the name, as in temp_bottom5m."""
    variable, layer = request.variable or "temp", request.layer
    if variable in names and (layer is None or variable.endswith(layer)):
        return variable
    if (joined := f"{variable}_{layer or 'bottom5m'}") in names:
        return joined
    if variable in names:
        raise InputError(f"{path}: --layer {layer} cannot act on '{variable}', which has no layers. Leave that out.")
    wanted = joined if layer else variable
    raise InputError(f"{path}: has no '{wanted}'. Name the values with --variable. {choices(wanted, names)}")


def stored_share(request: Request, names: Collection[str], path: Path) -> str:
    """The name of the ready-made cold pool share. A share cannot be recovered from a regional mean."""
    require_bottom_temperature(request, path)
    if (name := f"fracbelow{request.below:g}") not in names:
        stored = ", ".join(share for share in names if share.startswith("fracbelow")) or "none"
        raise InputError(
            f"{path}: has no share below {request.below:g} (stored: {stored}), and regional means cannot give one. "
            "Use gridded files or the cold pool file."
        )
    return name


def require_bottom_temperature(request: Request, path: Path) -> None:
    if request.variable not in (None, "temp", "temp_bottom5m") or request.layer not in (None, "bottom5m"):
        raise InputError(f"{path}: gives this for bottom temperature only. Leave out --variable and --layer.")
