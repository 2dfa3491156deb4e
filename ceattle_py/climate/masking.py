"""Stored numbers as values: unpacked, and NaN where missing (CF-1.8, sections 2.5.1 and 8.1).

netCDF4 does this for every variable that follows the conventions. It skips a mark whose type is not the variable's,
and misreads a range that is stated in unpacked units, so such variables are decoded here.
"""

import re
from typing import Any

import netCDF4
import numpy as np

HUGE = 1e30  # ROMS marks land with 1e37, and does not always say so
FILLS = ("_FillValue", "missing_value")
LIMITS = ("valid_range", "valid_min", "valid_max")
PACKING = ("scale_factor", "add_offset")
STRETCHING = ("s_w", "sc_w", "Cs_w", "s_rho", "sc_r", "Cs_r", "Cs_rho")


def decoded(source: Any, index: Any) -> np.ndarray:
    """Part of a numeric variable as float64, with NaN where missing."""
    by_library = _follows_conventions(source)
    source.set_auto_maskandscale(by_library)
    stored = source[index]
    values = np.ma.filled(np.ma.asarray(stored, dtype=float), np.nan) if by_library else _repaired(source, stored)
    return np.where(np.abs(values) < HUGE, values, np.nan)


def _numbers(source: Any, name: str) -> np.ndarray:
    """A numeric attribute as a flat array, which is empty if there is none. Some writers store numbers as text."""
    stated = np.ravel(source.getncattr(name) if name in source.ncattrs() else [])
    if stated.dtype.kind in "fiu":
        return stated
    try:
        return np.array(" ".join(stated).replace(",", " ").split(), dtype=float)
    except ValueError:
        return np.array([])


def _follows_conventions(source: Any) -> bool:
    stated = {name: np.asarray(source.getncattr(name)) for name in source.ncattrs()}
    marks = [stated[name] for name in (*FILLS, *LIMITS) if name in stated]
    return (
        all(mark.dtype.str[1:] == source.dtype.str[1:] for mark in marks)
        and all(stated[name].dtype.kind == "f" for name in PACKING if name in stated)
        and str(stated.get("_Unsigned", "true")) in ("true", "false")
        and not (_is_coordinate(source) and stated.keys() & set(LIMITS))
    )


def _is_coordinate(source: Any) -> bool:
    """Coordinates have no gaps, so a range could only hide good ones, such as a top Cs_w of 3e-17."""
    time_or_place = re.search(r" since |^degrees?_?(e|n|east|north)$", str(getattr(source, "units", "")).lower())
    return source.name in STRETCHING or source.dimensions == (source.name,) or bool(time_or_place)


def _valid_range(source: Any) -> tuple[Any, Any]:
    """The lowest and highest valid number, each in the type of its attribute, or None."""
    if _is_coordinate(source):
        return None, None
    if (both := _numbers(source, "valid_range")).size == 2:
        return both[0], both[1]
    return next(iter(_numbers(source, "valid_min")), None), next(iter(_numbers(source, "valid_max")), None)


def _repaired(source: Any, stored: np.ndarray) -> np.ndarray:
    stored, kind = np.asarray(stored), source.dtype.str[1:]
    low, high = _valid_range(source)
    packed = kind[0] != "f" and any(_numbers(source, name).size for name in PACKING)
    # Bytes whose range passes 127 are unsigned too (netCDF User Guide, attribute conventions).
    wide_bytes = kind == "i1" and isinstance(high, np.integer) and high > 127
    unsigned = kind[0] == "i" and (str(getattr(source, "_Unsigned", "")).lower() == "true" or wide_bytes)

    def comparable(numbers: Any) -> np.ndarray:
        """As float64, after the rounding or the wrapping that storage gives."""
        with np.errstate(over="ignore"):
            numbers = np.asarray(numbers, dtype=kind if kind[0] == "f" else float).astype(float)
        return np.where(numbers < 0, numbers + 256.0**source.dtype.itemsize, numbers) if unsigned else numbers

    fills = [*_numbers(source, "_FillValue"), *_numbers(source, "missing_value")]
    if "_FillValue" not in source.ncattrs() and source.dtype.itemsize > 1:
        fills.append(netCDF4.default_fillvals[kind])
    numbers = comparable(stored)
    scale, offset = next(iter(_numbers(source, "scale_factor")), 1), next(iter(_numbers(source, "add_offset")), 0)
    values, missing = numbers * float(scale) + float(offset), np.isin(numbers, comparable(fills))
    for limit, outward in ((low, -1), (high, 1)):
        if packed and isinstance(limit, np.floating):  # in unpacked units, and so good to half a step
            missing |= outward * (values - limit) > abs(scale) / 2
        elif limit is not None:
            missing |= outward * (numbers - comparable(limit)) > 0
    return np.where(missing, np.nan, values)
