"""What engineers note about an asset's batches: excluded ranges, retunings and alarms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from service.assets.operations import mark_stale
from service.batches.tables import Annotation
from service.core.announcements import announce
from service.fleets.tables import Fleet

Kind = Literal["excluded", "retuned", "soft_alarm", "hard_alarm"]


@dataclass(frozen=True)
class AnnotationChanged:
    """Announced when an annotation was added or removed."""

    fleet: Fleet
    annotation: Annotation


def add(session: Session, fleet: Fleet, annotation: Annotation) -> Annotation:
    """Store `annotation` in the locked `fleet`, or return the same one posted before."""
    fields = ("asset_id", "kind", "time", "until", "note")
    same = select(Annotation).filter_by(**{name: getattr(annotation, name) for name in fields})
    if stored := session.scalar(same.limit(1)):
        return stored
    session.add(annotation)
    _changed(session, fleet, annotation)
    return annotation


def remove(session: Session, fleet: Fleet, annotation: Annotation) -> None:
    session.delete(annotation)
    _changed(session, fleet, annotation)


def announced_maintenance(session: Session, asset_ids: Sequence[int]) -> dict[int, float]:
    """The time of each asset's latest hard alarm."""
    query = select(Annotation.asset_id, func.max(Annotation.time)).group_by(Annotation.asset_id)
    query = query.where(Annotation.asset_id.in_(asset_ids), Annotation.kind == "hard_alarm")
    return {row[0]: row[1] for row in session.execute(query)}


def _changed(session: Session, fleet: Fleet, annotation: Annotation) -> None:
    session.flush()
    mark_stale(session, fleet, [annotation.asset_id])
    announce(session, AnnotationChanged(fleet, annotation))
