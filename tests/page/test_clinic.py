"""A course in a clinic, and what its patients see."""

import json
import re
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

import hoeken
from sim.simulator import Simulator
from tests.page.using import TABLET, button, field, type_in

pytestmark = pytest.mark.slow

GAMES = ("garden", "lanterns", "reef")
GROUND = "canvas => canvas.getContext('2d').getImageData(0, 0, canvas.width, 1).data.some((level) => level % 255)"


def test_a_programme_is_set_once_and_after_a_restart_starts_in_two_presses(visit):
    session = visit(view="#clinic", simulator={"patient": "weak"}, **TABLET)
    page, store = session.page, session.rig.store
    type_in(page.get_by_label("Find or add a code"), "R-02")
    page.keyboard.press("Enter")
    expect(page.locator("#new-code")).to_contain_text("Nobody has the code R-02")
    assert store.find_participant("R-02") is None
    button(page, "Add as a new participant").click()
    for name, kind in (("Assess range", "Active range"), ("Set passive range", "Passive range")):
        button(page, name).click()
        session.end_run()
        expect(page.locator("#ranges")).to_contain_text(re.compile(rf"{kind}\d+ mm"))

    page.get_by_role("link", name="Set a programme").click()
    first, second = (page.get_by_role("form", name=f"Exercise {number}") for number in (1, 2))
    type_in(field(first, "repetitions"), "1")
    button(page, "Add an exercise").click()
    second.locator("[name=mode][value=assist]").check()
    for name, typed in (("repetitions", "2"), ("force_limit_n", "20 N"), ("end_hold_s", "0,5")):
        type_in(field(second, name), typed)
    page.locator("#programme [name=game][value=reef]").check()
    page.reload()
    button(page, "Keep the programme").click()
    expect(page.locator("#visit .blocks li")).to_contain_text(["1 × straight, passive", "2 × straight, assist"])
    kept = store.programmes("R-02")[0].settings
    assert (kept["game"], kept["blocks"][1]["force_limit_n"], kept["blocks"][1]["end_hold_s"]) == ("reef", 20, 0.5)
    session.close()

    session = visit(view="", simulator={"patient": "weak"}, **TABLET)
    page = session.page
    page.get_by_role("link", name=re.compile("R-02.*Due today")).tap()
    button(page, "Start").tap()
    expect(page.locator("#clinic-playing")).to_contain_text("Version 1")
    session.time.hold_when(lambda status: status.run.repetitions == 1 and status.run.phase == "out")
    session.close()

    session = visit(view="", simulator={"patient": "weak", "homed": False}, **TABLET)
    page, store = session.page, session.rig.store
    page.get_by_role("link", name=re.compile("R-02.*Unfinished")).tap()
    expect(page.locator("#visit-blocked")).to_contain_text(re.compile("Reset|home the rig"))
    expect(button(page, "Go on with what is left")).to_be_disabled()
    if session.rig.status().state != "idle":
        button(page, "Reset").tap()
    session.simulator.set_patient("none")
    session.time.speed = 10
    page.locator("#homing").get_by_label("No patient holds the handle").check()
    button(page, "Home with the motor").tap()
    session.expect_state("Ready")
    session.time.speed = 1
    button(page, "Go on with what is left").tap()
    session.end_run()
    expect(page.locator("#people")).not_to_contain_text("Unfinished")
    expect(page.locator("#people")).to_contain_text("Last run today: 2 repetitions")
    assert [run.repetitions for run in store.parts("3")] == [1, 2]


def test_notes_a_corrected_code_a_backup_and_moving_a_participant(visit):
    def visits(rig):
        for code in ("R-02", "R02x"):
            rig.run(duration_s=0.5, participant=code)

    session = visit(before=visits, view="#clinic?participant=R02x")
    page, store = session.page, session.rig.store
    for name, typed in (("text", "<b>tired</b>"), ("pain", "3"), ("scale", "FMA-UE"), ("score", "31,5")):
        type_in(field(page, name), typed)
    button(page, "Add").dblclick()
    expect(page.locator("#notes")).to_contain_text("Pain 3 · FMA-UE 31.5<b>tired</b>")

    page.get_by_text("Correct the code").click()
    type_in(field(page, "code"), "r-02")
    button(page, "Save").click()
    button(page, "Merge into r-02").click()
    expect(page.locator("#person-code")).to_have_text("R-02")
    assert [(note.run, note.pain, note.scores) for note in store.notes("R-02")] == [("2", 3, {"FMA-UE": 31.5})]
    page.get_by_text("Correct the code").click()
    type_in(field(page, "code"), "R-03")
    page.locator("[name=side][value=left]").check()
    button(page, "Save").click()
    expect(page.locator("#person-about")).to_contain_text("Left arm")

    files = {}
    for name in ("Back up everything", "Export"):
        with page.expect_download() as download:
            page.get_by_role("link", name=name).click()
        files[name] = download.value.path()
        assert zipfile.is_zipfile(files[name])
    page.get_by_text("Erase this participant").click()
    expect(button(page, "Erase for good")).to_be_disabled()
    type_in(page.get_by_label("Type the code to erase"), "R-03")
    button(page, "Erase for good").click()
    expect(page.locator("#people li")).to_have_count(0)
    assert store.runs() == []
    page.locator("#import-file").set_input_files(files["Export"])
    expect(page.locator("#people")).to_contain_text("R-03")
    assert (len(store.runs(participant="R-03")), len(store.notes("R-03"))) == (2, 1)
    session.allow_refusals()


@pytest.mark.parametrize(("rig", "motion", "games"), [("hoeken", "straight", GAMES), ("five-bar", "star", GAMES[-1:])])
def test_each_game_played_to_its_end_rewards_the_patient_who_reaches(visit, rig, motion, games):
    session = visit(rig, view="#patient", viewport={"width": 480, "height": 320})
    page = session.page
    expect(page.locator("#prompt")).to_have_text("Ready")

    def play(game, patient, mode="assist"):
        session.simulator.set_patient(patient)
        session.time.speed = 0
        session.rig.start(game=game, motion=motion, mode=mode, repetitions=2, duration_s=1.5)
        session.time.hold_when(lambda status: status.run.goal_m)
        expect(page.locator("#patient-count")).to_have_text("0 / 2")
        page.wait_for_function(GROUND, arg=page.locator("#game:visible").element_handle())
        session.end_run()
        expect(page.locator("#prompt")).to_have_text("All done")
        expect(page.locator("#patient-count")).to_have_text("2 / 2")
        expect(page.locator("#game")).to_be_visible()
        score = page.locator("#score")
        return page.locator("#word").inner_text(), int(score.inner_text()) if score.is_visible() else None

    for game in games:
        assert play(game, "healthy") == ("Well done", 6)
        assert play(game, "limp") == ("That is all right", 0)
    if games == GAMES:
        assert play(GAMES[0], "healthy", "passive") == ("", None)


def test_a_game_changes_no_sample():
    def samples_with(game):
        device = Simulator(hoeken.load_rig(), patient="weak", trace=False)
        with hoeken.connect(device, rig=device.rig) as rig:
            return rig.store.sample_table(rig.run(game=game, mode="assist", duration_s=1).id)

    plain = samples_with(None)
    for game in GAMES:
        np.testing.assert_equal(dict(samples_with(game)), dict(plain))


def test_the_patients_words_follow_their_language_and_a_clinics_own_file(visit):
    session = visit(view="#patient", before=lambda rig: rig.store.add_participant("A-1", language="ar"))
    page, prompt = session.page, session.page.locator("#prompt")
    folder = session.rig.store.data_dir / "languages"
    folder.mkdir()
    (folder / "sw.json").write_text(json.dumps({"name": "Kiswahili", "words": {"stopped": "Imesimama"}}), "utf-8")
    (folder / "yo.json").write_text("{", "utf-8")
    page.reload()
    expect(prompt).to_have_text("Ready")
    session.time.speed = 0
    session.rig.start(participant="A-1", game="garden", repetitions=100)
    session.time.hold_when(lambda status: status.run.phase == "back")
    expect(prompt).to_have_text("ارجع")
    expect(prompt).to_have_css("direction", "rtl")

    button(page, "Mute").click()
    page.reload()
    expect(button(page, "Mute")).to_have_attribute("aria-pressed", "true")
    button(page, "Language").click()
    expect(page.locator("#languages")).to_contain_text("yo.json is left out")
    expect(page.locator("#languages [lang=ar]")).to_contain_text("model-made")
    button(page, "Kiswahili").click()
    expect(prompt).to_have_text("Come back")  # which its file lacks
    session.time.speed = 1
    session.simulator.press_estop()
    expect(prompt).to_have_text("Imesimama")
    expect(page.locator("#patient")).not_to_contain_text(session.rig.status().fault.hint)
