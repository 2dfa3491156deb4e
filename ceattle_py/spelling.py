"""A choice among fixed words means the same in any letter case. The user's own names keep theirs."""

from collections.abc import Mapping
from functools import reduce
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, model_validator


class AnyCase(BaseModel):
    """A model that takes its choices in any letter case."""

    model_config = ConfigDict(defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _choices_in_any_case(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        types = {name: field.annotation for name, field in cls.model_fields.items()}
        return {key: with_choices_spelt(value, types.get(key)) for key, value in given.items()}


def with_choices_spelt(value: Any, annotation: Any) -> Any:
    """The value, with each word in lower case that its type then offers as a Literal.

    Of a nested model only the `form` is looked at, because that picks its class. The class sees to its other keys.
    """
    if not isinstance(value, str | list | tuple | dict):
        return value
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return value.lower() if isinstance(value, str) and value.lower() in parts else value
    if origin is Annotated:
        return with_choices_spelt(value, parts[0])
    if origin in (Union, UnionType):
        return reduce(with_choices_spelt, parts, value)
    if origin in (tuple, list) and isinstance(value, list | tuple):
        return [with_choices_spelt(item, parts[0]) for item in value]
    if origin in (dict, Mapping) and isinstance(value, dict):
        return {key: with_choices_spelt(item, parts[1]) for key, item in value.items()}
    if isinstance(value, dict) and "form" in value and "form" in getattr(annotation, "model_fields", ()):
        return value | {"form": with_choices_spelt(value["form"], annotation.model_fields["form"].annotation)}
    return value
