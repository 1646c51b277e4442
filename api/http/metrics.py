"""Prometheus metrics, and a line in the log for each request that changes something."""

import logging
import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.http.service import Service
from controller.supervisor.status import State

_NOT_LOGGED = ("none", "plan", "preview", "read_schedule", "mark")

log = logging.getLogger("hoeken.http")


class RigCollector(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        status = self._service.connection.status()
        state = GaugeMetricFamily("hoeken_state", "1 for the rig's present state.", labels=["state"])
        for name in get_args(State):
            state.add_metric([name], name == status.state)
        yield state
        fault = GaugeMetricFamily("hoeken_fault", "1 for the latched stop or fault.", labels=["code"])
        if status.fault:
            fault.add_metric([status.fault.code], 1)
        yield fault
        yield GaugeMetricFamily("hoeken_simulated", "1 if the device is a simulator.", bool(status.simulated))
        yield GaugeMetricFamily("hoeken_telemetry_clients", "Open event streams.", self._service.broadcast.clients)
        for name, count in asdict(status.link).items():
            yield CounterMetricFamily(f"hoeken_link_{name}", f"Serial link: {name.replace('_', ' ')}.", count)


def new_registry(service: Service) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(RigCollector(service))
    ProcessCollector(registry=registry)
    return registry


class Observer:
    """ASGI middleware."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._delays = Histogram(
            "hoeken_http_response_seconds",
            "Time until the answer begins.",
            ["route", "status"],
            buckets=(0.003, 0.01, 0.03, 0.1, 0.3, 1, 3),
            registry=registry,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began_s = time.perf_counter()
        status, delay_s = 500, None

        async def send_and_note(message: Message) -> None:
            nonlocal status, delay_s
            if message["type"] == "http.response.start":
                status, delay_s = message["status"], time.perf_counter() - began_s
            await send(message)

        try:
            await self._app(scope, receive, send_and_note)
        finally:  # once the client has its answer
            self._note(scope, status, delay_s or time.perf_counter() - began_s)

    def _note(self, scope: Scope, status: int, delay_s: float) -> None:
        route = getattr(scope.get("endpoint"), "__name__", "none")  # never the path, which clients vary without end
        self._delays.labels(route, status).observe(delay_s)
        if status >= 500 or (scope["method"] in ("POST", "PATCH", "DELETE") and route not in _NOT_LOGGED):
            client, _ = scope.get("client") or ("an unknown client", 0)
            log.info("%s %a from %s: %d in %.0f ms", scope["method"], scope["path"][:80], client, status, delay_s * 1e3)
