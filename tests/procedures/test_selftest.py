import math

import pytest

from controller.base.errors import DeviceError, InputError, StateError
from controller.commissioning.torque_scale import pull_direction
from controller.rig.loading import edited, load_rig
from sim.patients.base import Patient
from tests.sim.world import connected


def first_failure(connection, simulator, **options):
    """Also checks what holds for every failure: the rig is latched, and it never went fast."""
    failures = [check for check in connection.selftest(**options) if check.outcome == "failed"]
    assert simulator.trace.handle_speed_m_s.max() < simulator.rig.limits.handle_speed_m_s
    assert connection.status().state == "fault"
    with pytest.raises(StateError, match="latched"):
        connection.run()
    return failures[0]


def helper(connection, simulator):
    def ask(text):
        assert "counter-clockwise" in text
        simulator.push_handle(2.0)
        connection.sleep(0.2)
        simulator.push_handle(0.0)
        connection.sleep(0.5)
        return True

    return ask


def test_a_sound_rig_passes_and_is_then_ready():
    with connected(homed=False, start=math.radians(79.5)) as (connection, simulator):
        take = simulator.bench.take_index_counts

        def wide_pulse():
            """It rises 40 counts sooner when the crank turns counter-clockwise, as when the helper pushes it past."""
            return [count and count - 40 * (simulator.plant.velocity[0] > 0) for count in take()]

        simulator.bench.take_index_counts = wide_pulse
        checks = connection.selftest(ask=helper(connection, simulator))
        passed = [check.name for check in checks if check.outcome == "passed"]
        assert passed == ["encoder", "motor", "index", "counts", "response", "amplifier", "watchdog"]
        assert connection.run(duration_s=0.5).max_error_m < 0.0005


@pytest.mark.slow
@pytest.mark.parametrize(("name", "protocol"), [("slider-five-bar", "native"), ("hoeken", "odrive")])
def test_what_cannot_be_checked_is_said_to_be_skipped(name, protocol):
    with connected(name, protocol=protocol) as (connection, _):
        checks = connection.selftest()
        assert {check.name for check in checks if check.outcome == "skipped"} == {"encoder", "counts", "torque_scale"}
        assert {check.name for check in checks if check.outcome == "passed"} == {
            "motor",
            "index",
            "response",
            "amplifier",
            "watchdog",
        }


@pytest.mark.parametrize(
    ("fault", "finding", "cure"),
    [
        ("reverse_motor", "The motor is reversed", "motor's leads"),
        ("kill_motor", "The motor is dead", "amplifier's power"),
        ("reverse_encoder", "The encoder is reversed", "A and B"),
        ("freeze_encoder", "The encoder does not count", "coupling"),
    ],
)
def test_with_a_helper_the_faulty_part_is_named(fault, finding, cure):
    with connected(homed=False) as (connection, simulator):
        getattr(simulator, fault)()
        failure = first_failure(connection, simulator, ask=helper(connection, simulator))
        assert finding in failure.finding and cure in failure.cure
        assert simulator.trace.effort.any() == (fault == "reverse_motor")


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        ("reverse_motor", "reversed"),
        ("reverse_encoder", "reversed"),
        ("kill_motor", "dead"),
        ("freeze_encoder", "dead"),
    ],
)
@pytest.mark.parametrize(("name", "protocol"), [("hoeken", "native"), ("hoeken", "odrive"), ("five-bar", "native")])
def test_alone_it_names_the_axis_and_both_suspects(name, protocol, fault, finding):
    with connected(name, protocol=protocol) as (connection, simulator):
        getattr(simulator, fault)(len(simulator.rig.axes) - 1)
        failure = first_failure(connection, simulator)
        assert failure.axis == simulator.rig.axes[-1].name
        assert failure.finding == f"The motor or the encoder is {finding}."


@pytest.mark.parametrize("counts", [2048, 8000, 16384])
def test_a_wrong_count_per_turn_is_measured(counts):
    with connected(homed=False) as (connection, simulator):
        simulator.scale_encoder(counts / 8192)
        assert f"encoder_counts_per_turn = {counts} " in first_failure(connection, simulator).cure


def test_an_arm_shows_a_wrong_count_in_its_response():
    with connected("five-bar", homed=False) as (connection, simulator):
        simulator.scale_encoder(2, axis=1)
        failure = first_failure(connection, simulator)
        assert (failure.name, failure.axis) == ("response", "right")
        assert "encoder_counts_per_turn" in failure.cure


RANGED = edited(load_rig(), {"axes.0.range_deg": [-60, 290]})
"""Spares a test the whole turn."""


def test_a_missing_index_is_found():
    with connected(RANGED, homed=False) as (connection, simulator):
        simulator.bench.take_index_counts = lambda: [None]
        assert first_failure(connection, simulator).name == "index"


def test_a_watchdog_that_does_not_fire_is_found():
    with connected(RANGED) as (connection, simulator):
        player = simulator.device.core.player
        tick = player.tick

        def ever_fed(*arguments):
            player.silent_ticks = 0
            tick(*arguments)

        player.tick = ever_fed
        assert first_failure(connection, simulator).name == "watchdog"


def test_a_stop_is_not_taken_for_a_finding():
    with connected(RANGED) as (connection, simulator):
        advance = simulator.advance
        simulator.advance = lambda seconds: (advance(seconds), simulator.time_s > 0.6 and simulator.press_estop())
        with pytest.raises(DeviceError, match="emergency"):
            connection.selftest()


class Puller(Patient):
    """Pulls for 8 s once the handle has waited for a second, far from where it was."""

    def __init__(self, force_n):
        self.force_n, self.waited_s, self.last = force_n, 0.0, None

    def grip(self, rig, plant, seed):
        super().grip(rig, plant, seed)
        self.start = plant.place

    def force(self, target, goal):
        waiting = target is not None and self.last is not None and abs(target - self.last) < 1e-4
        self.last = self.last if waiting else target
        self.waited_s = (
            self.waited_s + 0.001 if self.waited_s > 1 or (waiting and abs(target - self.start) > 0.1) else 0
        )
        return self.plant.felt(self.force_n) * max(min(self.waited_s - 1, 9 - self.waited_s, 0.5), 0) * 2


@pytest.mark.slow
@pytest.mark.parametrize(("name", "scale"), [("ranged", 1.0), ("ranged", 2.0), ("five-bar", 1.3)])
def test_a_known_pull_measures_the_torque_scale(name, scale):
    rig = RANGED if name == "ranged" else load_rig(name)
    with connected(rig, patient=Puller({"x": 10, "y": 10j}[pull_direction(rig)])) as (connection, simulator):
        simulator.scale_motor(scale)
        check = next(check for check in connection.selftest(pull_n=10.0) if check.name == "torque_scale")
        assert check.outcome == ("passed" if scale == 1 else "failed")
        assert float(check.finding.split()[3]) == pytest.approx(scale, rel=0.03)
        assert simulator.trace.hand_force_n[-1] == 0, "the handle was let go under load"


def test_a_pull_that_never_comes_is_no_pass(monkeypatch):
    monkeypatch.setattr("controller.commissioning.torque_scale.PATIENCE_S", 2.0)
    with connected(RANGED) as (connection, simulator):
        assert "No steady pull" in first_failure(connection, simulator, pull_n=10.0).finding


@pytest.mark.parametrize("pull_n", [math.nan, -5.0, 100.0])
def test_a_bad_pull_is_refused_before_anything_moves(pull_n):
    with connected() as (connection, simulator):
        with pytest.raises(InputError, match="2 to 15 N"):
            connection.selftest(pull_n=pull_n)
        assert not simulator.trace.effort.any()
