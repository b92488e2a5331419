"""An asset with its lives, and with what conditioning made of its readings."""

import numpy as np
from sqlalchemy.orm import Session

from prognostics.chain.timeline import Ending, Span
from prognostics.conditioning.findings import Findings, Reason
from prognostics.history import limits_of
from service.assets import editing
from service.assets import operations as assets
from service.assets.schemas import AssetView
from service.core.problems import not_found
from service.fleets import operations as fleets
from service.fleets.time_axis import Time, TimeAxis
from service.http.web import View
from service.lives.loading import load_timelines


class LifeView(View):
    start: Time | None
    end: Time | None
    """The time of the event that ended it; null while it runs."""
    ending: Ending | None
    age: float
    readings: int
    failed: bool
    """By an event or by reaching a limit. Any other life is censored."""
    failure_age: float | None
    entry: float
    """The age from which it was watched, where an event states that or a repair began it."""
    quantity: int
    mode: str | None


class AssetDetail(AssetView):
    lives: list[LifeView]


def describe(session: Session, fleet: str, asset: str) -> AssetDetail:
    owner = fleets.get(session, fleet)
    row = assets.get(session, owner, asset)
    timeline = load_timelines(session, owner, {row.id: row.name})[row.id]
    axis = TimeAxis.of(owner)
    lives = [
        LifeView(
            start=axis.show(span.start),
            end=axis.show(span.end),
            ending=span.ending,
            age=span.life.age,
            readings=_rows_in(span, timeline.findings),
            failed=span.life.failed,
            failure_age=span.life.failure_age,
            entry=span.life.entry,
            quantity=span.life.quantity,
            mode=span.life.mode,
        )
        for span in timeline.spans
    ]
    return AssetDetail.model_validate(dict(editing.views(session, [row])[0]) | {"lives": lives})


def _rows_in(span: Span, findings: Findings) -> int:
    """As they are stored, though the life may hold summaries of them."""
    if not findings.coarsest or not span.times.size:
        return span.times.size
    return sum(count for time, count in findings.rows if span.times[0] <= time <= span.times[-1])


class SetAsideView(View):
    reason: Reason
    signal: str | None
    """Null for whole rows."""
    time: Time | None
    until: Time | None
    readings: int


class PointsView(View):
    time: list[Time | None]
    values: list[float]


class ConditioningView(View):
    asset: str
    period: float | None
    """The time, in `time_unit`, that a point of `series` stands for; null where it is a reading."""
    totals: dict[str, int]
    """How many readings were set aside, by reason."""
    set_aside: list[SetAsideView]
    """By time, the latest 100 of each reason and signal. A `kept` annotation overrules one."""
    series: dict[str, PointsView]
    """What models see of the present life: the signals that have a limit, or the one asked for."""


def conditioning(session: Session, fleet: str, asset: str, signal: str | None) -> ConditioningView:
    owner = fleets.get(session, fleet)
    row = assets.get(session, owner, asset)
    timeline = load_timelines(session, owner, {row.id: row.name}, outline=True)[row.id]
    axis, findings, span = TimeAxis.of(owner), timeline.findings, timeline.current
    if signal is not None and signal not in span.life.signals:
        raise not_found("signal", signal, f"Asset {asset!r} has no reading of it in use.")
    limited = {limit.signal for limit in limits_of(fleets.signals_of(owner))}
    series = {}
    for name in [signal] if signal else sorted(limited & span.life.signals.keys()):
        read = ~np.isnan(values := span.life.signals[name])
        times = [axis.show(time) for time in span.times[read].tolist()]
        series[name] = PointsView(time=times, values=values[read].tolist())
    set_aside = [
        SetAsideView(
            reason=reason, signal=name, time=axis.show(first), until=axis.show(last), readings=count
        )
        for reason, name, first, last, count in findings.set_aside
    ]
    period = findings.period and findings.period / (axis.pace or 1)
    return ConditioningView(
        asset=row.name, period=period, totals=findings.totals, set_aside=set_aside, series=series
    )
