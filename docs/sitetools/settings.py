"""The reference of project.toml and the data tables, from the models that validate them."""

import inspect
import json
import math
from collections.abc import Callable, Iterable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from ceattle_py.ecosystem import options
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Column
from ceattle_py.io.units import FACTORS
from ceattle_py.processes.parameter import Parameter, Slot, Spec
from sitetools.docstrings import attribute_meanings, code, joined, sections, sentence

NOUNS = {bool: "true or false", int: "whole number", float: "number", str: "text"}
PLURALS = {int: "whole numbers", float: "numbers", str: "names"}
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def specs(base: type[Spec] = Spec) -> set[type[Spec]]:
    """Every model of settings. Those of the companion studies are described on their own pages."""
    below = {spec for child in base.__subclasses__() for spec in specs(child)}
    return below | ({base} if base.__module__.startswith(("ceattle_py.ecosystem", "ceattle_py.processes")) else set())


def fields(spec: type[Spec]) -> dict[str, FieldInfo]:
    """Without a `form` that only names the class."""
    spec.model_rebuild()  # Forward references are resolved only on first use.
    return {
        key: field for key, field in spec.model_fields.items() if key != "form" or len(get_args(field.annotation)) > 1
    }


def named(name: str) -> type[Spec]:
    (spec,) = (spec for spec in specs() if spec.__name__ == name)
    return spec


def option_tables() -> dict[str, type[Spec]]:
    tables = {key: field.default_factory for key, field in fields(Settings).items()}
    return {key: spec for key, spec in tables.items() if getattr(spec, "__module__", "") == options.__name__}


def meaning(spec: type[Spec], key: str) -> str:
    for base in spec.__mro__[: spec.__mro__.index(Spec)]:
        if key in attribute_meanings(base):
            return sentence(attribute_meanings(base)[key])
    raise LookupError(f"{spec.__name__}.{key} has no meaning. Write one in a string below the field.")


def toml(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def limits(bounds: Mapping[str, float]) -> str:
    if bounds.keys() == {"ge", "le"}:
        return f" from {bounds['ge']:g} to {bounds['le']:g}"
    words = " and ".join(f"{word} {bounds[key]:g}" for key, word in BOUNDS.items() if key in bounds)
    return f" {words}" if words else ""


def bounds_in(metadata: Iterable[Any]) -> dict[str, float]:
    rules = [rule for item in metadata for rule in getattr(item, "metadata", [item])]
    return {key: getattr(rule, key) for rule in rules for key in BOUNDS if hasattr(rule, key)}


def kinds(annotation: Any, metadata: Iterable[Any] = ()) -> list[str]:
    """Each thing that may be written for a type, in a user's words."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return kinds(parts[0], [*metadata, *parts[1:]])
    if origin in (Union, UnionType):
        return list(dict.fromkeys(kind for part in parts if part is not NoneType for kind in kinds(part, metadata)))
    if origin is Literal:
        return [f"`{toml(part)}`" for part in parts]
    if origin is tuple and parts[-1] is not ...:
        return ["`[first, last]`"]
    if origin is tuple:
        item = get_args(parts[0])[0] if get_origin(parts[0]) is Annotated else parts[0]
        if get_origin(item) is Literal:
            return [f"list from {joined(kinds(item), 'and')}"]
        return [f"list of {PLURALS.get(item, 'lists' if get_origin(item) is tuple else 'tables')}"]
    if origin is Callable:
        return ["function"]
    if annotation in NOUNS:
        return [NOUNS[annotation] + limits(bounds_in(metadata))]
    return ["parameter" if inspect.isclass(annotation) and issubclass(annotation, Parameter) else "table"]


def slot_default(slot: Slot, optional: bool) -> str:
    value = "" if slot.default is None else f" {'from' if slot.estimate else 'at'} {slot.default:g}"
    by = f" by {joined(slot.by, 'and')}" if slot.by else ""
    if optional:
        return f"`{{}}` estimates it{by}{value}" if slot.estimate else ""
    return f"estimated{by}{value}" if slot.estimate else value and f"fixed{value}"


def default(field: FieldInfo) -> str:
    value = field.get_default(call_default_factory=True)
    for slot in field.metadata:
        if isinstance(slot, Slot):
            return slot_default(slot, optional=value is None)
    if field.is_required():
        return "required"
    if isinstance(value, Spec):
        return f"default form `{toml(value.form)}`" if hasattr(value, "form") else ""
    return "" if value in (None, (), {}, "") else f"default `{toml(value)}`"


def entry(spec: type[Spec], key: str, prefix: str = "") -> str:
    field = fields(spec)[key]
    scales = [f"{slot.scale} scale" for slot in field.metadata if isinstance(slot, Slot)]
    facts = [joined(kinds(field.annotation, field.metadata)), *scales, default(field)]
    return f"- **`{prefix}{key}`**: {'; '.join(filter(None, facts))}.\\\n  {meaning(spec, key)}"


def declared(spec: type[Spec]) -> list[str]:
    return [key for key in fields(spec) if key in inspect.get_annotations(spec)]


def keys(*names: str) -> str:
    """The keys that each class adds to those of its bases. The model-wide options have their own section."""
    elsewhere = {(Settings, key) for key in option_tables()}
    return "\n".join(
        entry(spec, key) for spec in map(named, names) for key in declared(spec) if (spec, key) not in elsewhere
    )


def forms(*names: str) -> str:
    paragraphs = []
    for spec in map(named, names):
        shared = [key for key in fields(spec) if key not in declared(spec)]
        about = " ".join(sections(spec)[""].split()) + (f" It also takes {code(shared)}." if shared else "")
        paragraphs += [f"**`form = {toml(spec.model_fields['form'].default)}`**. {about}", keys(spec.__name__)]
    return "\n\n".join(filter(None, paragraphs))


def model_options() -> str:
    return "\n\n".join(
        f"### `{table}.*`\n\n" + "\n".join(entry(spec, key, f"{table}.") for key in fields(spec))
        for table, spec in option_tables().items()
    )


def presets() -> str:
    standard = {
        f"{table}.{key}": field.default
        for table, spec in option_tables().items()
        for key, field in fields(spec).items()
    }

    def cell(value: Any) -> str:
        return "none" if value is None else toml(value).replace('"', "")

    tables = []
    for name, preset in options.PRESETS.items():
        rows = [f"| `{key}` | {cell(preset[key])} | {cell(standard[key])} |" for key in standard if key in preset]
        tables += ["\n".join([f"| Option | `{name}` | `standard` |", "|---|---|---|", *rows])] if rows else []
    return "\n\n".join(tables)


def units() -> str:
    return "\n".join(f"- **`{quantity}`**: {code(factors)}" for quantity, factors in FACTORS.items())


def column_facts(name: str, column: Column) -> str:
    if column.options:
        return f"`{name}` ({joined(sorted(column.options, key=lambda option: option != column.default))})"
    facts = []
    if column.kind == "number" and math.isfinite(column.most):
        facts.append(f"{column.least:g} to {column.most:g}")
    if column.default is not None:
        value = bool(column.default) if column.kind == "flag" else column.default
        facts.append(f"default `{toml(value)}`")
    return f"`{name}` ({'; '.join(facts)})" if facts else f"`{name}`"


def columns(table: str) -> str:
    schema = SCHEMAS[table]
    needed = [column_facts(name, column) for name, column in schema.columns.items() if column.required]
    others = [column_facts(name, column) for name, column in schema.columns.items() if not column.required]
    others += ["a column for each covariate"] * schema.open
    return f"- **Needs** {', '.join(needed)}" + (f"\n- **May have** {', '.join(others)}" if others else "")
