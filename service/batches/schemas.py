from typing import Annotated, Any, Self

from fastapi import Path
from pydantic import Field, model_validator

from prognostics.health.traces import Trace
from service.batches.annotations import Kind
from service.batches.tables import Annotation, Batch
from service.fleets.time_axis import Time, TimeAxis
from service.http.web import Name, PathName, Schema, View, examples

FleetName = Annotated[PathName, Path(examples=["demo-chambers"])]
AssetName = Annotated[PathName, Path(examples=["C1"])]
BatchName = Annotated[PathName, Path(examples=["W200"])]


class BatchView(View):
    asset: str
    batch: str
    time: Time | None
    recipe: str | None
    lot: str | None
    wafer: str | None
    samples: int
    duration: float
    flags: list[str]
    """`truncated`, `frozen` or `missing`, beside the batches that came with or before it."""
    stored_bytes: int | None
    """The size of its samples; null once they have expired."""

    @classmethod
    def of(cls, batch: Batch, asset: str, size: int | None, axis: TimeAxis) -> Self:
        return cls(
            asset=asset,
            batch=batch.name,
            time=axis.show(batch.time),
            recipe=batch.recipe or None,
            lot=batch.lot or None,
            wafer=batch.wafer or None,
            samples=batch.samples,
            duration=batch.duration,
            flags=batch.flags,
            stored_bytes=size,
        )


class TraceView(BatchView):
    """The columns of the batch's samples, by time. All three are null once they have expired."""

    elapsed: list[float] | None = None
    steps: list[str | None] | None = None
    sensors: dict[str, list[float | None]] | None = None


def sample_rows(head: dict[str, Any], trace: Trace, rows: slice) -> list[dict[str, Any]]:
    """Some samples as they can be posted, each with the members of `head` that are not empty."""
    head = {name: value for name, value in head.items() if value != ""}
    columns = (
        trace.elapsed[rows].tolist(),
        trace.steps[rows].tolist(),
        trace.values[rows].tolist(),
    )
    return [
        head
        | {"elapsed": elapsed}
        | ({"step": trace.step_names[step]} if trace.step_names[step] else {})
        | {
            sensor: value
            for sensor, value in zip(trace.sensors, values, strict=True)
            if value == value and sensor not in head
        }
        for elapsed, step, values in zip(*columns, strict=True)
    ]


class AnnotationRequest(Schema):
    model_config = examples(
        {"asset": "C1", "kind": "soft_alarm", "time": "2026-01-06T08:00:00Z", "note": "Particles"}
    )

    asset: Name
    kind: Kind
    """`excluded`: the batches from `time` to `until` get no value, but still add age. `retuned`:
    the jump of the index after `time` is removed. `hard_alarm`: the cycle's predictions warn that
    maintenance is called for. `soft_alarm`: only a note."""
    time: Time
    until: Time | None = None
    note: str = Field(default="", max_length=2000)

    @model_validator(mode="after")
    def _only_exclusions_last(self) -> Self:
        if self.until is not None and self.kind != "excluded":
            raise ValueError("`until` goes with the kind `excluded` only")
        return self


class AnnotationView(View):
    id: int
    asset: str
    kind: str
    time: Time | None
    until: Time | None
    note: str

    @classmethod
    def of(cls, row: Annotation, asset: str, axis: TimeAxis) -> Self:
        times = {"time": axis.show(row.time), "until": axis.show(row.until)}
        return cls(id=row.id, asset=asset, kind=row.kind, note=row.note, **times)
