"""The public interface as lines of text. Running this file rewrites the snapshot that test_interface.py pins.

There is one line for each thing that a user may rely on, so that what is removed or changed shows as a lost line.
"""

import ast
import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import typer.main
from pydantic import BaseModel

import ceattle_py as ct
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.assessment.outputs import VARIABLES
from ceattle_py.cli.commands import app
from ceattle_py.companions.crab.settings import CrabSettings
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.io.units import FACTORS
from ceattle_py.processes.parameter import Slot

SNAPSHOT = Path(__file__).parents[1] / "fixtures" / "interface.txt"
FILE_KEYS = ("source", "tables", "units", "forcing")
"""The keys of project.toml that `load` takes out before it checks the settings."""
ENGINE = {
    "ct.Fit": ("blocks", "by_group", "by_step", "curvature"),
    "ct.Advice": ("grades", "kept"),
    "ct.Ecosystem": ("tables",),
    "ct.Diagnostics": ("of", "joined"),
    "ct.OtolithFit": ("increments", "variants"),
}
"""Members that the package's own modules share. docs/formats.md says that they may change."""
PROMISED = {
    "ct.engine.Model": "ecosystem mode like parameters plan report values",
    "ct.engine.ParameterSet": "blocks expand free full lower names owners size split started_from upper with_values",
    "ct.engine.Report": "catch f index m2 numbers series",
    "ct.engine.Scored": "predicted",
    "ct.engine.Hindcast": "at life recruitment",
    "ct.engine.Future": "model forcing scenarios end_year years",
    "ct.engine.Projector": "hindcast future cohorts schedules",
    "ct.scripting.Cells": "columns names numbers rows",
    "ct.crab.Calibration": "control_survival converged gamma phi usable warnings",
    "ct.crab.CrabFit": "converged objective parameters results terms warnings",
    "ct.crab.CrabStock": "of settings stages years",
}
"""Of a class in a namespace, only these arguments and members are public. docs/api.md takes them from here."""


def shown(value):
    """A default, in words that do not depend on the release of Python or of a library."""
    if isinstance(value, Enum):
        return shown(value.value)
    if isinstance(value, BaseModel):
        return f"<{getattr(value, 'form', 'defaults')}>"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(shown, value))}]"
    if value is None or isinstance(value, str | int | float | dict):
        return repr(value)
    return f"<{getattr(value, '__name__', 'made afresh')}>"


def parameters(name, function):
    own = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]
    for place, parameter in enumerate(own, 1):
        kind = parameter.kind.name.lower().replace("_", " ") + f" {place}" * (parameter.kind < parameter.VAR_POSITIONAL)
        default = "" if parameter.default is parameter.empty else f", default {shown(parameter.default)}"
        yield f"{name}({parameter.name}): {kind}{default}"


def assigned(cls):
    """The attributes that a class's own __init__ sets."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(cls.__init__)))
    stores = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return [node.attr for node in stores if getattr(node.value, "id", "") == "self"]


def members(name, cls):
    if issubclass(cls, BaseModel):  # Its methods serve the engine. A user gives it fields.
        yield from (f"{name}({key}): keyword only, {default_of(field)}" for key, field in cls.model_fields.items())
        return
    if issubclass(cls, tuple):
        yield from (f"{name}.{key}: attribute" for key in cls._fields)
        return
    is_result = dataclasses.is_dataclass(cls)  # The package makes these, so their constructors are not public.
    if not is_result:
        yield from parameters(name, cls.__init__)
    found = dict.fromkeys([field.name for field in dataclasses.fields(cls)] if is_result else assigned(cls))
    for base in reversed(cls.__mro__):
        found |= vars(base) if base.__module__.startswith("ceattle_py") else {}
    for key, member in found.items():
        if not key.startswith("_") and key not in ENGINE.get(name, ()):
            is_method = inspect.isroutine(member) and not isinstance(member, cached_property)
            yield f"{name}.{key}: {'method' if is_method else 'attribute'}"
            yield from parameters(f"{name}.{key}", getattr(cls, key)) if is_method else ()


def promised(name, cls):
    # An attribute that is not set in __init__ itself shows only as an annotation.
    lines = [*members(name, cls), *(f"{name}.{key}: attribute" for key in inspect.get_annotations(cls))]
    for key in PROMISED[name].split():
        of_key = [line for line in lines if line.startswith((f"{name}({key}):", f"{name}.{key}:", f"{name}.{key}("))]
        assert of_key, f"{name} has lost {key}"
        yield from of_key


def exported(prefix, module) -> Iterator[str]:
    for key in module.__all__:
        name, item = f"{prefix}.{key}", getattr(module, key)
        if inspect.ismodule(item):
            yield f"{name}: namespace"
            yield from exported(name, item)
        elif inspect.isclass(item):
            yield f"{name}: class"
            yield from (members if module is ct else promised)(name, item)
        elif callable(item):
            yield f"{name}: function"
            yield from parameters(name, item)
        else:
            yield f"{name}: value"


def python() -> Iterator[str]:
    yield from exported("ct", ct)
    yield from (f"ct.Advice.{name}: attribute in {unit}" for name, (unit, *_) in QUANTITIES.items())
    yield from (f"ct.Fit.{name}: attribute in {unit}" for name, (unit, *_) in VARIABLES.items())


def choices(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, Enum):
        return list(annotation)
    return [choice for part in get_args(annotation) for choice in choices(part)]


def commands() -> Iterator[str]:
    root = typer.main.get_command(app)
    for name, command in {"ceattle": root, **{f"ceattle {key}": own for key, own in root.commands.items()}}.items():
        yield f"{name}: command"
        hints = get_type_hints(inspect.unwrap(command.callback))
        arguments = [own for own in command.params if own.param_type_name == "argument"]
        for own in command.params:
            many = ", many" * bool(own.multiple or own.nargs == -1)
            takes = "flag" if getattr(own, "is_flag", False) else "value"
            need = "required" if own.required else f"default {shown(own.default)}"
            for word in [f"argument {arguments.index(own) + 1}"] if own in arguments else own.opts + own.secondary_opts:
                yield f"{name} {word}: {takes}{many}, {need}"
                yield from (f"{name} {word}: may be {shown(x)}" for x in choices(hints.get(own.name)))


def default_of(field):
    slots = [slot for slot in field.metadata if isinstance(slot, Slot)]
    if field.is_required():
        return "required"
    default = f"default {shown(field.get_default(call_default_factory=True))}"
    return default + "".join(f" ({shown(slot.default)}, {'estimated' if slot.estimate else 'fixed'})" for slot in slots)


def keys(path, annotation, seen=()) -> Iterator[str]:
    """The keys below `path`. Those of a public class, such as Parameter, are given once and not at each use."""
    if get_origin(annotation) is Literal:
        yield from (f"{path}: may be {shown(value)}" for value in get_args(annotation))
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        if seen and annotation.__name__ in ct.__all__ and getattr(ct, annotation.__name__) is annotation:
            yield f"{path}: may be a {annotation.__name__}"
        elif annotation not in seen:
            annotation.model_rebuild()  # Forward references are resolved only on first use.
            form = annotation.model_fields.get("form")
            path += f"[{form.default}]" if form and len(get_args(form.annotation)) == 1 else ""
            for key, field in annotation.model_fields.items():
                below = f"{path}{'' if path.endswith(' ') else '.'}{field.alias or key}"
                yield f"{below}: {default_of(field)}"
                yield from keys(below, field.annotation, (*seen, annotation))
    else:
        named = len(get_args(annotation)) == 2 and hasattr(get_origin(annotation), "items")
        for part in get_args(annotation)[named:]:
            yield from keys(path + ".*" * named, part, seen)


def files() -> Iterator[str]:
    yield from (f"project.toml {key}: optional" for key in FILE_KEYS)
    yield from (f"project.toml units.{key}: may be {unit!r}" for key, units in FACTORS.items() for unit in units)
    yield from keys("project.toml ", Settings)
    yield from keys("crab.toml ", CrabSettings)
    for name in ct.__all__:
        if inspect.isclass(item := getattr(ct, name)) and issubclass(item, BaseModel):
            yield from keys(f"project.toml {name}", item)
    for table, schema in SCHEMAS.items():
        for name, column in schema.columns.items():
            yield f"{table}.csv {name}: {'required' if column.required else f'default {shown(column.default)}'}"


def interface() -> list[str]:
    return sorted({*python(), *commands(), *files()})


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in interface()), encoding="utf-8", newline="\n")
