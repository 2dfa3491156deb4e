"""The units that a project may declare, and their conversion to the model's own."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.table import Table, conform
from ceattle_py.errors import InputError, Problems, choices
from ceattle_py.processes.parameter import is_bare_value

MASS = {"t": 1.0, "kg": 1e-3, "kt": 1e3, "Mt": 1e6, "lb": 0.45359237e-3}
FACTORS = {
    "catch": MASS,
    "index": MASS,
    "other_food": MASS,
    "weight": {"kg": 1.0, "g": 1e-3, "t": 1e3, "lb": 0.45359237},
    "numbers": {"thousands": 1.0, "fish": 1e-3, "millions": 1e3},
}
OWN_UNITS = {quantity: next(iter(factors)) for quantity, factors in FACTORS.items()}


def _spelt(unit: Any) -> Any:
    """A unit in lower case. Mt alone keeps its own, because mt and MT usually mean metric tons."""
    return unit.lower() if isinstance(unit, str) and unit.lower() != "mt" else unit


def are_own(declared: object) -> bool:
    return isinstance(declared, Mapping) and all(OWN_UNITS.get(key) == _spelt(unit) for key, unit in declared.items())


def convert(declared: object, settings: dict[str, Any], tables: dict[str, Table], source: str) -> None:
    """Bring a project's own settings and tables, in place, to tonnes, kg per fish and thousands of fish."""
    factor = _factors(declared, source)
    fleets = settings.get("fleets")
    counted = [
        name
        for name, fleet in (fleets.items() if isinstance(fleets, dict) else ())
        if isinstance(fleet, dict) and str(fleet.get("measure")).lower() == "numbers"
    ]
    for key in ("catch", "index", "weight", "weight_samples", "numbers"):
        name = key.removesuffix("_samples")
        if key in tables and (factor[name] != 1 or factor["numbers"] != 1):
            try:
                table = conform(tables[key], SCHEMAS[key])
            except InputError:
                continue  # The checks that follow list its faults with all the others.
            scale = (
                np.where(np.isin(table["fleet"], counted), factor["numbers"], factor[name])
                if "fleet" in table.columns
                else factor[name]
            )
            tables[key] = table.with_columns(**{name: table[name] * scale})
    if "stomachs" in tables and factor["weight"] != 1:
        with suppress(InputError):
            table = conform(tables["stomachs"], SCHEMAS["stomachs"])
            weights = {key: table[key] * factor["weight"] for key in ("predator_weight", "prey_weight")}
            tables["stomachs"] = table.with_columns(**weights)
    species = settings.get("species")
    for member in species.values() if isinstance(species, dict) and factor["other_food"] != 1 else ():
        if isinstance(member, dict) and "other_food" in member:
            member["other_food"] = _scaled_parameter(member["other_food"], factor["other_food"])


def _factors(declared: object, source: str) -> dict[str, float]:
    if not isinstance(declared, Mapping):
        raise InputError(f"{source}: units must be a table, such as [units] catch = 't'.")
    problems = Problems()
    for quantity, unit in declared.items():
        if quantity not in FACTORS:
            problems.add(f"{source}: units.{quantity}: unknown key. {choices(quantity, FACTORS)}")
        elif not isinstance(unit, str) or _spelt(unit) not in FACTORS[quantity]:
            problems.add(f"{source}: units.{quantity}: unknown unit '{unit}'. {choices(unit, FACTORS[quantity])}")
    problems.raise_any()
    return {quantity: FACTORS[quantity][_spelt(unit)] for quantity, unit in (OWN_UNITS | dict(declared)).items()}


def _scaled_parameter(parameter: Any, factor: float, scale: str = "linear") -> Any:
    """A parameter in another unit. On the linear scale, whatever adds to it has its unit too."""
    if not isinstance(parameter, dict) or is_bare_value(parameter):
        return _scaled(parameter, factor)
    scaled = parameter | {
        key: _scaled(parameter[key], factor) for key in ("value", "lower", "upper") if key in parameter
    }
    if isinstance(prior := parameter.get("prior"), dict):
        amounts = ("median",) if str(prior.get("form")).lower() == "lognormal" else ("mean", "sd")
        by = factor**-2 if str(prior.get("of")).lower() == "precision" else factor
        scaled["prior"] = prior | {key: _scaled(prior[key], by) for key in amounts if key in prior}
    if str(parameter.get("scale", scale)).lower() != "linear":
        return scaled
    if isinstance(links := parameter.get("links"), list):
        scaled["links"] = [_with_scaled(link, "coefficient", factor, "linear") for link in links]
    if "deviations" in parameter:
        scaled["deviations"] = _with_scaled(parameter["deviations"], "sd", factor, "log")
    return scaled


def _with_scaled(table: Any, key: str, factor: float, scale: str) -> Any:
    return (
        table | {key: _scaled_parameter(table[key], factor, scale)}
        if isinstance(table, dict) and key in table
        else table
    )


def _scaled(amount: Any, factor: float) -> Any:
    """A number, a list of them, or a table of those by sex. Anything else is left for the checks to name."""
    if isinstance(amount, dict):
        return {sex: _scaled(value, factor) for sex, value in amount.items()}
    if isinstance(amount, list):
        return [_scaled(value, factor) for value in amount]
    return amount * factor if type(amount) in (int, float) and abs(amount) < 1e300 else amount
