"""The model has the habits of a real board, and each of them catches a careless host."""

import math

import numpy as np
import pytest

from sim.odrive.trips import Trip
from tests.odrive.terminal import CONTROLLER, PLAIN, Terminal


@pytest.fixture
def terminal():
    return Terminal()


@pytest.fixture
def clamped():
    """The crank is too heavy to move, so the torque stays what the law gives at rest."""
    return Terminal(inertia_scale=100, coulomb_friction=50)


@pytest.mark.parametrize(
    ("sent", "reply"),
    [
        (b"f 0\n", b"0.250000 0.000000\r\n"),
        (b"f 0 *86\n", b"0.250000 0.000000*39\r\n"),
        (b"r vbus_voltage *93\n", b"24.087744*32\r\n"),
        (b"r vbus_voltage;a comment *1!", b"24.087744\r\n"),
        (b"r nothing*47\n", b"invalid property*86\r\n"),
        (b"r axis0.controller\n", b"invalid property\r\n"),
        (b"f 0 *87\n", b""),
        (b"f 0*999\n", b""),
        (b"*999\n", b""),
        (b"u 0\r\n", b"unknown command\r\n"),
        (b"F 0\n", b"unknown command\r\n"),
        (b"p 0\n", b"invalid command format\r\n"),
        (b"f 2\n", b"invalid motor 2\r\n"),
        (b"w axis0.current_state 8\n", b"not implemented\r\n"),
        (b"w axis0.config.enable_watchdog true\n", b"not implemented\r\n"),
        (b"u 0" + b" " * 252 + b"\nf 2" + b" " * 252 + b"\n", b"invalid motor 2\r\n"),
        (b"f 2" + b" " * 253 + b"\n", b""),
        (b"i\n", b"Hardware version: 3.6-56V\r\nFirmware version: 0.5.6\r\nSerial number: 3359366C3033\r\n"),
    ],
)
def test_lines(terminal, sent, reply):
    assert terminal.raw(sent) == reply


def test_a_line_that_lacks_only_its_end_still_runs_when_voided(terminal):
    assert terminal.raw(b"f 0 *86") == b""
    assert terminal.raw(b"*999\n").startswith(b"0.250000")


def test_no_bytes_upset_it():
    generator = np.random.default_rng(0)
    words = [*b"p q v c t u f r w e esl sc 0 1 -1 nan inf 1e99 * ; 99999999999 axis0.requested_state".split(), b"\xff"]
    for firmware in ("0.5.4", "0.6.10"):
        terminal = Terminal(firmware)
        terminal.arm()
        words += [name.encode() for name in terminal.board.properties]
        for _ in range(1500):
            line = [words[generator.integers(12)], *generator.choice(np.array(words, object), 3)]
            terminal.simulator.write(b" ".join(line) + b"\n")
            terminal.wait(0.006)
        assert np.isfinite(terminal.simulator.trace.effort).all()


def test_probing_with_free_text_erases_the_board(terminal):
    terminal.send("serial")
    terminal.wait(0.2)
    assert terminal.end.interpreter.system_commands == ["se"]
    assert terminal.read("axis0.motor.is_calibrated") == 0
    assert terminal.read("axis0.motor.config.torque_constant") == 0.04


def test_settings_last_until_a_restart_unless_saved(terminal):
    for command, kept in (("sr", 55), ("ss", 7)):
        terminal.write({CONTROLLER + "pos_gain": 7})
        terminal.send(command)
        terminal.wait(0.2)
        assert terminal.read(CONTROLLER + "pos_gain") == kept
        assert terminal.send("f 0") == "0.000000 0.000000"


def test_saving_is_ignored_while_armed(terminal):
    terminal.arm()
    terminal.send("ss")
    assert terminal.state == 8


def test_a_decimal_comma_sets_another_position_and_keeps_the_old_torque(terminal):
    terminal.send("p 0 0.25 0.5 0.12")
    terminal.send("p 0 1,5 0 0")
    assert [terminal.read(f"axis0.controller.input_{name}") for name in ("pos", "vel", "torque")] == [1, 0.5, 0.12]


def test_hexadecimal_writes_zero_and_no_range_is_checked(terminal):
    terminal.write({CONTROLLER + "control_mode": "0x8", CONTROLLER + "input_mode": 77})
    assert (terminal.read(CONTROLLER + "control_mode"), terminal.read(CONTROLLER + "input_mode")) == (0, 77)


def test_q_overwrites_the_limits_and_t_the_input_mode(terminal):
    terminal.send("q 0 0.25 9 3")
    terminal.send("t 0 0.25")
    assert (terminal.read(CONTROLLER + "vel_limit"), terminal.read("axis0.motor.config.torque_lim")) == (9, 3)
    assert terminal.read(CONTROLLER + "input_mode") == 5


@pytest.mark.parametrize(
    ("line", "changes", "torque_nm"),
    [
        ("p 0 0.26 0.1 0.2", {}, 0.2 + 20 * math.tau * 0.01 + 0.5 * math.tau * 0.1),
        ("p 0 5 0 0", {"vel_limit": 0.5}, math.pi * 0.5),
        ("p 0 5 0 0", {}, 4),
        ("c 0 1", {}, 1),
        ("c 0 1", {"vel_gain": 0}, 0),
        ("p 0 0.25 0 1", {"input_mode": 3}, 0),
    ],
)
def test_control_law(clamped, line, changes, torque_nm):
    clamped.arm(**changes)
    clamped.send(line)
    assert clamped.torque_nm == pytest.approx(torque_nm, abs=0.01)


@pytest.mark.parametrize(("firmware", "torque_nm"), [("0.5.4", math.pi * 0.5), ("0.5.6", -math.pi * 0.5)])
def test_only_0_5_6_clamps_the_speed_before_the_law(firmware, torque_nm):
    terminal = Terminal(firmware, inertia_scale=100, coulomb_friction=50)
    terminal.arm(vel_limit=0.5)
    terminal.send("p 0 0.225 5 0")
    assert terminal.torque_nm == pytest.approx(torque_nm, abs=0.02)


def test_nan_trips_and_infinity_runs_at_the_speed_limit(terminal):
    terminal.arm(vel_limit=0.5)
    terminal.send("p 0 inf 0 0")
    terminal.wait(0.5)
    assert terminal.simulator.plant.velocity[0] / math.tau == pytest.approx(0.5, rel=0.1)
    terminal.send("p 0 nan 0 0")
    assert (terminal.state, terminal.read("axis0.motor.error")) == (1, 0x10000)


def test_a_host_that_trusts_the_saved_settings_goes_astray(terminal):
    terminal.write({"axis0.requested_state": 8})
    terminal.send("p 0 0.3 0 0")
    terminal.wait(0.5)
    assert terminal.state == 8
    assert abs(terminal.turns - 0.3) > 0.04


def test_arming_with_stale_inputs_kicks(terminal):
    terminal.send("p 0 0.9 1 0.5")
    terminal.arm()
    terminal.wait(0.3)
    assert terminal.read("axis0.controller.input_pos") == 0.25
    assert terminal.turns - 0.25 == pytest.approx((math.pi + 0.5) / (40 * math.pi), rel=0.05)


def test_0_6_arms_with_its_start_values_and_counts_inputs_from_where_it_woke():
    terminal = Terminal("0.6.10")
    terminal.write(PLAIN | {"axis0.requested_state": 8})
    assert [terminal.read(f"axis0.controller.input_{name}") for name in ("pos", "vel")] == [0, 1.5]
    terminal.send("p 0 0.25 0 0")
    terminal.wait(0.8)
    assert terminal.turns == pytest.approx(0.5, abs=0.01)


def test_a_state_changes_late_and_arming_again_drops_the_drive(terminal):
    terminal.arm()
    drives = []
    terminal.simulator.write(b"w axis0.requested_state 8\n")
    for _ in range(8):
        terminal.wait(0.001)
        drives.append(terminal.simulator.bench.commands is not None)
    assert drives[0] and drives[-1] and not all(drives)
    assert terminal.read("axis0.requested_state") == 0


def test_without_the_watchdog_the_last_torque_pushes_for_ever(clamped):
    clamped.arm()
    clamped.send("p 0 0.25 0 1")
    clamped.wait(3)
    assert clamped.torque_nm == pytest.approx(1, abs=0.01)


def test_enabling_the_watchdog_with_no_feed_trips_at_once_even_when_idle(terminal):
    terminal.write({"axis0.config.watchdog_timeout": 5, "axis0.config.enable_watchdog": 1})
    assert terminal.read("axis0.error") == 0x800
    terminal.send("sc")
    assert terminal.read("axis0.error") == 0x800
    terminal.send("u 0\nsc")
    assert terminal.read("axis0.error") == 0


@pytest.mark.parametrize(
    ("line", "state"),
    [("u 0", 8), ("p 0 0.25", 8), ("esl 0 2048", 8), ("f 0", 1), ("w test_property 1", 1), ("u 0 *1", 1), ("p 0", 1)],
)
def test_what_feeds_the_watchdog(terminal, line, state):
    terminal.write({"axis0.config.watchdog_timeout": 0.1})
    terminal.arm()
    terminal.write({"axis0.config.enable_watchdog": 1})
    for _ in range(15):
        terminal.send(line)
    assert terminal.state == state


def test_a_trip_is_silent_and_latches(clamped):
    clamped.arm()
    clamped.send("p 0 0.25 0 0.83")
    clamped.board.trip(Trip.MIN_END_STOP)
    assert clamped.send("p 0 0.25 0 0") == ""
    assert clamped.send("f 0") == "0.250000 0.000000"
    assert clamped.read("axis0.motor.current_control.Iq_measured") == pytest.approx(10, abs=0.01)
    clamped.write({"axis0.requested_state": 8})
    assert clamped.state == 1
    clamped.send("sc")
    assert (clamped.state, clamped.read("axis0.error")) == (1, 0)


def test_reading_cuts_and_does_not_round(terminal):
    terminal.write({"axis0.controller.input_pos": -12.345678})
    assert terminal.send("r axis0.controller.input_pos") == "-12.34567"


@pytest.mark.parametrize(("firmware", "axis_error"), [("0.5.4", 0), ("0.5.5", 576), ("0.5.6", 576)])
def test_overspeed_latches_even_when_idle_and_0_5_4_hides_it_from_the_axis_word(firmware, axis_error):
    terminal = Terminal(firmware)
    terminal.arm(vel_limit=0.1)
    terminal.write({"axis0.requested_state": 1})
    terminal.simulator.push_handle(10)
    terminal.wait(0.1)
    assert terminal.read("axis0.error") == axis_error
    assert (terminal.read("axis0.controller.error"), terminal.send("r axis0.motor.error")) == (1, "456340275")


def test_0_6_has_its_own_names_and_errors():
    terminal = Terminal("0.6.10")
    assert (terminal.send("r axis0.error"), terminal.send("f 1")) == ("invalid property", "invalid motor 1")
    terminal.arm()
    terminal.write({"axis0.config.enable_watchdog": 1})
    words = [terminal.read(f"axis0.{name}") for name in ("active_errors", "disarm_reason", "procedure_result")]
    assert words == [0x1000000, 0x1000000, 3]


def test_0_6_keeps_an_active_error_for_as_long_as_its_cause():
    terminal = Terminal("0.6.10")
    terminal.arm()
    terminal.simulator.press_estop()
    terminal.wait(0.01)
    assert terminal.send("sc\nr axis0.active_errors") == str(0x2000000)
    assert terminal.read("axis0.disarm_reason") == 0
    terminal.simulator.release_estop()
    terminal.wait(0.01)
    assert terminal.send("sc\nr axis0.active_errors") == "0"


def test_the_error_of_a_write_looks_like_the_next_answer(terminal):
    assert terminal.send("w axis0.config.watchdog 1\nr vbus_voltage").split("\r\n") == ["invalid property", "24.087744"]


def test_0_6_drops_a_reply_while_it_sends_another():
    assert Terminal("0.6.10").raw(b"f 0\nf 0\n").count(b"\n") == 1


def test_the_reply_queue_overflows(terminal):
    terminal.simulator.write(b"h\nh\nh\n")
    terminal.wait(0.2)
    assert 511 <= len(terminal.simulator.read()) <= 523


def test_help_silences_usb_while_commands_still_run():
    terminal = Terminal(usb=True)
    terminal.send("h")
    terminal.arm()
    assert terminal.send("f 0") == ""
    assert terminal.board.armed


@pytest.mark.parametrize(("celsius", "torque_nm", "state"), [(25, 0.4, 8), (110, 0.2, 8), (121, 0, 8), (125, 0, 1)])
def test_the_current_limit_clamps_without_an_error_and_falls_with_heat(clamped, celsius, torque_nm, state):
    clamped.write({"axis0.motor.config.current_lim": 10, "axis0.motor.config.torque_constant": 0.04})
    clamped.arm()
    clamped.board.axes[0].motor_temperature = celsius
    clamped.send("p 0 0.25 0 2")
    assert (clamped.torque_nm, clamped.state) == (pytest.approx(torque_nm, abs=0.001), state)


@pytest.mark.parametrize(("resistor", "error"), [(0, 0x8), (1, 0)])
def test_a_hand_that_drives_the_motor_trips_a_board_with_no_brake_resistor(terminal, resistor, error):
    terminal.write({"config.enable_brake_resistor": resistor})
    terminal.arm(pos_gain=0, vel_gain=0.3)
    terminal.simulator.push_handle(5)
    terminal.wait(0.3)
    assert terminal.read("error") == error


def test_an_index_search_drives_the_motor_past_the_torque_limit(clamped):
    clamped.write({"axis0.motor.config.torque_lim": 0.1, "axis0.requested_state": 6})
    assert clamped.torque_nm > 3


def test_the_position_is_0_at_boot_and_jumps_at_the_index():
    index = Terminal().simulator.rig.axes[0].index_position
    terminal = Terminal(homed=False, start=index - 0.3)
    assert terminal.send("f 0") == "0.000000 0.000000"
    terminal.arm()
    assert (terminal.state, terminal.read("axis0.motor.error")) == (1, 0x4000000)
    terminal.simulator.plant.velocity[0] = 2.0
    terminal.wait(2)
    assert terminal.read("axis0.encoder.is_ready") == 1
    assert float(terminal.send("f 0").split()[0]) == pytest.approx(terminal.turns - index / math.tau, abs=2e-4)
