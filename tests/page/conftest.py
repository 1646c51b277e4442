"""A real browser on a real server. The rig runs on virtual time, so a loaded machine cannot make it fault."""

import shutil
import threading
import time
from contextlib import ExitStack, contextmanager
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

    def open_page(rig="hoeken", *, before=None, token=None, view="", simulator=None, **browser_options):
        device = Simulator(hoeken.load_rig(rig), trace=False, **simulator or {})
        connection = stack.enter_context(hoeken.connect(device, rig=device.rig))
        if before:
            before(connection)
        stack.enter_context(time_passing(connection))
        server = stack.enter_context(ExitStack())
        url = server.enter_context(serve_in_thread(connection, token)).url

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
