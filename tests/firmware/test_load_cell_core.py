"""The load cell's C against its specification, tick for tick, over runs in which it helps, and fails in every way."""

import math

import pytest

from controller.rig.loading import edited
from firmware_protocol.states import Cause
from hil_tests.builds import calibrated_build, connected
from hil_tests.load_cell_truth import until_phase
from sim.native.end import NativeEnd
from sim.simulator import Simulator
from tests.firmware import replay

pytestmark = pytest.mark.slow


class RecordedCore:
    def __init__(self, settings, identity, homed):
        self.recording, self._received = replay.Recording(settings, identity, homed), b""

    def __getattr__(self, name):
        return getattr(self.recording.device, name)

    def receive(self, data):
        self._received = bytes(data)

    def tick(self, *inputs):
        outcome, self._received = self.recording.tick(replay.Inputs(self._received, *inputs)), b""
        return list(outcome.efforts) if outcome.driven else None

    def transmit(self):
        return self.recording.outcomes[-1].sent


def shake(connection, simulator):
    simulator.set_patient("none")
    for step in range(60):
        simulator.push_handle(20 * math.sin(math.tau * 8 * step / 100))
        connection.sleep(0.01)


MISHAPS = {
    Cause.LOAD_CELL_WRONG: lambda connection, simulator: simulator.break_load_cell("unplugged"),
    Cause.LOAD_CELL_SILENT: lambda connection, simulator: simulator.break_load_cell("silent"),
    Cause.LOAD_CELL_STUCK: lambda connection, simulator: simulator.break_load_cell("stuck"),
    Cause.SHAKING: shake,
}


def recorded(mishap, changes=None):
    rig = edited(calibrated_build("hoeken-775-cell"), changes or {})
    simulator = Simulator(rig, device=NativeEnd(rig, core=RecordedCore), patient="healthy,delay_s=0", trace=False)
    simulator.break_load_cell("spikes")
    with connected(rig, simulator) as connection:
        connection.start(mode="free")
        until_phase(connection, "out")
        connection.sleep(0.5)
        mishap(connection, simulator)
        connection.sleep(0.6)
    return simulator.device.core.recording


@pytest.mark.parametrize("cause", MISHAPS, ids=lambda cause: cause.name)
def test_no_difference_under_the_sanitizers(cause):
    recording = recorded(MISHAPS[cause], {"axes.0.direction": -1} if cause % 2 else None)
    assert cause in {outcome.cause for outcome in recording.outcomes}
    assert replay.on_this_computer(recording) == recording.outcomes


def test_no_difference_on_an_8_bit_processor():
    recording = recorded(shake)
    assert replay.on_an_avr(recording) == recording.outcomes
