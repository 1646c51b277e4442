"""The driver and the device together, under any order of commands and faults."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from controller.base import faults
from controller.drivers.base import DriveState
from hil_tests.wire import Pair, stroke

READY = (DriveState.IDLE, DriveState.HOLDING)
directions = st.sampled_from(["both", "to_device", "to_host"])


def when(*states):
    return precondition(lambda machine: machine.pair.driver.state in states)


class HostAndDevice(RuleBasedStateMachine):
    def __init__(self, make_simulator, nudge):
        super().__init__()
        self.simulator = make_simulator()
        self.nudge = nudge
        self.pair = Pair(self.simulator)
        self.pair.settle()
        self.loaded = False
        self.may_move = False
        """From a start until the device has confirmed a stop or a release."""

    def here(self):
        return self.nudge.shifted(np.array(self.pair.samples[-1].position) - self.nudge.position[0])

    def run_for(self, turns):
        for _ in range(turns):
            self.pair.turn()
            if self.pair.driver.state in (DriveState.IDLE, DriveState.LATCHED):
                self.may_move = False
            if self.pair.driver.fault and self.pair.driver.stop_confirmed:
                self.may_move = False
            assert self.may_move or self.simulator.bench.targets is None

    @rule(turns=st.sampled_from([1, 2, 5, 20, 60]))
    def wait(self, turns):
        self.run_for(turns)

    @when(*READY)
    @rule()
    def load(self):
        self.pair.driver.load(self.here())
        self.loaded = True

    @when(*READY)
    @rule(turns=st.sampled_from([0, 3, 15, 40]))
    def start(self, turns):
        if not self.loaded:
            self.load()
        self.pair.driver.start()
        self.loaded, self.may_move = False, True
        self.run_for(turns)

    @when(*READY, DriveState.BUSY)
    @rule()
    def release(self):
        self.pair.driver.release()
        self.loaded = False

    @when(DriveState.IDLE)
    @precondition(lambda machine: not machine.loaded)
    @rule()
    def set_home(self):
        self.pair.driver.set_home([0.0] * len(self.simulator.rig.axes))

    @rule(turns=st.sampled_from([0, 1, 20]))
    def stop(self, turns):
        self.pair.driver.stop(faults.STOPPED)
        self.run_for(turns)

    @when(DriveState.LATCHED)
    @rule(turns=st.sampled_from([0, 1, 10]))
    def reset(self, turns):
        self.pair.driver.reset()
        self.loaded = False
        self.run_for(turns)

    @when(DriveState.LOST)
    @rule()
    def reconnect(self):
        self.pair, self.loaded = Pair(self.simulator), False
        self.run_for(10)

    @rule(direction=directions, turns=st.sampled_from([1, 4, 70]))
    def outage(self, direction, turns):
        self.simulator.cut_link(direction)
        self.run_for(turns)
        self.simulator.restore_link()

    @rule(direction=directions, flip=st.sampled_from([0, 0.01]), delay_s=st.sampled_from([0, 0.03]))
    def noise(self, direction, flip, delay_s):
        self.simulator.damage_link(direction, flip=flip, repeat=flip, delay_s=delay_s)

    @rule(seconds=st.sampled_from([0.05, 0.3]))
    def stall(self, seconds):
        self.simulator.advance(seconds)

    @rule()
    def tap_the_emergency_stop(self):
        self.simulator.press_estop()
        self.run_for(1)
        self.simulator.release_estop()

    @rule()
    def reboot(self):
        self.simulator.reboot()

    @invariant()
    def host_and_device_never_misunderstand_each_other(self):
        driver = self.pair.driver
        assert (driver.fault is not None) == (driver.state.name in ("STOPPING", "LATCHED", "LOST"))
        assert driver.fault is None or driver.fault.code not in ("bad_command", "bad_row")

    @invariant()
    def every_gap_in_the_samples_is_marked(self):
        samples = self.pair.samples
        gaps = np.diff([sample.device_time_s for sample in samples])
        assert gaps == pytest.approx([0.005 * (1 + sample.lost_before) for sample in samples[1:]])

    def teardown(self):
        """Whatever happened, a stop and a reset on a sound link lead back to work."""
        self.simulator.damage_link()
        self.stop(turns=80)
        if self.pair.settle() is DriveState.LOST:
            self.reconnect()
            self.stop(turns=0)
        assert self.pair.settle() is DriveState.LATCHED
        self.reset(turns=0)
        assert self.pair.play(self.here()) is DriveState.HOLDING


@pytest.mark.native_only("this is the native driver")
def test_nothing_moves_unasked_and_the_rig_always_recovers(make_simulator, rig_description):
    nudge = replace(stroke(rig_description, 0.35, range_share=0.02), probing=True)
    run_state_machine_as_test(
        partial(HostAndDevice, make_simulator, nudge),
        settings=settings(
            max_examples=30,
            stateful_step_count=25,
            derandomize=True,
            database=None,
            deadline=None,
            suppress_health_check=list(HealthCheck),
        ),
    )
