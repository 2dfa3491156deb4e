"""The pages of the manual, and the code in them."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

import typer

from ceattle_py.cli.commands import app

ROOT = Path(__file__).parents[2]
PAGES = [
    path.relative_to(ROOT).as_posix()
    for pattern in ("*.md", "docs/**/*.md", "examples/README.md", "inputs/*/README.md")
    for path in sorted(ROOT.glob(pattern))
]
COMMANDS = typer.main.get_command(app).commands
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", flags=re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    code: str


def read(page: str) -> str:
    return (ROOT / page).read_text(encoding="utf-8")


def prose(text: str) -> str:
    return FENCE.sub("", text)


def spans(text: str) -> list[str]:
    return re.findall(r"`([^`\n]+)`", prose(text))


def blocks(page: str) -> list[Block]:
    return [Block(*found) for found in FENCE.findall(read(page))]


def commands(code: str) -> list[list[str]]:
    """The words of each command in some shell code."""
    lines = re.split(r"\n|&&", code.replace("\\\n", " "))
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def flags(command: str) -> set[str]:
    return {flag for parameter in COMMANDS[command].params for flag in parameter.opts if flag.startswith("--")}


def flags_in(text: str) -> set[str]:
    return set(re.findall(r"(?<![\w-])--[a-z][\w-]*", text))


def anchors(text: str) -> set[str]:
    """The link target of each heading, as GitHub forms it."""
    headings = re.findall(r"^#+ (.*)$", prose(text), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
