"""A real browser on a real server. The rig runs on virtual time, so a loaded machine cannot make it fault."""

import shutil
import socket
import socketserver
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

import pytest
from playwright.sync_api import expect, sync_playwright

import hoeken
from hil_tests.serving import serve_in_thread
from hil_tests.tools import need
from sim.simulator import Simulator

DEADLINE_MS = 120_000
TICK_S = 0.02


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    expect.set_options(timeout=DEADLINE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need(found, "Chromium"), args=["--disable-gpu"])


@contextmanager
def time_passing(connection):
    """At most as fast as real time."""
    ended = threading.Event()

    def tick():
        while not ended.is_set():
            connection.sleep(TICK_S)
            time.sleep(TICK_S)

    thread = threading.Thread(target=tick)
    thread.start()
    try:
        yield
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
    server: ExitStack
    """Closing it ends the service."""
    problems: list[str]
    """Console errors, uncaught exceptions and requests to any other address. None may be left at the end."""

    def expect_state(self, words):
        expect(self.page.locator("#state")).to_have_text(words)


@pytest.fixture
def visit(browser):
    """Opens the page of a fresh service. `before` gets the connection first, to fill its history."""

    def open_page(rig="hoeken", *, before=None, token=None, view="", simulator=None, prefix="", **browser_options):
        device = Simulator(hoeken.load_rig(rig), trace=False, **simulator or {})
        connection = stack.enter_context(hoeken.connect(device, rig=device.rig))
        if before:
            before(connection)
        stack.enter_context(time_passing(connection))
        server = stack.enter_context(ExitStack())
        url = server.enter_context(serve_in_thread(connection, token)).url
        url = stack.enter_context(behind_prefix(url, prefix)) if prefix else url

        context = stack.enter_context(browser.new_context(**browser_options))
        context.set_default_timeout(DEADLINE_MS)
        context.on("console", lambda message: message.type == "error" and problems.append(message.text))
        context.on("weberror", lambda error: problems.append(str(error.error)))
        context.on("request", lambda sent: sent.url.startswith((f"{url}/", "data:")) or problems.append(sent.url))
        page = context.new_page()
        page.goto(f"{url}/{view}")
        return Visit(page, device, connection, server, problems)

    problems = []
    with ExitStack() as stack:
        yield open_page
    assert problems == []
