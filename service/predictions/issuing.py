"""Stores drafts as the assets' current predictions, and tells the other resources."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from prognostics.chain.advising import share_left
from prognostics.chain.drafting import Draft
from prognostics.chain.timeline import Timeline
from prognostics.history import limits_of
from service.assets.tables import UNKNOWN_URGENCY, Asset
from service.core.announcements import announce
from service.core.tables import Json
from service.fleets.operations import signals_of
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.models import operations as models
from service.predictions.tables import Prediction
from service.predictions.watching import Watch, watch

_URGENCY_IF_NEVER_FAILING = UNKNOWN_URGENCY / 10
_URGENCY_IF_FAILED = -UNKNOWN_URGENCY
_CONTENT = ("model_id", "life_start", "as_of", "pace", "law", "early", "late", "summary")
_CURRENT = (
    select(Asset, Prediction)
    .outerjoin(Prediction, Prediction.id == Asset.prediction_id)
    .where(Asset.id.in_(bindparam("ids")))
    .order_by(Asset.id)
)


@dataclass(frozen=True)
class PredictionsDrafted:
    """Announced before drafts are stored. A reaction may add to their warnings and details."""

    fleet: Fleet
    drafts: Mapping[int, Draft]
    """By asset id."""


@dataclass(frozen=True)
class Issued:
    """One refreshed asset. Where nothing changed, `prediction` is `previous`."""

    asset: Asset
    draft: Draft
    prediction: Prediction
    previous: Prediction | None
    endings_changed: bool
    """Whether one of its lives has ended, or an ending was moved or taken back."""
    watch: Watch

    @property
    def changed(self) -> bool:
        return self.prediction is not self.previous


@dataclass(frozen=True)
class PredictionsIssued:
    """Announced for each group of refreshed assets, with their fleet locked."""

    fleet: Fleet
    issued: Sequence[Issued]


def issue(
    session: Session,
    fleet: Fleet,
    model_id: int | None,
    drafts: Mapping[int, Draft],
    versions: Mapping[int, int],
    read_at: datetime,
) -> None:
    """Store `drafts`, made from data at `versions` and `read_at`, in the locked `fleet`."""
    found = session.execute(_CURRENT, {"ids": list(drafts)})
    rows = [(asset, last) for asset, last in found if versions[asset.id] > asset.predicted_version]
    if not rows:
        return
    announce(session, PredictionsDrafted(fleet, {a.id: drafts[a.id] for a, _ in rows}))
    axis, limits = TimeAxis.of(fleet), limits_of(signals_of(fleet))
    shared = shared_members(session, fleet, model_id)
    issued = []
    for asset, previous in rows:
        draft = drafts[asset.id]
        prediction = _row(asset.id, model_id, draft, draft.summary(axis, limits) | shared)
        if previous and all(getattr(previous, n) == getattr(prediction, n) for n in _CONTENT):
            prediction = previous
        session.add(prediction)
        endings = _digest_of_endings(draft.timeline)
        watched = watch(asset, draft, axis, previous, prediction is not previous)
        issued.append(Issued(asset, draft, prediction, previous, endings != asset.endings, watched))
        asset.endings = endings
    session.flush()
    for each in issued:
        asset = each.asset
        asset.prediction_id, asset.status = each.prediction.id, each.draft.status
        asset.urgency, asset.life_left_share, asset.median = _sort_keys(each, axis)
        asset.predicted_version = versions[asset.id]
        # Under steady ingestion an asset is never fresh, but what it lacks is recent.
        asset.stale_since = None if asset.predicted_version == asset.version else read_at
    fleet.endings_seen += any(each.endings_changed for each in issued)
    announce(session, PredictionsIssued(fleet, issued))


def shared_members(session: Session, fleet: Fleet, model_id: int | None) -> Json:
    """The members of an answer that are the same for the whole fleet."""
    model = model_id and models.named(session, model_id)
    return {"model": model, "end_of_life": fleet.settings.get("end_of_life", "failure")}


def _row(asset_id: int, model_id: int | None, draft: Draft, summary: Json) -> Prediction:
    early, late = (law.to_bytes() for law in draft.bounds) if draft.bounds else (None, None)
    return Prediction(
        asset_id=asset_id,
        model_id=model_id,
        status=draft.status,
        life_start=draft.timeline.current.start,
        as_of=draft.timeline.as_of,
        age=draft.life.age,
        pace=draft.timeline.pace,
        law=draft.law.to_bytes() if draft.law else None,
        early=early,
        late=late,
        summary=summary,
    )


def _digest_of_endings(timeline: Timeline) -> str:
    ended = [
        (span.start, span.life.duration, span.life.failed)
        for span in timeline.spans
        if span.life.failed or span.end is not None
    ]
    return hashlib.sha256(repr(ended).encode()).hexdigest()[:16] if ended else ""


def _sort_keys(issued: Issued, axis: TimeAxis) -> tuple[float, float, float]:
    """Urgency within the fleet, urgency across fleets, and the median.

    Within a fleet it is the 5 % point of the life, as a date where there are dates. Across fleets,
    whose units differ, it is the share of the whole life that is left today until that point.
    """
    prediction, elapsed = issued.prediction, issued.watch.elapsed
    if prediction.status != "ok":
        return (_URGENCY_IF_FAILED if prediction.status == "failed" else UNKNOWN_URGENCY,) * 3
    lower, median = prediction.summary["interval"]["lower"], prediction.summary["median"]
    if lower is None:
        return _URGENCY_IF_NEVER_FAILING, _URGENCY_IF_NEVER_FAILING, _URGENCY_IF_NEVER_FAILING
    date = prediction.as_of + lower * (prediction.pace or math.inf)
    urgency = date if axis.kind == "timestamp" else lower - elapsed
    share = share_left(issued.draft, lower, elapsed)
    return (
        min(urgency, _URGENCY_IF_NEVER_FAILING),
        share,
        _URGENCY_IF_NEVER_FAILING if median is None else min(median, _URGENCY_IF_NEVER_FAILING),
    )
