from collections.abc import Mapping, Sequence

from pydantic import Field

from prognostics.chain.drafting import Status
from service.core.problems import invalid
from service.fleets.operations import signals_of
from service.fleets.tables import Fleet
from service.fleets.time_axis import Time, TimeAxis
from service.http.web import Name, Schema, View, examples


class AssetView(View):
    name: str
    status: Status


class LoadStep(Schema):
    time: Time
    """When the step begins. It lasts until the next."""
    values: dict[Name, float] = Field(min_length=1, max_length=100)


class LoadPlan(Schema):
    model_config = examples({"steps": []}, {"steps": [{"time": 5000, "values": {"celsius": 80}}]})

    steps: list[LoadStep] = Field(max_length=1000)


def checked_steps(
    fleet: Fleet, steps: Sequence[LoadStep], field: str
) -> dict[float, Mapping[str, float]]:
    """The steps' values by stored time, or a 422 for the body's `field`."""
    axis = TimeAxis.of(fleet)
    known = {*fleet.signal_names, *signals_of(fleet)}
    parsed: dict[float, Mapping[str, float]] = {}
    for i, step in enumerate(steps):
        time = axis.parse(step.time, f"{field}.{i}.time")
        if time in parsed:
            raise invalid(f"{field}.{i}.time", "an earlier step begins at the same time")
        if unknown := step.values.keys() - known:
            has = ", ".join(sorted(known)[:20]) or "none"
            detail = f"the fleet has no signal {min(unknown)!r}; it has {has}"
            raise invalid(f"{field}.{i}.values", detail)
        parsed[time] = step.values
    return parsed
