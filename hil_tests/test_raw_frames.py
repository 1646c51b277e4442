"""The device protects by itself, whatever a host sends it. Each test aims at one guard."""

import pytest

from controller.drivers.native.settings import device_settings
from controller.rig.loading import edited
from firmware_protocol.constants import FULL_EFFORT, MAX_SCALE, MAX_SPAN, QUEUE_BLOCKS, SUBCOUNT_BITS
from firmware_protocol.framing import DELIMITER, encode
from firmware_protocol.layout import pack
from firmware_protocol.messages import HomeAxis, Kind, MoveFlag, SampleFlag
from firmware_protocol.states import Cause, State
from hil_tests.truth import last_motion_s, motor_work_j
from hil_tests.wire import STILL, RawHost

pytestmark = pytest.mark.native_only("these are frames of the native protocol")


@pytest.fixture
def host(simulator):
    return RawHost(simulator)


@pytest.fixture
def ceilings(rig_description):
    return device_settings(rig_description).axes[-1]


def pushing(effort, rows=10):
    """Open loop, with the set-point left behind in its dead zone."""
    return [STILL._replace(feedforward=effort, dead_zone_above=30_000, greatest_effort=FULL_EFFORT)] * rows


def walking(counts_a_row, rows=4):
    """A set-point that leaves with no effort behind it."""
    return [STILL, *[STILL._replace(advance=counts_a_row)] * rows]


def counts_in(ticks, speed, ceilings):
    return (speed << ceilings.speed_shift) * ticks >> SUBCOUNT_BITS


def wake_the_amplifier(host, flags=MoveFlag.GUIDED):
    """Wait out the proof of polarity, and then hold with no effort. A later move then plays at once."""
    host.play([STILL._replace(least_effort=-FULL_EFFORT, greatest_effort=FULL_EFFORT)] * 2, flags=flags)
    while host.sleep(0.01).state == State.PLAYING:
        pass
    assert host.report.state == State.HOLDING


def latches(host, cause):
    report = host.sleep(0.6)
    assert (report.state, report.cause) == (State.LATCHED, cause)
    return report


def test_it_boots_with_the_drive_off_and_obeys_nobody_but_a_stop_before_a_greeting(simulator):
    simulator.advance(0.05)
    simulator.reboot()
    simulator.advance(0.05)
    assert simulator.bench.commands is None
    simulator.write(DELIMITER + encode(Kind.STOP, 0) + encode(Kind.RESET, 1))
    assert RawHost(simulator).report[:2] == (State.LATCHED, Cause.STOPPED)


@pytest.mark.parametrize(("asked_ticks", "trips_after_s"), [(100, 0.1), (60_000, None)])
@pytest.mark.parametrize("started", [True, False])
def test_the_watchdog_fires_on_time_and_cannot_be_lengthened(host, started, asked_ticks, trips_after_s):
    trips_after_s = trips_after_s or host.simulator.rig.link.watchdog_s
    (host.play if started else host.load)([STILL] * 2, watchdog_ticks=asked_ticks)
    assert host.listen(trips_after_s - 0.03).cause == Cause.NONE
    assert host.listen(0.04).cause == Cause.WATCHDOG


def test_an_idle_device_needs_no_host(host):
    host.play([STILL] * 2)
    host.send(Kind.RELEASE)
    assert host.listen(0.6)[:2] == (State.IDLE, Cause.NONE)


@pytest.mark.parametrize(
    "noise",
    [
        lambda sequence: b"AT+CGMI\r\np 0 1.5 0 0\nw axis0.requested_state 8\n\0",
        lambda sequence: encode(Kind.PING, 1),
        lambda sequence: encode(Kind.PING, sequence, version=2),
        lambda sequence: encode(Kind.SAMPLE, sequence),
        lambda sequence: encode(Kind.PING, sequence).replace(b"\x12", b"\x13"),
    ],
    ids=["text", "replay", "other version", "echo", "damaged"],
)
def test_nothing_foreign_feeds_the_watchdog(host, noise):
    host.play([STILL] * 2, watchdog_ticks=100)
    for sequence in range(100, 120):
        host.simulator.write(noise(sequence))
        host.listen(0.01)
    assert host.report.cause == Cause.WATCHDOG


def test_a_new_host_cannot_keep_a_move_alive(host):
    assert host.play([STILL] * 2).state == State.HOLDING
    host.send(Kind.HELLO)
    latches(host, Cause.WATCHDOG)


def test_a_queue_that_runs_dry_stops_the_stroke(host):
    rows = [STILL] * 20
    host.load(rows)
    host.send_block(rows, 0)
    host.send_block(rows, 2)
    assert host.send(Kind.START).state == State.PLAYING
    assert latches(host, Cause.UNDERRUN).head.played_ticks == 20 * (host.instants - 1)


def test_a_new_move_never_plays_the_rows_of_an_old_one(host):
    host.load(pushing(1000))
    host.send_block(pushing(1000), 0)
    host.load([STILL] * 2)
    host.send(Kind.START)
    assert not latches(host, Cause.UNDERRUN).head.flags & SampleFlag.DRIVEN


def test_blocks_play_once_and_in_order_however_they_come(host):
    rows = walking(1, 3 * host.instants - 1)
    host.load(rows, period_ticks=5)
    host.send_block(walking(5, 1000), QUEUE_BLOCKS)  # there is no room for it, so it must not take block 0's place
    for block in (2, 0):
        host.send_block(rows, block)
    host.send_block(walking(7, 20), 2)
    assert (host.sleep(0.01).head.wanted, host.report.head.held) == (1, 0b1)
    host.send_block(rows, 1)
    host.send(Kind.START)
    assert host.sleep(0.1).state == State.HOLDING
    assert host.report.axes[-1].lag == len(rows) - 1


@pytest.mark.parametrize(
    "fields",
    [
        {"advance": 51},
        {"advance": -51},
        {"speed": 30_000},
        {"feedforward": FULL_EFFORT + 1},
        {"greatest_effort": FULL_EFFORT + 1},
        {"least_effort": -FULL_EFFORT - 1},
        {"least_effort": 1},
    ],
    ids=str,
)
def test_no_part_of_an_unsound_row_is_played(host, fields):
    host.play([STILL, STILL, STILL._replace(**fields), STILL], least=-50, greatest=50)
    assert latches(host, Cause.BAD_ROW).head.played_ticks == 20


@pytest.mark.parametrize("rows", [[STILL._replace(speed=1), STILL], [STILL, STILL._replace(speed=1)]])
def test_a_move_must_start_and_end_at_rest(host, rows):
    host.play(rows)
    latches(host, Cause.BAD_ROW)


def test_a_block_of_the_wrong_length_is_a_fault(host):
    host.load([STILL] * 2)
    host.send(Kind.ROWS, bytes(20))
    latches(host, Cause.BAD_ROW)


@pytest.mark.parametrize(
    "fields",
    [{"period_ticks": 0}, {"period_ticks": 251}, {"scale": MAX_SCALE + 1}, {"least": 1}, {"greatest": MAX_SPAN + 1}],
    ids=str,
)
def test_an_unsound_move_is_a_fault(host, fields):
    host.load([STILL] * 2, **fields)
    latches(host, Cause.BAD_COMMAND)


@pytest.mark.parametrize(
    ("kind", "body"), [(Kind.START, b""), (Kind.LOAD, b"x"), (Kind.HOME, b""), (Kind.RESET, b"x")], ids=str
)
def test_a_malformed_command_is_a_fault(host, kind, body):
    host.send(kind, body)
    latches(host, Cause.BAD_COMMAND)


@pytest.mark.parametrize("started", [True, False])
def test_home_cannot_shift_under_a_move(host, started):
    (host.play if started else host.load)([STILL] * 2)
    before = host.report.axes[-1].position
    host.send(Kind.HOME, pack(*[HomeAxis(5)] * host.axis_count))
    assert latches(host, Cause.BAD_COMMAND).axes[-1].position == before


def test_a_latch_keeps_its_first_cause_and_only_a_reset_ends_it(host):
    host.play([STILL] * 2)
    host.send(Kind.STOP)
    latches(host, Cause.STOPPED)
    host.send(Kind.RELEASE)
    assert host.play(pushing(1000))[:2] == (State.LATCHED, Cause.STOPPED)
    host.send(Kind.RESET)
    assert host.sleep(0.02)[:2] == (State.IDLE, Cause.NONE)


def test_a_stop_drops_the_loaded_move(host):
    host.load(pushing(1000))
    host.send_block(pushing(1000), 0)
    for kind in (Kind.STOP, Kind.RESET, Kind.START):
        host.send(kind)
    latches(host, Cause.BAD_COMMAND)


def test_the_following_error_trips_beyond_the_dead_zone(host):
    rows = [row._replace(dead_zone_below=20) for row in walking(8, 10)]
    host.play(rows, error_limit=20)
    assert 100 < latches(host, Cause.FOLLOWING_ERROR).head.played_ticks <= 105


def test_overspeed_trips_and_the_brake_keeps_to_its_own_limit(host, ceilings):
    limit = ceilings.max_speed // 3
    wake_the_amplifier(host)
    host.play(pushing(ceilings.brake_effort * 5 // 4, 20), speed_limit=limit)
    samples = [host.send(Kind.PING).axes[-1] for _ in range(40)]
    assert 0.7 * limit < max(sample.speed for sample in samples) < 1.3 * limit
    assert -ceilings.brake_effort <= min(sample.effort for sample in samples)
    assert host.simulator.rig.bridged or min(sample.effort for sample in samples) < -ceilings.brake_effort // 2
    latches(host, Cause.OVERSPEED)


def test_leaving_the_range_trips(host, ceilings):
    wake_the_amplifier(host)
    host.play(pushing(ceilings.brake_effort // 4, 20), greatest=40)
    assert not latches(host, Cause.OUT_OF_RANGE).head.flags & SampleFlag.HOMED << host.axis_count - 1


def test_a_rows_bounds_cap_its_effort(host):
    wake_the_amplifier(host)
    assert host.play([row._replace(greatest_effort=50) for row in pushing(4000)]).axes[-1].effort == 50


@pytest.mark.parametrize("homed", [True, False])
def test_no_move_raises_the_speed_ceiling(make_simulator, ceilings, homed):
    host = RawHost(make_simulator(homed=homed))
    counts = counts_in(20, ceilings.max_speed if homed else ceilings.probing_speed, ceilings)
    assert host.play(walking(counts, 1), flags=MoveFlag.PROBING).cause == Cause.NONE
    host.sleep(0.02)
    host.send(Kind.RELEASE)
    host.sleep(0.1)
    host.play(walking(counts + 2, 1), flags=MoveFlag.PROBING)
    latches(host, Cause.BAD_ROW)


def test_no_move_widens_the_rigs_range(make_simulator, simulator, rig_description):
    number, axis = len(rig_description.axes) - 1, rig_description.axes[-1]
    start, scale = simulator.plant.position, axis.units.position_scale if axis.turning else 1
    ends = [(start[-1] + side * 0.02) * scale for side in (-1, 1)]
    narrow = edited(rig_description, {f"axes.{number}.{axis.key('range')}": ends})
    host = RawHost(make_simulator(narrow, start=start))
    ceilings = device_settings(narrow).axes[-1]
    host.play(walking((ceilings.greatest_position - ceilings.least_position) // 8, 6), period_ticks=50)
    assert 150 <= latches(host, Cause.BAD_ROW).head.played_ticks <= 200


def test_an_unhomed_axis_plays_only_probing_moves_and_those_weakly(make_simulator, ceilings):
    host = RawHost(make_simulator(homed=False))
    host.play(pushing(1000))
    assert not latches(host, Cause.UNHOMED).head.flags & SampleFlag.DRIVEN
    host.send(Kind.RESET)
    wake_the_amplifier(host, MoveFlag.PROBING)
    host.load(pushing(FULL_EFFORT), flags=MoveFlag.PROBING)
    host.send_block(pushing(FULL_EFFORT), 0)
    assert host.send(Kind.START).axes[-1].effort == ceilings.probing_effort


@pytest.mark.parametrize("beyond", ["start_error", "error_limit", "range"])
def test_a_move_that_starts_far_away_is_refused(host, ceilings, beyond):
    here = host.report.axes[-1].position
    limits = {
        "start_error": {"origin": here + ceilings.start_error + 2},
        "error_limit": {"origin": here + 12, "error_limit": 10},
        "range": {"origin": here + 12, "least": -10},
    }
    host.play([STILL] * 2, **limits[beyond])
    assert not latches(host, Cause.FAR_START).head.flags & SampleFlag.DRIVEN


def test_a_move_may_start_anywhere_in_its_dead_zone(host, ceilings):
    away = 3 * ceilings.start_error
    report = host.play([STILL._replace(dead_zone_below=away)] * 2, origin=host.report.axes[-1].position + away)
    assert report[:2] == (State.HOLDING, Cause.NONE)


def test_a_held_set_point_cannot_jump_either(host, ceilings):
    host.play([STILL] * 2)
    host.play([STILL] * 2, origin=host.report.axes[-1].position + 2 * ceilings.start_error)
    latches(host, Cause.FAR_START)


def test_braking_that_adds_speed_is_turned_round(host, ceilings):
    if host.simulator.rig.bridged:
        pytest.skip("a shorted motor brakes however it is wired")
    wake_the_amplifier(host)
    host.play(pushing(ceilings.brake_effort // 2, 20))
    host.sleep(0.03)
    host.simulator.reverse_motor(host.axis_count - 1)
    host.send(Kind.RELEASE)
    host.sleep(0.4)
    assert not latches(host, Cause.REVERSED).head.flags & SampleFlag.DRIVEN
    speed_m_s = host.simulator.trace.handle_speed_m_s
    assert speed_m_s.max() < host.simulator.rig.limits.handle_speed_m_s and speed_m_s[-1] < 0.02


def test_the_drive_is_off_at_rest(host):
    assert host.play([STILL] * 2).head.flags & SampleFlag.DRIVEN
    host.send(Kind.RELEASE)
    assert not host.sleep(0.1).head.flags & SampleFlag.DRIVEN


def test_a_motor_that_is_miswired_under_a_latch_cannot_push(host):
    host.play([STILL] * 2)
    host.send(Kind.STOP)
    assert host.sleep(0.2).state == State.LATCHED
    host.simulator.reverse_motor(host.axis_count - 1)
    since_s = host.simulator.time_s
    host.simulator.push_handle(3.0)
    host.sleep(0.3)
    assert last_motion_s(host.simulator.trace) > since_s
    # A shorted motor brakes its rotor, which rattles against the joint that the trace follows.
    assert abs(motor_work_j(host.simulator.trace, since_s)) < (1e-4 if host.simulator.rig.bridged else 1e-6)


def test_a_patient_who_leads_is_let_go_without_braking(host):
    host.play([STILL] * 2, flags=0)
    host.sleep(0.02)
    assert host.send(Kind.RELEASE).state == State.IDLE
