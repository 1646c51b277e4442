"""The service as real processes: how soon it stops, what it costs, and how fast it answers under load.

The simulator is another process, behind a pseudo-terminal that it paces at 115200 baud.
"""

import json
import os
import random
import socket
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from typing import Any
from unittest.mock import patch

import psutil

import hoeken
from benchmarks.clients import RawClient, in_process, keep_reading, keep_sending, posting
from benchmarks.result import Result
from controller.store.host_store import HostStore
from controller.store.samples import Samples
from hil_tests.processes import hoeken as command
from hil_tests.processes import serving, wait_for, wait_for_state
from hil_tests.serving import runs_in_a_row
from sim.process import spawn
from sim.simulator import Simulator

STOPS, STOPS_BESIDE_EACH = 21, 3
RUNS_IN_A_ROW = 200
CPU_WINDOW_S, CPU_ROUNDS = 10, 3
PAGE_RATE = 8
STATUS_REQUESTS = 1000
LARGE_RUN_SAMPLES = 720_000


def measure() -> list[Result]:
    with private_folders(), spawn(hoeken.load_rig()) as port, serving("--port", port) as service:
        large_run = _store_an_hour()
        wait_for_state(service, "idle")
        results = [_cpu(service), _status_beside_an_empty_route(service), _stop(service, "")]
        with in_process(keep_reading, service.url, [f"/v1/runs/{large_run}/samples?format=csv"] * 2):
            results.append(_stop(service, f", during two exports of {LARGE_RUN_SAMPLES:,} samples"))
        return [*results, _stop_beside_the_worst(service), _runs_in_a_row(service), _imports()]


@contextmanager
def private_folders() -> Iterator[None]:
    """So that the user's own runs and rigs are left alone."""
    with tempfile.TemporaryDirectory() as folder:
        private = {"HOEKEN_DATA_DIR": f"{folder}/data", "HOEKEN_RUNTIME_DIR": f"{folder}/run", "HOEKEN_TOKEN": ""}
        with patch.dict(os.environ, private):
            yield


def _store_an_hour() -> str:
    """A short run's samples, over and over."""
    with hoeken.connect(Simulator(hoeken.load_rig())) as rig:
        run = rig.run()
    block = Samples(rig.store.samples(run.id).rows[200:250])
    writer = HostStore(None).begin(run.model_copy(update={"status": "running"}), rig.rig, None)
    for _ in range(LARGE_RUN_SAMPLES // len(block)):
        writer.write(writer.record, block)
    writer.write(run.model_copy(update={"id": writer.record.id}))
    writer.close()
    return writer.record.id


@contextmanager
def _running(service: Any) -> Iterator[Callable[[], dict[str, Any]]]:
    """A run of 2 s strokes, from the first stroke on. Gives a function that reads its record."""
    run = service.http.post("/v1/runs", json={"repetitions": 1000}).raise_for_status().headers["location"]
    wait_for(lambda: service.http.get("/v1/status").json()["run"]["phase"] == "out")
    yield lambda: service.http.get(run).json()
    service.http.post("/v1/stop")
    assert wait_for_state(service, "stopped", "fault")["state"] == "stopped", service.stderr
    service.http.post("/v1/reset").raise_for_status()


def _cpu(service: Any) -> Result:
    """The three cases take turns, so that a change in the machine's speed falls on all alike."""
    process = psutil.Process(service.pid)
    streams = {"alone": [], "page": [f"/v1/telemetry?rate={PAGE_RATE}"], "patient": ["/v1/telemetry"]}
    shares: dict[str, list[float]] = {name: [] for name in streams}
    with _running(service) as record:
        for _ in range(CPU_ROUNDS):
            for name, paths in streams.items():
                with in_process(keep_reading, service.url, paths):
                    clients = f"hoeken_telemetry_clients {len(paths)}.0"
                    wait_for(lambda clients=clients: clients in service.http.get("/metrics").text)
                    used_s, began_s = sum(process.cpu_times()[:2]), time.perf_counter()
                    time.sleep(CPU_WINDOW_S)
                    shares[name].append((sum(process.cpu_times()[:2]) - used_s) / (time.perf_counter() - began_s))
        run = record()
    alone, page, patient = map(statistics.mean, shares.values())
    return Result(
        f"CPU of the service in a run that logs {run['samples'] / run['elapsed_s']:.0f} samples a second",
        f"{alone:.1%} of a core; {page:.1%} with a page watching at {PAGE_RATE} events a second "
        f"({page / alone - 1:+.0%}); {patient:.1%} with the patient's screen, at 25 ({patient / alone - 1:+.0%})",
        "",
        "5% with a page watching, which adds at most a third",
        page <= min(0.05, alone * 4 / 3),
    )


def _serve_an_empty_route(listener: socket.socket) -> None:
    import uvicorn
    from fastapi import APIRouter, FastAPI

    app, router = FastAPI(), APIRouter(prefix="/v1")

    @router.get("/status")
    async def empty() -> None:
        pass

    app.include_router(router)  # as ours is: through FastAPI's own routing
    config = uvicorn.Config(app, http="h11", log_level="warning", access_log=False, timeout_keep_alive=600)
    uvicorn.Server(config).run([listener])


def _status_beside_an_empty_route(service: Any) -> Result:
    with ExitStack() as stack:
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # as ours has
        stack.enter_context(in_process(_serve_an_empty_route, listener))
        empty = stack.enter_context(RawClient(f"http://127.0.0.1:{listener.getsockname()[1]}"))
        empty.delay_s("GET", "/v1/status")
        record = stack.enter_context(_running(service))
        stack.enter_context(in_process(keep_reading, service.url, ["/v1/telemetry"] * 20))
        wait_for(lambda: "hoeken_telemetry_clients 20.0" in service.http.get("/metrics").text)
        ours, chance = stack.enter_context(RawClient(service.url)), random.Random(0)
        delays_s: dict[RawClient, list[float]] = {empty: [], ours: []}
        for _ in range(STATUS_REQUESTS):
            for client in (ours, empty):
                time.sleep(chance.uniform(0.004, 0.012))  # as a poller would: most ask of a new sample
                delays_s[client].append(client.delay_s("GET", "/v1/status"))
        lost = record()["lost_samples"]
    empty_ms, ours_ms = (1000 * statistics.median(delays) for delays in delays_s.values())
    return Result(
        "`GET /v1/status` during a run, with 20 event-stream clients",
        f"{ours_ms:.2f} ms median, {ours_ms / empty_ms:.2f}×; {lost} samples lost",
        f"{empty_ms:.2f} ms for an empty route of an idle FastAPI app, through the same routing",
        "at most twice; no sample lost",
        ours_ms <= 2 * empty_ms and lost == 0,
    )


def _stop_delays_ms(service: Any, stops: int, beside: Callable[[], AbstractContextManager[None]]) -> list[float]:
    """Timed until the answer says that the device is braking, so the way back is counted too."""
    delays_ms, chance = [], random.Random(0)
    for _ in range(stops):
        with _running(service), beside():
            time.sleep(chance.uniform(0.3, 0.8))
            with RawClient(service.url) as client:
                delays_ms.append(1000 * client.delay_s("POST", "/v1/stop"))
            assert client.answer.endswith(b'{"confirmed":true}'), client.answer
    return delays_ms


def _stop(service: Any, circumstances: str) -> Result:
    delays_ms = _stop_delays_ms(service, STOPS, nullcontext)
    median_ms = statistics.median(delays_ms)
    return Result(
        f"`POST /v1/stop` until the device confirms that it brakes{circumstances}",
        f"{median_ms:.1f} ms median, {max(delays_ms):.1f} ms worst of {STOPS}",
        "",
        "30 ms median",
        median_ms <= 30,
    )


def _worst_requests() -> dict[str, bytes]:
    def body(**fields: object) -> bytes:
        return json.dumps(fields, separators=(",", ":")).encode()

    empty_blocks = body(blocks=[{}] * 250_000)
    # The most numbers that fit a body. They pass the schema, and only the planner refuses them.
    most_rows = body(blocks=[{"trajectory": [[0, 0, 0]] * 12_001}] * 10)
    return {
        "250,000 empty blocks": posting("/v1/previews", empty_blocks),
        "the same in chunks of one byte": posting("/v1/previews", empty_blocks, byte_by_byte=True),
        "the largest start that is read on the loop": posting("/v1/runs", body(trajectory=[[0, 0, 0]] * 500)),
        "a start of 200 blocks": posting("/v1/runs", body(blocks=[{"repetitions": 1}] * 200)),
        "a preview of 120,000 rows": posting("/v1/previews", most_rows),
        "a start with 120,000 rows": posting("/v1/runs", most_rows),
        "a preview of 200 motions": posting(
            "/v1/previews", body(blocks=[{"duration_s": 100 + each / 10} for each in range(200)])
        ),
        "a plan of 200,001 rows": posting("/v1/plans", body(duration_s=1, rate=200_000)),
    }


def _stop_beside_the_worst(service: Any) -> Result:
    @contextmanager
    def beside(request: bytes) -> Iterator[None]:
        with in_process(keep_sending, service.url, request, 3):
            time.sleep(2)  # for that process to start, and its first requests to be read
            yield
        time.sleep(1)  # A start that is still being read would be obeyed after the reset.

    worst_ms = {
        name: max(_stop_delays_ms(service, STOPS_BESIDE_EACH, partial(beside, request)))
        for name, request in _worst_requests().items()
    }
    return Result(
        f"`POST /v1/stop` while three clients repeat a costly request, worst of {STOPS_BESIDE_EACH}",
        "; ".join(f"{name}: {delay_ms:.0f} ms" for name, delay_ms in worst_ms.items()),
        "",
        "100 ms",
        max(worst_ms.values()) <= 100,
    )


def _runs_in_a_row(service: Any) -> Result:
    flaws = runs_in_a_row(service.http, RUNS_IN_A_ROW)
    return Result(
        f"{RUNS_IN_A_ROW} runs in a row, each polled with no pause and downloaded",
        "; ".join(flaws[:3]) or "all whole",
        "",
        "all, with no 409",
        not flaws,
    )


def _imports() -> Result:
    loaded: set[str] = set()
    for name in ("stop", "status"):
        outcome = command(name, env={"PYTHONPROFILEIMPORTTIME": "1"})
        assert outcome.status == 0, outcome
        loaded |= {line.rpartition("|")[2].strip() for line in outcome.stderr.splitlines()}
    times_s = []
    for _ in range(9):
        began_s = time.perf_counter()
        command("stop")
        times_s.append(time.perf_counter() - began_s)
    heavy = sorted(loaded & {"numpy", "scipy"})
    return Result(
        "`hoeken stop` and `status`",
        f"import {' and '.join(heavy) or 'neither'}; the whole `stop` command takes {statistics.median(times_s):.2f} s",
        "",
        "import neither NumPy nor SciPy",
        not heavy,
    )
