from typing import Annotated

from fastapi import Body, Response

from service.fleets import operations
from service.fleets.schemas import FleetRequest, FleetView
from service.http.paging import Page, Paging
from service.http.web import Db, PathName, api_router
from service.keys.access import Admin, Operator, Reader

router = api_router("Fleets")


@router.get("/fleets")
def list_fleets(caller: Reader, paging: Paging, db: Db) -> Page[FleetView]:
    with db.read() as session:
        return operations.page(session, caller, paging)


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
        caller.require([settings.get("readings_from") or fleet])
        row, created = operations.put(session, fleet, settings)
        response.status_code = 201 if created else 200
        return operations.view(session, row)


@router.patch("/fleets/{fleet}")
def change_fleet(fleet: PathName, body: FleetRequest, caller: Operator, db: Db) -> FleetView:
    """Replace the top-level settings that the body names, and keep the others."""
    with db.write() as session:
        row = operations.lock(session, fleet)
        changes = body.model_dump(mode="json", exclude_unset=True)
        caller.require([changes.get("readings_from") or fleet])
        operations.configure(session, row, row.settings | changes)
        return operations.view(session, row)


@router.get("/fleets/{fleet}")
def get_fleet(fleet: PathName, caller: Reader, db: Db) -> FleetView:
    with db.read() as session:
        return operations.view(session, operations.get(session, fleet))


@router.delete("/fleets/{fleet}", status_code=204)
def delete_fleet(fleet: PathName, caller: Admin, db: Db) -> None:
    """Delete a fleet with its data, models, predictions and advice. This cannot be undone."""
    with db.write() as session:
        operations.delete(session, operations.lock(session, fleet))
