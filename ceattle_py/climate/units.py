"""What kind of quantity a variable is, and temperatures in degrees Celsius."""

import re

import numpy as np

from ceattle_py.errors import InputError

CELSIUS = "degC"
SEA_RANGE = (-5.0, 45.0)


def _is_sea_temperature(name: str) -> bool:
    words = set(re.split(r"[\W_]+", name.lower()))
    sea = words & {"temp", "temperature", "tob", "tos", "thetao", "bottomt", "sst"}
    return bool(sea) and not words & {"integrated", "air", "anomaly"}


def standard_units(name: str, units: str | None) -> tuple[str, float]:
    """The units of the result, and what to add to the stored values to get there."""
    if not units:
        return CELSIUS if _is_sea_temperature(name) else "1", 0.0
    bare = re.sub(r"degrees?|deg|[°_\s]", "", units.lower())
    if bare in ("k", "kelvin"):
        return CELSIUS, -273.15
    return CELSIUS if bare in ("c", "celsius", "centigrade") else units, 0.0


def converted(values: np.ndarray, name: str, units: str | None, place: object) -> np.ndarray:
    """Values in `standard_units`. An impossible sea temperature is usually Kelvin or an undeclared fill value."""
    result, offset = standard_units(name, units)
    values = values + offset
    if result == CELSIUS and _is_sea_temperature(name):
        wrong = values[(values < SEA_RANGE[0]) | (values > SEA_RANGE[1])]
        if wrong.size:
            raise InputError(
                f"{place}, '{name}': {wrong[0]:g} degrees Celsius is outside {SEA_RANGE[0]:g} to {SEA_RANGE[1]:g}. "
                "Give the true units with --units, or mark land and missing values as missing."
            )
    return values


def limits(name: str, units: str) -> tuple[float, float]:
    """The range that a bias-corrected value must keep to: shares in [0, 1], and concentrations above 0."""
    if name.startswith("fracbelow") or name == "aice":
        return 0.0, 1.0
    per_volume_or_area = re.search(r"(m|meter|metre)\^?-[23]|/\s*(m\^?[23]|kg|[lL]\b)|kg\^?-1", units)
    is_flux = re.search(r"\b(W|watts?|s|d|day|second)\b", units)
    return 0.0 if per_volume_or_area and not is_flux else -np.inf, np.inf
