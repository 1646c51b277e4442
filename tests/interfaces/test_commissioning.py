"""The self-test and calibration over HTTP."""

import pytest

import hoeken
from api.http import commissioner
from tests.interfaces.serving import problem, served

FREE = {"handle_free": True}


def outcome(http):
    return http.get("/v1/commissioning?wait_s=80").json()


def answer(http, asked, **changes):
    return http.post("/v1/commissioning/answer", json=FREE | {"prompt": asked["prompt"]["id"], "done": True} | changes)


def push_and_let_go(http, force_n):
    http.simulator.push_handle(force_n)
    http.rig.sleep(0.1)
    http.simulator.push_handle(0)
    http.rig.sleep(0.5)


@pytest.mark.parametrize("route", ["home", "selftest", "calibrate"])
def test_each_asks_that_the_handle_is_free(http, route):
    problem(http.post(f"/v1/{route}"), 422, "bad_input")
    for body in ({}, {"handle_free": False}):
        refused = http.post(f"/v1/{route}", json=body)
        problem(refused, 422, "bad_input")
        assert [each["field"] for each in refused.json()["fields"]] == ["handle_free"]
    assert http.rig.status().activity is None


def test_a_failed_self_test_can_be_passed_once_the_rig_is_mended(tmp_path):
    with served(tmp_path) as http:
        problem(http.get("/v1/commissioning"), 404, "not_found")
        http.simulator.reverse_encoder()
        asked = http.post("/v1/selftest", json=FREE | {"by_hand": True}).json()
        assert (asked["prompt"]["code"], asked["prompt"]["question"]) == ("move_axis", True)
        push_and_let_go(http, 10)
        answer(http, asked).raise_for_status()
        failed = outcome(http)
        assert (failed["status"], failed["checks"][0]["finding"]) == ("failed", "The encoder is reversed.")
        problem(http.post("/v1/selftest", json=FREE), 409, "latched")
        assert outcome(http) == failed
        http.post("/v1/reset")
        problem(http.post("/v1/runs"), 409, "selftest_failed")

        http.simulator.scale_encoder(1.0)
        asked = http.post("/v1/selftest", json=FREE | {"by_hand": True}).json()
        push_and_let_go(http, 10)
        answer(http, asked).raise_for_status()
        assert outcome(http)["status"] == "completed"
        assert http.post("/v1/runs").status_code == 201


def test_nothing_moves_while_a_question_waits_and_a_stop_ends_it(http):
    before = http.simulator.plant.position[0]
    asked = http.post("/v1/selftest", json=FREE | {"by_hand": True}).json()
    assert outcome(http)["prompt"]["left_s"] > 0
    for route in ("home", "selftest", "calibrate"):
        problem(http.post(f"/v1/{route}", json=FREE), 409, "busy")
    problem(http.post("/v1/runs"), 409, "busy")
    problem(answer(http, asked, handle_free=False), 422, "bad_input")
    problem(answer(http, asked, prompt=-1), 409, "no_prompt")
    http.post("/v1/stop")
    http.post("/v1/reset")
    answer(http, asked, done=False)  # it may come before the question has seen the stop
    assert outcome(http)["status"] == "stopped"
    assert http.simulator.plant.position[0] == pytest.approx(before, abs=1e-3)


def test_a_question_that_nobody_answers_ends_the_self_test(http, monkeypatch):
    monkeypatch.setattr(commissioner, "QUESTION_TIMEOUT_S", 0.0)
    http.post("/v1/selftest", json=FREE | {"by_hand": True})
    assert (outcome(http)["fault"]["code"], http.rig.status().state) == ("unanswered", "idle")


@pytest.mark.parametrize("route", ["selftest", "calibrate"])
def test_a_pull_that_cannot_be_used_is_refused_by_its_field(http, route):
    refused = http.post(f"/v1/{route}", json=FREE | {"pull_n": 500})
    assert (refused.status_code, refused.json()["fields"][0]["field"]) == (422, "pull_n")


@pytest.mark.slow
def test_a_calibration_is_saved_and_the_service_keeps_its_rig(tmp_path):
    with served(tmp_path, inertia_scale=1.2) as http:
        problem(http.get("/v1/commissioning/rig"), 404, "not_found")
        in_use = http.get("/v1/rig").json()["toml"]
        assert http.post("/v1/calibrate", json=FREE).status_code == 202
        saved = hoeken.load_rig(outcome(http)["calibration"]["rig_file"])
        assert saved.file.mechanism.inertia_scale == pytest.approx(1.2, rel=0.05)
        assert http.get("/v1/commissioning/rig").text == saved.text
        assert http.get("/v1/rig").json()["toml"] == in_use
