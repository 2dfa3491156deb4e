"""The package's docstrings as Markdown."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable
from functools import cache
from itertools import pairwise

SECTION = re.compile(r"^(\w+)\n-{4,}\n", flags=re.MULTILINE)
ENTRY = re.compile(r"^([\w, *]+) : (.*(?:\n .*)*)\n?", flags=re.MULTILINE)


def linked(text: str) -> str:
    """A docstring names pages from the top of the repository, and the reference lies in docs/."""
    text = text.replace("](docs/", "](")
    return re.sub(r"`?docs/([\w/-]+\.md)`?", r"[\1](\1)", text)


def sentence(text: str) -> str:
    text = linked(" ".join(text.split())).removesuffix(".")
    return f"{text[:1].upper()}{text[1:]}."


def joined(words: Iterable[str], last: str = "or") -> str:
    *others, final = words
    return f"{', '.join(others)} {last} {final}" if others else final


def code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def sections(item: object) -> dict[str, str]:
    """The parts of a NumPy-style docstring by title. The opening part has the title ""."""
    opening, *rest = SECTION.split(inspect.cleandoc(item.__doc__ or ""))
    return {"": opening.strip()} | {title: text.strip() for title, text in zip(rest[::2], rest[1::2], strict=True)}


def summary(item: object) -> str:
    return linked(" ".join(sections(item)[""].split("\n\n")[0].split()))


def markdown(item: object, without: Iterable[str] = ()) -> str:
    """A whole docstring, but for the entries of some names."""

    def entry(match: re.Match[str]) -> str:
        return "" if match[1] in without else f"- {code(match[1].split(', '))}: {' '.join(match[2].split())}\n"

    parts = [
        f"**{title}**\n\n{ENTRY.sub(entry, text).strip()}" if title else text for title, text in sections(item).items()
    ]
    return linked("\n\n".join(parts))


def definition(item: object) -> ast.AST:
    return ast.parse(textwrap.dedent(inspect.getsource(item))).body[0]


@cache
def attribute_meanings(cls: type) -> dict[str, str]:
    """What a class says of its own attributes, in an Attributes section or in a string below each."""
    entries = ENTRY.findall(sections(cls).get("Attributes", ""))
    meanings = {name: text for names, text in entries for name in names.split(", ")}
    for above, below in pairwise(definition(cls).body):
        if isinstance(above, ast.AnnAssign) and isinstance(below, ast.Expr):
            meanings.setdefault(above.target.id, below.value.value)
    return meanings
