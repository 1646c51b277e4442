"""The CAN drive on the emulated Mega, judged by the actuator's model and the plant."""

import math

import numpy as np
import pytest

import hoeken
from controller.firmware import mega2560
from controller.firmware.actuator_zero import with_zeros
from controller.firmware.boards import board_verdicts
from controller.firmware.drives import drive_of
from controller.rig.loading import edited, load_rig, save_rig
from hil_tests.devices.actuators import DamiaoJ4310, RobStride02
from hil_tests.devices.can_bus import CanFrame
from hil_tests.devices.emulator import TICK_CYCLES
from hil_tests.truth import greatest_error_m
from sim.simulator import Simulator
from tests.firmware.actuator_rig import ActuatorRig
from tests.firmware.builds import MAKES, ZERO_DEG, with_actuator
from tests.firmware.load import measure_through_every_state

pytestmark = pytest.mark.slow


@pytest.fixture(params=MAKES)
def world(request):
    return ActuatorRig(with_actuator(request.param))


def test_it_wakes_homed_and_tracks_with_the_actuators_own_limits_set(world):
    with world.connect() as rig:
        world.assert_knows_its_place(rig)
        assert world.actuator.enables == 0
        assert rig.run(duration_s=0.6).status == "completed"
    parameters = world.actuator.parameters
    limit = parameters[
        RobStride02.TORQUE_LIMIT if isinstance(world.actuator, RobStride02) else DamiaoJ4310.TORQUE_SCALE
    ]
    assert (limit, parameters[world.actuator.TIMEOUT], world.actuator.enables) == (4.0, 400, 1)
    assert greatest_error_m(world.simulator) < 0.5e-3


def test_with_the_wire_cut_the_torque_is_off_within_30_ms(world):
    with world.in_mid_stroke() as rig:
        world.bus.cut = True
        assert world.ticks_until_off() <= 22
        assert rig.wait().fault.code == "drive_silent"
        with pytest.raises(hoeken.StateError):
            rig.reset()
        world.bus.cut = False
        world.assert_only_a_new_run_enables(rig)


def test_with_the_board_hung_the_torque_is_off_within_50_ms(world):
    with world.in_mid_stroke() as rig:
        world.board.hang()
        assert world.ticks_until_off() <= 22
        assert rig.wait().fault.code == "device_restarted"
        world.assert_only_a_new_run_enables(rig)


def test_an_actuator_that_hears_but_is_not_heard_is_switched_off(world):
    with world.in_mid_stroke() as rig:
        world.bus.lost = lambda frame: frame.id & 0xFF != world.actuator.id
        assert world.ticks_until_off() <= 5
        assert rig.wait().fault.code == "drive_silent"


def test_lost_frames_and_a_strangers_do_no_harm(world):
    with world.in_mid_stroke() as rig:
        world.bus.lost = lambda frame: True
        world.simulator.advance(0.001)
        world.bus.lost = lambda frame: False
        for stranger in (
            CanFrame(0x123, False, bytes([9, 0, 0x33, 21, 0, 0, 0, 0])),
            CanFrame(0x020008FF, True, bytes(8)),
        ):
            world.wiring.controller.hear(stranger, 0)
            world.simulator.advance(0.002)
        assert rig.wait().status == "completed"


def test_a_loss_of_power_latches_and_every_parameter_is_set_again(world):
    with world.in_mid_stroke() as rig:
        world.actuator.lose_power()
        world.actuator.power_up()
        assert rig.wait().fault.code == "drive_silent"
        world.assert_only_a_new_run_enables(rig)
    assert world.actuator.parameters[world.actuator.TIMEOUT] == 400


@pytest.mark.parametrize("mishap", ["time_out", "fault", pytest.param("fault report", marks=pytest.mark.slow)])
def test_an_unasked_disable_or_a_fault_latches_with_its_cause(world, mishap):
    with world.in_mid_stroke() as rig:
        world.actuator.reports_faults_apart = mishap == "fault report"
        world.actuator.time_out() if mishap == "time_out" else world.actuator.fail(world.actuator.HOT)
        assert rig.wait().fault.code == ("drive_disabled" if mishap == "time_out" else "drive_fault")
        world.assert_only_a_new_run_enables(rig)


def test_an_actuator_that_will_not_switch_on_is_asked_once(world):
    asked = []
    world.actuator.enable = lambda: asked.append(1)
    with world.connect() as rig:
        assert (rig.run().fault.code, asked) == ("drive_disabled", [1])


def test_a_dip_in_the_can_controllers_supply_is_mended(world):
    with world.in_mid_stroke() as rig:
        world.wiring.controller.reset()
        assert rig.wait().fault.code == "drive_silent"
        world.assert_only_a_new_run_enables(rig)


@pytest.mark.parametrize(
    ("model", "parameter", "wrong"),
    [
        (MAKES[0], RobStride02.TIMEOUT, 0),
        (MAKES[0], RobStride02.TORQUE_LIMIT, 17.0),
        (MAKES[0], RobStride02.MODE, 2),
        (MAKES[1], DamiaoJ4310.TIMEOUT, 0),
        (MAKES[1], DamiaoJ4310.MODE, 3),
        (MAKES[1], DamiaoJ4310.TORQUE_SCALE, 10.0),
        (MAKES[1], DamiaoJ4310.POSITION_SCALE, 12.5),
        (MAKES[1], DamiaoJ4310.SPEED_SCALE, 30.0),
    ],
)
def test_it_is_never_enabled_with_a_parameter_that_does_not_read_back(model, parameter, wrong):
    world = ActuatorRig(with_actuator(model))
    world.actuator.parameters[parameter] = wrong
    world.actuator.deaf_to.add(parameter)
    with world.connect() as rig:
        assert rig.status().fault.code == "drive_setup"
        with pytest.raises(hoeken.StateError):
            rig.reset()
    assert world.actuator.enables == 0


@pytest.mark.parametrize(
    ("model", "old", "least"),
    [
        (MAKES[0], {"firmware": (0, 2, 2, 11)}, "0.2.2.11"),
        (MAKES[0], {"firmware": (0, 2, 1, 200)}, "0.2.2.11"),
        (MAKES[0], {"firmware": (0, 2, 2, 11), "tells_its_firmware": False}, "0.2.2.11"),
        (MAKES[1], {"firmware": 5012}, "5013"),
    ],
)
def test_an_actuator_with_old_firmware_is_never_enabled_and_the_hint_says_so(model, old, least):
    world = ActuatorRig(with_actuator(model))
    vars(world.actuator).update(old)
    with world.connect() as rig:
        fault = rig.status().fault
    assert (fault.code, least in fault.hint, world.actuator.enables) == ("drive_setup", True, 0)


def turn_by_hand(world, turns, rad_s):
    """With no host and no plant, which are slow. The board's bytes are dropped."""
    simulator, (axis,) = world.simulator, world.description.axes
    steps = round(abs(turns) * math.tau / rad_s * 1000)
    speeds = np.minimum(np.minimum(np.arange(steps), np.arange(steps)[::-1]), 100)
    for position in simulator.plant.position[0] + turns * math.tau * np.cumsum(speeds) / speeds.sum():
        world.wiring.turn_to([round(position * axis.counts_per_unit * axis.direction)])
        world.board.tick([0], [None], False)
        world.board.transmit()
    simulator.plant.position[0] = position
    simulator.bench.encoders[0].follow(position, position)


@pytest.mark.parametrize("turns", [-5.3, pytest.param(100.3, marks=pytest.mark.slow)])
def test_a_crank_that_keeps_turning_keeps_its_place_to_one_count(world, turns):
    (axis,) = world.description.axes
    with world.connect() as rig:
        first, truly = rig.status().axes[0].angle_rad, world.simulator.bench.counts()[0]
    turn_by_hand(world, turns, rad_s=40)
    with world.connect() as rig:
        counted = rig.status().axes[0].angle_rad - first
    assert abs(round(counted * axis.counts_per_unit) - (world.simulator.bench.counts()[0] - truly)) <= 1

    world.simulator.reboot()  # as opening the port does, while the actuator has wrapped
    with world.connect() as rig:
        world.assert_knows_its_place(rig, codes=2.5)


def test_a_slow_stroke_across_the_wrap_of_the_position_completes(world):
    with world.connect():
        stroke_middle = world.actuator.position(0.0) + math.pi / 2
    turn_by_hand(world, round((4 * math.pi - stroke_middle) / math.tau), rad_s=40)
    with world.connect() as rig:
        assert 4 * math.pi - math.pi < world.actuator.position(world.wiring.counted_s) < 4 * math.pi
        assert rig.run(duration_s=2.0, repetitions=1).status == "completed"
        world.assert_knows_its_place(rig)


def test_the_self_test_passes_on_the_index_that_the_drive_makes(world):
    with world.connect() as rig:
        checks = rig.selftest()
        assert [check for check in checks if check.outcome == "failed"] == []
        assert {"index", "counts"} <= {check.name for check in checks if check.outcome == "passed"}
        rig.sleep(0.3)
        world.assert_knows_its_place(rig, codes=3)


def test_the_zero_is_set_once_from_a_known_pose(monkeypatch):
    """On an axis that counts backwards."""
    monkeypatch.setattr("hil_tests.devices.wiring.UNMEASURED_ZERO_DEG", ZERO_DEG)
    new = ActuatorRig(with_actuator(MAKES[0], None, {"axes.0.direction": -1}), start=math.radians(140))
    with new.connect() as rig:
        with pytest.raises(hoeken.StateError, match="not homed"):
            rig.start()
        zeroed = with_zeros(new.description, [rig.status().axes[0].angle_rad], [140])
    assert zeroed.file.axes[0].actuator.zero_deg == pytest.approx(ZERO_DEG, abs=0.03)
    with pytest.raises(hoeken.HoekenError, match="built for"), hoeken.connect(new.simulator, rig=zeroed):
        pass

    flashed = ActuatorRig(zeroed, start=math.radians(300))
    with flashed.connect() as rig:
        flashed.assert_knows_its_place(rig)
        assert rig.run(duration_s=1.0).status == "completed"
    assert greatest_error_m(flashed.simulator) < 0.5e-3


@pytest.mark.parametrize("model", MAKES)
def test_the_worst_tick_is_under_80_percent(model):
    load = measure_through_every_state(with_actuator(model))
    assert load.worst_period_cycles < 0.8 * TICK_CYCLES
    assert len(load.states) >= 5 and load.backlog_bytes < 128
    assert (load.lost_bytes, load.bad_frames, load.restarts) == (0, 0, 0)


@pytest.mark.parametrize(
    ("model", "changes", "reason"),
    [
        ("damiao-j4310-24v", {}, "too slow"),
        ("damiao-j4310-48v", {"axes.0.max_torque_nm": 8.0}, "too weak"),
        ("robstride-02", {"axes.0.range_deg": [-90, 280]}, "a turn or more"),
    ],
)
def test_an_actuator_that_cannot_serve_the_rig_is_refused(model, changes, reason):
    assert all(reason in verdict for verdict in board_verdicts(with_actuator(model, changes=changes)).values())


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"axes.0.actuator.id": 127}, "at most 15"),
        ({"axes.0.actuator.master_id": 9}, "other than its id"),
        ({"axes.0.actuator.model": "j4310"}, "damiao-j4310-48v"),
        ({"axes.0.amplifier.model": "escon"}, "amplifier of its own"),
    ],
)
def test_a_mistaken_section_is_refused(changes, reason):
    with pytest.raises(hoeken.InputError, match=reason):
        with_actuator(MAKES[1], changes=changes)


@pytest.mark.parametrize(("model", "least", "greatest"), [(MAKES[0], 0, 2), (MAKES[1], 13, 32)])
def test_a_damiao_that_is_off_drags_and_a_robstride_does_not(model, least, greatest):
    """The force at the handle that keeps up 0.3 m/s in mid-stroke, by the speed that one tick loses."""
    description = with_actuator(model)
    simulator, middle = Simulator(description, start=math.pi, ideal=True), np.array([math.pi])
    (lever,), ((inertia,),) = description.mechanism.levers(middle), description.mechanism.mass_matrix(middle)
    simulator.plant.velocity[0] = 0.3 / lever
    simulator.advance(0.001)
    assert least <= abs(inertia * (0.3 / lever - simulator.plant.velocity[0]) / 0.001 / lever) < greatest


def test_the_firmware_command_warns_of_a_damiaos_rating_drag_and_master_id(cli, tmp_path):
    def notices(model, **changes):
        save_rig(with_actuator(model, changes=changes), tmp_path / f"{model}{len(changes)}.toml")
        command = ("firmware", "--rig", f"{model}{len(changes)}.toml", "--out", "sketch", "--overwrite", "--json")
        return cli(*command).json["notices"]

    rating, drag, master_id = notices(MAKES[1])
    assert "rated for 3 N·m" in rating and "above 5.7 rad/s" in drag and "Set it to 25" in master_id
    assert len(notices(MAKES[1], **{"axes.0.max_torque_nm": 3.0, "axes.0.actuator.master_id": 25})) == 1
    assert notices(MAKES[0]) == []


def test_two_axes_need_one_make_and_two_ids():
    def five_bar(second):
        first = {"axes.0.actuator": {"model": MAKES[0], "id": 1}}
        return edited(load_rig("five-bar"), first | ({"axes.1.actuator": second} if second else {}))

    for second, reason in [
        (None, "one kind"),
        ({"model": MAKES[1], "id": 2}, "one kind"),
        ({"model": MAKES[0], "id": 1}, "share an id"),
    ]:
        with pytest.raises(hoeken.InputError, match=reason):
            drive_of(five_bar(second), mega2560.BOARD)


def test_the_zero_command_writes_a_rig_file_and_refuses_a_pose_that_is_not_whole(cli, tmp_path):
    """The simulator's own device wakes homed at 90°, where an unzeroed board would read 90° too."""
    save_rig(with_actuator(MAKES[0], None, {"axes.0.index_deg": None}), tmp_path / "new.toml")
    command = ("zero", "--rig", "new.toml", "--out", "zeroed.toml", "--json", "--at-deg")
    for mistake in (["nan"], ["10", "--at-deg", "20"], ["10", "--rig", "hoeken"]):
        assert (cli(*command, *mistake).status, (tmp_path / "zeroed.toml").exists()) == (2, False)
    assert cli(*command, "60").json["zero_deg"] == {"crank": pytest.approx(330, abs=0.03)}
    (axis,) = load_rig(tmp_path / "zeroed.toml").file.axes
    assert (axis.actuator.zero_deg, axis.index_deg) == (pytest.approx(330, abs=0.03), 60)
    assert "--overwrite" in cli(*command, "60").json["error"]["hint"]
