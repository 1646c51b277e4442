"""Ceilings are flashed and tuning is sent, and either end may still be that of hoeken 0.1."""

import numpy as np
import pytest

import hoeken
from controller.drivers.base import DriveState
from controller.drivers.native.settings import device_settings
from controller.rig.loading import BUILDS, edited, load_rig
from firmware_protocol.framing import Deframer, encode
from firmware_protocol.layout import fields, layout, pack
from firmware_protocol.messages import Info, Kind, MoveFlag, Topic, TunedAxis
from firmware_protocol.settings import GAINS, AxisSettings, size_of
from firmware_protocol.states import Cause
from hil_tests.builds import calibrated_build
from hil_tests.truth import motor_force_n, start_and_reach
from hil_tests.waiting import wait_for_phase
from hil_tests.wire import STILL, Pair, RawHost, stroke
from sim.native.device import Device
from sim.native.end import NativeEnd
from sim.simulator import Simulator


def without_revision(info):
    last = layout(Info).size - 1
    return info[:last] + b"\0" + info[last + 1 :]


class FirstDevice(Device):
    """That of hoeken 0.1, which knows no kind past HOME."""

    def _take(self, frame):
        if frame.kind <= Kind.HOME:
            super()._take(frame)

    def _info(self):
        return without_revision(super()._info())


class SecondDevice(Device):
    """Like that of hoeken 0.2, which has no revision, proves nothing, and trips on a topic past PATH."""

    def __init__(self, settings, identity, homed):
        weaker = tuple(axis._replace(brake_effort=axis.brake_effort * 2 // 3) for axis in settings.greatest)
        super().__init__(settings._replace(revision=0, guards=(), greatest=weaker), identity, homed)

    def _set(self, topic, body):
        super()._set(topic if topic <= Topic.PATH else 255, body)


def first_board(description, **options):
    return Simulator(description, device=NativeEnd(description, core=FirstDevice), **options)


def tuning_of(simulator):
    return simulator.device.core.player.servos[0].settings


def test_a_board_flashed_for_30_n_brakes_and_pushes_within_a_file_that_says_8(hoeken_rig, tmp_path):
    simulator, gentle = Simulator(hoeken_rig), edited(hoeken_rig, {"limits.hand_force_n": 8.0})
    with hoeken.connect(simulator, rig=gentle, data_dir=tmp_path) as rig:
        start_and_reach(rig, 0.5)
        rig.stop()
        rig.sleep(0.6)
        rig.reset()
        rig.start(mode="assist", assistance=1.0)
        wait_for_phase(rig, "out")
        simulator.set_patient("blocked")
        rig.sleep(2.0)
    assert 7 < np.linalg.norm(motor_force_n(simulator), axis=1).max() <= 8


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"axes.0.full_command_torque_nm": 8.0}, "4 N·m at full command, and the rig file says 8 N·m"),
        ({"axes.0.amplifier": {"model": "escon"}}, "another amplifier"),
        ({"limits.hand_force_n": 2.0}, "brake the axis crank harder"),
    ],
)
def test_a_board_that_cannot_keep_to_the_rig_file_is_refused_and_left_unlatched(hoeken_rig, changes, reason):
    simulator = Simulator(hoeken_rig)
    pair = Pair(simulator, edited(hoeken_rig, changes))
    assert (pair.settle(), pair.driver.fault.code) == (DriveState.LOST, "wrong_device")
    assert reason in pair.driver.fault.message and "hoeken firmware" in pair.driver.fault.hint
    assert Pair(simulator).settle() is DriveState.IDLE


@pytest.mark.parametrize("name", BUILDS)
def test_calibration_needs_no_new_flash(name, caplog):
    simulator = Simulator(load_rig(name))
    pair = Pair(simulator, calibrated_build(name))
    assert pair.settle() is DriveState.IDLE and pair.driver.no_map is None and "assist" in pair.driver.modes
    wanted = device_settings(calibrated_build(name)).axes[0]
    for setting in (
        "brake_damping",
        "freeze_deadband",
        "freeze_effort",
        "friction",
        "eased_friction",
        "easing",
        "jump",
    ):
        assert getattr(tuning_of(simulator), setting) == getattr(wanted, setting), setting
    assert not caplog.records


def test_a_range_that_the_file_has_since_gained_binds_the_board(hoeken_rig):
    simulator = Simulator(hoeken_rig)
    pair = Pair(simulator, edited(hoeken_rig, {"axes.0.range_deg": [-60, 200]}))
    assert pair.play(stroke(hoeken_rig)) is DriveState.LATCHED
    assert np.degrees(simulator.trace.position.max()) < 208


@pytest.mark.parametrize("extreme", [0, 1])
def test_no_tuning_passes_its_bounds_and_a_greeting_undoes_it(hoeken_rig, extreme):
    ends = {"B": (0, 255), "H": (0, 65535), "h": (-(2**15), 2**15 - 1), "I": (0, 2**32 - 1), "i": (-(2**31), 2**31 - 1)}
    asked = [
        (0, 2047)[extreme] if name in GAINS else ends[code][extreme] for name, code in fields(AxisSettings).items()
    ]
    simulator, flashed = Simulator(hoeken_rig), device_settings(hoeken_rig)
    host = RawHost(simulator)
    host.send(Kind.SET, bytes([Topic.TUNING]) + pack(TunedAxis(0), AxisSettings(*asked)))
    taken, default = tuning_of(simulator), flashed.axes[0]
    assert taken == (flashed.least, flashed.greatest)[extreme][0]
    for ceiling in ("full_effort_milli", "max_speed", "probing_effort", "brake_effort", "runaway_speed"):
        assert getattr(taken, ceiling) <= getattr(default, ceiling)
    assert size_of("brake_damping", taken.brake_damping) > size_of("brake_damping", default.brake_damping) / 30
    RawHost(simulator)
    assert tuning_of(simulator) == default


def test_tuning_is_refused_in_a_move(hoeken_rig):
    host = RawHost(Simulator(hoeken_rig))
    host.play([STILL] * 20)
    before = tuning_of(host.simulator)
    host.send(Kind.SET, bytes([Topic.TUNING]) + pack(TunedAxis(0), before._replace(brake_effort=1000)))
    assert (host.sleep(0.02).cause, tuning_of(host.simulator)) == (Cause.BAD_COMMAND, before)


def test_a_move_at_the_handle_does_not_start_without_its_field(hoeken_rig):
    assert RawHost(Simulator(hoeken_rig)).play([STILL] * 4, flags=MoveFlag.AT_HANDLE).cause == Cause.BAD_COMMAND


def test_a_strangers_greeting_ends_the_connection_since_it_undoes_the_tuning(pair):
    pair.simulator.inject(b"\0" + encode(Kind.HELLO, 1))
    pair.sleep(0.05)
    assert pair.driver.state is DriveState.LOST


@pytest.mark.parametrize("seed", range(6))
def test_noise_does_not_make_a_new_board_pass_for_an_old_one(hoeken_rig, seed):
    simulator = Simulator(hoeken_rig, seed=seed)
    simulator.damage_link(drop=0.005, flip=0.005)
    pair = Pair(simulator, edited(hoeken_rig, {"limits.hand_force_n": 8.0}))
    assert (pair.settle(), pair.driver.no_map) == (DriveState.IDLE, None)
    assert tuning_of(simulator).brake_effort < 0.3 * device_settings(hoeken_rig).axes[0].brake_effort


def test_a_map_of_other_weights_leaves_only_passive(tmp_path):
    upright = edited(load_rig("five-bar"), {"mechanism.gravity_m_s2": [0.0, -9.81]})
    heavier = edited(upright, {"mechanism.handle_mass_kg": 0.25})
    with hoeken.connect(Simulator(upright), rig=heavier, data_dir=tmp_path) as rig:
        assert rig.modes == ["passive"]
        with pytest.raises(hoeken.InputError, match="other weights"):
            rig.start(mode="free")


def test_a_first_board_plays_all_that_it_played_with_one_warning(hoeken_rig, tmp_path, caplog):
    with hoeken.connect(first_board(hoeken_rig, patient="healthy"), rig=hoeken_rig, data_dir=tmp_path) as rig:
        assert [rig.run(mode=mode).status for mode in rig.modes] == ["completed"] * 4
    assert ["cannot be checked" in record.message for record in caplog.records] == [True]


@pytest.mark.parametrize(
    ("changes", "settings", "modes"),
    [
        ({}, {"mode": "assist"}, ["passive", "free"]),
        ({}, {"mode": "free", "curl_n_s_m": 15}, ["passive", "free"]),
        ({"mechanism.gravity_m_s2": [0.0, -9.81]}, {"mode": "free"}, ["passive"]),
    ],
)
def test_a_first_board_says_why_it_refuses_the_rest(changes, settings, modes, tmp_path):
    description = edited(load_rig("five-bar"), changes)
    with hoeken.connect(first_board(description), rig=description, data_dir=tmp_path) as rig:
        assert rig.modes == modes and "curl_n_s_m" not in rig.settings
        with pytest.raises(hoeken.InputError, match=r"firmware of hoeken 0\.1"):
            rig.start(**settings)


def test_the_first_protocol_alone_drives_a_new_device_and_hears_nothing_new(hoeken_rig):
    simulator = Simulator(hoeken_rig)
    pair, write = Pair(simulator), simulator.write
    simulator.write = lambda data: write(
        b"".join(encode(*frame) for frame in Deframer().feed(data) if frame.kind <= Kind.HOME)
    )
    assert pair.play(stroke(hoeken_rig)) is DriveState.HOLDING
    assert np.degrees(simulator.trace.position[-1, 0]) == pytest.approx(270, abs=0.2)
    assert {frame.kind for frame in Deframer().feed(bytes(pair.received))} == {Kind.SAMPLE, Kind.INFO, Kind.INDEX}


def test_a_board_of_0_2_plays_every_mode_with_one_warning(hoeken_rig, tmp_path, caplog):
    simulator = Simulator(hoeken_rig, device=NativeEnd(hoeken_rig, core=SecondDevice), patient="healthy")
    with hoeken.connect(simulator, data_dir=tmp_path) as rig:
        assert [rig.run(mode=mode, duration_s=1.0).status for mode in rig.modes] == ["completed"] * 4
    (warning,) = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert "hoeken 0.2" in warning and "proves no polarity" in warning
