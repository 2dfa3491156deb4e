"""The manual names everything that a user can write or read, and nothing that does not exist."""

import ast
import inspect
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import generate
import pytest
from manual import COMMANDS, PAGES, ROOT, anchors, blocks, commands, flags, flags_in, prose, read, spans
from sitetools import settings

import ceattle_py as ct
from ceattle_py.advice.readiness import check
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.assessment.outputs import VARIABLES
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Settings

INPUT = read("docs/input.md")


def missing(names: Iterable[str], text: str) -> list[str]:
    """The names that are in no inline code span of the text. Prose and examples do not count."""
    return sorted(set(names) - set(re.findall(r"[\w-]+", " ".join(spans(text)))))


def section(title: str, text: str = INPUT) -> str:
    return text.split(f"\n## {title}\n")[1].split("\n## ")[0]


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
    fields = [item for spec in settings.specs() for item in spec.model_fields.items()]
    names = {name for name, _ in fields} | {value for _, field in fields for value in literals(field.annotation)}
    assert {"last_age", "double_sigmoid", "year_by_year"} <= names
    assert not missing(names, INPUT)


@pytest.mark.parametrize("page", [page for page in PAGES if generate.PART.search(read(page))])
def test_the_generated_parts_are_current(page: str) -> None:
    assert generate.refreshed(read(page)) == read(page), "Run python docs/generate.py"


def test_every_key_has_a_meaning_and_it_is_on_the_page() -> None:
    options = {(Settings, table) for table in settings.option_tables()}  # Each of their own keys has one.
    keys = {(spec, key) for spec in settings.specs() for key in settings.fields(spec)} - options
    meanings = {settings.meaning(spec, key) for spec, key in keys if not issubclass(spec, ct.Custom)}
    assert len(meanings) > 250 and not [meaning for meaning in meanings if meaning not in INPUT]


def test_a_key_with_no_meaning_stops_the_generator() -> None:
    with pytest.raises(LookupError, match=r"Settings\.advice has no meaning"):
        settings.meaning(Settings, "advice")


def generated(writer: str, page: str) -> list[str]:
    """The arguments of one writer, over all its parts of a page."""
    parts = [words.split() for _, words in generate.PART.findall(read(page))]
    return sorted(argument for name, *arguments in parts if name == writer for argument in arguments)


def test_every_table_command_and_result_has_its_part() -> None:
    assert generated("columns", "docs/input.md") == sorted(SCHEMAS)
    assert generated("command", "docs/commands.md") == sorted(COMMANDS)
    assert generated("variables", "docs/results.md") == sorted(VARIABLES)


def test_every_public_name_has_its_part() -> None:
    in_the_settings = ["Deviations", "Link", "Parameter", "Prior"]
    parts = generated("api", "docs/api.md") + generated("namespace", "docs/api.md")
    assert sorted([*parts, *in_the_settings, "__version__"]) == sorted(ct.__all__)


def test_every_flag_and_argument_has_help() -> None:
    assert not [(name, item.name) for name, command in COMMANDS.items() for item in command.params if not item.help]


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
    assert sorted(listed) == sorted(set(PAGES) - {"docs/index.md"})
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
