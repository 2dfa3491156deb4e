"""Settings as nested dictionaries: changing them by dotted key, and validating them with readable errors."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from ceattle_py.ecosystem.options import PRESETS
from ceattle_py.ecosystem.settings import Settings, walk
from ceattle_py.errors import InputError, choices
from ceattle_py.processes.parameter import Parameter, Spec, is_bare_value
from ceattle_py.version import FORMAT_VERSION


def plain(item: Any) -> Any:
    """A deep copy as dictionaries, lists and Python scalars. Of a Spec, only what was set is kept."""
    if isinstance(item, Spec):
        kept = [name for name in type(item).model_fields if name in item.model_fields_set or name == "form"]
        item = {name: getattr(item, name) for name in kept}
    if isinstance(item, Mapping):
        return {str(key): plain(value) for key, value in item.items() if value is not None}
    if isinstance(item, np.ndarray | np.generic):
        return item.tolist()
    return [plain(value) for value in item] if isinstance(item, list | tuple | range) else item


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE texts as a dictionary. A value is TOML, or else plain text; `unset` removes the key."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set {assignment}: expected KEY=VALUE, such as advice.target=0.45.")
        try:
            changes[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError as error:
            if text[0] in "[{":
                raise InputError(f"--set {assignment}: not valid TOML ({error}). Quote any text in it.") from None
            changes[key] = {"unset": None, "true": True, "false": False}.get(text.lower(), text)
    return changes


def assign(given: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `given` with each dotted key set. `*` stands for every name at its level, and None removes a key."""
    result = plain(given)
    for key, value in changes.items():
        _assign(result, key.replace('"', ""), value, key)
    return result


def _assign(table: Any, key: str, value: Any, whole: str) -> None:
    names = list(map(str, range(len(table)))) if isinstance(table, list) else list(table)
    # Names may hold dots, so one that exists wins over the text up to the first dot.
    head = max((n for n in names if key == n or key.startswith(f"{n}.")), key=len, default=key.partition(".")[0])
    rest = key[len(head) + 1 :]
    if (head == "*" and not names) or (isinstance(table, list) and head not in [*names, "*"]):
        raise InputError(f"{whole}: nothing matches '{head}'. {choices(head, names)}")
    for name in names if head == "*" else [head]:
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


def validate(given: Mapping[str, Any], source: str) -> Settings:
    """Settings from a user's dictionary, with the preset filling in the options that it leaves out."""
    version, preset = given.get("format_version"), given.get("preset", "standard")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{source}: format_version {version} is newer than this release reads. Upgrade ceattle-py.")
    if not isinstance(preset, str) or preset not in PRESETS:
        raise InputError(f"{source}: there is no preset '{preset}'. {choices(preset, PRESETS)}")
    merged = plain(given)
    for key, value in PRESETS[preset].items():
        section, name = key.split(".")
        if isinstance(merged.setdefault(section, {}), dict):
            merged[section].setdefault(name, value)
    _name_default_forms(merged)
    try:
        return Settings.model_validate(merged)
    except ValidationError as error:
        explained: dict[str, list[str]] = {}
        for problem in error.errors():
            key, message = _explain(problem, merged)
            explained.setdefault(key, []).append(message)
        raise InputError(
            *(f"{source}: {key}: {'; or '.join(dict.fromkeys(m))}" for key, m in explained.items())
        ) from None


DEFAULT_FORMS = {
    "species": {"growth": "observed", "mortality": "at_age", "recruitment": "mean", "suitability": "diet"},
    "fleets": {"selectivity": "logistic"},
    "latent": {"deviations": "ar1"},
}


def _name_default_forms(settings: dict[str, Any]) -> None:
    for section, forms in DEFAULT_FORMS.items():
        members = settings.get(section)
        for member in members.values() if isinstance(members, dict) else ():
            for role, form in forms.items():
                if isinstance(member, dict) and isinstance(member.get(role), dict):
                    member[role].setdefault("form", form)


def _explain(problem: Any, given: Any) -> tuple[str, str]:
    """The key at fault, without pydantic's own labels, and what is wrong with it."""
    path = []
    for part in problem["loc"]:
        if (isinstance(given, dict) and part in given) or (isinstance(given, list) and part in range(len(given))):
            path.append(str(part))
            given = given[part]
    last = str(problem["loc"][-1]) if problem["loc"] else ""
    key = ".".join(path) or "settings"
    match problem["type"]:
        case "missing":
            return key, f"'{last}' is missing." if isinstance(given, dict) else "too few values."
        case "extra_forbidden":
            return key, f"unknown key. {_known_keys(path)}"
        case "union_tag_not_found":
            return key, "'form' is missing."
        case "union_tag_invalid":
            forms = problem["ctx"]["expected_tags"].replace("'", "").split(", ")
            return key, f"there is no form '{problem['ctx']['tag']}'. {choices(problem['ctx']['tag'], forms)}"
        case "value_error":
            return key, f"{problem['ctx']['error']}."
    return key, f"{problem['msg'].replace('Input should', 'should')}, but is {str(given)[:60]!r}"


def _known_keys(path: list[str]) -> str:
    """The keys that belong beside a misspelt one: those of the table it most resembles."""
    section = Settings.model_fields.get(path[0]) if len(path) == 2 else None
    if len(path) == 1 or (section and hasattr(section.annotation, "model_fields")):
        return choices(path[-1], (section.annotation if section else Settings).model_fields)  # type: ignore[union-attr]
    classes, known = [Spec], set[str]()
    while classes:
        known |= (spec := classes.pop()).model_fields.keys()
        classes += spec.__subclasses__()
    hint = choices(path[-1], sorted(known - {path[-1]})).partition("Choose")[0]
    return f"{hint}docs/input.md lists the keys of each table and form."


def parameters_in(settings: Settings) -> dict[str, Parameter]:
    return {key: spec for key, spec in walk(settings) if isinstance(spec, Parameter)}
