"""Which recommendations a list or an export holds."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import Depends, Query
from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from service.assets.selection import Filtered
from service.assets.tables import Asset
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.http.paging import PageRequest
from service.http.web import Name
from service.keys.access import Caller
from service.predictions.staleness import fleet_is_stale
from service.recommendations.schemas import RecommendationPage, RecommendationView
from service.recommendations.tables import LIVE, Recommendation, Status

_ORDER = {
    "urgency": [Recommendation.urgency, Recommendation.id],
    "due": [func.coalesce(Recommendation.due, 1e300), Recommendation.id],
    "newest": [Recommendation.id],
}


@dataclass
class Selection:
    chosen: Filtered
    status: Annotated[
        list[Literal[Status, "all"]] | None, Query(description="By default, open and accepted.")
    ] = None
    asset: Name | None = None
    action: Name | None = None
    cause: Name | None = None
    subject: Annotated[Name | None, Query(description="A loop or a system.")] = None
    work_order: Name | None = None
    sort: Annotated[
        Literal["urgency", "due", "newest"],
        Query(description="`urgency` is the share of the life that is left before acting."),
    ] = "urgency"
    details: Annotated[bool, Query(description="False leaves `details` empty.")] = True

    def page(
        self, session: Session, caller: Caller, fleet: str | None, paging: PageRequest
    ) -> RecommendationPage:
        conditions = self._conditions(session, caller, fleet)
        query = select(Recommendation, Fleet).outerjoin_from(Recommendation, Fleet)
        rows, cursor = paging.fetch(
            session,
            query.where(*conditions),
            _ORDER[self.sort],  # type: ignore[arg-type]
            descending=self.sort == "newest",
            keep=lambda row: caller.sees(row[0].fleets),
        )
        if caller.fleets is None:
            total = session.scalar(select(func.count(Recommendation.id)).where(*conditions))
        else:
            found = session.scalars(select(Recommendation.fleets).where(*conditions))
            total = sum(caller.sees(names) for names in found)
        return RecommendationPage(
            items=[RecommendationView.of(row[0], row[1], details=self.details) for row in rows],
            next=cursor,
            total=total or 0,
            stale=fleet is not None and fleet_is_stale(session, fleet),
        )

    def _conditions(
        self, session: Session, caller: Caller, fleet: str | None
    ) -> list[ColumnElement[Any]]:
        conditions = [
            getattr(Recommendation, name) == value
            for name in ("asset", "action", "cause", "subject", "work_order")
            if (value := getattr(self, name)) is not None
        ]
        if registered := self.chosen.conditions():
            conditions.append(Recommendation.asset_id.in_(select(Asset.id).where(*registered)))
        if "all" not in (self.status or ()):
            conditions.append(Recommendation.status.in_(self.status or LIVE))
        if fleet is not None:
            caller.require([fleet])
            conditions.append(Recommendation.fleet_id == fleets.get(session, fleet).id)
        elif caller.fleets is not None:
            own = select(Fleet.id).where(caller.visible(Fleet.name)).correlate(None)
            conditions.append(Recommendation.fleet_id.in_(own) | Recommendation.fleet_id.is_(None))
        return conditions


Selected = Annotated[Selection, Depends()]
