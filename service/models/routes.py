from typing import Annotated

from fastapi import Body
from sqlalchemy import select
from sqlalchemy.orm import undefer

from prognostics.methods import METHODS
from service.core.tables import Json
from service.fleets import operations as fleets
from service.http.paging import Page, Paging
from service.http.web import Db, PathId, PathName, api_router
from service.jobs.waiting import JobAnswer, job_route
from service.keys.access import Operator, Reader
from service.models import operations
from service.models.schemas import MethodView, ModelRequest, ModelView, adapter, argument_types
from service.models.tables import Model

router = api_router("Models")


@router.post("/fleets/{fleet}/models", **job_route(ModelView))
def fit_model(
    fleet: PathName, caller: Operator, db: Db, body: Annotated[ModelRequest | None, Body()] = None
) -> JobAnswer:
    """Fit a model, or give its parameters. The model last asked for becomes the active one."""
    request = body or ModelRequest()
    request.arguments()
    caller.require([request.training_fleet or fleet])
    with db.write() as session:
        return JobAnswer(operations.request_fit(session, fleets.lock(session, fleet), request))


@router.get("/fleets/{fleet}/models")
def list_models(fleet: PathName, caller: Reader, paging: Paging, db: Db) -> Page[ModelView]:
    """The fleet's models, newest first."""
    with db.read() as session:
        owner = fleets.get(session, fleet)
        query = select(Model).where(Model.fleet_id == owner.id).options(undefer(Model.report))
        rows, cursor = paging.fetch(session, query, [Model.id], descending=True)
        return Page(items=[ModelView.of(row.Model, owner) for row in rows], next=cursor)


@router.get("/fleets/{fleet}/models/{model_id}")
def get_model(fleet: PathName, model_id: PathId, caller: Reader, db: Db) -> ModelView:
    with db.read() as session:
        owner = fleets.get(session, fleet)
        return ModelView.of(operations.get(session, owner, model_id), owner)


@router.post("/fleets/{fleet}/models/{model_id}/activate")
def activate_model(fleet: PathName, model_id: PathId, caller: Operator, db: Db) -> ModelView:
    """Go back to an earlier model. It stays until another is asked for, `auto` included."""
    with db.write() as session:
        owner = fleets.lock(session, fleet)
        model = operations.current(session, owner, model_id)
        operations.pin(session, owner, model)
        return ModelView.of(model, owner)


@router.get("/methods")
def list_methods(caller: Reader) -> Page[MethodView]:
    """Each method, with the options and parameters that it takes."""
    items = []
    for name in ("auto", *METHODS):
        options, parameters = argument_types(name)
        described = None if parameters is None else _json_schema(parameters)
        items.append(MethodView(name=name, options=_json_schema(options), parameters=described))
    return Page(items=items, next=None)


def _json_schema(kind: type) -> Json:
    schema = adapter(kind).json_schema()
    own: Json = schema["$defs"].pop(schema["items"]["$ref"].rpartition("/")[2])
    return own | ({"$defs": schema["$defs"]} if schema["$defs"] else {})
