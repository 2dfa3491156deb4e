"""Every form that the settings offer, found from their types."""

from typing import get_args

from pydantic import BaseModel

from ceattle_py.ecosystem.settings import Settings
from ceattle_py.processes.process import Process


def forms(annotation=Settings, seen=None):
    """The classes at or below an annotation that a `form` chooses."""
    seen = set() if seen is None else seen
    parts = get_args(annotation)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel) and annotation not in seen:
        seen.add(annotation)
        annotation.model_rebuild()
        parts = [field.annotation for field in annotation.model_fields.values()]
    for part in parts:
        forms(part, seen)
    return {spec for spec in seen if "form" in spec.model_fields}


def process_forms():
    return {spec for spec in forms() if issubclass(spec, Process)}
