from typing import Annotated

from fastapi import Body

from prognostics.methods import usable_methods
from service.fleets import operations as fleets
from service.http.paging import Page, Paging
from service.http.web import Db, PathId, PathName, api_router
from service.jobs.waiting import JobAnswer, job_route
from service.keys.access import Operator, Reader
from service.models import operations
from service.models.schemas import MethodView, ModelRequest, ModelView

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
        return operations.page(session, fleets.get(session, fleet), paging)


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
        return ModelView.of(operations.pin(session, owner, model_id), owner)


@router.get("/methods")
def list_methods(caller: Reader) -> Page[MethodView]:
    """Each method, plug-ins included, with its traits and the options and parameters it takes."""
    return Page(items=[MethodView.of(name) for name in ("auto", *usable_methods())], next=None)
