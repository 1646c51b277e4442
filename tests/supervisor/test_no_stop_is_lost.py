"""Several callers make requests, which reach the supervisor late and in any order, among stops and reconnections."""

import tempfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

import hoeken
from api.cli.moving import RigOptions
from controller.supervisor.inbox import QueuedRequest
from controller.supervisor.states import RigEvent
from hoeken.testing import Simulator

callers = st.integers(0, 2)
SHORT = {"range_share": 0.1, "duration_s": 0.5, "repetitions": 50}
STOP_TAKES_S = 0.25
"""If the link is down, the device's watchdog does the stopping."""


class Callers(RuleBasedStateMachine):
    """The model is one flag: a stop stands until a reset that was made after it has been handed in."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.simulator = Simulator(hoeken.load_rig())
        self.rig = hoeken.connect(self.simulator, data_dir=self.folder.name)
        self.stops = 0
        self.made = {}
        self.stop_stands = False
        self.still_since_s = None
        """The last stop's time, until a start that was made after it has been handed in."""

    def hand_in(self, caller):
        """As a request that waited in a thread pool or a socket. One that was never made early is made now."""
        ticket, stops_then = self.made.pop(caller, None) or (self.rig.caller.new_ticket(), self.stops)
        return ticket, stops_then == self.stops

    @rule(caller=callers)
    def make_a_request(self, caller):
        self.made.setdefault(caller, (self.rig.caller.new_ticket(), self.stops))

    @rule(caller=callers, seconds=st.sampled_from([0, 0.01, 0.4]))
    def start(self, caller, seconds):
        ticket, is_later = self.hand_in(caller)
        with suppress(hoeken.StateError, hoeken.InputError), self.rig.caller.as_of(ticket):
            self.rig.start(**SHORT)
            assert is_later and not self.stop_stands
            self.still_since_s = None
        self.rig.sleep(seconds)

    @rule(caller=callers, waits=st.booleans())
    def reset(self, caller, waits):
        ticket, is_later = self.hand_in(caller)
        self.stop_stands &= not is_later
        if waits:
            with suppress(hoeken.StateError), self.rig.caller.as_of(ticket):
                self.rig.reset()
        else:  # its caller is on another thread, so more can happen while it is in the queue
            self.rig._supervisor.inbox.requests.append(QueuedRequest(RigEvent.RESET, ticket, None, np.inf))

    @rule(seconds=st.sampled_from([0, 0.005, 0.3]))
    def stop(self, seconds):
        self.rig.request_stop()
        self.stops, self.stop_stands = self.stops + 1, True
        self.still_since_s = self.still_since_s or self.simulator.time_s
        self.rig.sleep(seconds)

    @rule(seconds=st.sampled_from([0.001, 0.02, 0.3]))
    def wait(self, seconds):
        self.rig.sleep(seconds)

    @rule(seconds=st.sampled_from([0, 0.05, 0.4]))
    def restart_the_board(self, seconds):
        self.simulator.reboot()
        self.rig.sleep(seconds)

    @rule(seconds=st.sampled_from([0.05, 0.4]))
    def pull_the_cable(self, seconds):
        self.simulator.cut_link()
        self.rig.sleep(seconds)
        self.simulator.restore_link()

    @rule()
    def connect_again(self):
        self.rig.close()
        self.rig, self.made = hoeken.connect(self.simulator, data_dir=self.folder.name, wait=False), {}
        self.rig.sleep(0.3)

    @invariant()
    def a_stop_stands(self):
        if self.stop_stands:
            assert self.rig.status().state in ("stopping", "stopped", "fault", "disconnected")

    @invariant()
    def the_device_follows_no_set_point_after_a_stop(self):
        if self.still_since_s:
            trace = self.simulator.trace
            assert np.isnan(trace.target[trace.time_s > self.still_since_s + STOP_TAKES_S]).all()

    def teardown(self):
        self.rig.sleep(0.6)
        self.a_stop_stands()
        self.the_device_follows_no_set_point_after_a_stop()
        self.rig.close()
        self.folder.cleanup()


@pytest.mark.parametrize("examples", [12, pytest.param(150, marks=pytest.mark.slow)])
def test_no_order_of_start_stop_reset_and_reconnect_loses_a_stop(examples):
    seeded = settings(
        max_examples=examples,
        stateful_step_count=25,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(Callers, settings=seeded)


def test_a_stop_while_the_self_test_has_tripped_the_watchdog_is_not_cleared_with_it(rig, simulator, monkeypatch):
    advance = simulator.advance

    def stop_once_it_has_tripped(seconds):
        if (fault := rig.status().fault) and fault.code == "watchdog":
            monkeypatch.undo()
            rig.request_stop()
        advance(seconds)

    monkeypatch.setattr(simulator, "advance", stop_once_it_has_tripped)
    with pytest.raises(hoeken.DeviceError):
        rig.selftest()
    rig.sleep(0.5)
    assert rig.status().state == "stopped"


def test_a_reset_does_not_clear_a_fault_that_came_after_it(rig, simulator):
    ticket = rig.caller.new_ticket()
    simulator.press_estop()
    rig.sleep(0.1)
    simulator.release_estop()
    rig.sleep(0.1)
    with pytest.raises(hoeken.StateError, match="overtook"), rig.caller.as_of(ticket):
        rig.reset()
    assert rig.status().fault.code == "emergency_stop"


def test_a_reset_sets_off_no_start_that_was_asked_for_before_it(rig):
    rig.stop()
    start, other_reset = rig.caller.new_ticket(), rig.caller.new_ticket()
    rig.reset()
    with pytest.raises(hoeken.StateError, match="overtook"), rig.caller.as_of(start):
        rig.start(**SHORT)
    with rig.caller.as_of(other_reset):
        rig.reset()
    assert rig.status().state == "idle" and not rig.store.runs()


def test_a_commands_reset_clears_the_old_latch_but_not_a_stop_that_came_as_it_connected(simulator, monkeypatch):
    connect = hoeken.connect
    with connect(simulator) as rig:
        rig.stop()
    monkeypatch.setattr(hoeken, "connect", lambda *_, **options: connect(simulator), raising=False)
    with RigOptions(reset=True).connect() as rig:
        assert rig.status().state == "idle"

    def stopped_while_connecting(*_, **options):
        rig = connect(simulator)
        rig.stop()
        return rig

    monkeypatch.setattr(hoeken, "connect", stopped_while_connecting)
    with pytest.raises(hoeken.StateError, match="overtook"), RigOptions(reset=True).connect():
        pass
