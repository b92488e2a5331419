"""Current predictions, summed up by anything that the register holds."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Annotated, Any, get_args

from fastapi import Query
from sqlalchemy import ColumnElement, null, select
from sqlalchemy.orm import Session

from prognostics.chain.drafting import Status
from prognostics.life import RemainingLife
from service.assets.selection import Filtered
from service.assets.tables import Asset, Attribute
from service.core.problems import Problem
from service.fleets.schemas import FleetSettings
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.http.web import Name, View
from service.keys.access import Caller
from service.predictions.staleness import ASSET_IS_STALE
from service.predictions.tables import Prediction

_SECONDS_A_DAY = 86_400
_LEVEL = re.compile(r"location\.([1-9][0-9]?)")
_COLUMNS = {
    "fleet": Fleet.name,
    "location": Asset.location,
    "criticality": Asset.criticality,
    "external_id": Asset.external_id,
}


class GroupView(View):
    group: str | None
    """Null for the assets that have no such value, and for the total."""
    assets: int
    statuses: dict[str, int]
    expected_failures: float | None
    """The sum of the running assets' chances of failing within the horizon, if nothing is done.
    Each counts from its asset's latest data, and no asset fails twice."""
    expected_cost: float | None
    """The same, each times its asset's cost of a failure. Null if none has one."""
    without_horizon: int
    """Running assets that are in neither sum, since `days` cannot be put in their unit."""
    without_cost: int
    """Running assets that are in `expected_failures`, but have no cost."""


class SummaryView(View):
    by: str | None
    items: list[GroupView]
    """The most expected failures first, then the most assets."""
    total: GroupView
    stale: bool


@dataclass
class _Sum:
    statuses: Counter[str] = field(default_factory=Counter)
    chances: list[float] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)

    def add(self, status: str, chance: float | None, cost: float | None) -> None:
        self.statuses[status] += 1
        if chance is not None:
            self.chances.append(chance)
            self.costs += [chance * cost] if cost else []

    def view(self, group: str | None, looks_ahead: bool) -> GroupView:
        return GroupView(
            group=group,
            assets=self.statuses.total(),
            statuses={status: self.statuses[status] for status in get_args(Status)},
            expected_failures=math.fsum(self.chances) if looks_ahead else None,
            expected_cost=math.fsum(self.costs) if self.costs else None,
            without_horizon=(self.statuses["ok"] - len(self.chances)) * looks_ahead,
            without_cost=len(self.chances) - len(self.costs),
        )


@dataclass
class Summing:
    chosen: Filtered
    by: Annotated[
        Name | None,
        Query(
            description="`location`, its first N levels as `location.N`, `criticality`, "
            "`external_id`, `fleet`, or an attribute's name."
        ),
    ] = None
    horizon: Annotated[
        float | None, Query(ge=0, le=1e18, description="In the fleets' one unit of time.")
    ] = None
    days: Annotated[
        float | None,
        Query(ge=0, le=1e6, description="The horizon by the calendar, or by `usage_per_day`."),
    ] = None

    def of(self, session: Session, scope: ColumnElement[bool]) -> SummaryView:
        """For the fleets in `scope`."""
        if self.horizon is not None and self.days is not None:
            raise _refusal("days", "give either `horizon` or `days`")
        looks_ahead = self.horizon is not None or self.days is not None
        fleets = {fleet.id: fleet for fleet in session.scalars(select(Fleet).where(scope))}
        axes = {key: TimeAxis.of(fleet) for key, fleet in fleets.items()}
        costs = {key: FleetSettings.of(fleet).costs for key, fleet in fleets.items()}
        query = select(
            *(Asset.fleet_id, Asset.status, Asset.retired, Asset.failure_cost, Asset.usage_per_day),
            *(
                Prediction.pace,
                ASSET_IS_STALE.label("stale"),
                self._key(session, scope).label("key"),
            ),
            (Prediction.law if looks_ahead else null()).label("law"),
        )
        query = query.select_from(Asset).join(Fleet).where(scope, *self.chosen.conditions())
        query = query.outerjoin(Prediction, Prediction.id == Asset.prediction_id)
        level = _LEVEL.fullmatch(self.by or "")
        groups: defaultdict[str | None, _Sum] = defaultdict(_Sum)
        total, units, stale = _Sum(), set(), False
        for row in session.execute(query):
            status, axis = "retired" if row.retired else row.status, axes[row.fleet_id]
            chance, priced = None, costs[row.fleet_id]
            if status == "ok" and row.law and (span := self._span(row, axis)) is not None:
                chance = RemainingLife.from_bytes(row.law).cdf(span)
                units.add(axis.unit)
            key = "/".join(row.key.split("/")[: int(level[1])]) if level and row.key else row.key
            for each in (groups[key], total):
                each.add(status, chance, row.failure_cost or (priced.failure if priced else None))
            stale |= bool(row.stale)
        if self.horizon is not None and len(units) > 1:
            counted = " and ".join(sorted(units))
            raise _refusal("horizon", f"these fleets count in {counted}; give `days` in its place")
        items = [each.view(key, looks_ahead) for key, each in groups.items() if self.by]
        items.sort(
            key=lambda item: (-(item.expected_failures or 0), -item.assets, item.group or "")
        )
        return SummaryView(
            by=self.by, items=items, total=total.view(None, looks_ahead), stale=stale
        )

    def _key(self, session: Session, scope: ColumnElement[bool]) -> Any:
        if self.by is None:
            return null()
        if (name := "location" if _LEVEL.fullmatch(self.by) else self.by) in _COLUMNS:
            return _COLUMNS[name]
        known = select(Attribute.name).join(Asset).join(Fleet).where(scope).distinct()
        if name not in (found := session.scalars(known.order_by(Attribute.name)).all()):
            choices = ", ".join([*_COLUMNS, "location.N", *found[:30]])
            raise _refusal("by", f"no asset has the attribute {name!r}; choose from {choices}")
        own = select(Attribute.text).where(Attribute.asset_id == Asset.id, Attribute.name == name)
        return own.scalar_subquery()

    def _span(self, row: Any, axis: TimeAxis) -> float | None:
        """The horizon in the asset's unit of time, if that is known."""
        if self.days is None:
            return self.horizon
        if axis.kind == "timestamp" and row.pace:
            return float(self.days * _SECONDS_A_DAY / row.pace)
        return self.days * row.usage_per_day if row.usage_per_day else None


def of_fleet(session: Session, summing: Summing, fleet: Fleet) -> SummaryView:
    return summing.of(session, Fleet.id == fleet.id)


def across_fleets(session: Session, summing: Summing, caller: Caller) -> SummaryView:
    return summing.of(session, caller.visible(Fleet.name))


def _refusal(parameter: str, detail: str) -> Problem:
    return Problem(
        422, f"{parameter}: {detail}", errors=[{"detail": detail, "parameter": parameter}]
    )
