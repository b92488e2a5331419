from typing import Annotated, Any

from fastapi import Depends

from service.assets.selection import Filtered
from service.exports import operations
from service.exports.operations import CsvResponse
from service.exports.spreadsheet import Dialect
from service.http.web import Db, PathId, PathName, api_router
from service.jobs.waiting import WAITS
from service.keys.access import Reader
from service.predictions.staleness import FRESH
from service.recommendations.listing import Selected

router = api_router("Exports")

Written = Annotated[Dialect, Depends()]
_CSV: dict[str, Any] = {"response_class": CsvResponse, "status_code": 200}
_FRESH_CSV: dict[str, Any] = _CSV | {"dependencies": [FRESH], "openapi_extra": WAITS}


@router.get("/fleets/{fleet}/predictions.csv", **_FRESH_CSV)
def export_predictions(
    fleet: PathName, chosen: Filtered, dialect: Written, caller: Reader, db: Db
) -> CsvResponse:
    """Every asset's current prediction, most urgent first."""
    return operations.predictions(db, dialect, chosen, caller, fleet)


@router.get("/predictions.csv", **_CSV)
def export_all_predictions(
    chosen: Filtered, dialect: Written, caller: Reader, db: Db
) -> CsvResponse:
    """The same across fleets."""
    return operations.predictions(db, dialect, chosen, caller, None)


@router.get("/fleets/{fleet}/recommendations.csv", **_FRESH_CSV)
def export_recommendations(
    fleet: PathName, selected: Selected, dialect: Written, caller: Reader, db: Db
) -> CsvResponse:
    """The fleet's recommendations, with the filters of their list."""
    return operations.recommendations(db, dialect, selected, caller, fleet)


@router.get("/recommendations.csv", **_CSV)
def export_all_recommendations(
    selected: Selected, dialect: Written, caller: Reader, db: Db
) -> CsvResponse:
    """The same across fleets."""
    return operations.recommendations(db, dialect, selected, caller, None)


@router.get("/schedules/{schedule_id}/jobs.csv", **_CSV)
def export_schedule(schedule_id: PathId, dialect: Written, caller: Reader, db: Db) -> CsvResponse:
    """A schedule's jobs, by date."""
    return operations.schedule(db, dialect, caller, schedule_id)
