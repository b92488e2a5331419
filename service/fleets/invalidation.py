"""What a change to a setting invalidates. Each setting declares it on its field."""

from enum import IntEnum
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo


class Invalidates(IntEnum):
    """Goes in a field's `Annotated`. Each includes those before it."""

    NOTHING = 0
    PREDICTIONS = 1
    """They are made again, and with them the advice."""
    MODEL = 2
    """It is fitted again. The adopted policy lapses, and the track record starts anew."""


def declared(field: FieldInfo) -> Invalidates | None:
    return next((mark for mark in field.metadata if isinstance(mark, Invalidates)), None)


def invalidating(value: Any, what: Invalidates) -> Any:
    """The part of the settings `value` that invalidates `what`, as JSON.

    Defaults and empty entries are left out, so a setting that a later release adds changes no
    digest. Within a setting, a field that declares nothing counts as the setting does.
    """
    if isinstance(value, BaseModel):
        value = {
            name: getattr(value, name)
            for name, field in type(value).model_fields.items()
            if getattr(value, name) != field.get_default(call_default_factory=True)
            and ((mark := declared(field)) is None or mark >= what)
        }
    if isinstance(value, dict):
        parts = {name: invalidating(part, what) for name, part in value.items()}
        return {name: part for name, part in parts.items() if part != {}}
    if isinstance(value, list | tuple):
        return [invalidating(part, what) for part in value]
    return value
