from typing import Literal, Self

from pydantic import Field, model_validator

from service.fleets.time_axis import Time, TimeAxis
from service.http.web import Name, Schema, View, examples
from service.readings.tables import Annotation

RANGES = ("excluded", "kept")
"""The kinds of annotation that last from `time` to `until`."""


class AnnotationRequest(Schema):
    model_config = examples(
        {"asset": "C1", "kind": "soft_alarm", "time": "2026-01-06T08:00:00Z", "note": "Particles"}
    )

    asset: Name
    kind: Literal["excluded", "kept", "retuned", "soft_alarm", "hard_alarm"]
    """`excluded`: the readings or batches from `time` to `until` get no value, but still add age.
    `kept`: those readings are used as they are, whatever they look like. `retuned`: the step after
    `time` is removed. `hard_alarm`: the predictions of a cycle of batches warn that maintenance is
    called for. `soft_alarm`: only a note."""
    time: Time
    until: Time | None = None
    signal: Name | None = None
    """The one signal of readings that it concerns. Without it a range covers all, and a retuning
    those that have a limit."""
    note: str = Field(default="", max_length=2000)

    @model_validator(mode="after")
    def _only_ranges_last(self) -> Self:
        if self.until is not None and self.kind not in RANGES:
            raise ValueError("`until` goes with the kinds `excluded` and `kept` only")
        return self


class AnnotationView(View):
    id: int
    asset: str
    kind: str
    time: Time | None
    until: Time | None
    signal: str | None
    note: str

    @classmethod
    def of(cls, row: Annotation, asset: str, axis: TimeAxis) -> Self:
        own = {name: getattr(row, name) for name in ("id", "kind", "signal", "note")}
        return cls(asset=asset, time=axis.show(row.time), until=axis.show(row.until), **own)


class Deletion(View):
    deleted: int
    """Rows."""
