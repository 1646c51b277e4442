"""What the author of another front end needs: the simulator's controls over HTTP, and a page of their own origin."""

import numpy as np
import pytest

import hoeken
from api.http.server import listen
from hil_tests.processes import once, serving, wait_for_state
from sim.controls import CONTROLS
from tests.interfaces.serving import problem, served

TOKEN, ORIGIN = "a-secret-for-this-test", "http://localhost:5173"
ARGUMENTS = {
    "set_patient": {"patient": {"like": "weak", "strength_n": 3}},
    "push_handle": {"force_n": [1, 0]},
    "inject": {"data": "00ff"},
    "scale_encoder": {"factor": 2},
    "scale_motor": {"factor": 0.5},
    "break_wire": {"wire": "rpwm"},
    "set_supply": {"volts": 11},
    "break_load_cell": {"kind": "stuck"},
}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    with served(folder, "hoeken-775-cell", TOKEN, [f"{ORIGIN}/"], own_simulator=True) as http:
        http.headers["Authorization"] = f"Bearer {TOKEN}"
        yield http


def test_every_control_reaches_the_simulator(own):
    for name in CONTROLS:
        answer = own.post(f"/v1/simulator/{name}", json=ARGUMENTS.get(name))
        assert answer.status_code == 204, (name, answer.text)
    assert (own.simulator.patient.strength_n, own.simulator.bench.motor_scales) == (3, [0.5])
    assert own.simulator.link.to_device.unsent.endswith(b"\x00\xff")


@pytest.mark.parametrize(
    ("name", "body", "named"),
    [
        ("kill_motor", {"axis": 1}, "axis"),
        ("kill_motor", {"axis": -1}, "axis"),
        ("scale_motor", None, "factor is missing"),
        ("scale_motor", {"factor": 1e300}, "factor"),
        ("push_handle", {"force": 5}, "Did you mean force_n"),
        ("push_handle", {"force_n": 1e9}, "10,000"),
        ("cut_link", {"direction": "up"}, "to_host"),
        ("damage_link", {"drop": 2}, "drop"),
        ("inject", {"data": "xyz"}, "data"),
        ("set_patient", {"patient": "waek"}, "Did you mean weak"),
    ],
)
def test_a_bad_argument_is_refused_by_name(own, name, body, named):
    assert named in problem(own.post(f"/v1/simulator/{name}", json=body), 422, "bad_input")


def test_the_controls_need_the_token_and_the_services_own_simulator(own, http):
    problem(own.post("/v1/simulator/press_estop", headers={"Authorization": ""}), 401, "bad_token")
    problem(http.post("/v1/simulator/press_estop"), 404, "not_found")
    problem(http.get("/v1/simulator/trace"), 404, "not_found")
    assert not http.simulator.bench.estop


def test_a_page_of_the_named_origin_may_ask_with_the_token(own):
    page = {"Origin": ORIGIN, "Sec-Fetch-Site": "same-site"}
    anonymous = page | {"Authorization": ""}
    preflight = own.options("/v1/runs", headers=anonymous | {"Access-Control-Request-Method": "POST"})
    assert (preflight.status_code, preflight.headers["access-control-allow-origin"]) == (204, ORIGIN)
    assert "Authorization" in preflight.headers["access-control-allow-headers"]
    answer = own.get("/v1/status", headers=page)
    assert (answer.status_code, answer.headers["access-control-allow-origin"]) == (200, ORIGIN)
    problem(own.get("/v1/status", headers=anonymous), 401, "bad_token")
    other = own.options("/v1/runs", headers={"Origin": "http://localhost:5174"})
    problem(other, 403, "foreign_origin")
    assert "access-control-allow-origin" not in other.headers


@pytest.mark.parametrize("origin", ["*", "null", "localhost:5173", "http://*.example", f"{ORIGIN}/game"])
def test_an_origin_names_one_site(origin):
    with pytest.raises(hoeken.InputError, match="not an origin"):
        listen("127.0.0.1:0", TOKEN, origins=[origin])


def test_an_origin_on_another_machine_needs_a_token():
    with pytest.raises(hoeken.InputError, match="HOEKEN_TOKEN"):
        listen("127.0.0.1:0", None, origins=["https://games.example"])


@once
@pytest.mark.slow
def test_the_emergency_stop_with_http_alone():
    with serving() as service:
        http = service.http
        wait_for_state(service, "idle")
        run = http.post("/v1/runs", json={"duration_s": 2, "repetitions": 5}).headers["location"]
        service.wait_for(lambda: http.get("/v1/status").json()["axes"][0]["velocity_rad_s"] > 1, "mid-stroke")
        http.post("/v1/simulator/press_estop").raise_for_status()
        assert http.get(f"{run}?wait_s=60").json()["fault"]["code"] == "emergency_stop"
        wait_for_state(service, "fault")

        sheet = http.get("/v1/simulator/trace?last_s=30").json()
        truth = dict(zip(sheet["columns"], np.array(sheet["rows"], float).T, strict=True))
        last_guided = np.flatnonzero(np.isfinite(truth["target_angle_rad"]))[-1]
        assert truth["velocity_rad_s"][last_guided] > 0.5
        assert abs(truth["velocity_rad_s"][-1]) < truth["velocity_rad_s"][last_guided]

        problem(http.post("/v1/reset"), 409, "latched")
        http.post("/v1/simulator/release_estop").raise_for_status()
        service.wait_for(lambda: http.post("/v1/reset").is_success, "the reset")
        again = http.post("/v1/runs", json={"duration_s": 0.5, "range_share": 0.2}).headers["location"]
        assert http.get(f"{again}?wait_s=60").json()["status"] == "completed"
