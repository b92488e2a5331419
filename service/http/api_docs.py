"""The OpenAPI document, and /docs served from the installed package so that it works offline."""

from importlib.resources import files
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from starlette.staticfiles import StaticFiles

from service.core.problems import MEDIA_TYPE

INTRODUCTION = """\
Send readings and events; read each asset's remaining life and what to do about it.

Send the key as `Authorization: Bearer KEY`. Work for a worker answers `202` with the job's
`Location`; with `Prefer: wait=N` the call waits up to N seconds and answers with the result.
The examples use the simulated fleets of `wearcast serve --demo`.
"""

# Path parameters mean the same on every route, so their examples stand once.
_PATH_EXAMPLES = {"fleet": "demo-lasers", "asset": "L07"}


def install(app: FastAPI) -> None:
    folder = str(files("fastapi_swagger") / "resources")
    app.mount("/docs/static", StaticFiles(directory=folder))

    @app.get("/docs", include_in_schema=False)
    async def docs() -> HTMLResponse:
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title="Wearcast API",
            swagger_js_url="docs/static/swagger-ui-bundle.js",
            swagger_css_url="docs/static/swagger-ui.css",
            swagger_favicon_url="docs/static/favicon-32x32.png",
            swagger_ui_parameters={"validatorUrl": None},
        )

    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            for path in generate()["paths"].values():
                for operation in path.values():
                    _complete(operation)
        assert app.openapi_schema is not None
        return app.openapi_schema

    app.openapi = openapi  # type: ignore[method-assign]


def _complete(operation: dict[str, Any]) -> None:
    for status, response in operation["responses"].items():
        if status[0] in "45":
            schema = {"$ref": "#/components/schemas/ProblemDocument"}
            response["content"] = {MEDIA_TYPE: {"schema": schema}}
    for parameter in operation.get("parameters", ()):
        if parameter["in"] == "path" and parameter["name"] in _PATH_EXAMPLES:
            parameter["schema"].setdefault("examples", [_PATH_EXAMPLES[parameter["name"]]])
