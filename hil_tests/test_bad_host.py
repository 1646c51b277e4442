"""The host is interrupted, killed, short of disk or not alone. The simulator's trace says what the crank did."""

import os
import shutil
import signal
import time

import numpy as np
import pytest

from controller.host.claims import ask_all
from hil_tests.processes import (
    hoeken,
    once,
    serving,
    simulating,
    started,
    time_to_rest_s,
    wait_for_state,
    wait_for_stroke,
)
from hil_tests.tools import need
from hoeken import open_store

LONG_RUN = ("run", "--repetitions", 100, "--json")


@once
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_stops_the_rig_and_then_closes_the_run(tmp_path, name):
    with simulating(tmp_path / "port") as sim, started(*LONG_RUN, "--port", sim.port) as host:
        wait_for_stroke(host)
        for _ in range(3):  # people press again
            host.popen.send_signal(getattr(signal, name))
        outcome = host.finish()
        truth = sim.truth()
    assert (outcome.status, outcome.json["status"]) == (1, "stopped"), outcome
    assert_logged_until_at_rest(outcome.json["id"], truth)


def assert_logged_until_at_rest(run_id, truth):
    store = open_store()
    assert store.run(run_id).status == "stopped"
    assert abs(truth["velocity_rad_s"][-1]) < 0.05
    assert store.samples(run_id).position[-1, 0] == pytest.approx(truth["angle_rad"][-1], abs=0.01)


@pytest.mark.slow
@once
def test_ctrl_c_at_a_terminal_does_not_take_the_built_in_simulator_away_first():
    with started(*LONG_RUN) as host:
        wait_for_stroke(host)
        host.press_ctrl_c()
        outcome = host.finish()
    assert (outcome.status, outcome.json["status"], outcome.json["lost_samples"]) == (1, "stopped", 0), outcome


@pytest.mark.slow
@once
def test_a_service_that_is_ended_stops_its_run_but_leaves_no_latch_if_idle(tmp_path):
    with simulating(tmp_path / "port") as sim:
        with serving("--port", sim.port) as service:
            wait_for_state(service, "idle")
            service.http.post("/v1/plans")  # so that there is a worker
            service.press_ctrl_c()
            assert service.finish().status == 0
        with serving("--port", sim.port) as service:
            assert wait_for_state(service, "idle", "stopped", "fault")["state"] == "idle"
            run = service.http.post("/v1/runs", json={"repetitions": 100}).json()
            with service.http.stream("GET", "/v1/telemetry"):
                wait_for_stroke(service)
                service.popen.terminate()
                assert service.finish().status == 0
        assert_logged_until_at_rest(run["id"], sim.truth())


@once
def test_after_sigkill_the_device_stops_alone_and_the_run_reads_interrupted(tmp_path):
    with simulating(tmp_path / "port") as sim:
        with started(*LONG_RUN, "--port", sim.port) as host:
            wait_for_stroke(host)
            asked_s = time.perf_counter()
            [(_, last_seen)] = ask_all("status")
            host.popen.kill()
            killed_by_s = last_seen["device_time_s"] + time.perf_counter() - asked_s
        [run] = open_store().runs()
        refused = hoeken("run", "--port", sim.port, "--json")
        truth = sim.truth()
    assert run.status == "interrupted"
    assert (refused.status, refused.json["error"]["code"]) == (1, "latched")
    assert "--reset" in refused.stderr
    assert time_to_rest_s(truth, killed_by_s) < 0.5
    logged_rad = open_store().samples(run.id).position[:, 0]
    assert len(logged_rad) == run.samples
    half_a_second_before_rad = np.interp(last_seen["device_time_s"] - 0.5, truth["time_s"], truth["angle_rad"])
    assert logged_rad[-1] >= half_a_second_before_rad - 0.001


@pytest.mark.slow
@once
def test_a_disk_that_fills_stops_the_run_and_refuses_the_next(tmp_path):
    resource = pytest.importorskip("resource")
    if not hasattr(resource, "prlimit"):
        pytest.skip("needs Linux, to limit the size of another process's files")
    with simulating(tmp_path / "port") as sim, serving("--port", sim.port) as service:
        http = service.http
        wait_for_state(service, "idle")
        run = http.post("/v1/runs", json={"repetitions": 100}).headers["location"]
        wait_for_stroke(service)
        resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
        fault = wait_for_state(service, "fault")["fault"]
        assert fault["code"] == "storage"
        assert "disk space" in fault["hint"]
        stopped_at_s = http.post("/v1/reset").json()["device_time_s"]
        assert http.post("/v1/runs").status_code == 507
        resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        run = http.get(run).json()
        truth = sim.truth()
    assert run["status"] in ("faulted", "interrupted")
    assert len(open_store().samples(run["id"])) == run["samples"] > 0
    assert time_to_rest_s(truth, stopped_at_s) < 0.1


@pytest.mark.slow
@once
def test_a_read_only_data_folder_refuses_a_run(tmp_path):
    folder = open_store().data_dir
    for path in (*folder.iterdir(), folder):
        path.chmod(0o555)
    as_a_user = []
    if os.geteuid() == 0:  # root may write anywhere, unless it gives that up
        as_a_user = [need(shutil.which("setpriv"), "setpriv"), "--bounding-set=-dac_override"]
    with simulating(tmp_path / "port") as sim:
        outcome = hoeken("run", "--port", sim.port, "--json", launcher=as_a_user)
        truth = sim.truth()
    assert (outcome.status, outcome.json["error"]["code"]) == (1, "storage"), outcome
    assert str(folder) in outcome.stderr
    assert np.ptp(truth["angle_rad"]) < 1e-6


@pytest.mark.slow
@once
def test_a_second_process_is_told_who_has_the_port_and_may_share_the_data_folder(tmp_path):
    with simulating(tmp_path / "port") as sim, started(*LONG_RUN, "--port", sim.port) as first:
        live_id = wait_for_stroke(first)["run"]["id"]
        same_port = hoeken("run", "--port", os.path.realpath(sim.port), "--json")
        other_port = hoeken("run", "--duration", 0.5, "--json")
        listed = [(run.id, run.status) for run in open_store().runs()]
        first.popen.terminate()
        ended = first.finish().json
    assert (same_port.status, same_port.json["error"]["code"]) == (1, "port_busy")
    assert f"process {first.pid} (hoeken run)" in same_port.stderr
    assert listed == [(other_port.json["id"], "completed"), (live_id, "running")]
    assert (ended["status"], ended["lost_samples"]) == ("stopped", 0)
