"""What the host does when its own parts fail, or when commands race."""

from dataclasses import replace

import numpy as np
import pytest

import hoeken
from controller.drivers.base import DriveState
from controller.drivers.native.driver import NativeDriver
from controller.rig.loading import edited
from controller.store.writer import RunWriter
from controller.supervisor import connection as connection_module
from controller.supervisor.supervisor import Supervisor
from controller.therapy.exercise import Exercise
from controller.therapy.stroke_player import StrokePlayer
from hoeken.testing import Simulator


def fail(error):
    def failing(*_):
        raise error

    return failing


def assert_stops_with(rig, simulator, code):
    run = rig.wait()
    rig.sleep(1.0)
    assert (run.status, run.fault.code, rig.status().fault.code) == ("faulted", code, code)
    assert simulator.trace.handle_speed_m_s[-1] < 0.005
    assert np.isnan(simulator.trace.target[-1]).all()


def test_a_stop_while_a_start_is_planning_wins(rig, simulator, monkeypatch):
    def planned_during_a_stop(*arguments):
        rig.request_stop()
        return Exercise(*arguments)

    monkeypatch.setattr(connection_module, "Exercise", planned_during_a_stop)
    assert rig.run().status == "stopped"
    assert np.isnan(simulator.trace.target).all()


def test_a_start_that_was_planned_through_a_stop_and_a_reset_moves_nothing(rig, simulator, monkeypatch):
    def planned_slowly(*arguments):
        rig.stop()
        rig.reset()
        return Exercise(*arguments)

    monkeypatch.setattr(connection_module, "Exercise", planned_slowly)
    assert rig.run().status == "stopped"
    rig.sleep(1.0)
    assert np.isnan(simulator.trace.target).all()


def test_a_start_right_after_a_stop_request_is_refused(rig):
    rig.request_stop()
    with pytest.raises(hoeken.StateError, match="latched"):
        rig.start()


def test_a_reset_does_not_clear_a_stop_that_came_after_it(rig, simulator, monkeypatch):
    rig.start()
    rig.sleep(1.0)
    rig.stop()
    advance = simulator.advance

    def stop_while_the_reset_waits_for_rest(seconds):
        monkeypatch.undo()
        rig.request_stop()
        advance(seconds)

    monkeypatch.setattr(simulator, "advance", stop_while_the_reset_waits_for_rest)
    with pytest.raises(hoeken.StateError):
        rig.reset()
    rig.sleep(1.0)
    assert rig.status().state == "stopped"


def test_a_reset_does_nothing_to_a_sound_run(rig):
    rig.start(duration_s=0.5)
    rig.sleep(0.5)
    rig.reset()
    assert rig.wait().status == "completed"


def test_leaving_the_block_stops_the_run(simulator, tmp_path):
    with hoeken.connect(simulator, data_dir=tmp_path) as rig:
        run = rig.start()
        rig.sleep(1.4)
    assert rig.store.run(run.id).status == "stopped"
    assert simulator.trace.handle_speed_m_s[-1] < 0.02 < simulator.trace.handle_speed_m_s.max()
    with pytest.raises(hoeken.StateError, match="closed"):
        rig.start()


def test_an_idempotency_key_gives_one_run(rig):
    first = rig.start(idempotency_key="k", duration_s=0.5, participant="a")
    assert rig.start(idempotency_key="k", duration_s=0.5, participant="a").id == first.id
    rig.wait()
    assert rig.start(idempotency_key="k", duration_s=0.5, participant="a").status == "completed"
    with pytest.raises(hoeken.InputError, match="other settings"):
        rig.start(idempotency_key="k", duration_s=0.5, participant="b")
    assert len(rig.store.runs()) == 1


def test_a_log_that_cannot_be_written_stops_the_run(rig, simulator, monkeypatch):
    rig.start()
    rig.sleep(1.0)
    monkeypatch.setattr(RunWriter, "write", fail(hoeken.StorageError("The disk is full.")))
    assert_stops_with(rig, simulator, "storage")
    assert rig.wait().lost_samples > 0
    assert rig.store.runs()[0].status == "interrupted"


def test_a_disk_that_hangs_stops_the_run_before_memory_fills(simulator, tmp_path, monkeypatch):
    stuck = []
    monkeypatch.setattr(
        "controller.supervisor.pacing.VirtualTime.defer", lambda _, task, lane="disk": stuck.append(task)
    )
    with hoeken.connect(simulator, data_dir=tmp_path) as rig:
        rig.start(repetitions=20)
        rig.sleep(25)
        assert rig.status().fault.code == "storage"
        for task in stuck:
            task()
        assert_stops_with(rig, simulator, "storage")
        assert rig.wait().lost_samples == 0


def test_an_error_in_a_procedure_stops_the_rig(rig, simulator, monkeypatch):
    rig.start()
    rig.sleep(1.0)
    monkeypatch.setattr(StrokePlayer, "_has_arrived", fail(ZeroDivisionError()))
    assert_stops_with(rig, simulator, "internal")


def test_a_refusal_in_the_middle_of_a_run_stops_the_rig(rig, simulator, monkeypatch):
    rig.start()
    rig.sleep(1.0)
    monkeypatch.setattr(StrokePlayer, "_has_arrived", fail(hoeken.InputError("No way.", "Move it.", code="no_room")))
    assert_stops_with(rig, simulator, "no_room")


def test_after_a_run_the_handle_is_let_go(rig, simulator):
    assert rig.run(duration_s=0.5).status == "completed"
    assert np.isnan(simulator.trace.target[-1]).all()


def test_a_handle_that_still_coasts_is_left_to_settle_before_the_lead_in(rig, simulator):
    simulator.push_handle(-20.0)
    rig.sleep(0.08)
    simulator.push_handle(0.0)
    assert rig.run().status == "completed"
    taken_up = np.isfinite(simulator.trace.target[:, 0]).argmax()
    assert simulator.trace.handle_speed_m_s[taken_up] < 0.02 < 0.2 < simulator.trace.handle_speed_m_s[:taken_up].max()


def test_a_handle_that_cannot_be_led_in_is_refused_with_no_run_and_no_latch(tmp_path):
    narrow = edited(hoeken.load_rig(), {"axes.0.range_deg": [80, 280]})
    with hoeken.connect(Simulator(narrow, start=0.0), rig=narrow, data_dir=tmp_path) as rig:
        with pytest.raises(hoeken.InputError, match="by hand"):
            rig.start()
        assert (rig.status().state, rig.store.runs()) == ("idle", [])


def test_a_port_with_nothing_behind_it_is_given_up(simulator, tmp_path):
    simulator.cut_link()
    with hoeken.connect(simulator, data_dir=tmp_path, wait=False) as rig:
        rig.sleep(5.1)
        assert (rig.status().state, rig.status().fault.code) == ("disconnected", "no_answer")


def test_an_error_in_the_link_stops_the_rig_and_the_link_lives_on(rig, simulator, monkeypatch):
    rig.start()
    rig.sleep(1.0)
    with monkeypatch.context() as patch:
        patch.setattr(Supervisor, "_share_latch", fail(ZeroDivisionError()))
        rig.sleep(0.01)
    assert_stops_with(rig, simulator, "internal")
    rig.reset()
    assert rig.run(duration_s=0.5).status == "completed"


def test_a_command_that_never_ends_is_a_fault(rig, simulator, monkeypatch):
    monkeypatch.setattr(NativeDriver, "_state_after", lambda *_: DriveState.BUSY)
    rig.start()
    assert_stops_with(rig, simulator, "device_stalled")


def test_real_hardware_refuses_a_rig_that_would_throw_the_handle(tmp_path):
    upright = edited(hoeken.load_rig(), {"mechanism.gravity_m_s2": [9.81, 0.0]})
    with hoeken.connect(Simulator(upright), rig=upright, data_dir=tmp_path) as rig:
        driver = rig._supervisor.control.driver
        driver.device = replace(driver.device, simulated=False)
        with pytest.raises(hoeken.InputError, match="brake"):
            rig.start()


@pytest.mark.parametrize(
    "settings",
    [
        {"repetitions": 0},
        {"repetitions": True},
        {"rest_s": float("nan")},
        {"mode": "turbo"},
        {"note": "\x1b[2J"},
        {"rep": 2},
    ],
)
def test_bad_settings_are_refused_by_name(rig, settings):
    with pytest.raises(hoeken.InputError, match=next(iter(settings))):
        rig.start(**settings)
