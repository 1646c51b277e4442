"""The Pico's image, from power-on and at its pins. `pytest hil_tests --device pico` tries it on a whole rig."""

import dataclasses
import math
import runpy
import struct
from importlib.resources import files
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

import hoeken
from controller.drivers.native.settings import device_settings
from controller.firmware import pico
from controller.firmware.boards import refusal_of
from controller.rig.loading import edited, load_rig
from firmware_protocol.constants import TICK_HZ
from firmware_protocol.framing import DELIMITER, Deframer, encode
from firmware_protocol.layout import layout, unpack
from firmware_protocol.messages import IndexAxis, Info, InfoAxis, Kind, Sample, SampleAxis
from firmware_protocol.states import Cause, State
from hil_tests.devices import pico as pico_device
from hil_tests.devices.pico_emulator import TICK_NS, PicoEmulator, build_image
from hil_tests.devices.two_actuators import MODELS, five_bar_with_actuators
from hil_tests.truth import start_and_reach
from hil_tests.waiting import wait_for_phase
from sim.simulator import Simulator
from tests.firmware.scenario import busy_board

RECORDS = {
    Kind.SAMPLE: (Sample, SampleAxis, SampleAxis),
    Kind.INFO: (Info, InfoAxis, InfoAxis),
    Kind.INDEX: (IndexAxis, IndexAxis),
}
UF2 = runpy.run_path(str(files("firmware_protocol").joinpath("firmware", "boards", "pico", "uf2.py")))


@pytest.fixture(scope="module")
def description():
    """As many counts a second as the Pico is offered for. Its second amplifier is slow, and is enabled by a low pin."""
    rig = load_rig("five-bar")
    counts = int(pico.MAX_COUNTS_PER_S / rig.axes[0].max_speed * math.tau)
    changes = {f"axes.{number}.encoder_counts_per_turn": counts for number in (0, 1)}
    return edited(rig, changes | {"axes.1.amplifier": {"pwm_hz": 1000, "enable": "low"}})


@pytest.fixture
def chip(description):
    chip = PicoEmulator(build_image(description), description)
    chip.do("run", 20 * TICK_NS)
    return chip


def latest(chip, kind, ticks=20):
    chip.do("run", ticks * TICK_NS)
    bodies = [frame.body for frame in Deframer().feed(chip.read()) if frame.kind == kind]
    return unpack(bodies[-1], *RECORDS[kind]) if bodies else None


def greet(chip):
    chip.write(DELIMITER + encode(Kind.HELLO, 1))
    return latest(chip, Kind.INFO)[0]


def test_it_boots_idle_and_never_drives_an_enable_pin_on(description):
    chip, levels = PicoEmulator(build_image(description), description), set()
    while chip.time_s < 0.02:
        chip.do("run", TICK_NS if chip.time_s < 0.005 else TICK_NS // 100)
        levels |= {(axis, pins.enable) for axis, pins in enumerate(chip.drive_pins)}
    assert levels == {(0, None), (0, False), (1, None), (1, True)}
    assert ([pins.duty for pins in chip.drive_pins], chip.pwm_hz) == ([0, 0], [15625, 1000])
    sample, *_ = latest(chip, Kind.SAMPLE)
    assert (sample.state, sample.fault, sample.flags) == (State.IDLE, Cause.NONE, 0)


def test_the_boot_rom_refuses_a_boot_stage_with_a_wrong_checksum(description):
    assert UF2["checksum"](b"123456789") == 0x0376E6E7  # the published check value of CRC-32/MPEG-2
    image = build_image(description)
    flash = image.flash[:251] + b"\x01" + image.flash[252:]
    chip = PicoEmulator(dataclasses.replace(image, flash=flash), description)
    chip.do("run", 30 * TICK_NS)
    assert (chip.drive_pins[0].enable, chip.read()) == (None, b"")


@pytest.mark.parametrize(
    ("word", "instead", "slip"),
    [
        (0x03000218, 0x0B000218, "before the SSI was set up"),
        (0x00FABAA0, 0x00D1EAA0, None),  # The crystal stays off, and the program waits for it.
        (0x0001FFFC, 0x00000000, "resets too little"),
    ],
)
def test_the_emulator_does_not_forgive_a_missing_step(description, word, instead, slip):
    image = build_image(description)
    assert struct.pack("<I", word) in image.flash
    flash = image.flash.replace(struct.pack("<I", word), struct.pack("<I", instead))
    flash = flash[:252] + struct.pack("<I", UF2["checksum"](flash[:252])) + flash[256:]
    chip = PicoEmulator(dataclasses.replace(image, flash=flash), description)
    if slip is None:
        assert latest(chip, Kind.SAMPLE, ticks=40) is None
        return
    with pytest.raises(AssertionError, match=slip):
        chip.do("run", 20 * TICK_NS)
        chip.do("fault")
        chip.do("run", TICK_NS)


def test_it_ticks_a_thousand_times_a_second(chip):
    first, _, last = (latest(chip, Kind.SAMPLE, ticks=500)[0].tick for _ in range(3))
    assert last - first == 1000


def test_it_names_its_rig_and_marks_each_boot(chip, description):
    first, marks = greet(chip), set()
    assert (first.kind.rstrip(b"\0"), first.fingerprint, first.simulated) == (b"pico", description.fingerprint, 0)
    for restart in ("reset", "fault", "reset", "fault"):
        chip.later(restart)
        chip.do("run", 20 * TICK_NS)
        marks.add(greet(chip).boot_mark)
    assert len(marks - {first.boot_mark}) == 4


def test_an_open_emergency_stop_circuit_latches(chip):
    chip.later("setEstop", True)
    assert latest(chip, Kind.SAMPLE)[0].fault == Cause.EMERGENCY_STOP


@pytest.mark.parametrize("axis", [0, 1])
def test_a_missed_edge_is_a_fault(chip, axis):
    chip.later("skip", axis, 2)
    assert latest(chip, Kind.SAMPLE)[0].fault == Cause.ENCODER_JUMP


def test_no_count_is_lost_at_the_greatest_rate_on_a_full_line(chip):
    top, count = pico.MAX_COUNTS_PER_S // TICK_HZ - 1, 0
    for tick, travel in enumerate([*range(0, top, 5), *[top] * 100, *range(top, 0, -5)]):
        count += travel
        chip.write(encode(Kind.PING, tick, b"abc")[: 12 if tick % 2 else 11])
        chip.later("run", TICK_NS, [count, -count * 9 // 10])
        if tick == 100:
            chip.later("pulseIndex", 1)
            index_count = -count * 9 // 10
    sample, *axes = latest(chip, Kind.SAMPLE)
    assert (sample.fault, [axis.position for axis in axes]) == (Cause.NONE, [count, -count * 9 // 10])
    assert latest(chip, Kind.INDEX, ticks=110) == [IndexAxis(0, 0), IndexAxis(1, index_count)]
    assert (chip.overrun_bytes, chip.resets) == (0, 0)


@pytest.mark.slow
def test_the_worst_tick_and_the_memory(chip, description):
    """Random moves, commands and faults on a full line, while both encoders shake with as many edges as allowed."""
    edges, deframer = pico.MAX_COUNTS_PER_S // TICK_HZ, Deframer()
    for before, now in pairwise(busy_board(1, 1500, device_settings(description), 11.5).inputs):
        chip.write(now.received)
        chip.later("setEstop", now.estop)
        chip.later("run", TICK_NS // 2, [(a + b + edges) // 2 for a, b in zip(before.counts, now.counts, strict=True)])
        chip.do("run", TICK_NS // 2, now.counts)
    samples = [frame.body for frame in deframer.feed(chip.read()) if frame.kind == Kind.SAMPLE]
    states = {Sample._make(layout(Sample).unpack_from(body)).state for body in samples}  # Some carry channels.
    image = build_image(description)
    print(f"worst tick {chip.worst_load:.0%}, flash {len(image.flash)} bytes, RAM {image.ram_bytes} bytes")
    assert State.PLAYING in states
    assert (chip.worst_load < 0.8, chip.overrun_bytes, chip.resets, deframer.dropped) == (True, 0, 0, 0)


def in_mid_stroke(description):
    simulator = Simulator(description, device=pico_device.make(description, homed=True))
    rig = hoeken.connect(simulator, rig=description)
    start_and_reach(rig, 0.4, duration_s=1.0)
    return simulator, simulator.device.core, rig


def ticks_until_off(simulator, board):
    assert None not in board.efforts
    for ticks in range(200):
        if board.efforts == [None, None]:
            return ticks
        simulator.advance(0.001)
    return math.inf


@pytest.mark.parametrize(("mishap", "most_ticks"), [("hang", 16), ("fault", 1)])
def test_a_hung_or_crashed_program_loses_the_drive(description, mishap, most_ticks):
    simulator, board, rig = in_mid_stroke(description)
    with rig:
        assert board.chip.stroke
        board.chip.later(mishap)
        assert ticks_until_off(simulator, board) <= most_ticks
        assert rig.wait().fault.code == "device_restarted"
        rig.sleep(0.3)
        assert (board.efforts, board.chip.resets, board.chip.stroke) == ([None, None], 1, False)


@pytest.mark.slow
@pytest.mark.parametrize("make", MODELS)
@pytest.mark.parametrize(
    ("mishap", "most_ticks", "code"), [("cut", 30, "drive_silent"), ("hang", 50, "device_restarted")]
)
def test_two_actuators_lose_their_torque_in_time(make, mishap, most_ticks, code):
    simulator, board, rig = in_mid_stroke(five_bar_with_actuators(make, geared=True))
    with rig:
        if mishap == "cut":
            board.wiring.bus.cut = True
        else:
            board.chip.later("hang")
        load, ticks = board.chip.worst_load, ticks_until_off(simulator, board)
        print(f"worst tick {load:.0%}, off after {ticks} ms")
        assert ticks <= most_ticks
        assert rig.wait().fault.code == code
        rig.sleep(0.3)
        assert [actuator.enables for actuator in board.wiring.actuators] == [1, 1]


@pytest.mark.slow
def test_one_axis_is_served_too():
    description = load_rig("hoeken")
    with hoeken.connect(Simulator(description, device=pico_device.make(description, True)), rig=description) as rig:
        assert rig.run(duration_s=0.6).status == "completed"


@pytest.mark.parametrize(
    ("changes", "reason"),
    [({"axes.1.encoder_counts_per_turn": 2**18}, "axis right gives"), ({"link.baud": 230400}, "230400 baud")],
)
def test_a_rig_that_it_cannot_keep_up_with_is_refused(changes, reason):
    assert reason in refusal_of(pico.BOARD, edited(load_rig("five-bar"), changes))


TRUTHS = ("position", "effort", "handle_m", "handle_velocity_m_s", "handle_speed_m_s")


def free_stroke(description, push_n=(0.0, 0.0), **forces):
    """The truth of one healthy reach along the straight motion."""
    simulator = Simulator(description, device=pico_device.make(description, True), patient="healthy")
    with hoeken.connect(simulator, rig=description) as rig:
        rig.start(mode="free", duration_s=1.0, **forces)
        wait_for_phase(rig, "out")
        rig.sleep(0.2)
        simulator.trace.clear()
        simulator.push_handle(push_n)
        rig.sleep(1.3)
        assert rig.status().state == "running"
        return SimpleNamespace(**{name: getattr(simulator.trace, name).copy() for name in TRUTHS})


def motors_force_n(description, trace):
    jacobian = description.mechanism.jacobian(trace.position)
    return np.linalg.solve(jacobian.transpose(0, 2, 1), trace.effort[..., None])[..., 0]


TWO_DRIVES = {
    "encoders": lambda: load_rig("five-bar"),
    "actuators": lambda: five_bar_with_actuators("robstride", geared=True),
}


@pytest.mark.slow
@pytest.mark.parametrize(("drive", "curl_n_s_m"), [("encoders", 15.0), ("actuators", -0.7)])
def test_it_holds_a_curl_field(drive, curl_n_s_m):
    description = TWO_DRIVES[drive]()
    trace = free_stroke(description, curl_n_s_m=curl_n_s_m)
    moving = trace.handle_speed_m_s > 0.1
    rightward = trace.handle_velocity_m_s[moving][:, ::-1] * [1, -1]
    found = (motors_force_n(description, trace)[moving] * rightward).sum() / np.square(rightward).sum()
    print(f"curl {found:.2f} of {curl_n_s_m} N·s/m")
    assert moving.sum() > 300
    assert found == pytest.approx(curl_n_s_m, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("drive", "channel_n_per_m"), [("encoders", 2000.0), ("actuators", 100.0)])
def test_it_holds_a_channel(drive, channel_n_per_m):
    description, start_m, across = TWO_DRIVES[drive](), np.array([-0.1, 0.28]), np.array([-0.16, 0.2]) / 0.2561
    trace = free_stroke(description, tuple(8 * across), channel_n_per_m=channel_n_per_m)
    x_m = trace.handle_m[:, 0]
    middle = slice(
        np.argmax(x_m > -0.06), np.argmax(x_m > 0.02)
    )  # The channel fades in over the first part of the way.
    off_m, back_n = (
        ((trace.handle_m - start_m) @ across)[middle],
        (motors_force_n(description, trace) @ -across)[middle],
    )
    print(f"channel {back_n.mean() / off_m.mean():.0f} of {channel_n_per_m} N/m, {1000 * off_m.mean():.1f} mm off")
    assert len(off_m) > 100 and back_n.mean() > 1
    assert back_n.mean() / off_m.mean() == pytest.approx(channel_n_per_m, rel=0.15)
