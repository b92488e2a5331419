"""A method's options and parameters, from JSON or from plain dicts."""

import json
from functools import cache
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from prognostics.errors import InvalidInput
from prognostics.methods import method_named
from prognostics.storage import jsonable
from prognostics.training import AutoOptions


def argument_types(method: str) -> tuple[type, type | None]:
    """The types of the options and, where it can be given them, of the parameters."""
    if method == "auto":
        return AutoOptions, None
    found = method_named(method)
    return found.Options, found.Parameters


@cache
def adapter(kind: type) -> TypeAdapter[Any]:
    """Checks a one-item list of `kind`: a dataclass takes its rules only from what holds it."""
    rules = ConfigDict(extra="forbid", allow_inf_nan=False)
    return TypeAdapter(list[kind], config=rules)  # type: ignore[valid-type]


def typed(kind: type, value: Any, field: str) -> Any:
    """`value` as a `kind`, which it may be already."""
    if isinstance(value, kind):
        return value
    try:
        return adapter(kind).validate_json(json.dumps([jsonable(value)]))[0]
    except ValidationError as error:
        raise refusal(error, field, skip=1) from None


def refusal(error: ValidationError, field: str, skip: int = 0) -> InvalidInput:
    """The first of Pydantic's errors, at its path below `field` less `skip` steps."""
    first = error.errors()[0]
    path = ".".join([field, *map(str, first["loc"][skip:])])
    unknown = first["type"] in ("extra_forbidden", "unexpected_keyword_argument")
    detail = "is not a known field" if unknown else first["msg"].removeprefix("Value error, ")
    return InvalidInput(f"{path}: {detail}", field=path)
