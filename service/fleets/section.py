from typing import Self

from service.fleets.tables import Fleet
from service.http.web import Schema


class Section(Schema):
    """Some top-level fields of a fleet's settings, each with a default."""

    @classmethod
    def of(cls, fleet: Fleet) -> Self:
        return cls.model_validate(
            {k: v for k, v in fleet.settings.items() if k in cls.model_fields}
        )
