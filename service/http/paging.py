"""Lists, a page at a time. A cursor holds the sort key of the last item, so none is skipped."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

import orjson
from fastapi import Depends, Query
from pydantic import ConfigDict, Field
from sqlalchemy import Row, Select, literal, tuple_
from sqlalchemy.orm import Session

from service.core.problems import Problem
from service.http.web import View

T = TypeVar("T")


class Page(View, Generic[T]):
    # Pydantic would look for a parametrised class's source at the line that uses it.
    model_config = ConfigDict(use_attribute_docstrings=False)

    items: list[T]
    next: str | None = Field(
        description="Pass this as `after` for the next page; null on the last."
    )


@dataclass(frozen=True)
class PageRequest:
    after: str | None
    limit: int

    def fetch(
        self,
        session: Session,
        query: Select[*tuple[Any, ...]],
        order: Sequence[Any],
        *,
        descending: bool = False,
        keep: Callable[[Row[*tuple[Any, ...]]], bool] = lambda row: True,
        tie_break: bool = False,
    ) -> tuple[list[Row[*tuple[Any, ...]]], str | None]:
        """One page of `query`'s rows, and the next cursor.

        `order` lists non-null number or text columns that together are unique; they are appended
        to each row. `keep` filters in Python what SQL cannot. With `tie_break`, the last of
        `order` is text that a cursor leaves out where it is empty, so that older cursors hold.
        """
        keys = [column.label(f"_key{i}") for i, column in enumerate(order)]
        query = query.add_columns(*keys).order_by(*(c.desc() if descending else c for c in order))
        types = [column.type.python_type for column in order]
        start = None if self.after is None else self.key(types, tie_break)
        rows: list[Row[*tuple[Any, ...]]] = []
        while True:
            part = query.limit(self.limit + 1)
            if start is not None:
                edge = tuple_(*(literal(v, c.type) for v, c in zip(start, order, strict=True)))
                part = part.where(tuple_(*order) < edge if descending else tuple_(*order) > edge)
            found = session.execute(part).all()
            rows += filter(keep, found)
            if len(rows) > self.limit:
                last = rows[self.limit - 1][-len(order) :]
                return rows[: self.limit], cursor(last[:-1] if tie_break and not last[-1] else last)
            if len(found) <= self.limit:
                return rows, None
            start = list(found[-1][-len(order) :])

    def key(self, types: Sequence[type], tie_break: bool = False) -> list[Any]:
        """The values in the cursor `after`, which must have these types."""
        try:
            values = orjson.loads(base64.urlsafe_b64decode(f"{self.after}==="))
            if tie_break and isinstance(values, list) and len(values) == len(types) - 1:
                values.append("")
            if all(_fits(value, kind) for value, kind in zip(values, types, strict=True)):
                return list(values)
        except (ValueError, TypeError):
            pass
        detail = "is not a cursor of this list; use the `next` of its previous page"
        raise Problem(422, f"after: {detail}", errors=[{"detail": detail, "parameter": "after"}])


def cursor(key: Sequence[Any]) -> str:
    return base64.urlsafe_b64encode(orjson.dumps(list(key))).decode().rstrip("=")


def _fits(value: Any, kind: type) -> bool:
    if isinstance(value, str):
        return kind is str and "\0" not in value
    return kind is float if isinstance(value, float) else kind is int and _is_id(value)


def _is_id(value: Any) -> bool:
    return type(value) is int and abs(value) < 2**63


async def _paging(
    after: Annotated[str | None, Query(description="The `next` of the previous page.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> PageRequest:
    return PageRequest(after or None, limit)


Paging = Annotated[PageRequest, Depends(_paging)]
