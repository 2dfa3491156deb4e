"""The reference pages name everything that a user can write or read, and their minimal project is valid."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import pytest

import ceattle_py as ct
from ceattle_py.advice.check import check
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.assessment.outputs import VARIABLES
from ceattle_py.cli.commands import app
from ceattle_py.ecosystem.options import PRESETS
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.io.units import FACTORS
from ceattle_py.processes.parameter import Spec

DOCS = Path(__file__).parent.parent / "docs"
INPUT, RESULTS = ((DOCS / name).read_text(encoding="utf-8") for name in ("input.md", "results.md"))


def missing(names: Iterable[str], text: str) -> list[str]:
    """The names that are in no inline code span of the text. Prose and examples do not count."""
    spans = re.findall(r"`([^`\n]+)`", re.sub(r"```.*?```", "", text, flags=re.DOTALL))
    return sorted(set(names) - set(re.findall(r"[\w-]+", " ".join(spans))))


def section(title: str) -> str:
    return INPUT.split(f"\n## {title}\n")[1].split("\n## ")[0]


def rows(text: str) -> dict[str, list[str]]:
    """The other cells of each table row that begins with one name."""
    found = re.findall(r"^\| `([\w.]+)` \|(.*)\|$", text, flags=re.MULTILINE)
    return {name: [cell.strip() for cell in cells.split("|")] for name, cells in found}


def specs(base: type[Spec] = Spec) -> set[type[Spec]]:
    below = {spec for child in base.__subclasses__() for spec in specs(child)}
    return below | ({base} if base.__module__.startswith("ceattle_py.") else set())


def literals(annotation: Any) -> set[str]:
    if get_origin(annotation) is Literal:
        return {value for value in get_args(annotation) if isinstance(value, str)}
    return {value for part in get_args(annotation) for value in literals(part)}


@pytest.fixture
def minimal(tmp_path: Path) -> ct.Ecosystem:
    files = re.findall(r"^`(\w+\.\w+)`\n\n```\w+\n(.*?)```", section("A minimal project"), flags=re.M | re.DOTALL)
    for name, text in files:
        (tmp_path / name).write_text(text, encoding="utf-8")
    return ct.load(tmp_path)


def test_the_minimal_project_is_valid(minimal: ct.Ecosystem) -> None:
    assert check(minimal)["single"].parameters.size > 0
    assert not minimal.notes and not minimal.cautions


def test_every_key_form_and_choice_is_described() -> None:
    fields = [item for spec in specs() for item in spec.model_fields.items()]
    names = {name for name, _ in fields} | {value for _, field in fields for value in literals(field.annotation)}
    assert {"last_age", "double_sigmoid", "year_by_year"} <= names
    assert not missing(names, INPUT)


def test_every_option_has_a_row(minimal: ct.Ecosystem) -> None:
    assert rows(section("Model-wide options")).keys() == minimal.settings.options().keys()


def test_the_presets_table_is_true(minimal: ct.Ecosystem) -> None:
    standard = minimal.set({"projection.recruitment": None}).settings.options()

    def shown(value: object) -> str:
        return f"{value:g}" if isinstance(value, float) else str(value).lower()

    legacy = PRESETS["admb"], PRESETS["rceattle-4"]
    assert rows(section("Presets")) == {
        key: [shown(standard[key]), *(shown(preset.get(key, "")) for preset in legacy)]
        for table in PRESETS.values()
        for key in table
    }


def test_every_table_lists_its_columns() -> None:
    listed = {name: set(re.findall(r"(?<!\()`(\w+)`", cells[0])) for name, cells in rows(section("Tables")).items()}
    assert listed == {name: set(schema.columns) for name, schema in SCHEMAS.items()}


def test_every_unit_is_described() -> None:
    assert not missing([*FACTORS, *(unit for units in FACTORS.values() for unit in units)], INPUT)


def test_every_result_command_and_public_name_is_described() -> None:
    commands = [command.name or command.callback.__name__ for command in app.registered_commands]
    assert not missing([*QUANTITIES, *VARIABLES, *ct.__all__], RESULTS)
    assert not [name for name in commands if f"`ceattle {name} " not in RESULTS]
