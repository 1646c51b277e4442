"""Puts the routes, the guards and the API docs together."""

from collections.abc import Collection
from importlib.metadata import version

from fastapi import APIRouter, FastAPI, Response
from fastapi.responses import PlainTextResponse
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import generate_latest

from api.http import commissioning, control, history, planning, simulator, therapy
from api.http.bodies import Health
from api.http.guard import RequestGuard
from api.http.metrics import Observer, new_registry
from api.http.openapi import complete
from api.http.problems import answer_with_problems, problems
from api.http.proxy import PublicAddress
from api.http.service import Service
from api.page.routes import router as page_router

DESCRIPTION = """
Plan, play and log reaches on an arm-rehabilitation rig. **A request can move a real rig.**

Units are SI unless a name says otherwise. Errors are RFC 9457 problem documents. Later versions may add fields, and
states, modes and codes may gain values.
"""


def create_app(
    service: Service, token: str | None = None, public: PublicAddress | None = None, origins: Collection[str] = ()
) -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="hoeken",
        version=version("hoeken"),
        description=DESCRIPTION,
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    registry = new_registry(service)
    # Clients poll the status, and routes are tried in order.
    routers = (control.router, planning.router, therapy.router, history.router, commissioning.router, simulator.router)
    for router in (*routers, _operations(registry), page_router):
        app.include_router(router, responses=problems(401, 403, 503))
    answer_with_problems(app)
    app.add_middleware(RequestGuard, token=token, public=public, origins=origins)
    app.add_middleware(Observer, registry=registry)
    complete(app.openapi())  # FastAPI keeps the document
    return app


def _operations(registry: CollectorRegistry) -> APIRouter:
    router = APIRouter(tags=["Operations"])

    @router.get("/healthz")
    async def health() -> Health:
        """The service is alive, with or without a device. This needs no token."""
        return Health()

    @router.get("/metrics", response_class=PlainTextResponse)
    async def metrics() -> Response:
        """Prometheus metrics."""
        return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")

    return router
