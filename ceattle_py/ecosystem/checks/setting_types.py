"""Settings from a user's dictionary, with readable errors, and with stand-ins for the parts that are at fault."""

from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

from ceattle_py.ecosystem.checks.faulty_parts import Doubts, bins_of
from ceattle_py.ecosystem.keys import plain
from ceattle_py.ecosystem.options import PRESETS
from ceattle_py.ecosystem.settings import Fleet, Latent, Settings, Species
from ceattle_py.errors import InputError, Problems, choices
from ceattle_py.processes.parameter import Spec
from ceattle_py.version import FORMAT_VERSION

DEFAULT_FORMS = {
    "species": {"growth": "observed", "mortality": "at_age", "recruitment": "mean", "suitability": "diet"},
    "fleets": {"selectivity": "logistic"},
    "latent": {"deviations": "ar1"},
}
MEMBERS: dict[str, tuple[type[Spec], dict[str, Any]]] = {
    "species": (Species, {"last_age": 2}),
    "fleets": (Fleet, {"species": "", "kind": "survey"}),
    "latent": (Latent, {"observed": ""}),
}
"""For each table of named members, their schema and the stand-in for one that cannot be read."""
STAND_IN_YEARS = {"first_year": 0, "last_year": 2}
ROUNDS = 8


def require_known_format(given: Mapping[str, Any], source: str) -> None:
    """Refuse a newer format before anything else, because its keys may mean other things."""
    version = 0.0
    with suppress(TypeError, ValueError, OverflowError):
        version = float(given.get("format_version", 0))
    if version > FORMAT_VERSION:
        raise InputError(f"{source}: format_version {version:g} is newer than this release reads. Upgrade ceattle-py.")


def validate(given: Mapping[str, Any], source: str, problems: Problems, doubts: Doubts) -> Settings | None:
    """Settings, with the preset filling in the options that the user leaves out.

    Each fault goes to `problems` and its key to `doubts`, and a default or a stand-in takes its place. The result is
    None if not even the names of the species and fleets are known.
    """
    require_known_format(given, source)
    merged, preset = plain(given), given.get("preset", "standard")
    if isinstance(preset, str) and preset.lower() in PRESETS:
        preset = preset.lower()
    else:
        problems.add(f"{source}: there is no preset '{preset}'. {choices(preset, PRESETS)}")
        doubts.add(*(key for options in PRESETS.values() for key in options))
        merged["preset"] = preset = "standard"
    for key, value in PRESETS[preset].items():
        section, name = key.split(".")
        if isinstance(merged.setdefault(section, {}), dict):
            merged[section].setdefault(name, value)
    _name_default_forms(merged)
    # Rules that span several keys are tried only once each key is valid, so this takes a few rounds.
    for _ in range(ROUNDS):
        try:
            return Settings.model_validate(merged)
        except ValidationError as error:
            faults = error.errors()
        explained: dict[str, list[str]] = {}
        for fault in faults:
            key, message = _explain(fault, merged)
            if not doubts.touch(*_keys_behind(fault, key)):
                explained.setdefault(key, []).append(message)
        for key, messages in explained.items():
            problems.add(f"{source}: {key}: {'; or '.join(dict.fromkeys(messages))}")
        paths = [_locate(fault, merged)[0] or [str(part) for part in fault["loc"]] for fault in faults]
        if ["species"] in paths or ["fleets"] in paths:
            return None
        for path in sorted(paths, key=len, reverse=True):
            _set_aside(merged, path or ["first_year"], doubts)
    return None


def _keys_behind(fault: Any, key: str) -> list[str]:
    """The keys whose earlier fault would explain this one."""
    if fault["type"] == "missing":
        return [f"{key}.{fault['loc'][-1]}"]
    if not fault["loc"]:
        return list(STAND_IN_YEARS)
    if fault["type"] == "value_error" and fault["loc"][0] == "species" and len(fault["loc"]) == 2:
        return bins_of(fault["loc"][1])
    return [key] if fault["type"] == "value_error" and len(fault["loc"]) == 1 else []


def _set_aside(settings: dict[str, Any], path: list[str], doubts: Doubts) -> None:
    """Take out the key of a species, fleet or section under which a fault lies, or else the whole of it."""
    if path[0] in STAND_IN_YEARS:
        settings |= STAND_IN_YEARS
        doubts.add(*STAND_IN_YEARS)
        return
    *above, key = path[: 3 if path[0] in MEMBERS else 2 if isinstance(settings.get(path[0]), dict) else 1]
    table = settings
    schema: Any = Settings
    for name in above:
        table = table[name]
    if len(above) == 1 and above[0] in MEMBERS:
        table[key] = dict(MEMBERS[above[0]][1])
        doubts.add(f"{above[0]}.{key}")
        return
    table.pop(key, None)
    if above:
        schema = MEMBERS[above[0]][0] if above[0] in MEMBERS else Settings.model_fields[above[0]].annotation
    # A misspelt key leaves the one that was meant at its default.
    meant = get_close_matches(key, getattr(schema, "model_fields", ()), n=1)
    doubts.add(*(".".join([*above, name]) for name in (key, *meant)))


def _name_default_forms(settings: dict[str, Any]) -> None:
    for section, forms in DEFAULT_FORMS.items():
        members = settings.get(section)
        for member in members.values() if isinstance(members, dict) else ():
            for role, form in forms.items():
                if isinstance(member, dict) and isinstance(member.get(role), dict):
                    member[role].setdefault("form", form)


def _locate(problem: Any, given: Any) -> tuple[list[str], Any]:
    """The path to the key at fault, without pydantic's own labels, and the value there."""
    path = []
    for part in problem["loc"]:
        if (isinstance(given, dict) and part in given) or (isinstance(given, list) and part in range(len(given))):
            path.append(str(part))
            given = given[part]
    return path, given


def _explain(problem: Any, settings: dict[str, Any]) -> tuple[str, str]:
    """The key at fault, and what is wrong with it."""
    path, given = _locate(problem, settings)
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
