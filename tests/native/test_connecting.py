"""The handshake, and the ports under it."""

import os
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.base import faults
from controller.base.errors import DeviceError, InputError
from controller.drivers.base import DriveState, LinkCounters
from controller.drivers.native.driver import NativeDriver
from controller.drivers.native.handshake import ODRIVE_PROBE
from controller.drivers.port import SerialPort
from controller.rig.loading import edited, load_rig
from firmware_protocol.framing import Deframer, encode
from firmware_protocol.layout import pack
from firmware_protocol.messages import Info, InfoAxis, Kind
from hil_tests.wire import Pair, stroke
from sim.simulator import Simulator

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


def greeting_driver(rig, greeted_at_s):
    """It has just sent its greeting, whose number is that time in milliseconds."""
    driver = NativeDriver(rig, LinkCounters())
    sent = [driver.exchange(encode(Kind.SAMPLE, 0), greeted_at_s - ago_s) for ago_s in (0.2, 0.1, 0.0)]
    assert list(map(bool, sent)) == [False, False, True]
    return driver


def test_the_device_says_what_it_is(pair):
    assert (pair.driver.device.kind, pair.driver.device.simulated, pair.driver.homed) == ("simulator", True, (True,))


def test_nothing_is_sent_while_a_board_may_be_in_its_bootloader_and_no_frame_to_a_silent_device(hoeken_rig):
    simulator = Simulator(hoeken_rig)
    simulator.cut_link("to_host")
    pair = Pair(simulator)
    pair.sleep(1.9)
    assert pair.sent == b""
    pair.driver.stop(faults.STOPPED)
    pair.sleep(3.0)
    assert pair.sent + pair.driver.farewell() == ODRIVE_PROBE
    simulator.restore_link()
    assert pair.settle() is DriveState.LATCHED


@pytest.mark.parametrize("second_read_s", [0.005, 0.016, 0.5])
def test_old_samples_from_the_usb_chip_earn_no_greeting_even_if_the_host_stalls(hoeken_rig, second_read_s):
    driver, old = NativeDriver(hoeken_rig, LinkCounters()), encode(Kind.SAMPLE, 0) * 4
    sent = driver.exchange(old, 0.0) + driver.exchange(old, second_read_s)
    assert sent + b"".join(driver.exchange(b"", second_read_s + turn * 0.005) for turn in range(600)) == b""


def test_a_greeting_is_not_repeated_to_a_board_that_has_fallen_silent(hoeken_rig):
    driver = greeting_driver(hoeken_rig, 0.0)
    assert not any(driver.exchange(b"", turn * 0.005) for turn in range(600))
    assert driver.exchange(encode(Kind.SAMPLE, 0), 3.0)


@pytest.mark.parametrize("protocol", ["odrive", "odrive-0.6"])
def test_an_odrive_is_named(hoeken_rig, protocol):
    pair = Pair(Simulator(hoeken_rig, protocol=protocol))
    assert pair.settle() is DriveState.LOST
    assert pair.driver.fault.code == "wrong_device" and "--driver odrive" in pair.driver.fault.hint
    assert pair.sent == b"*999\n?\n"


@pytest.mark.parametrize("other", [{"axes.0.encoder_counts_per_turn": 4096}, {"mechanism.ground_m": 0.133}, "five-bar"])
def test_another_rigs_device_is_refused_and_left_unlatched(hoeken_rig, other):
    simulator = Simulator(load_rig(other) if other == "five-bar" else edited(hoeken_rig, other))
    pair = Pair(simulator, hoeken_rig)
    assert (pair.settle(), pair.driver.fault.code) == (DriveState.LOST, "wrong_device")
    assert Pair(simulator).settle() is DriveState.IDLE


def test_another_version_is_refused(hoeken_rig):
    driver = NativeDriver(hoeken_rig, LinkCounters())
    assert driver.exchange(encode(Kind.SAMPLE, 1, b"who knows", version=2), 0.0) == b""
    assert driver.state is DriveState.LOST and "version 2" in driver.fault.message


def test_an_answer_to_an_earlier_greeting_is_not_taken(pair):
    later = greeting_driver(pair.simulator.rig, 100.0)
    later.exchange(bytes(pair.received), 100.0)
    assert (later.state, later.device) == (DriveState.CONNECTING, None)


@pytest.mark.parametrize(("sample_ticks", "axis"), [(0, (4000, 9, 0)), (5, (0, 9, 0)), (5, (4000, 9, 200))])
def test_a_device_with_impossible_numbers_is_refused(hoeken_rig, sample_ticks, axis):
    driver = greeting_driver(hoeken_rig, 0.0)
    info = Info(0, 1, hoeken_rig.fingerprint, sample_ticks, 0, b"\xff\x1b", b"")
    driver.exchange(encode(Kind.INFO, 0, pack(info, InfoAxis(*axis))), 0.0)
    assert driver.fault.code == "wrong_device"


def test_the_devices_own_ceilings_win_over_an_edited_rig_file(hoeken_rig):
    simulator = Simulator(edited(hoeken_rig, {"axes.0.max_torque_nm": 1.0, "axes.0.full_command_torque_nm": 4.0}))
    pair = Pair(simulator, hoeken_rig)
    assert pair.play(stroke(hoeken_rig, 1.0)) is DriveState.HOLDING
    assert max(sample.effort[0] for sample in pair.samples) == pytest.approx(simulator.trace.effort.max(), abs=0.15)
    with pytest.raises(InputError, match="no more than 1 N·m"):
        pair.driver.check(stroke(hoeken_rig, 0.5))


def test_a_restart_between_two_greetings_is_noticed_by_its_boot_mark(pair):
    info = next(frame for frame in Deframer().feed(bytes(pair.received)) if frame.kind == Kind.INFO)
    pair.driver.exchange(b"\0" + encode(Kind.INFO, 0, info.body[:2] + b"\x09" + info.body[3:]), pair.simulator.time_s)
    assert pair.driver.fault == faults.DEVICE_RESTARTED


def test_a_farewell_lets_a_held_move_go_with_no_fault(pair):
    assert pair.play(stroke(pair.simulator.rig, 0.5)) is DriveState.HOLDING
    pair.simulator.write(pair.driver.farewell())
    pair.simulator.advance(0.5)
    assert Pair(pair.simulator).settle() is DriveState.IDLE


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.data())
def test_no_frame_makes_the_driver_raise(hoeken_rig, data):
    pair = Pair(Simulator(hoeken_rig, trace=False))
    if data.draw(st.booleans()):
        pair.start(stroke(hoeken_rig, 0.5))
    sizes = st.sampled_from([0, 5, 24, 51, 58]).flatmap(lambda size: st.binary(min_size=size, max_size=size))
    for kind, body in data.draw(st.lists(st.tuples(st.sampled_from([2, 13, 14, 15]), sizes), max_size=8)):
        pair.simulator.inject(b"\0" + encode(kind, 0, body), "to_host")
        pair.sleep(0.02)
    times = [sample.device_time_s for sample in pair.samples]
    assert times == sorted(set(times))


@posix_only
def test_a_port_name_is_resolved_at_each_opening(tmp_path):
    name = tmp_path / "by-id"
    with pytest.raises(DeviceError, match="by-id"):
        SerialPort(str(name), 115200)
    for greeting in (b"first", b"second"):
        far, near = os.openpty()
        name.symlink_to(os.ttyname(near))
        port = SerialPort(str(name), 115200)
        port.write(greeting)
        assert os.read(far, 100) == greeting
        os.close(far), os.close(near), name.unlink()
        with pytest.raises(DeviceError):
            port.write(b"unplugged")
        port.close()


@posix_only
def test_a_write_to_a_device_that_no_longer_reads_returns():
    far, near = os.openpty()
    port = SerialPort(os.ttyname(near), 115200)
    port.write(bytes(1_000_000))  # one timeout may be our own process standing still
    with pytest.raises(DeviceError) as error:
        port.write(bytes(1_000_000))
    port.close(), os.close(far), os.close(near)
    assert error.value.code == "link_lost"
