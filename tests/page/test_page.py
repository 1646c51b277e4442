import re

import pytest
from playwright.sync_api import expect

from hil_tests.processes import wait_for

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="alert(1)">'


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def expect_to_change(element, attribute):
    expect(element).to_have_attribute(attribute, re.compile("."))
    expect(element).not_to_have_attribute(attribute, element.get_attribute(attribute))


def test_a_session_from_start_to_report(visit):
    session = visit()
    page = session.page
    session.expect_state("Ready")
    page.get_by_label("Stroke time").fill("1")
    page.get_by_label("Repetitions").fill("1000")
    page.get_by_label("Participant").first.fill("P-7")
    page.get_by_label("Note").fill(MARKUP)
    expect(page.locator("#preview")).to_contain_text("253 mm")
    page.get_by_label("Note").press("Enter")
    session.expect_state("Ready")

    button(page, "Start").click()
    expect(page.locator("#count")).to_have_text(re.compile("^[1-9]"))
    expect_to_change(page.locator("#scene .links path").last, "d")
    expect_to_change(page.locator("#scene .hand"), "transform")
    button(page, "Pause").click()
    session.expect_state("Paused")
    button(page, "Resume").click()
    session.expect_state("Running")

    button(page, "Stop").click()
    session.expect_state("Stopped")
    assert session.rig.status().state == "stopped"
    expect(button(page, "Start")).to_be_disabled()
    button(page, "Reset").click()
    session.expect_state("Ready")

    session.simulator.press_estop()
    session.expect_state("Fault")
    expect(page.locator("#detail")).to_contain_text(session.rig.status().fault.hint)
    session.simulator.release_estop()
    session.rig.sleep(0.2)
    button(page, "Reset").click()
    session.expect_state("Ready")

    with page.expect_popup() as opened:
        page.get_by_role("link", name="Open report").click()
    for words in ("P-7", MARKUP, "Simulated run", "Not completed", "Movement time"):
        expect(opened.value.locator("body")).to_contain_text(words)
    opened.value.wait_for_load_state()
    assert opened.value.locator("img").evaluate_all("all => all.length && all.every(img => img.naturalWidth)")
    assert [run.status for run in session.rig.store.runs()] == ["stopped"]


def test_escape_stops_from_a_field_and_from_full_screen_with_a_token_on_a_tablet(visit):
    session = visit(
        "five-bar",
        token="secret",
        http_credentials={"username": "", "password": "secret"},
        viewport={"width": 768, "height": 700},
    )
    page = session.page
    session.expect_state("Ready")
    assert page.evaluate("document.documentElement.scrollWidth") <= 768
    page.get_by_label("Note").press("Escape")
    session.expect_state("Stopped")
    page.locator("#effort-plot").scroll_into_view_if_needed()
    expect(button(page, "Stop")).to_be_in_viewport(ratio=1)
    button(page, "Reset").press("Enter")
    session.expect_state("Ready")

    session.rig.start(repetitions=1000, participant="from elsewhere")
    expect(page.locator("[name=participant]")).to_have_value("from elsewhere")
    button(page, "Patient view").click()
    page.wait_for_function("() => document.fullscreenElement")
    button(page, "Leave patient view").click()
    page.wait_for_function("() => !document.fullscreenElement")
    button(page, "Patient view").click()
    page.wait_for_function("() => document.fullscreenElement")
    expect(page.locator("#prompt")).to_have_text(re.compile("Reach|Come back"))
    expect(page.locator("#patient-scene .hand")).to_be_in_viewport()
    expect(button(page, "Stop")).to_be_in_viewport(ratio=1)
    page.evaluate("document.exitFullscreen()")  # what a browser does with Escape, which the page never sees
    expect(page.locator("#prompt")).to_have_text("Stopped")


def test_homing_a_refused_plan_and_a_lost_service(visit):
    session = visit(simulator={"homed": False})
    page = session.page
    session.expect_state("Homing needed")
    expect(button(page, "Home with the motor")).to_be_disabled()
    page.get_by_label("No patient holds the handle").check()
    button(page, "Home with the motor").click()
    session.expect_state("Ready")
    expect(button(page, "Start")).to_be_enabled()

    page.get_by_label("Stroke time").fill("0.1")
    expect(page.locator("#form-error")).to_contain_text("duration")
    expect(button(page, "Start")).to_be_disabled()

    session.server.close()
    session.expect_state("Service lost")
    button(page, "Stop").click()
    expect(page.locator("#stop-warning")).to_contain_text("emergency stop")
    page.close()
    session.problems[:] = [text for text in session.problems if not text.startswith("Failed to load resource")]


def test_a_service_that_falls_silent_is_shown_as_lost(visit):
    session = visit()
    session.page.route("**/v1/telemetry?*", lambda route: None)  # neither answered nor refused
    session.page.reload()
    session.expect_state("Service lost")
    button(session.page, "Stop").press("Space")
    wait_for(lambda: session.page.title() and session.rig.status().state == "stopped")


def test_history_filters_and_deletes(visit):
    def exercise(rig):
        for participant in (MARKUP, "P-2", MARKUP):
            rig.run(duration_s=0.5, participant=participant)

    session = visit(before=exercise, view="#history")
    page, rows = session.page, session.page.locator("#runs tr")
    expect(rows).to_have_count(3)
    button(page, MARKUP).first.click()
    expect(rows).to_have_count(2)

    button(page, "Delete run 3").dblclick()
    expect(rows).to_have_count(2)
    button(page, "Delete run 1").click()
    button(page, "Delete for good").last.click()
    expect(rows).to_have_count(1)
    assert [run.id for run in session.rig.store.runs()] == ["3", "2"]
    page.get_by_role("link", name="Their progress").click()
    expect(page.locator("#whose")).to_have_text(f"Progress of {MARKUP}")
    expect(page.locator("#tasks")).to_contain_text("practice and not ability")
