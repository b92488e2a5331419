from typing import Annotated

from fastapi import Body, Response
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from service.assets.tables import Asset
from service.fleets import operations
from service.fleets.schemas import FleetRequest, FleetView, ModelName
from service.fleets.tables import Fleet
from service.http.paging import Page, Paging
from service.http.web import Db, PathName, api_router
from service.keys.access import Admin, Operator, Reader
from service.models.tables import Model
from service.predictions.staleness import fleet_is_stale

router = api_router("Fleets")


def _view(session: Session, fleet: Fleet) -> FleetView:
    active = select(Model.id, Model.method).where(Model.id == fleet.active_model_id)
    model = session.execute(active).first()
    return FleetView(
        **fleet.settings,
        name=fleet.name,
        time_kind=fleet.time_kind,  # type: ignore[arg-type]
        signal_names=fleet.signal_names,
        derived_signals=fleet.derived_signals,
        assets=session.scalar(select(func.count()).where(Asset.fleet_id == fleet.id)) or 0,
        model=ModelName.model_validate(model) if model else None,
        auto=fleet.refits,
        stale=fleet_is_stale(session, fleet.name),
        created_at=fleet.created_at,
    )


@router.get("/fleets")
def list_fleets(caller: Reader, paging: Paging, db: Db) -> Page[FleetView]:
    with db.read() as session:
        query = select(Fleet).where(caller.visible(Fleet.name))
        rows, cursor = paging.fetch(session, query, [Fleet.name])
        return Page(items=[_view(session, row.Fleet) for row in rows], next=cursor)


@router.put("/fleets/{fleet}", responses={201: {"model": FleetView, "description": "Created."}})
def put_fleet(
    fleet: PathName,
    caller: Operator,
    db: Db,
    response: Response,
    body: Annotated[FleetRequest | None, Body()] = None,
) -> FleetView:
    """Create a fleet, or replace its settings. Its data stay; a new limit brings a new fit."""
    settings = body.model_dump(mode="json", exclude_unset=True) if body else {}
    with db.write() as session:
        if operations.find(session, fleet) is None:
            response.status_code = 201
        row = operations.ensure(session, fleet)
        operations.configure(session, row, settings)
        return _view(session, row)


@router.patch("/fleets/{fleet}")
def change_fleet(fleet: PathName, body: FleetRequest, caller: Operator, db: Db) -> FleetView:
    """Replace the top-level settings that the body names, and keep the others."""
    with db.write() as session:
        row = operations.lock(session, fleet)
        changes = body.model_dump(mode="json", exclude_unset=True)
        operations.configure(session, row, row.settings | changes)
        return _view(session, row)


@router.get("/fleets/{fleet}")
def get_fleet(fleet: PathName, caller: Reader, db: Db) -> FleetView:
    with db.read() as session:
        return _view(session, operations.get(session, fleet))


@router.delete("/fleets/{fleet}", status_code=204)
def delete_fleet(fleet: PathName, caller: Admin, db: Db) -> None:
    """Delete a fleet with its data, models, predictions and advice. This cannot be undone."""
    with db.write() as session:
        operations.delete(session, operations.lock(session, fleet))
