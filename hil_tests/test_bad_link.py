"""Under any damage to the link, a run is played exactly as planned or stopped safely with the cause."""

import math
import random

import numpy as np
import pytest

import hoeken
from hil_tests.truth import assert_nothing_restarts, greatest_error_m, last_motion_s, last_set_point_s, start_and_reach
from hil_tests.waiting import wait_for

HOST_KEEPS_TIME = "the host keeps the time, and a lost line is not sent again"
SHORT = {"duration_s": 1.0, "range_share": 0.4}


@pytest.fixture
def tamper(rig, monkeypatch):
    """Changes the bytes at the host's own port, which works on real hardware too."""
    port = rig._supervisor.link._port
    read, write = port.read, port.write

    def install(sent=bytes, received=bytes):
        monkeypatch.setattr(port, "write", lambda data: write(sent(data)))
        monkeypatch.setattr(port, "read", lambda: received(read()))

    return install


@pytest.fixture
def play(make_simulator, driver_name, tmp_path):
    def play(damage, seed=0, **settings):
        simulator = make_simulator(seed=seed)
        with hoeken.connect(simulator, rig=simulator.rig, driver=driver_name, data_dir=tmp_path) as rig:
            simulator.damage_link(**damage)
            return rig.run(**settings), rig.status().link, simulator

    return play


def set_points(simulator):
    """Every set-point that the device played, without the holds between strokes."""
    target = simulator.trace.target
    target = target[np.isfinite(target).all(axis=1)]
    return target[1:][np.diff(target, axis=0).any(axis=1)]


@pytest.mark.native_only("it is asked for each sample")
def test_a_sound_link_gives_200_samples_a_second_and_loses_nothing(rig):
    before = rig.status().link
    run = rig.run(**SHORT)
    after = rig.status().link
    assert (run.status, run.lost_samples) == ("completed", 0)
    assert np.diff(rig.store.samples(run.id).time_s) == pytest.approx(0.005)
    assert (after.bad_frames, after.resent_frames) == (before.bad_frames, before.resent_frames)


@pytest.mark.proves("watchdog")
def test_the_devices_own_watchdog_stops_a_run_when_the_host_falls_silent(rig, tamper, driver_name):
    start_and_reach(rig, 0.1)
    tamper(sent=lambda data: b"")
    fault = wait_for(rig, lambda status: status.fault, rig.rig.link.watchdog_s + 0.25).fault
    tamper()
    assert rig.wait().status == "faulted"
    assert fault.code == ("watchdog" if driver_name == "native" else "link_lost")
    wait_for(rig, lambda status: status.state == "fault")
    assert rig.status().target is None


def test_a_run_completes_through_noise_and_a_modem_managers_probing(rig, tamper, driver_name):
    chance = random.Random(5)

    def spoiled(data):
        return bytes(byte ^ 4 * (chance.random() < 0.001) for byte in data)

    tamper(sent=lambda data: b"AT+GCAP\r\n" * (chance.random() < 0.02) + spoiled(data), received=spoiled)
    before = rig.status().link
    run = rig.run(**SHORT)
    assert run.status == "completed" and run.lost_samples > 0
    assert rig.status().link.resent_frames > before.resent_frames or driver_name != "native"


@pytest.mark.native_only(HOST_KEEPS_TIME)
def test_one_byte_in_a_thousand_leaves_ten_fast_repetitions_as_they_are_on_a_clean_link(play, rig_description):
    fast = {"duration_s": 0.5 if len(rig_description.axes) == 1 else 1.0, "repetitions": 10}
    fast["duration_s"] += 0.1 * (rig_description.axes[0].gear_ratio > 1)  # softer gains allow less
    fast["duration_s"] += 0.4 * rig_description.bridged  # a gearmotor's friction takes much of the force
    _, _, clean = play({}, **fast | {"repetitions": 1})
    run, link, noisy = play({"drop": 0.0004, "flip": 0.0006}, **fast)
    assert (run.status, run.repetitions) == ("completed", 10)
    assert link.resent_frames > 10 and run.lost_samples > 10
    assert greatest_error_m(noisy) < 1.05 * greatest_error_m(clean)
    assert greatest_error_m(noisy) < 0.0005 or rig_description.name != "hoeken"


@pytest.mark.native_only(HOST_KEEPS_TIME)
@pytest.mark.parametrize(
    "damage",
    [{"flip": 0.002}, {"drop": 0.002}, {"repeat": 0.001}, {"split": 0.02}, {"burst_s": 0.016}, {"delay_s": 0.04}],
    ids=str,
)
def test_damage_changes_no_set_point(play, damage):
    _, _, clean = play({}, **SHORT)
    run, link, damaged = play(damage, **SHORT)
    assert run.status == "completed"
    assert np.array_equal(set_points(damaged), set_points(clean))
    if not damage.keys() & {"flip", "drop", "repeat"}:
        assert (link.resent_frames, link.bad_frames, run.lost_samples) == (0, 0, 0)


@pytest.mark.native_only(HOST_KEEPS_TIME)
@pytest.mark.parametrize("flip", [0.01, 0.03, 0.2])
def test_heavy_noise_stops_the_run_and_plays_no_wrong_set_point(play, flip):
    _, _, clean = play({}, **SHORT)
    run, _, damaged = play({"flip": flip}, **SHORT)
    played = set_points(damaged)
    assert np.array_equal(played, set_points(clean)[: len(played)])
    if run.status == "completed":
        assert len(played) == len(set_points(clean))
    else:
        assert run.fault.code in ("underrun", "watchdog", "link_lost", "device_stalled")


@pytest.mark.parametrize("direction", ["both", "to_device", "to_host"])
def test_a_cut_is_reported_within_half_a_second_and_nothing_restarts_when_it_is_mended(rig, simulator, direction):
    start_and_reach(rig, 0.4)
    simulator.cut_link(direction)
    assert wait_for(rig, lambda status: status.fault, 0.5).fault.code in ("watchdog", "link_lost")
    assert rig.wait().status == "faulted"
    rig.sleep(0.3)
    simulator.restore_link()
    wait_for(rig, lambda status: status.state == "fault")
    assert_nothing_restarts(rig, simulator)


@pytest.mark.parametrize("share", [0.2, 0.4, 0.6])
@pytest.mark.parametrize("direction", ["both", "to_device", "to_host"])
def test_a_cut_brings_the_handle_to_rest_within_half_a_second(rig, simulator, direction, share):
    start_and_reach(rig, share)
    cut_s = simulator.time_s
    simulator.cut_link(direction)
    rig.sleep(0.8)
    assert cut_s < last_motion_s(simulator.trace) < cut_s + rig.rig.link.watchdog_s + 0.25


def test_a_device_that_no_longer_hears_an_idle_host_is_given_up(rig, simulator):
    simulator.cut_link("to_device")
    assert wait_for(rig, lambda status: status.state == "disconnected", 0.5).fault.code == "link_lost"


@pytest.mark.native_only("a late host stops at once")
def test_the_queue_covers_a_stall_of_the_host_that_is_shorter_than_the_watchdog(rig, simulator):
    start_and_reach(rig, 0.2, **SHORT)
    simulator.advance(rig.rig.link.watchdog_s - 0.05)
    run = rig.wait()
    assert (run.status, run.lost_samples) == ("completed", 0)


def test_a_longer_stall_stops_the_run_with_its_cause(rig, simulator):
    start_and_reach(rig, 0.3)
    stalled_s = simulator.time_s
    simulator.advance(0.5)
    assert last_set_point_s(simulator.trace) < stalled_s + rig.rig.link.watchdog_s + 0.02
    run = rig.wait()
    assert (run.status, run.fault.code in ("watchdog", "host_late")) == ("faulted", True)
    assert_nothing_restarts(rig, simulator)


def test_a_stall_of_an_idle_host_is_no_fault(rig, simulator):
    simulator.advance(2.0)
    rig.sleep(0.5)
    assert rig.status().state == "idle"


def test_a_reboot_is_remembered_and_restarts_nothing(rig, simulator):
    start_and_reach(rig, 0.3)
    simulator.reboot()
    run = rig.wait()
    assert (run.status, run.fault.code) == ("faulted", "device_restarted")
    assert wait_for(rig, lambda status: status.state == "fault").fault.code == "device_restarted"
    assert_nothing_restarts(rig, simulator)


def test_a_write_that_fails_ends_the_run(rig, simulator, tamper):
    def time_out(data):
        raise hoeken.DeviceError("The write timed out.", code="link_lost")

    start_and_reach(rig, 0.3)
    failed_s = simulator.time_s
    tamper(sent=time_out)
    assert rig.wait().fault.code == "link_lost"
    rig.sleep(0.5)
    assert last_set_point_s(simulator.trace) < failed_s + rig.rig.link.watchdog_s + 0.02


def test_boot_noise_is_skipped(simulator, driver_name, tmp_path):
    simulator.inject(b"\x00\x99\xff" + bytes(range(1, 256)), "to_host")
    simulator.inject(b"\x00\x99\xff", "to_device")
    with hoeken.connect(simulator, rig=simulator.rig, driver=driver_name, data_dir=tmp_path) as rig:
        assert rig.status().state == "idle"
        assert rig.status().link.bad_frames > 0 or driver_name != "native"


def test_a_clean_disconnect_is_no_fault(simulator, driver_name, tmp_path):
    for folder in ("one host", "another"):
        with hoeken.connect(simulator, rig=simulator.rig, driver=driver_name, data_dir=tmp_path / folder) as rig:
            assert rig.run(**SHORT).status == "completed"
        simulator.advance(1.0)


@pytest.mark.native_only("its positions are 32-bit floats")
@pytest.mark.parametrize("counts", [2**31, 30_000 * 1304])
def test_a_run_far_from_zero_and_across_the_counters_wrap_tracks_as_well(
    make_simulator, rig_description, tmp_path, counts
):
    axis, motion = rig_description.axes[0], list(rig_description.motions)[-1]
    if not axis.turning or axis.range:
        pytest.skip("this rig cannot turn freely")
    start = hoeken.plan(rig_description, motion=motion).position[0]
    turn = round(axis.counts_per_unit * math.tau)
    errors = []
    for turns in (0, counts // turn):  # Past the wrap, a first look would be part of a turn from home.
        simulator = make_simulator(start=list(start))
        simulator.jump_encoder(turns * turn)  # before the device's first look at it
        with hoeken.connect(simulator, rig=rig_description, data_dir=tmp_path) as rig:
            run = rig.run(motion=motion, duration_s=1.0)
            assert run.status == "completed"
            assert np.abs(np.diff(rig.store.samples(run.id).position, axis=0)).max() < 0.05
        errors.append(run.max_error_m)
    assert errors[1] == pytest.approx(errors[0], rel=0.2)
