from typing import Annotated, Any, Self

from fastapi import Path

from prognostics.health.traces import Trace
from service.batches.tables import Batch
from service.fleets.time_axis import Time, TimeAxis
from service.http.web import PathName, View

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
