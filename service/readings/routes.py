from typing import Annotated, Any

from fastapi import Path, Query

from service.http.paging import Page, Paging
from service.http.web import Db, Name, PathId, PathName, api_router
from service.keys.access import Operator, Reader
from service.readings import annotations, listing
from service.readings.schemas import AnnotationRequest, AnnotationView, Deletion

router = api_router("Data")

_Annotated = Annotated[PathName, Path(examples=["demo-chambers"])]


@router.get("/fleets/{fleet}/readings")
def list_readings(
    fleet: PathName,
    caller: Reader,
    paging: Paging,
    db: Db,
    asset: Name | None = None,
    since: Annotated[str | None, Query(description="The earliest time to give.")] = None,
    until: Annotated[str | None, Query(description="The latest time to give.")] = None,
) -> Page[dict[str, Any]]:
    """Rows as they can be posted: `asset`, `time` and a member a signal, by asset and time.

    Values that are not good are under `excluded`, each with its quality.
    """
    with db.read() as session:
        return listing.page(session, fleet, paging, asset, since, until)


@router.delete("/fleets/{fleet}/readings")
def delete_readings(
    fleet: PathName,
    caller: Operator,
    db: Db,
    asset: Annotated[Name, Query(examples=["L02"])],
    time: Annotated[str | None, Query(description="That of one row.", examples=["250"])] = None,
    since: Annotated[str | None, Query(description="The earliest time to delete.")] = None,
    until: Annotated[str | None, Query(description="The latest time to delete.")] = None,
) -> Deletion:
    """Delete an asset's row at `time`, or its rows from `since` to `until`, for good.

    To keep them on record, post an `excluded` annotation instead.
    """
    with db.write() as session:
        return Deletion(deleted=listing.remove(session, fleet, asset, time, since, until))


@router.post("/fleets/{fleet}/annotations", status_code=201)
def annotate(
    fleet: _Annotated, body: AnnotationRequest, caller: Operator, db: Db
) -> AnnotationView:
    """Exclude or keep a range of readings or batches, declare a retuning, or note an alarm."""
    with db.write() as session:
        return annotations.add(session, fleet, body)


@router.get("/fleets/{fleet}/annotations")
def list_annotations(
    fleet: _Annotated, caller: Reader, paging: Paging, db: Db, asset: Name | None = None
) -> Page[AnnotationView]:
    with db.read() as session:
        return annotations.page(session, fleet, paging, asset)


@router.delete("/fleets/{fleet}/annotations/{annotation_id}", status_code=204)
def delete_annotation(fleet: _Annotated, annotation_id: PathId, caller: Operator, db: Db) -> None:
    with db.write() as session:
        annotations.remove(session, fleet, annotation_id)
