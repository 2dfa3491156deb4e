"""Settings as nested dictionaries: copying them, and changing them by dotted key."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ceattle_py.ecosystem.settings import Settings, walk
from ceattle_py.errors import InputError, Problems, choices
from ceattle_py.processes.parameter import Parameter, Spec, is_bare_value

DEEPEST = 40
"""Levels of tables within tables. No real setting needs half as many."""


def plain(item: Any, depth: int = 0) -> Any:
    """A deep copy as dictionaries, lists and Python scalars. Of a Spec, only what was set is kept."""
    if depth > DEEPEST:
        raise InputError(f"The settings nest more than {DEEPEST} levels deep. Check their brackets and dots.")
    if isinstance(item, Spec):
        kept = [name for name in type(item).model_fields if name in item.model_fields_set or name == "form"]
        item = {name: getattr(item, name) for name in kept}
    if isinstance(item, Mapping):
        return {str(key): plain(value, depth + 1) for key, value in item.items() if value is not None}
    if isinstance(item, np.ndarray | np.generic):
        return item.tolist()
    return [plain(value, depth + 1) for value in item] if isinstance(item, list | tuple | range) else item


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE texts as a dictionary. A value is TOML, or else plain text; `unset` removes the key."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set {assignment}: expected KEY=VALUE, such as advice.target=0.45.")
        try:
            changes[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError) as error:
            if text[0] in "[{":
                raise InputError(f"--set {assignment}: not valid TOML ({error}). Quote any text in it.") from None
            changes[key] = {"unset": None, "true": True, "false": False}.get(text.lower(), text)
    return changes


def assign(given: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `given` with each dotted key set. `*` stands for every name at its level, and None removes a key."""
    result = plain(given)
    problems = Problems()
    for key, value in changes.items():
        with problems.collect():
            if not isinstance(key, str) or key.count(".") > DEEPEST:
                raise InputError(f"{str(key)[:60]}: is not the key of a setting, such as advice.target.")
            _assign(result, key.replace('"', ""), value, key)
    problems.raise_any()
    return result


def _assign(table: Any, key: str, value: Any, whole: str) -> None:
    names = list(map(str, range(len(table)))) if isinstance(table, list) else list(table)
    # Names may hold dots, so one that exists wins over the text up to the first dot.
    matches = (name for name in names if key == name or key.startswith(f"{name}."))
    head = max(matches, key=len, default=key.partition(".")[0])
    rest = key[len(head) + 1 :]
    if (head == "*" and not names) or (isinstance(table, list) and head not in [*names, "*"]):
        raise InputError(f"{whole}: nothing matches '{head}'. {choices(head, names)}")
    for name in names[::-1] if head == "*" else [head]:  # Backwards, because removal renumbers a list.
        place = int(name) if isinstance(table, list) else name
        if not rest:
            if value is not None:
                table[place] = plain(value)
            elif name in names:
                del table[place]
            elif "*" not in whole:
                raise InputError(f"{whole}: '{name}' is not set, so it cannot be removed. {choices(name, names)}")
            continue
        inner = table[place] if name in names else {}
        if is_bare_value(inner) and rest.partition(".")[0] in Parameter.model_fields:
            inner = {"value": inner, "estimate": False}
        if not isinstance(inner, dict | list):
            raise InputError(f"{whole}: '{name}' is a single value, with no keys below it.")
        table[place] = inner
        _assign(inner, rest, value, whole)


def parameters_in(settings: Settings) -> dict[str, Parameter]:
    return {key: spec for key, spec in walk(settings) if isinstance(spec, Parameter)}
