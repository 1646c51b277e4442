import re

import pytest
from playwright.sync_api import expect

from controller.rig.loading import parse_rig
from hil_tests.processes import wait_for
from tests.page.using import TABLET, button, field, tab_to, type_in

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="alert(1)">'
# On a loaded machine two presses can lie seconds apart. This holds back the timer that tells them from a double press.
PRESSES_ARE_QUICK = """() => {
    const [real, held] = [setTimeout, []];
    window.setTimeout = (action, ms) => (ms === 600 ? held.push(action) : real(action, ms));
    window.timeGoesOn = () => {
        window.setTimeout = real;
        held.forEach((action) => action());
    };
}"""
# The parts of a view that a person cannot get at: they stick out sideways, or lie under something when focused.
OUT_OF_REACH = """() => [...document.querySelectorAll("nav a, main :is(a, button:enabled, input, summary)")]
    .filter((part) => part.checkVisibility())
    .filter((part) => {
        part.focus();
        const { left, right, top, bottom } = part.getBoundingClientRect();
        const found = document.elementFromPoint((left + right) / 2, (top + bottom) / 2);
        return right > innerWidth || left < 0 || !part.contains(found) || part.closest(".scroll")?.scrollLeft;
    })
    .map((part) => part.outerHTML.slice(0, 80))"""


def expect_to_change(element, attribute):
    expect(element).to_have_attribute(attribute, re.compile("."))
    expect(element).not_to_have_attribute(attribute, element.get_attribute(attribute))


def test_a_session_from_start_to_report(visit):
    session = visit()
    page = session.page
    session.expect_state("Ready")
    page.get_by_label("Stroke time").fill("1")
    page.get_by_label("Repetitions").fill("1000")
    field(page, "participant").fill("P-7")
    field(page, "note").fill(MARKUP)
    expect(page.locator("#launch")).to_contain_text("253 mm")
    expect(button(page, "Start")).to_be_disabled()
    button(page, "Add as a new participant").click()
    expect(button(page, "Start")).to_be_enabled()
    field(page, "note").press("Enter")
    session.expect_state("Ready")

    button(page, "Start").click()
    expect(page.locator("#count")).to_have_text(re.compile("^[1-9]"))
    expect_to_change(page.locator("#scene .links path").last, "d")
    expect_to_change(page.locator("#scene .hand"), "transform")
    button(page, "Pause").evaluate(PRESSES_ARE_QUICK)
    button(page, "Pause").press("Enter")
    page.keyboard.press("Enter")
    session.expect_state("Paused")
    page.evaluate("timeGoesOn()")
    button(page, "Resume").click()
    session.expect_state("Running")

    button(page, "Stop").click()
    session.expect_state("Stopped")
    assert session.rig.status().state == "stopped"
    expect(button(page, "Start")).to_be_disabled()
    expect(button(page, "Reset")).to_be_enabled()
    page.evaluate(PRESSES_ARE_QUICK)
    button(page, "Reset").click()
    page.get_by_role("link", name="Open report").click(force=True)  # which has come to lie under the finger
    page.evaluate("timeGoesOn()")
    session.expect_state("Ready")
    assert page.context.pages == [page]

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
    field(page, "note").press("Escape")
    session.expect_state("Stopped")
    page.locator("#effort-plot").scroll_into_view_if_needed()
    expect(button(page, "Stop")).to_be_in_viewport(ratio=1)
    button(page, "Reset").press("Enter")
    session.expect_state("Ready")

    session.rig.start(repetitions=1000, participant="from elsewhere")
    expect(page.locator("#playing")).to_contain_text("from elsewhere")
    page.get_by_role("link", name="Patient view").click()
    page.wait_for_function("() => document.fullscreenElement")
    button(page, "Leave patient view").click()
    page.wait_for_function("() => !document.fullscreenElement")
    page.get_by_role("link", name="Patient view").click()
    page.wait_for_function("() => document.fullscreenElement")
    expect(page.locator("#prompt")).to_have_text(re.compile("Reach|Come back"))
    expect(page.locator("#patient-scene .hand")).to_be_in_viewport()
    expect(button(page, "Stop")).to_be_in_viewport(ratio=1)
    page.evaluate("document.exitFullscreen()")  # what a browser does with Escape, which the page never sees
    expect(page.locator("#prompt")).to_have_text("Stopped")


def test_homing_a_refused_plan_and_a_lost_service(visit):
    session = visit(simulator={"homed": False})
    page = session.page
    handle_free = page.locator("#homing").get_by_label("No patient holds the handle")
    handle_free.check()
    button(page, "Stop").click()
    button(page, "Reset").click()
    session.expect_state("Homing needed")
    expect(handle_free).not_to_be_checked()
    expect(button(page, "Home with the motor")).to_be_disabled()

    handle_free.check()
    button(page, "Home by hand").click()
    expect(page.locator("#detail")).to_contain_text(re.compile("move the handle", re.IGNORECASE))
    expect(page.locator("#seconds-left")).to_have_text(re.compile(r"^\d+ s left$"))
    expect(page.locator("#scene .place")).to_be_visible()
    button(page, "Stop").click()
    button(page, "Reset").click()

    handle_free.check()
    session.time.speed = 10
    button(page, "Home with the motor").click()
    session.expect_state("Ready")
    expect(button(page, "Start")).to_be_enabled()

    page.get_by_label("Stroke time").fill("0.1")
    expect(page.locator("#launch")).to_contain_text("The shortest duration that passes")
    expect(page.locator("#launch")).not_to_contain_text("_")
    expect(button(page, "Start")).to_be_disabled()

    session.server.close()
    session.expect_state("Service lost")
    button(page, "Stop").click()
    expect(page.locator("#stop-warning")).to_contain_text("emergency stop")
    session.allow_refusals()


def test_warnings_go_once_the_service_answers_again(visit):
    session = visit()
    page = session.page
    expect(button(page, "Start")).to_be_enabled()
    page.route(re.compile("/v1/(stop|previews|telemetry)"), lambda route: route.abort())
    page.reload()
    session.expect_state("Service lost")
    page.keyboard.press("Escape")
    expect(page.locator("#stop-warning")).to_be_visible()
    page.unroute_all()
    page.route("**/v1/previews", lambda route: route.abort())
    expect(page.locator("#stop-warning")).to_be_hidden()
    expect(page.locator("#launch")).to_contain_text("did not answer")
    page.unroute_all()
    expect(button(page, "Start")).to_be_enabled()
    expect(page.locator("#launch")).not_to_contain_text("did not answer")
    session.allow_refusals()


def test_stop_outlives_every_other_module_and_a_broken_view_breaks_no_other(visit):
    session = visit()
    page = session.page
    broken = {"body": "throw new Error('broken')", "content_type": "text/javascript"}
    page.route("**/page/main.js", lambda route: route.fulfill(**broken))
    page.reload()
    page.keyboard.press("Escape")
    wait_for(lambda: page.title() and session.rig.status().state == "stopped")

    page.unroute_all()
    page.route("**/page/history.js", lambda route: route.fulfill(**broken))
    in_show = "export function mount() {} export function unmount() {} export function show() { throw 'broken'; }"
    page.route("**/page/progress.js", lambda route: route.fulfill(**broken | {"body": in_show}))
    page.reload()
    for view in ("History", "Progress"):
        page.get_by_role("link", name=view, exact=True).click()
        expect(page.locator(f"#{view.lower()}-view")).to_contain_text("This view has failed")
    page.get_by_role("link", name="Session").click()
    button(page, "Reset").click()
    expect(button(page, "Start")).to_be_enabled()

    page.route("**/page/stop.js", lambda route: route.fulfill(**broken))
    page.reload()
    expect(button(page, "Stop")).to_be_disabled()
    page.context.close()  # The views may still be loading, and failing.
    session.problems[:] = [text for text in session.problems if "broken" not in text]


def test_a_run_by_the_keyboard_alone_with_numbers_as_people_type_them(visit):
    session = visit()
    page = session.page
    for name, typed in (("duration_s", "1/2"), ("range_share", "10 cm"), ("repetitions", "3x10")):
        type_in(field(page, name), typed)
        expect(page.locator("#launch")).to_contain_text(f"“{typed}” cannot be read")
        expect(button(page, "Start")).to_be_disabled()
        type_in(field(page, name), "")
    for name, typed in (("duration_s", "1,5"), ("range_share", "57,5 %"), ("sets", "2"), ("rest_s", "1:30")):
        tab_to(page, field(page, name))
        type_in(field(page, name), typed)
    field(page, "duration_s").hover()
    field(page, "duration_s").focus()
    page.mouse.wheel(0, 200)
    tab_to(page, button(page, "Start"))
    page.keyboard.press("Enter")

    session.expect_state("Running")
    request = session.rig.store.run("1").request
    assert [request[name] for name in ("duration_s", "range_share", "sets", "rest_s")] == [1.5, 0.575, 2, 90]
    tab_to(page, page.locator("#marker"))
    page.keyboard.type("=tired\n")
    expect(page.locator("#marked")).to_contain_text("=tired")
    tab_to(page, button(page, "Finish"))
    page.keyboard.press("Enter")
    session.end_run()
    assert [marker.label for marker in session.rig.store.markers("1")] == ["=tired"]


def test_every_control_can_be_reached_on_a_phone_a_tablet_and_a_low_window(visit):
    def course(rig):
        rig.run(mode="free", duration_s=0.5, participant="P-1")
        rig.keep_programme(participant="P-1", mode="assist")

    page = visit(before=course, **TABLET).page
    for view, last in (
        ("session", "#start:enabled"),
        ("history", "#runs .delete"),
        ("clinic?participant=P-1", "#start-visit:enabled"),
        ("programme?participant=P-1", "#keep-programme:enabled"),
        ("patient", "#prompt:not(:empty)"),
    ):
        page.evaluate(f"location.hash = '{view}'")
        page.locator(last).wait_for()
        page.evaluate("document.querySelectorAll('details').forEach((part) => part.open = true)")
        for width, height in ((390, 800), (600, 900), (768, 1024), (1366, 600), (1366, 768)):
            page.set_viewport_size({"width": width, "height": height})
            assert page.evaluate(OUT_OF_REACH) == [], (view, width, height)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.set_viewport_size({"width": 390, "height": 800})
    stop, cue = button(page, "Stop").bounding_box(), page.locator("#prompt").bounding_box()
    assert stop["y"] + stop["height"] <= cue["y"]


def test_a_failed_self_test_is_passed_from_the_page(visit):
    session = visit(view="#rig")
    page, actions = session.page, session.page.locator("#rig-actions")

    def press(name):
        expect(button(page, name)).to_be_disabled()
        actions.get_by_label("No patient holds the handle").check()
        button(page, name).click()

    def self_test_by_hand():
        press("Run the self-test")
        expect(page.locator("#instruction")).to_contain_text("crank")
        session.time.speed = 0
        for force_n, seconds in ((10, 0.1), (0, 0.5)):
            session.simulator.push_handle(force_n)
            session.rig.sleep(seconds)
        session.time.speed = 10
        press("Done, go on")

    page.get_by_label("By hand: I move").check()
    session.simulator.reverse_encoder()
    self_test_by_hand()
    expect(page.locator("#findings")).to_contain_text("The encoder is reversed.")
    button(page, "Reset").click()
    session.expect_state("Check failed")
    expect(page.locator("#status")).not_to_contain_text(re.compile("hoeken |terminal|--"))
    session.simulator.scale_encoder(1.0)
    self_test_by_hand()
    expect(page.locator("#findings h3")).to_have_text("The self-test passed")
    session.expect_state("Ready")
    session.allow_refusals()


def test_a_rig_is_calibrated_from_the_page_and_its_file_downloaded(visit):
    session = visit(view="#rig", simulator={"coulomb_friction": 0.05})
    page = session.page
    page.locator("#rig-actions").get_by_label("No patient holds the handle").check()
    button(page, "Calibrate").press("Enter")
    session.time.speed = 50
    expect(page.locator("#findings h3")).to_have_text("The calibration is complete")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the rig file").click()
    calibrated = parse_rig(download.value.path().read_text("utf-8"))
    assert calibrated.axes[0].coulomb_friction == pytest.approx(0.05, rel=0.2)
    session.allow_refusals()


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
    button(rows.last, "Delete for good").dblclick()
    expect(rows).to_have_count(1)
    assert [run.id for run in session.rig.store.runs()] == ["3", "2"]
    expect(page.locator("#history-error")).to_be_hidden()
    page.get_by_role("link", name="Their progress").click()
    expect(page.locator("#whose")).to_have_text(f"Progress of {MARKUP}")
    expect(page.locator("#tasks")).to_contain_text("practice and not ability")

    for _ in range(2):  # the same code twice, with somebody else shown between
        page.get_by_label("Another code").fill("p-2")
        page.keyboard.press("Enter")
        expect(page.locator("#whose")).to_have_text("Progress of P-2")
        page.get_by_role("link", name=MARKUP).click()
        expect(page.locator("#whose")).to_have_text(f"Progress of {MARKUP}")


def test_history_keeps_its_rows_and_its_place(visit):
    def many_runs(rig):
        for _ in range(53):
            rig.start(participant="P-1")
            rig.stop()
            rig.reset()

    session = visit(before=many_runs, view="#history")
    page, rows = session.page, session.page.locator("#runs tr")
    expect(rows).to_have_count(50)
    # A refresh overtakes the press, as the first status does on a slow machine.
    button(page, "Show older runs").evaluate("older => { older.click(); dispatchEvent(new Event('focus')); }")
    expect(rows).to_have_count(53)
    button(page, "Delete run 2").click()
    button(page, "Delete for good").click()
    expect(rows).to_have_count(52)
    expect(rows.last).to_be_in_viewport()

    session.rig.store.delete("1")
    page.get_by_role("link", name="Report of run 1", exact=True).click()
    expect(page.locator("#history-error")).to_contain_text("deleted elsewhere")
    assert page.context.pages == [page]
    session.rig.start(repetitions=1000)
    expect(rows.first).to_contain_text("Running")
    expect(rows).to_have_count(52)

    page.evaluate("location.hash = 'progress?participant=P-1'")
    expect(page.locator("#no-progress")).to_contain_text("History lists them")
    session.allow_refusals()
