"""A therapist's and a researcher's work, from the page alone."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.page.test_page import button

SCHEDULE = """
seed = 7
[[blocks]]
name = "field"
motion = "star"
mode = "free"
duration_s = 1.0
range_share = 0.6
curl_n_s_m = 10
repetitions = 2
catch = { every = 2, curl_n_s_m = 0, channel_n_per_m = 2000 }
[[blocks]]
name = "after"
mode = "free"
rest_s = 600
"""
# Every text and every drawn part that the patient's view has shown, by the stroke at whose cue it did.
WATCH_PATIENT = """() => {
    window.seen = {};
    const view = document.getElementById("patient");
    new MutationObserver(() => {
        if (view.dataset.cue !== "go" || document.getElementById("prompt").textContent === "Come back") return;
        const drawn = [...view.querySelectorAll("circle[visibility=visible]")].map((part) => part.classList.value);
        const texts = ["prompt", "prompt-detail"].map((id) => document.getElementById(id).textContent);
        const count = document.getElementById("patient-count").textContent;
        seen[count] = [...new Set([...(seen[count] ?? []), ...drawn, ...texts])].sort();
    }).observe(view, { subtree: true, attributes: true, childList: true });
}"""


@pytest.mark.slow
def test_assess_run_within_the_range_finish_and_open_progress_behind_a_web_server(visit):
    session = visit(simulator={"patient": "weak"}, prefix="/clinic/rig")
    page, store = session.page, session.rig.store
    expect(page.get_by_label("Curl field")).to_have_count(0)  # one axis has no sideways
    button(page, "Assess range").click()
    expect(page.locator("#form-error")).to_contain_text("code first")
    page.locator("[name=participant]").fill("p-02")
    button(page, "Assess range").click()
    session.expect_state("Assessing the range")
    expect(page.locator("#phase")).to_have_text("Coming back")
    button(page, "Finish").click()
    expect(page.locator("#detail")).to_contain_text("The unaided range is")
    found = store.run("1").result
    assert 0.1 < found["range_share"] < 0.9

    page.locator("[name=participant]").fill("P-02")
    page.get_by_text("Assist", exact=True).click()
    page.get_by_label("Stroke time").fill("1")
    expect(page.locator("#notices")).to_contain_text(f"range of {found['range_m'] * 1000:.0f} mm")
    button(page, "Start").click()
    expect(page.locator("#phase")).to_have_text("Reaching out")
    page.get_by_label("Label of a marker").fill("=tired")
    button(page, "Mark").click()
    expect(page.locator("#marked")).to_contain_text("=tired")
    button(page, "Finish").click()
    expect(page.locator("#detail")).to_contain_text("Run 2 was finished")
    session.expect_state("Ready")
    run, samples = store.run("2"), store.samples("2")
    assert (run.status, run.repetitions < 10, store.markers("2")[0].label) == ("completed", True, "=tired")
    reached_m = np.ptp(session.rig.rig.mechanism.handle(samples.target[samples.stroke > 0])[:, 0])
    assert reached_m == pytest.approx(found["range_m"], abs=0.01)

    page.get_by_role("link", name="Show progress").click()
    expect(page.locator("#tasks h3")).to_have_text([re.compile("^Unaided range"), re.compile("^Assist, straight, 1 s")])
    expect(page.locator("#tasks")).to_contain_text("Help needed")
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Course report").click()
    expect(opened.value.locator("h1")).to_contain_text("P-02")


@pytest.mark.slow
def test_a_schedules_catch_trial_looks_like_any_other_to_the_patient(visit):
    session = visit("five-bar", simulator={"patient": "healthy"})
    page = session.page
    expect(button(page, "Start")).to_be_enabled()

    def load(text):
        file = {"name": "study.toml", "mimeType": "text/plain", "buffer": text.replace("\n", "\r\n").encode("utf-16")}
        page.locator("#schedule-file").set_input_files(file)

    load(SCHEDULE.replace("curl_n_s_m = 10", "curl = 10"))
    expect(page.locator("#form-error")).to_contain_text("block 1 ('field')")
    session.problems.clear()  # the browser logs the refusal
    load(SCHEDULE)
    expect(page.locator("#blocks li").first).to_contain_text("2 × star, free, 1 catch")
    page.evaluate(WATCH_PATIENT)
    button(page, "Start").click()
    page.get_by_role("button", name="Patient view").click()
    expect(page.locator("#word")).not_to_be_empty()
    expect(page.locator("#countdown")).to_have_text(re.compile(r"^9:5\d$"))
    expect(page.locator("#patient-count")).to_have_text("2 of 3")
    assert sorted(stroke.catch for stroke in session.rig.store.strokes("1")[::2]) == [False, True]
    for shown in page.evaluate("[seen['0 of 3'], seen['1 of 3']]"):
        assert set(shown) - {"Go"} == {"", "Reach", "goal", "hand"}  # a slow browser may miss the brief "Go"


@pytest.mark.slow
def test_a_reach_that_was_shown_by_hand_is_played_again(visit):
    session = visit(simulator={"patient": "healthy"})
    page, store = session.page, session.rig.store
    button(page, "Show a reach").click()
    expect(page.locator("#source")).to_contain_text("The reach shown in run 1")
    session.simulator.set_patient("none")
    page.get_by_label("Repetitions").fill("1")
    expect(page.locator("#notices")).to_contain_text("mm")
    button(page, "Start").click()
    expect(page.locator("#detail")).to_contain_text("Run 2 is complete")
    shown, played = store.trajectory("1"), store.sample_table("2")
    out = (played["stroke"] == 1) & (played["stroke_time_s"] > 0)
    assert shown[-1, 0] < 4  # of the 6 s that it might have taken
    assert played["x_m"][out] == pytest.approx(np.interp(played["stroke_time_s"][out], *shown.T[:2]), abs=0.003)
