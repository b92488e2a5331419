"""Assembles the HTTP application from the resource folders."""

from importlib import import_module
from importlib.metadata import PackageNotFoundError, version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from prognostics.errors import CannotFit, InvalidInput
from service.core.announcements import load_reactions
from service.core.database import Database
from service.core.discovery import resource_modules
from service.core.problems import Problem, as_problem, invalid_fields
from service.http import api_docs
from service.http.gateway import Gateway

_BUSIEST = ("service.collectors", "service.ingest", "service.predictions")


def release() -> str:
    try:
        return version("wearcast")
    except PackageNotFoundError:
        return "unknown"


def create_app(db: Database) -> FastAPI:
    """The API on `db`. Running its jobs is the business of `workers`."""
    app = FastAPI(
        title="Wearcast",
        version=release(),
        description=api_docs.INTRODUCTION,
        docs_url=None,
        redoc_url=None,
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.db = db
    app.state.draining = False
    load_reactions()
    # Routes are tried in turn, so they form one flat list with the busiest at its head.
    for module in sorted(resource_modules("routes"), key=lambda m: m.__package__ not in _BUSIEST):
        app.router.routes.extend(module.router.routes)
    api_docs.install(app)
    for name in (
        "exports.middleware",
        "http.idempotency.middleware",
        "ingest.middleware",
        "http.throttle",
    ):
        import_module(f"service.{name}").install(app)
    app.add_middleware(Gateway)
    for kind in (Problem, InvalidInput, CannotFit, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _refuse)
    return app


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        return invalid_fields(error.errors()).response()
    if isinstance(error, HTTPException):
        detail = f"{error.detail}: {request.method} {request.scope['path']}. See /docs."
        return Problem(error.status_code, detail, headers=error.headers).response()
    problem = as_problem(error)
    assert problem is not None
    return problem.response()
