from fastapi import Depends, Request

from service.http.web import Db, PathName, api_router
from service.jobs.waiting import WAITS, wait_while
from service.keys.access import Reader
from service.track_record import operations
from service.track_record.schemas import TrackRecordView

router = api_router("Models")


async def _wait_until_scored(request: Request, fleet: PathName, caller: Reader, db: Db) -> None:
    await wait_while(request, lambda: db.query(lambda session: operations.is_stale(session, fleet)))


@router.get(
    "/fleets/{fleet}/track-record",
    dependencies=[Depends(_wait_until_scored)],
    openapi_extra=WAITS,
)
def get_track_record(fleet: PathName, caller: Reader, db: Db) -> TrackRecordView:
    """How the predictions that were issued turned out. It is updated whenever a life ends."""
    with db.read() as session:
        return operations.view(session, fleet)
