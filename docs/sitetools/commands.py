"""The reference of the commands, from the same text as `--help`."""

import inspect
from collections import Counter
from typing import Any, NamedTuple, get_type_hints

import typer.main
from interface import choices

from ceattle_py.cli.commands import app
from sitetools.docstrings import joined

COMMANDS = typer.main.get_command(app).commands


class Entry(NamedTuple):
    """An argument, or a flag with its value, as in `--out DIR`."""

    spelling: str
    text: str
    required: bool

    def __str__(self) -> str:
        return f"- **`{self.spelling}`**: {self.text}"


def entry(parameter: Any, annotation: Any) -> Entry:
    if parameter.param_type_name == "argument":
        spelling = parameter.metavar
    elif parameter.is_flag:
        spelling = parameter.opts[0]
    else:
        spelling = f"{parameter.opts[0]} {parameter.metavar or '|'.join(choices(annotation)) or 'N'}"
    has_default = not (parameter.required or parameter.default is None or parameter.default is False)
    return Entry(spelling, parameter.help + f" Default: {parameter.default}." * has_default, parameter.required)


def entries(name: str) -> list[Entry]:
    annotations = get_type_hints(inspect.unwrap(COMMANDS[name].callback))
    return [entry(parameter, annotations[parameter.name]) for parameter in COMMANDS[name].params]


def shared() -> list[Entry]:
    """The flags that are the same in several commands."""
    uses = Counter(item for name in COMMANDS for item in entries(name))
    return [item for item, count in uses.items() if count > 1 and item.spelling.startswith("--")]


def shared_flags() -> str:
    return "\n".join(map(str, shared()))


def overview() -> str:
    rows = [f"| [`{name}`](#{name}) | {command.help.splitlines()[0]} |" for name, command in COMMANDS.items()]
    return "\n".join(["| Command | Does |", "|---|---|", *rows])


def command(name: str) -> str:
    items, common = entries(name), shared()
    usage = " ".join(["ceattle", name, *(item.spelling for item in items if item.required)])
    lines = [str(item) for item in items if item not in common]
    if others := [f"`{item.spelling.split()[0]}`" for item in items if item in common and not item.required]:
        lines.append(f"- [Shared flags](#shared-flags): {joined(others, 'and')}.")
    return "\n\n".join([f"`{usage}`", inspect.cleandoc(COMMANDS[name].help), "\n".join(lines)])
