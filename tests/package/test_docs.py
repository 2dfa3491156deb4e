"""The manual names everything that a user can write or read, and nothing that does not exist."""

import ast
import inspect
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import pytest
from manual import COMMANDS, PAGES, ROOT, anchors, blocks, commands, flags, flags_in, prose, read, spans

import ceattle_py as ct
from ceattle_py.advice.readiness import check
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.assessment.outputs import VARIABLES
from ceattle_py.ecosystem.options import PRESETS
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.io.units import FACTORS
from ceattle_py.processes.parameter import Spec

INPUT = read("docs/input.md")


def missing(names: Iterable[str], text: str) -> list[str]:
    """The names that are in no inline code span of the text. Prose and examples do not count."""
    return sorted(set(names) - set(re.findall(r"[\w-]+", " ".join(spans(text)))))


def section(title: str, text: str = INPUT) -> str:
    return text.split(f"\n## {title}\n")[1].split("\n## ")[0]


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
        if isinstance(value, tuple):
            return f"[{', '.join(value)}]"
        return f"{value:g}" if isinstance(value, float) else str(value).lower()

    legacy = PRESETS["admb"], PRESETS["rceattle-4"], PRESETS["sms"], PRESETS["sam"]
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


def test_every_result_is_described() -> None:
    assert not missing([*QUANTITIES, *VARIABLES], read("docs/results.md"))


def test_the_api_page_has_exactly_the_public_names() -> None:
    names = section("Names", read("docs/api.md"))
    assert not missing(ct.__all__, names)
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", names, flags=re.MULTILINE))
    assert {span.partition("(")[0] for span in spans(first_cells)} <= set(ct.__all__)
    for name, arguments in re.findall(r"`(\w+)\((.*?)\)`", first_cells):
        shown = re.findall(r"(?:^|, )([a-z_]+)", arguments)
        assert [key for key in inspect.signature(getattr(ct, name)).parameters if key in shown] == shown, name


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_lists_exactly_its_flags(command: str) -> None:
    page = read("docs/commands.md")
    text = section(command, page)
    usage, table = spans(text)[0], " ".join(re.findall(r"^\| (`.*?) \|", text, flags=re.MULTILINE))
    assert usage.startswith(f"ceattle {command} ")
    assert flags_in(usage) | flags_in(table) == flags(command)
    assert flags_in(usage) <= flags_in(section("Shared flags", page))


def test_the_glossary_has_the_units_of_the_results() -> None:
    listed = re.findall(r"^\| [^|]+ \| `(\w+)` \| ([^|]+) \|", read("docs/glossary.md"), flags=re.MULTILINE)
    units = {name: entry[0] for name, entry in (VARIABLES | QUANTITIES).items()}
    shared = {name: unit for name, unit in listed if name in units}
    assert {"ssb", "m2", "abc_next"} <= shared.keys() and shared == {name: units[name] for name in shared}


@pytest.mark.parametrize("page", PAGES)
def test_every_link_resolves(page: str) -> None:
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(read(page))):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / (name or Path(page).name)
        if not target.exists() or (anchor and anchor not in anchors(target.read_text(encoding="utf-8"))):
            broken.append(link)
    assert not broken


def test_every_page_and_example_is_listed() -> None:
    """The lists of docs/index.md are the site's navigation."""
    links = re.findall(r"^- \[[^]]+\]\(([^)]+)\)", read("docs/index.md"), flags=re.MULTILINE)
    listed = [(ROOT / "docs" / link).resolve().relative_to(ROOT.resolve()).as_posix() for link in links]
    assert sorted(listed) == sorted(set(PAGES) - {"README.md", "docs/index.md"})
    assert not [path for path in ROOT.glob("examples/*.py") if f"({path.name})" not in read("examples/README.md")]


@pytest.mark.parametrize("page", PAGES)
def test_commands_scripts_and_flags_exist(page: str) -> None:
    lines = [words for block in blocks(page) if block.language == "sh" for words in commands(block.code)]
    lines += [span.split() for span in spans(read(page)) if re.match(r"(ceattle|python) \w", span)]
    for program, name, *rest in (words for words in lines if words[0] in ("ceattle", "python")):
        if not name.startswith("-"):
            known = flags(name) if program == "ceattle" else flags_in(read(name))
            assert flags_in(" ".join(rest)) <= known | {"--help"}, name


@pytest.mark.parametrize("page", PAGES)
def test_code_parses_and_uses_names_and_keywords_that_exist(page: str) -> None:
    assert set(re.findall(r"\bct\.(\w+)", read(page))) <= {*ct.__all__, "NAME"}
    for language, code in blocks(page):
        if language == "toml":
            assert tomllib.loads(code)
        for node in ast.walk(ast.parse(code)) if language == "python" else ():
            if isinstance(node, ast.ImportFrom) and node.module.startswith("ceattle_py"):
                module = __import__(node.module, fromlist=[alias.name for alias in node.names])
                assert all(hasattr(module, alias.name) for alias in node.names)
            if isinstance(node, ast.Call) and re.fullmatch(r"ct\.\w+", ast.unparse(node.func)):
                keywords = dict.fromkeys(keyword.arg for keyword in node.keywords if keyword.arg)
                inspect.signature(getattr(ct, node.func.attr)).bind(*node.args, **keywords)


def test_ci_runs_the_readmes_test_command() -> None:
    install, test = commands(blocks("README.md")[1].code)[-2:]
    in_ci = [[word for word in words if word != "--quiet"] for words in commands(read(".ci/run"))]
    assert test[0] == "pytest" and test in in_ci and install in in_ci


def test_the_citation_has_this_version() -> None:
    assert f"\nversion: {ct.__version__}\n" in read("CITATION.cff")
