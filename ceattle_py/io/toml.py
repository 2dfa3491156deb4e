"""Settings as commented TOML."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import tomli_w

from ceattle_py.ecosystem.keys import plain
from ceattle_py.version import FORMAT_VERSION

COMMENTS = {
    "preset": "standard, admb, rceattle-4 or sms: the defaults of the model-wide options",
    "mode": "what `fit` does without --mode",
    "units": "Units of the tables, and of other_food. Rates are per year and temperatures in deg C.",
    "species": "A bare number fixes a parameter. { value = ..., estimate = true } starts an estimate from it.",
    "fleets": "Fisheries and surveys. Their data are in catch.csv, index.csv and compositions.csv.",
    "projection": "How the fitted model is run forward.",
    "advice": "How B0, Ftarget and ABC are found.",
    "last_age": "a plus group, unless plus_group is false",
    "length_bins": "lower edges",
    "spawning_month": "months since 1 January",
    "other_food": "biomass of prey outside the model",
    "scenario": "the scenario behind the reference points",
}


def function_name(function: Any) -> str:
    return function if isinstance(function, str) else getattr(function, "__name__", type(function).__name__)


def project_text(settings: Mapping[str, Any], units: Mapping[str, str] | None = None, notes: Iterable[str] = ()) -> str:
    """The text of a project.toml. A user's function is written as its name."""
    whole = {"format_version": FORMAT_VERSION, **({"units": dict(units)} if units else {}), **plain(settings)}
    head = ["# A ceattle_py project. docs/input.md describes every key and table."]
    head += [f"# Note: {' '.join(note.split())}" for note in notes]
    return "\n".join([*head, "", *_table(whole, ())]) + "\n"


def _table(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    nested = {
        key: value
        for key, value in table.items()
        if isinstance(value, dict) and value and _has_own_heading(value, (*path, key))
    }
    if path and len(nested) < len(table):
        yield f"[{'.'.join(map(_key, path))}]"
    for key, value in table.items():
        if key not in nested:
            yield f"{_key(key)} = {_inline(value)}" + (
                f"  # {COMMENTS[key]}" if key in COMMENTS and path[:1] != ("units",) and path[:1] != ("fleets",) else ""
            )
    for key, value in nested.items():
        if not path or len(nested) < len(table) or key != next(iter(nested)):
            yield ""
        if not path and key in COMMENTS:
            yield f"# {COMMENTS[key]}"
        yield from _table(value, (*path, key))


def _has_own_heading(table: Mapping[str, Any], path: tuple[str, ...]) -> bool:
    return len(path) <= 2 or len(_inline(table)) > 90


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{_key(key)} = {_inline(part)}" for key, part in value.items()) + " }" if value else "{}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": function_name(value) if callable(value) else value})[4:].rstrip("\n")
