"""`[axes.amplifier]`, judged by the edges and levels at the emulated Mega's pins."""

import numpy as np
import pytest

import hoeken
from controller.firmware.boards import board_verdicts
from controller.rig.loading import edited, load_rig
from hil_tests.devices import avr
from hil_tests.devices.arduino import build_sketch
from hil_tests.devices.emulator import DIRECTION_BIT, ENABLE_BIT, TICK_CYCLES, Emulator
from sim.simulator import Simulator
from tests.firmware.builds import with_amplifier

CENTRED = {"signal": "centred", "rejects_0_and_100_percent": True, "duty_percent": [5, 95]}
INVERTED_AND_CENTRED = CENTRED | {"pwm_hz": 20_000, "enable": "low", "enable_wait_s": 0.03}


def waveform(chip, simulator, seconds=0.02):
    """The frequency and the duty at the pin. simavr does not buffer a new duty, so a few periods are odd."""
    chip.take_pwm_edges()
    simulator.advance(seconds)
    times, levels = map(np.array, zip(*chip.take_pwm_edges(), strict=True))
    falls = times[~levels]
    high_s = np.diff(times)[levels[:-1] & (times[:-1] > falls[0])].sum()
    return 1 / np.median(np.diff(falls)), high_s / (falls[-1] - falls[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "hz", "at_rest", "for_each_nm"),
    [(None, 15_625, 0, 1 / 4), ({"model": "escon"}, 2000, 0.1, 0.8 / 5), (INVERTED_AND_CENTRED, 20_000, 0.5, 0.45 / 5)],
    ids=["no section", "escon", "centred"],
)
def test_the_pins_carry_the_torque_that_holds_a_known_push(keys, hz, at_rest, for_each_nm):
    description = with_amplifier(**keys) if keys else load_rig("hoeken")
    centred, on = at_rest == 0.5, (keys or {}).get("enable") != "low"
    simulator = Simulator(description, device=avr.make(description, True), ideal=True, start=np.pi)
    chip = simulator.device.core.chip
    if at_rest:
        assert waveform(chip, simulator) == pytest.approx((hz, at_rest), rel=0.005)
    else:
        simulator.advance(0.02)
        assert len(chip.take_pwm_edges()) <= 2 and chip.duty == 0
    assert chip.level(ENABLE_BIT) is not on

    with hoeken.connect(simulator, rig=description) as rig:
        rig.start(duration_s=20.0, range_share=0.05)
        rig.sleep(0.5)
        for push_n in (10, -10):
            for share in np.linspace(-1, 1, 20) if push_n < 0 else np.linspace(0, 1, 10):
                simulator.push_handle(share * push_n)
                rig.sleep(0.03)
            rig.sleep(0.3)
            needed_nm = -push_n * description.mechanism.levers(np.array(simulator.plant.position))[0]
            found_hz, duty = waveform(chip, simulator)
            assert found_hz == pytest.approx(hz, rel=0.005)
            assert (duty - at_rest) / for_each_nm == pytest.approx(needed_nm if centred else abs(needed_nm), rel=0.1)
            assert chip.level(DIRECTION_BIT) == (needed_nm > 0 and not centred)
            assert chip.level(ENABLE_BIT) is on


@pytest.mark.slow
def test_no_torque_is_asked_until_the_amplifier_has_seen_an_enable_or_a_new_direction():
    description = with_amplifier(model="escon")
    simulator = Simulator(description, device=avr.make(description, True))
    chip, pins = simulator.device.core.chip, []
    tick = simulator.device.tick
    simulator.device.tick = lambda *arguments: (tick(*arguments), pins.append(chip.drive_pins))[0]
    with hoeken.connect(simulator, rig=description) as rig:
        assert rig.run(duration_s=1.0).status == "completed"
    duty, _, direction, enable = np.array(pins, float).T
    changes = np.flatnonzero((np.diff(direction) != 0) | (np.diff(enable) > 0)) + 1
    assert len(changes) > 4 and 0.15 < duty.max() <= 0.9 and duty.min() == 0.1
    assert all((duty[change : change + 8] == 0.1).all() for change in changes)
    assert any(duty[change + 8] > 0.1 for change in changes)


@pytest.mark.slow
def test_the_wait_keeps_a_belt_from_ringing_on_a_late_direction_input():
    gains = {"axes.0.stiffness_nm_per_rad": 22.0, "axes.0.damping_nm_s_per_rad": 0.45}
    late = edited(load_rig("hoeken-belt"), gains | {"axes.0.simulated.direction_delay_s": 0.008})
    waiting, statuses = edited(late, {"axes.0.amplifier.model": "escon"}), []
    for rig, device in [(late, None), (waiting, None), (waiting, avr.make(waiting, True))]:
        with hoeken.connect(Simulator(rig, device=device), rig=rig) as connection:
            statuses.append(connection.run(duration_s=2.0, repetitions=2).status)
    assert statuses == ["faulted", "completed", "completed"]


@pytest.mark.slow
def test_a_low_enable_is_never_low_through_a_boot_or_after_a_hang():
    description = with_amplifier(**INVERTED_AND_CENTRED)
    chip = Emulator(build_sketch(description).hex_file)
    for _ in range(8000):
        chip.run(8)
        assert chip.level(ENABLE_BIT) is not False
    assert chip.level(ENABLE_BIT) is True

    simulator = Simulator(description, device=avr.make(description, True))
    board = simulator.device.core
    with hoeken.connect(simulator, rig=description) as rig:
        rig.start()
        rig.sleep(0.7)
        assert board.chip.level(ENABLE_BIT) is False
        board.hang()
        rig.sleep(0.02)
        assert board.chip.level(ENABLE_BIT) is not False


@pytest.mark.parametrize(("baud", "of_the_usb_chip"), [(57600, 16e6 / 16 / 17), (115200, 16e6 / 8 / 17)])
@pytest.mark.slow
def test_the_line_runs_at_the_usb_chips_own_rate(baud, of_the_usb_chip):
    chip = Emulator(build_sketch(edited(load_rig("hoeken"), {"link.baud": baud})).hex_file)
    chip.run(20 * TICK_CYCLES)
    assert chip.baud == of_the_usb_chip


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"signal": "centred", "duty_percent": [10, 90]}, "dead wire would ask for full torque"),
        ({"model": "escon", "signal": "centred"}, "dead wire would ask for full torque"),
        (CENTRED | {"duty_percent": [0, 100]}, "short of 0 and 100"),
        (CENTRED | {"duty_percent": [10, 80]}, "about 50"),
        (CENTRED | {"direction_wait_s": 0.008}, "no direction pin"),
        ({"duty_percent": [0.1, 0.9]}, r"such as \[10, 90\]"),
        ({"pwm_hz": 2}, "pwm_hz"),
        ({"direction_wait_s": 8}, "direction_wait_s"),
        ({"model": "ESCON 50/5"}, "escon"),
    ],
)
def test_a_signal_that_is_unsafe_or_mistyped_is_refused(keys, reason):
    with pytest.raises(hoeken.InputError, match=reason):
        with_amplifier(**keys)


def test_a_boards_verdict_gives_the_reason_and_the_cure():
    assert board_verdicts(with_amplifier(model="escon"))["mega2560"] is None
    assert "lower its pwm_hz" in board_verdicts(with_amplifier(**CENTRED, pwm_hz=50_000))["mega2560"]
    assert "only one" in board_verdicts(load_rig("five-bar"))["mega2560"]
