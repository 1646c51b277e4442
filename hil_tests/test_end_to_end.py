"""The whole product as a user meets it: real processes, a pseudo-terminal, real time and curl."""

import io
import json
import shutil
import subprocess

import numpy as np
import pytest

from controller.store.export import export
from hil_tests.processes import DEADLINE_S, hoeken, once, serving, simulating, wait_for_state, wait_for_stroke
from hil_tests.tools import need
from hoeken import load_rig, open_store


def handle_m(angle_rad):
    return load_rig().mechanism.handle(angle_rad[:, np.newaxis])


def at_the_samples(truth, log):
    """The truth at each sample. The log's clock starts with the run, so the two are aligned on the motion."""
    ticks = np.round(log["time_s"] * 1000).astype(int)
    offsets = range(len(truth["time_s"]) - ticks[-1])
    best = min(offsets, key=lambda offset: np.abs(truth["angle_rad"][ticks + offset] - log["angle_rad"]).sum())
    return {name: column[ticks + best] for name, column in truth.items()}


@once
@pytest.mark.parametrize(
    ("patient", "bound_m"), [("none", 0.0005), pytest.param("impaired", 0.0022, marks=pytest.mark.slow)]
)
def test_a_run_tracks_and_the_simulators_own_trace_confirms_its_figures(tmp_path, patient, bound_m):
    with simulating(tmp_path / "port", "--patient", patient) as sim:
        outcome = hoeken("run", "--port", sim.port, "--duration", 0.5, "--repetitions", 3, "--json")
        truth = sim.truth()
    run = outcome.json
    assert outcome.status == 0, outcome
    assert (run["status"], run["repetitions"], run["lost_samples"], run["simulated"]) == ("completed", 3, 0, True)
    assert run["max_error_m"] < bound_m

    export(open_store(), run["id"], tmp_path / "log.csv")
    log = np.genfromtxt(tmp_path / "log.csv", delimiter=",", names=True)
    assert len(log) == run["samples"]
    assert np.diff(log["time_s"]).max() < 0.0051
    truth = at_the_samples(truth, log)
    assert np.abs(truth["angle_rad"] - log["angle_rad"]).max() < 2 * np.pi / 8192
    guided = log["repetition"] > 0
    error_m = np.hypot(*(handle_m(truth["angle_rad"][guided]) - handle_m(log["target_angle_rad"][guided])).T)
    one_count_m = 7e-5
    assert error_m.max() < bound_m
    assert run["max_error_m"] == pytest.approx(error_m.max(), abs=one_count_m)
    assert run["rms_error_m"] == pytest.approx(np.sqrt(np.mean(error_m**2)), abs=one_count_m / 2)
    assert run["peak_effort"][0] == pytest.approx(np.abs(truth["torque_nm"]).max(), rel=0.1)


@pytest.mark.slow
@once
def test_curl_starts_watches_stops_and_downloads():
    command = [need(shutil.which("curl"), "curl"), "--silent", "--fail", "--noproxy", "*"]

    def curl(path, *options):
        return subprocess.check_output([*command, *options, service.url + path], text=True, timeout=DEADLINE_S)

    with serving() as service:
        wait_for_state(service, "idle")
        run = json.loads(curl("/v1/runs", "-H", "Content-Type: application/json", "-d", '{"repetitions": 100}'))
        watching = [*command, "--no-buffer", "--max-time", str(DEADLINE_S), f"{service.url}/v1/telemetry"]
        with subprocess.Popen(watching, stdout=subprocess.PIPE, text=True) as stream:
            events = (json.loads(line.removeprefix("data: ")) for line in stream.stdout if line.strip())
            seen = next(event for event in events if event["axes"][0]["angle_rad"] > 2.5)
            assert (seen["state"], seen["run"]["id"]) == ("running", run["id"])
            assert json.loads(curl("/v1/stop", "-X", "POST")) == {"confirmed": True}
            at_rest = next(event for event in events if event["state"] == "stopped")
            stream.terminate()
        run = json.loads(curl(f"/v1/runs/{run['id']}"))
        log = np.genfromtxt(io.StringIO(curl(f"/v1/runs/{run['id']}/samples?format=csv")), delimiter=",", names=True)
        assert "POST '/v1/stop' from 127.0.0.1: 200" in service.stderr
    assert (run["status"], run["lost_samples"], run["samples"]) == ("stopped", 0, len(log))
    assert log["angle_rad"][-1] == pytest.approx(at_rest["axes"][0]["angle_rad"], abs=0.01)


@pytest.mark.slow
@once
def test_the_service_answers_with_no_device_and_reconnects_without_restarting_anything(tmp_path):
    port = tmp_path / "port"
    with serving("--port", port) as service:
        http = service.http
        service.wait_for(lambda: http.get("/v1/status").json()["fault"], "it missed the device")
        status = http.get("/v1/status").json()
        assert status["state"] == "disconnected"
        assert str(port) in status["fault"]["message"]
        assert (http.post("/v1/runs").status_code, http.post("/v1/runs").json()["code"]) == (409, "disconnected")
        assert {http.get(path).status_code for path in ("/", "/healthz", "/metrics", "/v1/rig", "/v1/runs")} == {200}
        assert http.post("/v1/plans").status_code == 200

        with simulating(port) as sim:
            wait_for_state(service, "idle")
            run = http.post("/v1/runs", json={"repetitions": 100}).headers["location"]
            wait_for_stroke(service)
            sim.popen.kill()
            wait_for_state(service, "disconnected")
        service.wait_for(lambda: http.get(run).json()["status"] == "faulted", "the run was closed")
        assert http.post("/v1/stop").json() == {"confirmed": False}

        port.unlink(missing_ok=True)
        with simulating(port) as sim:
            assert wait_for_state(service, "fault")["fault"]["code"] == "link_lost"
            assert http.post("/v1/runs").json()["code"] == "latched"
            reset_at_s = http.post("/v1/reset").json()["device_time_s"]
            run = http.post("/v1/runs", json={"duration_s": 0.5}).headers["location"]
            wait_for_state(service, "idle")
            assert http.get(run).json()["status"] == "completed"
            truth = sim.truth()
    assert np.ptp(truth["angle_rad"][truth["time_s"] <= reset_at_s]) < 1e-6
