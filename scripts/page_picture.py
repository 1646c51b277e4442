"""Makes the pictures of docs/page.md, with a simulated patient.

Run it from the project's root as `python -m scripts.page_picture`. It needs the dev extra, and Chromium on PATH.
"""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

import hoeken
from hil_tests.serving import serve_in_thread
from hoeken.testing import Simulator
from tests.page.conftest import Time, time_passing

PICTURES = Path(__file__).parent.parent / "docs" / "images"
DEADLINE_MS = 180_000
CODE = "P-014"
VISIT_DAYS_AGO = (25, 22, 18, 15, 8, 4)


def store_a_course(folder: str) -> None:
    """Visits of one patient who improves, played now and then dated back."""
    with hoeken.connect(Simulator(hoeken.load_rig(), patient="improving", trace=False), data_dir=folder) as rig:
        runs = [rig.run(mode="assist", repetitions=2, participant=CODE) for _ in VISIT_DAYS_AGO]
    with closing(sqlite3.connect(Path(folder) / "runs.sqlite3")) as store, store:
        for run, days in zip(runs, VISIT_DAYS_AGO, strict=True):
            dated = (datetime.now(UTC) - timedelta(days)).isoformat()
            store.execute("UPDATE runs SET record = json_set(record, '$.started_at', ?) WHERE id = ?", (dated, run.id))


def take_pictures(page: Page, url: str, time: Time) -> None:
    def hold_in_reach(done: int) -> None:
        """Plays at the rig's own pace until then, so that the plots are whole."""
        page.wait_for_function(f"() => parseInt(document.getElementById('count').textContent) >= {done}")
        time.hold_when(lambda status: status.run.phase == "out" and status.handle.x_m < 0.19)
        page.wait_for_timeout(1500)

    page.set_viewport_size({"width": 1366, "height": 768})
    page.goto(f"{url}/#progress")
    page.locator("#tasks canvas").first.wait_for()
    page.screenshot(path=PICTURES / "progress.png")

    page.get_by_role("link", name="Session").click()
    page.locator("[name=mode][value=assist]").check()
    page.locator("[name=game][value=garden]").check()
    page.locator("[name=participant]").fill(CODE)
    page.locator("[name=repetitions]").fill("60")
    page.get_by_role("button", name="Start").click()
    page.mouse.move(0, 0)
    hold_in_reach(2)
    page.screenshot(path=PICTURES / "page.png")

    time.hold_when(lambda status: status.run.repetitions == 34)
    page.set_viewport_size({"width": 1024, "height": 600})
    page.evaluate("location.hash = 'patient'")
    hold_in_reach(34)
    page.screenshot(path=PICTURES / "patient.png")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        store_a_course(folder)
        with (
            hoeken.connect(Simulator(hoeken.load_rig(), patient="improving", trace=False), data_dir=folder) as rig,
            time_passing(rig) as time,
            serve_in_thread(rig) as service,
        ):
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
            page = browser.new_page()
            page.set_default_timeout(DEADLINE_MS)
            take_pictures(page, service.url, time)
            browser.close()
    print(f"Wrote page.png, patient.png and progress.png in {PICTURES}")


if __name__ == "__main__":
    main()
