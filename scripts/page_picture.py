"""Makes docs/images/page.png: the page, during an assisted run with a simulated patient.

Run it from the project's root as `python -m scripts.page_picture`. It needs the dev extra, and Chromium on PATH.
"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from hil_tests.processes import serving

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "page.png"
DEADLINE_MS = 180_000
IN_MID_REACH = """() => {
    const text = (id) => document.getElementById(id).textContent;
    const handMm = document.querySelector("#scene .hand").transform.baseVal[0]?.matrix.e;
    return parseInt(text("count")) >= 3 && text("phase") === "Reaching out" && handMm < 225 && handMm > 150;
}"""


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        serving("--patient", "improving", "--data-dir", folder) as service,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(DEADLINE_MS)
        page.goto(service.url)
        page.get_by_text("Assist", exact=True).click()
        page.locator("[name=participant]").fill("P-014")
        page.get_by_label("Note").fill("Simulated patient")
        page.get_by_role("button", name="Start").click()
        page.mouse.move(0, 0)
        page.wait_for_function(IN_MID_REACH)
        page.screenshot(path=PICTURE)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
