"""A real browser on a real server. The rig runs on virtual time, so a loaded machine cannot make it fault."""

import shutil
import socket
import socketserver
import threading
from collections.abc import Callable
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

import pytest
from anyio import to_thread
from playwright.sync_api import expect, sync_playwright

import hoeken
from api.http.service import Service
from hil_tests.serving import serve_in_thread
from hil_tests.tools import need
from sim.simulator import Simulator

DEADLINE_MS = 120_000
TICK_S = 0.02
IDLE_TICK_S = 0.002
"""A rig at rest costs as much to simulate as one that moves."""
LONGEST_WAIT_S = 300


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    expect.set_options(timeout=DEADLINE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need(found, "Chromium"), args=["--disable-gpu"])


class Time:
    """The rig's virtual time. It passes at most `speed` times as fast as real time, and not at all at 0."""

    def __init__(self, connection):
        self.speed = 1
        self._connection = connection
        self._turn = threading.Lock()

    def tick(self):
        with self._turn:
            if self.speed:
                busy = self._connection.status().state in ("running", "stopping")
                self._connection.sleep(TICK_S * self.speed if busy else IDLE_TICK_S)

    def hold_when(self, reached):
        """Hurries to the first moment at which this is true of the status, and stands still there."""
        self.speed = 0
        with self._turn:
            for _ in range(round(LONGEST_WAIT_S / TICK_S)):
                if reached(self._connection.status()):
                    return
                self._connection.sleep(TICK_S)
        raise AssertionError(f"The moment never came: {self._connection.status()}")


@contextmanager
def time_passing(connection):
    ended, virtual = threading.Event(), Time(connection)

    def tick():
        while not ended.wait(TICK_S):
            virtual.tick()

    thread = threading.Thread(target=tick)
    thread.start()
    try:
        yield virtual
    finally:
        ended.set()
        thread.join()


@contextmanager
def behind_prefix(url, prefix):
    """A web server in front of the service. It takes `prefix` off each request's path."""

    def pipe(source, sink, change=lambda data: data):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                sink.sendall(change(data))
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    class Forwarder(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))) as service:
                threading.Thread(target=pipe, args=(service, self.request), daemon=True).start()
                pipe(self.request, service, lambda data: data.replace(f" {prefix}/".encode(), b" /", 1))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forwarder) as front:
        front.daemon_threads = True
        threading.Thread(target=front.serve_forever, args=(0.05,)).start()
        try:
            yield f"http://127.0.0.1:{front.server_address[1]}{prefix}"
        finally:
            front.shutdown()


@dataclass
class Visit:
    page: object
    simulator: Simulator
    rig: object
    time: Time
    server: ExitStack
    """Closing it ends the service."""
    close: Callable[[], None]
    """Ends the page, the service and the rig. What was stored is there for the next visit."""
    problems: list[str]
    """Console errors, uncaught exceptions and requests to any other address. None may be left at the end."""

    def expect_state(self, words):
        expect(self.page.locator("#state")).to_have_text(words)

    def second_screen(self, view):
        page = self.page.context.new_page()
        page.goto(f"{self.page.url.partition('#')[0]}{view}")
        return page

    def end_run(self):
        """Waits for the page's request to arrive, and hurries to the run's end."""
        expect(self.page.locator("#progress")).not_to_have_attribute("hidden", "")
        self.time.hold_when(lambda status: status.run is None)
        self.time.speed = 1

    def allow_refusals(self):
        """The browser logs each request that is refused or fails. Call this last."""
        self.page.context.close()
        self.problems[:] = [text for text in self.problems if not text.startswith("Failed to load resource")]


@pytest.fixture
def visit(browser, monkeypatch):
    """Opens the page of a fresh service. `before` gets the connection first, to fill its history."""

    async def in_thread(service, job, lane=None):
        return await to_thread.run_sync(job, limiter=lane)

    # Worker processes take seconds to start, and only protect a real-time link. tests/interfaces has them.
    monkeypatch.setattr(Service, "in_worker", in_thread)

    def open_page(
        rig="hoeken", *, before=None, token=None, view="#session", simulator=None, prefix="", **browser_options
    ):
        own = stack.enter_context(ExitStack())
        device = Simulator(hoeken.load_rig(rig), trace=False, **simulator or {})
        connection = own.enter_context(hoeken.connect(device, rig=device.rig))
        if before:
            before(connection)
        virtual = own.enter_context(time_passing(connection))
        server = own.enter_context(ExitStack())
        url = server.enter_context(serve_in_thread(connection, token)).url
        url = own.enter_context(behind_prefix(url, prefix)) if prefix else url

        context = own.enter_context(browser.new_context(**browser_options))
        context.set_default_timeout(DEADLINE_MS)
        context.on("console", lambda message: message.type == "error" and problems.append(message.text))
        context.on("weberror", lambda error: problems.append(str(error.error)))
        context.on("request", lambda sent: sent.url.startswith((f"{url}/", "data:")) or problems.append(sent.url))
        page = context.new_page()
        page.goto(f"{url}/{view}")
        return Visit(page, device, connection, virtual, server, own.close, problems)

    problems = []
    with ExitStack() as stack:
        yield open_page
    assert problems == []
