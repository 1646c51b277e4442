"""What the driver makes of the device that it finds, and how an ODrive gets its home."""

import math

import pytest

from controller.rig.loading import edited, load_rig
from hoeken import DeviceError, InputError, StateError, connect
from sim.odrive.trips import Trip
from sim.simulator import Simulator


def setting(**values):
    return lambda simulator: vars(simulator.device.board.axes[0].settings).update(values)


def everything(board):
    return {name: repr(getattr(*where[:2])) for name, where in board.properties.items() if "uptime" not in name}


def test_the_model_is_told_from_a_real_board(lab, firmware):
    model = lab(firmware).rig.status()
    assert (model.simulated, model.device.kind, model.device.version) == (True, "ODrive model", firmware)
    real = lab(firmware, prepare=lambda simulator: simulator.device.board.properties.pop("hoeken_model")).rig
    assert (real.status().simulated, real.status().device.kind) == (False, "ODrive")
    assert real.run(duration_s=0.5, range_share=0.1).simulated is False


@pytest.mark.parametrize(
    ("firmware", "prepare", "words"),
    [
        ("0.5.3", None, "firmware 0.5.3"),
        ("0.6.0", None, "0.6.0 to 0.6.9"),
        ("0.6.9", None, "0.6.0 to 0.6.9"),
        ("0.5.6", setting(enable_sensorless_mode=True), "without a sensor"),
        ("0.5.6", setting(motor_type=2), "gimbal"),
        ("0.5.6", setting(load_encoder_axis=1), "encoder of its axis 1"),
        ("0.7.0", None, "firmware 0.7.0"),
        ("0.5.6", setting(calibrated=False), "not calibrated"),
        ("0.5.6", setting(torque_constant=0.04), "never been set"),
        ("0.6.10", setting(torque_constant=math.nan), "never been set"),
        ("0.6.10", lambda s: s.device.board.properties.pop("axis0.config.torque_soft_min"), "torque_soft_min"),
    ],
)
def test_a_board_that_does_not_fit_is_refused(lab, firmware, prepare, words):
    with pytest.raises(DeviceError, match=words) as refusal:
        lab(firmware, prepare=prepare)
    assert refusal.value.code == "wrong_device"


def test_the_torque_constant_must_be_the_rigs(lab, firmware):
    rig = edited(load_rig(), {"axes.0.torque_constant_nm_per_a": 0.04})
    assert lab(firmware, rig).rig.status().state == "idle"
    with pytest.raises(DeviceError, match=r"is 0\.08 N·m/A, but the rig file says 0\.04"):
        lab(firmware, rig, prepare=setting(torque_constant=0.08))


def test_a_one_axis_board_refuses_a_two_axis_rig(tmp_path):
    simulator = Simulator(load_rig(), protocol="odrive-0.6")
    with pytest.raises(DeviceError, match="has one axis"), connect(simulator, rig="five-bar", driver="odrive"):
        pass


def test_a_board_that_was_left_armed_is_idled_and_never_fed(lab, firmware):
    def leave_armed(simulator):
        simulator.write(b"w axis0.requested_state 8\nw axis0.half_a_li")
        simulator.advance(0.01)
        assert simulator.device.board.armed

    found = lab(firmware, prepare=leave_armed)
    assert (found.board.armed, found.rig.status().state) == (False, "idle")
    assert {line[0] for _, line in found.sent} == set("frw")


def test_an_old_error_is_reported_and_kept_until_a_reset(lab, firmware):
    found = lab(firmware, prepare=lambda simulator: simulator.device.board.trip(Trip.REGENERATION))
    assert found.rig.status().fault.code == "regeneration"
    assert "sc" not in [line for _, line in found.sent]
    found.rig.reset()
    assert found.rig.status().state == "idle"


def test_a_clean_disconnect_is_no_fault(firmware):
    simulator = Simulator(load_rig(), protocol="odrive" if firmware == "0.5.6" else "odrive-0.6")
    for _ in range(2):
        with connect(simulator, driver="odrive") as rig:
            assert rig.run(duration_s=0.5, range_share=0.1).status == "completed"
        simulator.advance(1)


@pytest.mark.parametrize("protocol", ["odrive", "odrive-0.6"])
def test_the_native_driver_names_an_odrive_and_changes_nothing(protocol):
    simulator = Simulator(load_rig(), protocol=protocol)
    simulator.write(b"se")  # half a line that someone left
    simulator.advance(0.01)
    before, replies, interpreter = everything(simulator.device.board), [], simulator.device.interpreter
    feed = interpreter.feed
    interpreter.feed = lambda data: replies.extend(new := feed(data)) or new
    with pytest.raises(DeviceError, match="--driver odrive") as refusal, connect(simulator, driver="native"):
        pass
    simulator.advance(0.1)
    assert refusal.value.code == "wrong_device"
    assert set(replies) == {b"unknown command\r\n"}
    assert (everything(simulator.device.board), interpreter.system_commands) == (before, [])


def test_the_odrive_driver_names_a_native_device_and_sends_it_nothing():
    simulator, heard = Simulator(load_rig()), []
    simulator.link.to_device.hook = lambda data: heard.append(data) or data
    with pytest.raises(DeviceError, match="--driver native") as refusal, connect(simulator, driver="odrive"):
        pass
    assert refusal.value.code == "wrong_device"
    assert heard == []
    with connect(simulator) as rig:
        assert rig.status().state == "idle"


def pass_the_index(lab):
    """By hand: a shove that carries the crank through most of a turn."""
    lab.simulator.plant.velocity[0] = 2.0
    lab.rig.sleep(1.5)


def unhomed(lab, firmware, changes=None, **options):
    rig = edited(load_rig(), changes or {})
    return lab(firmware, rig, homed=False, start=rig.axes[0].index_position - 0.3, **options)


@pytest.mark.parametrize(("direction", "offset"), [(1, 0.0), (1, -0.3), (-1, 0.1)])
def test_passing_the_index_homes_the_rig_until_the_board_restarts(lab, firmware, direction, offset):
    homing = unhomed(lab, firmware, {"axes.0.direction": direction}, prepare=setting(index_offset=offset))
    with pytest.raises(StateError, match="not homed"):
        homing.rig.start()
    pass_the_index(homing)
    with connect(homing.simulator, rig=homing.rig.rig, driver="odrive") as later:
        for rig in (homing.rig, later):
            [axis] = rig.status().axes
            assert axis.homed
            assert axis.angle_rad == pytest.approx(homing.simulator.plant.position[0], abs=0.002)
        assert later.run(duration_s=0.5).max_error_m < 0.001


@pytest.mark.parametrize(
    ("firmware", "changes", "prepare", "cure"),
    [
        ("0.5.6", {"axes.0.gear_ratio": 4}, None, "gear_ratio 1"),
        ("0.6.10", {"axes.0.gear_ratio": 4}, None, "gear_ratio 1"),
        ("0.5.6", {}, setting(use_index=False), "use_index to True"),
        ("0.5.6", {}, setting(use_index_offset=False), "use_index_offset to True"),
        ("0.5.6", {}, setting(pre_calibrated=False), "pre_calibrated to True"),
        ("0.5.6", {}, setting(find_idx_on_lockin_only=True), "find_idx_on_lockin_only to False"),
        ("0.6.10", {}, setting(use_index=False), "use_index_gpio to True"),
        ("0.6.10", {}, setting(index_offset_valid=False), "index_offset_valid to True"),
        ("0.6.10", {}, setting(passive_index_search=False), "passive_index_search to True"),
        ("0.6.10", {}, setting(index_offset=math.nan), "finite index offset"),
    ],
)
def test_an_index_that_does_not_say_where_the_joint_is_gives_no_home(lab, firmware, changes, prepare, cure):
    homing = unhomed(lab, firmware, changes, prepare=prepare)
    pass_the_index(homing)
    assert not homing.rig.status().axes[0].homed
    for by_hand in (False, True):
        with pytest.raises(InputError, match=cure):
            homing.rig.home(by_hand=by_hand)
    assert homing.rig.status().fault is None


def test_a_0_6_board_with_no_position_is_alive_and_not_homed(lab):
    waiting = unhomed(lab, "0.6.10")
    waiting.rig.sleep(1.0)
    assert math.isnan(waiting.board.axes[0].reported_position)
    status = waiting.rig.status()
    assert (status.state, status.fault, status.axes[0].homed) == ("idle", None, False)


def test_homing_is_by_hand(lab, firmware):
    homing = unhomed(lab, firmware)
    with pytest.raises(InputError, match="--by-hand"):
        homing.rig.home()
    homing.simulator.push_handle(3)
    homing.rig.home(by_hand=True)
    homing.simulator.push_handle(0)
    homing.rig.sleep(2)
    [axis] = homing.rig.status().axes
    assert axis.homed
    assert axis.angle_rad == pytest.approx(homing.simulator.plant.position[0], abs=0.002)
    assert not any("state 8" in line for _, line in homing.sent)


def test_the_self_test_proves_the_boards_watchdog(lab, firmware):
    checks = {check.name: check.outcome for check in lab(firmware).rig.selftest()}
    assert (checks["motor"], checks["response"], checks["watchdog"]) == ("passed",) * 3
