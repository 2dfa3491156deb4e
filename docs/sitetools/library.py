"""The reference of the Python interface and of the variables of its results."""

import dataclasses
import inspect
from functools import cached_property
from typing import Any

from interface import ENGINE, PROMISED

import ceattle_py as ct
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.assessment.outputs import VARIABLES
from ceattle_py.processes.parameter import Spec
from sitetools.docstrings import code, markdown, sentence, summary

WIDTH = 80


def arguments(function: Any) -> list[str]:
    """Without annotations, which name inner types and print differently in each release of Python."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        word = str(parameter.replace(annotation=parameter.empty, default=parameter.empty))
        if parameter.default is not parameter.empty:
            is_plain = isinstance(parameter.default, str | int | float | tuple | dict | None)
            word += "=" + (repr(parameter.default).replace("'", '"') if is_plain else "...")
        words += [word] * (word not in ("self", "cls"))
    return words


def call(name: str, function: Any) -> str:
    return f"{name}({', '.join(arguments(function))})"


def signature(name: str, function: Any) -> str:
    lines = [f"ct.{name}("]
    for word in arguments(function):
        if len(lines[-1] + word) > WIDTH:
            lines[-1:] = [lines[-1].rstrip(), "    "]
        lines[-1] += f"{word}, "
    return "```text\n" + "\n".join(lines).removesuffix(", ") + ")\n```"


def members(cls: type) -> str:
    lines = []
    for key, member in vars(cls).items():
        if key.startswith("_") or key in ENGINE.get(f"ct.{cls.__name__}", ()):
            continue
        if isinstance(member, property | cached_property):
            lines.append(f"- `{key}`: {summary(member)}")
        elif inspect.isroutine(member):
            lines.append(f"- `{call(key, getattr(cls, key))}`: {summary(getattr(cls, key))}")
    return "\n".join(["**Members**\n", *(line.removesuffix(": ") for line in lines)]) if lines else ""


def described(name: str) -> str:
    item = getattr(ct, name)
    if not inspect.isclass(item):
        return f"{signature(name, item)}\n\n{markdown(item)}"
    inner = ENGINE.get(f"ct.{name}", ())
    parts = [markdown(item, without=inner), "" if issubclass(item, Spec) else members(item)]
    if dataclasses.is_dataclass(item):  # The package makes these, so their constructors are not public.
        fields = [field.name for field in dataclasses.fields(item) if field.name not in inner]
        parts.insert(1, f"Its fields are {code(field for field in fields if not field.startswith('_'))}.")
    elif "__init__" in vars(item):
        parts.insert(0, signature(name, item.__init__))
    return "\n\n".join(filter(None, parts))


def api(*names: str) -> str:
    return "\n\n".join(f"### `{name}`\n\n{described(name)}" for name in names)


def namespace(name: str) -> str:
    module, lines, values = getattr(ct, name), [], []
    for key in module.__all__:
        item = getattr(module, key)
        if inspect.isclass(item):
            lines.append(f"- `{key}`: {summary(item)} Public: {code(PROMISED[f'ct.{name}.{key}'].split())}.")
        elif callable(item):
            lines.append(f"- `{call(key, item)}`: {summary(item)}".removesuffix(": "))
        else:
            values.append(key)
    lines += [f"- Constants: {code(values)}."] if values else []
    return "\n".join([f"### `ct.{name}`\n\n{summary(module)}\n", *lines])


def _table(title: str, meanings: dict[str, tuple[str, str]]) -> str:
    rows = [f"| `{name}` | {unit} | {sentence(text)[:-1]} |" for name, (unit, text) in meanings.items()]
    return "\n".join([f"| {title} | Unit | Meaning |", "|---|---|---|", *rows])


def variables(*names: str) -> str:
    return _table("Variable", {name: VARIABLES[name] for name in names})


def quantities() -> str:
    return _table("Quantity", QUANTITIES)
