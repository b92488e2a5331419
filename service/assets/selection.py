"""Choosing assets by what the register says of them, in any list."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Query
from pydantic import StringConstraints
from sqlalchemy import ColumnElement, or_, select

from prognostics.reading import names, numbers
from prognostics.reading.register import location_path
from service.assets.tables import Asset, Attribute
from service.http.web import Name

_MOST_VALUES = 100
_Pair = Annotated[str, StringConstraints(pattern=r"^[^\x00:]+:[^\x00]+$", max_length=401)]


def _any_of(description: str) -> Any:
    return Query(
        description=f"{description} Repeat it for any of several.", max_length=_MOST_VALUES
    )


@dataclass
class AssetFilter:
    """An asset must meet every parameter that is given."""

    location: Annotated[
        list[Name] | None,
        _any_of("This place and all below it, such as `north/line 2`. `*` stands for one level."),
    ] = None
    criticality: Annotated[list[Name] | None, _any_of("As the register has it.")] = None
    external_id: Annotated[list[Name] | None, _any_of("As the register has it.")] = None
    attribute: Annotated[list[_Pair] | None, _any_of("`name:value`, such as `make:Acme`.")] = None

    def conditions(self) -> list[ColumnElement[bool]]:
        """For a query on `Asset`."""
        found: list[ColumnElement[bool]] = []
        if self.location:
            found.append(or_(*(Asset.location.regexp_match(_below(p)) for p in self.location)))
        if self.criticality:
            found.append(Asset.criticality.in_(self.criticality))
        if self.external_id:
            found.append(Asset.external_id.in_(self.external_id))
        wanted = defaultdict(list)
        for name, _, value in (pair.partition(":") for pair in self.attribute or ()):
            wanted[name.strip()].append(names.text_of(value))
        for name, texts in wanted.items():
            amounts = [n for text in texts if (n := numbers.parse(text, ".")) is not None]
            same = Attribute.text.in_(texts) | Attribute.number.in_(amounts)
            found.append(
                Asset.id.in_(select(Attribute.asset_id).where(Attribute.name == name, same))
            )
        return found


def _below(place: str) -> str:
    levels = location_path(place).split("/")
    return "^" + "/".join("[^/]+" if each == "*" else re.escape(each) for each in levels) + "(/|$)"


Filtered = Annotated[AssetFilter, Depends()]
