"""Each guard that can be proved on real hardware with a free handle.

A test changes one stroke's frames on their way out. The stroke stays harmless on a device that lacks the guard:
it is an ordinary slow one, or has no force at all, or leans gently on a soft spring that holds the handle in place.
"""

import numpy as np
import pytest

import hoeken
from controller.drivers.native.settings import device_settings
from controller.drivers.native.units import gains_of
from firmware_protocol.constants import BLOCK_ROWS, FULL_EFFORT, SUBCOUNT_BITS, TICK_HZ
from firmware_protocol.framing import DELIMITER, Deframer, encode
from firmware_protocol.layout import pack, unpack
from firmware_protocol.messages import Kind, Load, LoadAxis, MoveFlag, Row, Rows
from hil_tests.truth import start_and_reach
from hil_tests.waiting import wait_for

native_only = pytest.mark.native_only("these are frames of the native protocol")
STROKE = {"duration_s": 1.5, "range_share": 0.4, "repetitions": 1}
LEANING_MM = 10
LEANING_SHARE = 0.6
"""Of the effort that the stroke may use, which is itself within the force limit."""


def unchanged(record, *_):
    return record


def limp(row, *_):
    return row._replace(feedforward=0, stiffness=0, damping=0)


@pytest.fixture
def counts_in_a_mm(rig_description):
    """At the stroke's start."""
    lever_m = rig_description.mechanism.levers(hoeken.plan(rig_description).position[0])[-1]
    return 1e-3 / lever_m * rig_description.axes[-1].counts_per_unit


@pytest.fixture
def fault_of_leaning(fault_of, counts_in_a_mm):
    """The set-point stays at the start, and a steady push stretches its spring by `LEANING_MM` at most."""
    stretch = LEANING_MM * counts_in_a_mm
    in_counts = {"scale": SUBCOUNT_BITS, "error_limit": round(2 * stretch)}

    def leaning(row, first):
        push = int(LEANING_SHARE * (first.greatest_effort - first.feedforward))
        spring = int(gains_of(push / stretch))
        return first._replace(advance=0, speed=0, feedforward=first.feedforward + push, stiffness=spring)

    return lambda **tightened: fault_of(lambda limits: limits._replace(**in_counts, **tightened), leaning)


@pytest.fixture
def fault_of(rig, monkeypatch):
    """Plays one stroke whose last axis's limits and rows are changed, and gives the code of the fault, or None."""
    port, axes = rig._supervisor.link._port, len(rig.rig.axes)
    if any(axis.weighted for axis in device_settings(rig.rig).axes):
        pytest.skip("gravity or a spring loads this rig, so a weakened stroke would not be harmless")

    def play(limits=unchanged, rows=unchanged, more=b""):
        deframer, write, in_stroke, first = Deframer(), port.write, False, None

        def changed(frame):
            nonlocal in_stroke, first
            if frame.kind == Kind.LOAD:
                load, *others, last = unpack(frame.body, Load, *[LoadAxis] * axes)
                in_stroke = bool(load.flags & MoveFlag.STROKE)
                return pack(load, *others, limits(last)) + more if in_stroke else frame.body
            if frame.kind == Kind.ROWS and in_stroke:
                head, *block = unpack(frame.body, Rows, *[Row] * (BLOCK_ROWS // axes * axes))
                first = first or block[axes - 1]
                block[axes - 1 :: axes] = [rows(row, first) for row in block[axes - 1 :: axes]]
                return pack(head, *block)
            return frame.body

        def rewritten(data):
            frames = b"".join(encode(frame.kind, frame.sequence, changed(frame)) for frame in deframer.feed(data))
            return write(DELIMITER * data.startswith(DELIMITER) + frames)

        with monkeypatch.context() as patch:
            patch.setattr(port, "write", rewritten)
            rig.start(**STROKE)
            wait_for(rig, lambda status: status.fault or status.run.phase == "out")
            for _ in range(round(0.8 * STROKE["duration_s"] / 0.02)):
                if fault := rig.status().fault:
                    break
                rig.sleep(0.02)
            rig.stop()
        rig.wait()
        rig.reset()
        if not all(axis.homed for axis in rig.status().axes):  # A range that was passed puts the home in doubt.
            rig.home()
        return fault and fault.code

    return play


@native_only
def test_with_their_usual_limits_the_same_strokes_trip_nothing(fault_of, fault_of_leaning):
    """So each fault below is the work of the one thing that was changed."""
    assert (fault_of(), fault_of_leaning()) == (None, None)


@native_only
@pytest.mark.proves("checksum")
def test_a_damaged_frame_is_not_obeyed(rig):
    """A stop is the one command that does no harm if it is."""
    stop = encode(Kind.STOP, 0x0101)
    rig._supervisor.link._port.write(DELIMITER + stop[:-2] + bytes([stop[-2] ^ 1 or 2]) + DELIMITER)
    rig.sleep(0.2)
    assert rig.status().fault is None


@pytest.mark.proves("stop")
def test_the_device_confirms_a_stop_and_the_handle_comes_to_rest(rig):
    start_and_reach(rig, 0.4)
    assert rig.stop()
    assert rig.wait().status == "stopped"
    before = wait_for(rig, lambda status: status.state == "stopped").handle
    rig.sleep(0.3)
    after = rig.status().handle
    assert np.hypot(after.x_m - before.x_m, after.y_m - before.y_m) < 0.005


@native_only
@pytest.mark.proves("bad command")
def test_a_move_of_the_wrong_length_is_refused(fault_of):
    assert fault_of(more=b"\0") == "bad_command"


@native_only
@pytest.mark.proves("bad row")
def test_a_row_that_allows_more_than_full_effort_is_refused(fault_of):
    assert fault_of(rows=lambda row, *_: limp(row)._replace(greatest_effort=FULL_EFFORT + 1)) == "bad_row"


@native_only
@pytest.mark.proves("far start")
def test_a_move_that_starts_far_from_the_handle_is_refused(fault_of, rig_description):
    away = 2 * device_settings(rig_description).axes[-1].start_error
    assert fault_of(lambda limits: limits._replace(origin=limits.origin + away), limp) == "far_start"


@native_only
@pytest.mark.proves("following error")
def test_a_handle_that_is_left_behind_trips(fault_of):
    assert fault_of(rows=limp) == "following_error"


@native_only
@pytest.mark.proves("speed")
def test_a_handle_that_passes_the_moves_speed_limit_trips(fault_of_leaning, rig_description, counts_in_a_mm):
    subcounts_a_tick = 10 * counts_in_a_mm / TICK_HZ * 2**SUBCOUNT_BITS  # 10 mm/s
    limit = max(1, int(subcounts_a_tick) >> device_settings(rig_description).axes[-1].speed_shift)
    assert fault_of_leaning(speed_limit=limit) == "overspeed"


@native_only
@pytest.mark.proves("range")
def test_a_handle_that_leaves_the_moves_range_trips(fault_of_leaning, counts_in_a_mm):
    near = round(3 * counts_in_a_mm)
    assert fault_of_leaning(least=-near, greatest=near) == "out_of_range"
