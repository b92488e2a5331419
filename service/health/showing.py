"""Stored indices and values as clients see them."""

from dataclasses import asdict
from typing import Literal

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from prognostics.cautions import CautionKind, cautioned, cautions_in
from service.assets import operations as assets
from service.assets.tables import Asset
from service.batches.tables import Batch
from service.core.problems import not_found
from service.core.tables import Json
from service.fleets.tables import Fleet
from service.fleets.time_axis import TimeAxis
from service.health import operations
from service.health.cycles import Calendar
from service.health.schemas import HealthValue, IndexView, RecipeSummary, WearMap
from service.health.tables import IndexVersion, TrialRecord, Value
from service.http.paging import Page, PageRequest

_SHOWN_TRIALS = 100
_LARGE_MISS = 0.25  # of the index's rise: further from the threshold, it says little of the end
_MOST_FILTERED = 20_000  # batches
_POOR_THRESHOLD = CautionKind(
    "poor_threshold", "warning", "Unseen cycles ended far from the index's threshold."
)


def index_view(session: Session, fleet: Fleet, version: IndexVersion) -> IndexView:
    index, axis = operations.load(version), TimeAxis.of(fleet)
    state = operations.state_of(session, fleet)
    recipes = [RecipeSummary.of(*pair) for pair in index.recipes.items()]
    records = session.execute(
        select(TrialRecord, Asset.name)
        .join(Asset)
        .where(TrialRecord.index_id == version.id)
        .order_by(TrialRecord.first.desc(), Asset.name)
        .limit(_SHOWN_TRIALS)
    ).all()
    misses = [abs(held.trial["miss"]) for held, _ in records if held.trial["miss"] is not None]
    warnings = cautions_in(version.report)
    if misses and np.median(misses) > _LARGE_MISS:
        warnings.append(
            _POOR_THRESHOLD(
                "The threshold carries badly: unseen cycles ended "
                f"{100 * np.median(misses):.0f} % of the index's rise away from it."
            )
        )
    names = ("id", "validation", "automatic", "reason", "request", "created_at")
    shown = {
        "method": recipes[0].method,
        "validated": version.validation == "passed",
        "active": state is not None and state.active_id == version.id,
        "rebaseline": index.baseline > 0,
        "thresholds": asdict(index.thresholds),
        "recipes": recipes,
        **cautioned(warnings),
        "training": [
            cycle | {end: axis.show(cycle[end]) for end in ("first", "last")}
            for cycle in version.report["training"]
        ],
        "trials": [
            held.trial | {"asset": name, "first": axis.show(held.first), "refitted": held.refitted}
            for held, name in records
        ],
    }
    return IndexView.model_validate(
        version.report | {n: getattr(version, n) for n in names} | shown
    )


def indices(session: Session, fleet: Fleet, paging: PageRequest) -> Page[IndexView]:
    query = select(IndexVersion).filter_by(fleet_id=fleet.id, job_id=None)
    rows, cursor = paging.fetch(session, query, [IndexVersion.id], descending=True)
    return Page(items=[index_view(session, fleet, row[0]) for row in rows], next=cursor)


def wear_map(session: Session, fleet: Fleet, index_id: int, recipe: str | None) -> WearMap:
    index = operations.load(operations.get(session, fleet, index_id))
    recipes = list(index.recipes)
    if recipe not in (None, *recipes):
        raise not_found("recipe", recipe, f"This index has {recipes}.")
    return WearMap.of(index_id, index, recipe or recipes[0])


def values(
    session: Session,
    fleet: Fleet,
    asset: str,
    paging: PageRequest,
    *,
    index: Literal["active"] | int | None,
    since: str | None,
    descending: bool,
) -> Page[HealthValue]:
    """An asset's values under the version `index`, or with None those that were issued."""
    axis, asset_id = TimeAxis.of(fleet), assets.get(session, fleet, asset).id
    query = select(Batch.name, Batch.time, Batch.recipe, Value).join_from(Batch, Value)
    query = query.where(Batch.asset_id == asset_id)
    if index is None:
        query = query.where(Value.issued)
    else:
        version = operations.get(session, fleet, None if index == "active" else index)
        query = query.where(Value.index_id == version.id)
    if since is not None:
        query = query.where(Batch.time >= axis.parse(since, "since"))
    rows, cursor = paging.fetch(session, query, [Batch.time, Batch.id], descending=descending)
    items = [
        HealthValue(
            batch=name,
            time=axis.show(time),
            value=row.value,
            index=row.index_id,
            recipe=recipe or None,
            offset=None if row.value is None else row.value - row.score,
            flags=[*row.faults, *filter(None, [row.flag])],
        )
        for name, time, recipe, row, *_ in rows
    ]
    return Page(items=items, next=cursor)


def latest_cycle(session: Session, fleet: Fleet, asset_id: int, index_id: int) -> list[Json]:
    """The `batch`, `time` and `value` of each batch that has a value, oldest first."""
    rows = session.execute(
        select(Batch.name, Batch.time, Value.value)
        .join_from(Batch, Value)
        .where(Batch.asset_id == asset_id, Value.index_id == index_id, Value.value.is_not(None))
        .order_by(Batch.time.desc(), Batch.id.desc())
        .limit(_MOST_FILTERED)
    ).all()
    axis = TimeAxis.of(fleet)
    start = Calendar.of(session, asset_id).start_of(rows[0].time if rows else 0)
    return [
        {"batch": name, "time": axis.show(time), "value": value}
        for name, time, value in reversed(rows)
        if time > start
    ]
