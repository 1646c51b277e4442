"""A therapist's and a researcher's work, from the page alone."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import hoeken
from sim.simulator import Simulator
from tests.page.using import button, drawn_end_m, field, type_in
from tests.store.copies import stored_again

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
    field(page, "participant").fill("p-02")
    button(page, "Add as a new participant").click()
    button(page, "Assess range").click()
    session.expect_state("Assessing the range")
    expect(page.locator("#phase")).to_have_text("Coming back")
    button(page, "Finish").click()
    expect(page.locator("#detail")).to_contain_text("Active range:")
    found = store.run("1").result
    assert 0.1 < found["range_share"] < 0.9

    field(page, "participant").fill("P-02")
    page.locator("[name=mode][value=assist]").check()
    page.get_by_label("Stroke time").fill("1")
    expect(page.locator("#launch")).to_contain_text(f"range of {found['range_m'] * 1000:.0f} mm")
    button(page, "Start").click()
    expect(page.locator("#phase")).to_have_text("Reaching out")
    button(page, "Finish").click()
    expect(page.locator("#detail")).to_contain_text("Run 2 was finished")
    session.expect_state("Ready")
    run, samples = store.run("2"), store.samples("2")
    assert (run.status, run.repetitions < 10) == ("completed", True)
    reached_m = np.ptp(session.rig.rig.mechanism.handle(samples.target[samples.stroke > 0])[:, 0])
    assert reached_m == pytest.approx(found["range_m"], abs=0.01)

    page.get_by_role("link", name="Show progress").click()
    expect(page.locator("#tasks h3")).to_have_text(["Assessments", re.compile("^Assist, straight, 1 s")])
    expect(page.locator("#tasks")).to_contain_text("Help given")
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Discharge page").click()
    expect(opened.value.locator("h1")).to_contain_text("p-02", ignore_case=True)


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
    expect(page.locator("#launch .blocks li").first).to_contain_text("2 × star, free, 1 catch")
    page.evaluate(WATCH_PATIENT)
    button(page, "Start").click()
    page.get_by_role("link", name="Patient view").click()
    expect(page.locator("#word")).not_to_be_empty()
    expect(page.locator("#countdown")).to_have_text(re.compile(r"^9:5\d$"))
    expect(page.locator("#patient-count")).to_have_text("2 / 3")
    assert sorted(stroke.catch for stroke in session.rig.store.strokes("1")[::2]) == [False, True]
    for shown in page.evaluate("[seen['0 / 3'], seen['1 / 3']]"):
        assert set(shown) - {"Go"} == {"", "Reach", "goal", "hand"}  # a slow browser may miss the brief "Go"


@pytest.mark.slow
def test_a_reach_that_was_shown_by_hand_is_played_again(visit):
    session = visit(simulator={"patient": "healthy"})
    page, store = session.page, session.rig.store
    other = session.second_screen("#session")
    type_in(field(other, "duration_s"), "3")
    page.bring_to_front()
    button(page, "Show a reach").click()
    session.expect_state("Showing a reach")
    page.keyboard.press("Escape")
    expect(page.locator("#form-notice")).to_contain_text("ended early")
    expect(page.locator("#source")).to_be_hidden()
    button(page, "Reset").click()

    button(page, "Show a reach").click()
    session.time.hold_when(lambda status: status.prompt and status.prompt.code == "show_reach")
    expect(page.locator("#detail")).to_have_text(session.rig.status().prompt.text)
    session.end_run()
    expect(page.locator("#source")).to_contain_text("The reach shown in run 2")
    expect(field(other, "duration_s")).to_have_value("3")
    expect(other.locator("[name=mode][value=passive]")).to_be_checked()
    expect(other.locator("#source")).to_be_hidden()
    other.close()
    session.simulator.set_patient("none")
    page.get_by_label("Repetitions").fill("1")
    expect(page.locator("#launch")).to_contain_text("mm")
    button(page, "Start").click()
    session.end_run()
    expect(page.locator("#detail")).to_contain_text("Run 3 is complete")
    shown, played = store.trajectory("2"), store.sample_table("3")
    out = (played["stroke"] == 1) & (played["stroke_time_s"] > 0)
    assert shown[-1, 0] < 4  # of the 6 s that it might have taken
    assert played["x_m"][out] == pytest.approx(np.interp(played["stroke_time_s"][out], *shown.T[:2]), abs=0.003)


@pytest.mark.slow
def test_a_reload_and_a_second_screen_show_the_run_and_not_a_form(visit):
    session = visit(simulator={"patient": "weak"}, before=lambda rig: rig.assess(participant="W", repetitions=1))
    page = session.page
    screen = session.second_screen("#patient")
    type_in(field(page, "participant"), "W")
    expect(page.locator("#launch")).to_contain_text("Kept within")
    type_in(field(page, "range_share"), "90")
    button(page, "Start").click()
    session.expect_state("Running")
    session.time.hold_when(lambda status: status.run.phase == "out" and status.run.goal_m)

    page.reload()
    for words in ("Range90%", "Stroke time2 s", "beyond"):
        expect(page.locator("#playing")).to_contain_text(words)
    expect(page.get_by_text("Kept within")).to_have_count(0)
    page.evaluate("location.hash = 'session?replay=1'")
    expect(page.locator("#source")).to_contain_text("run 1")
    expect(screen.locator("#prompt")).to_have_text("Reach")
    for path in (page.locator("#scene .planned"), screen.locator("#patient-scene .planned")):
        expect(path).to_have_attribute("d", re.compile("L"))
        assert drawn_end_m(path) == pytest.approx(session.rig.status().run.goal_m, abs=0.001)
    screen.close()

    session.rig.finish()
    session.end_run()
    button(page, "Remove").click()
    expect(field(page, "range_share")).to_have_value("90")
    type_in(field(page, "range_share"), "")
    expect(page.locator("#launch")).to_contain_text("Kept within")
    expect(button(page, "Start")).to_be_enabled()
    session.rig.store.delete("1")  # as from another screen
    button(page, "Start").click()
    for words in ("Nothing was started", "253 mm", "no range"):
        expect(page.locator("#launch")).to_contain_text(words)
    expect(page.locator("#launch")).not_to_contain_text("Kept within")
    assert session.rig.status().run is None

    page.get_by_text("More settings").locator("visible=true").click()
    for typed, grey in ((("150", "200"), "mm"), (("", ""), "253 mm")):
        for name, text in zip(("from_deg", "to_deg"), typed, strict=True):
            type_in(field(page, name), text)
        expect(page.locator("#launch")).to_contain_text(grey)
    expect(field(page, "from_deg")).to_have_attribute("placeholder", "90")


@pytest.mark.slow
def test_a_study_keeps_its_form_and_is_resumed(visit):
    session = visit("five-bar", before=lambda rig: rig.store.add_participant("S-1"))
    page = session.page

    def load(*repetitions):
        blocks = "".join(f"[[blocks]]\nrepetitions = {count}\nduration_s = 1.0\n" for count in repetitions)
        file = {"name": "study.toml", "mimeType": "text/plain", "buffer": f'participant = "S-9"\n{blocks}'.encode()}
        page.locator("#schedule-file").set_input_files(file)

    type_in(field(page, "participant"), "S-1")
    load(1500, 9000, 100)
    expect(page.locator("#form-notice")).to_contain_text("S-9")
    session.rig.start(motion="curved", range_share=0.5)
    session.time.hold_when(lambda status: status.run.goal_m)
    expect(page.locator("#playing")).to_contain_text("Curved")
    assert drawn_end_m(page.locator("#scene .planned")) == pytest.approx(session.rig.status().run.goal_m, abs=0.001)
    session.end_run()
    page.reload()
    expect(page.locator("#launch .blocks li")).to_contain_text(["1,500 ×", "9,000 ×", "100 ×"])
    expect(field(page, "participant")).to_have_value("S-1")

    load(1, 2)
    expect(page.locator("#launch .blocks li")).to_have_count(2)
    button(page, "Start").click()
    session.expect_state("Running")
    session.time.hold_when(lambda status: status.run.repetitions == 1 and status.run.phase == "out")
    session.time.speed = 1
    page.keyboard.press("Escape")
    button(page, "Reset").click()
    page.get_by_role("link", name="Resume the run").click()
    expect(page.locator("#source")).to_contain_text("What is left of run 2, for S-1")
    button(page, "Start").click()
    session.end_run()
    expect(page.locator("#launch")).to_contain_text("no trial left")
    page.get_by_role("link", name="History").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Trials of run 3").click()
    assert [line.split(",")[0] for line in download.value.path().read_text("utf-8-sig").splitlines()] == [
        "trial",
        *"123",
    ]
    session.allow_refusals()


@pytest.mark.slow
def test_an_old_figure_has_its_date_and_a_reach_from_another_rig_says_so(visit):
    device = Simulator(hoeken.load_rig(), trace=False)
    with hoeken.connect(device, rig=device.rig) as rig:
        for patient in ("healthy", "limp"):
            device.set_patient(patient)
            rig.run(mode="assist", duration_s=1.5, participant="P-1")
        device.set_patient("healthy")
        rig.run(mode="free", duration_s=1.5)

    session = visit("five-bar", view="#progress")
    page = session.page
    figures = page.locator(".measures > div")
    expect(figures.filter(has_text="Finished alone").locator("p")).to_have_text(re.compile(r"^0 %, from 100 on"))
    expect(figures.filter(has_text="Range reached").locator("p")).to_have_text(re.compile(r"^– mm, from \d+ on"))
    page.get_by_role("link", name="History").click()
    page.get_by_role("link", name="Replay the first reach of run 3").click()
    expect(page.locator("#source")).to_contain_text("on another rig (hoeken)")
    session.allow_refusals()


@pytest.mark.slow
def test_finished_alone_says_in_how_many_strokes_it_is_known(visit, cli):
    def played(rig):
        run = rig.run(mode="assist", duration_s=1.0, range_share=0.3, repetitions=3)
        strokes = rig.store.strokes(run.id)
        for outward in (("unknown", "patient", "rig"), ("unknown", "unknown", "patient")):
            for at, who in zip((0, 2, 4), outward, strict=True):
                strokes[at] = strokes[at].model_copy(update={"finished_by": who})
            stored_again(rig, run, participant="A", strokes=strokes)

    session = visit(simulator={"patient": "healthy"}, before=played, view="#progress")
    figure = session.page.locator(".measures > div").filter(has_text="Finished alone").locator("p")
    expect(figure).to_have_text(re.compile(r"^100 % \(1 of 3 known\), from 50 \(2 of 3 known\) on"))
    points = cli("runs", "progress", "A").stdout
    assert re.findall(r"(\d+) \((\d) of", points) == [("50", "2"), ("100", "1")]


@pytest.mark.slow
def test_strength_is_assessed_with_cues_on_the_patients_screen(visit):
    session = visit(simulator={"patient": "weak"}, before=lambda rig: rig.store.add_participant("W"))
    page = session.page
    type_in(field(page, "participant"), "W")
    button(page, "Assess strength").click()
    session.expect_state("Assessing strength")
    page.evaluate("location.hash = 'patient'")
    for phase in ("push", "pull"):
        session.time.hold_when(lambda status, phase=phase: status.run.phase == phase)
        expect(page.locator("#prompt")).to_have_text(phase.capitalize())
        expect(page.locator("#patient-scene .goal")).to_be_in_viewport(ratio=1)
    session.end_run()
    expect(page.locator("#detail")).to_contain_text(f"push {session.rig.store.run('1').result['push_n']:.1f} ±")
