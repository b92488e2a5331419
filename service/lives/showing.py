"""An asset with its lives."""

from sqlalchemy.orm import Session

from prognostics.chain.timeline import Ending
from service.assets import editing
from service.assets import operations as assets
from service.assets.schemas import AssetView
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
            readings=span.life.ages.size,
            failed=span.life.failed,
            failure_age=span.life.failure_age,
            entry=span.life.entry,
            quantity=span.life.quantity,
            mode=span.life.mode,
        )
        for span in timeline.spans
    ]
    return AssetDetail.model_validate(dict(editing.views(session, [row])[0]) | {"lives": lives})
