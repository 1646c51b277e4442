"""Named channels, from the device to the driver's readings."""

import pytest

from controller.drivers.base import GUARDED, Channel, DriveState
from controller.rig.loading import load_rig
from firmware_protocol.constants import MAX_CHANNELS
from firmware_protocol.framing import Deframer, encode
from firmware_protocol.layout import layout
from firmware_protocol.messages import Kind, Sample, SampleAxis
from hil_tests.wire import Pair, stroke
from sim.simulator import Simulator


def with_sensors(rig, *names):
    simulator = Simulator(rig)
    for name in names:
        simulator.device.add_sensor(name, "N·m", lambda bench: -3.5)
    return Pair(simulator)


def test_a_made_up_sensor_reaches_the_readings_with_its_name_and_unit(hoeken_rig):
    pair = with_sensors(hoeken_rig, "twist_nm")
    assert pair.settle() is DriveState.IDLE
    assert pair.driver.channels == (GUARDED, Channel("twist_nm", "N·m"))
    assert {sample.channels for sample in pair.samples} == {(0.0, -3.5)}


def test_two_axes_with_every_channel_fit_the_line():
    rig = load_rig("five-bar")
    pair = with_sensors(rig, *(f"sensor_{number}" for number in range(1, MAX_CHANNELS)))
    assert pair.play(stroke(rig, 2.0)) is DriveState.HOLDING
    assert not any(sample.lost_before for sample in pair.samples)
    assert pair.simulator.time_s - pair.samples[-1].device_time_s < 0.015


@pytest.mark.parametrize("names", [["guarded"], ["=cmd()"], [""], ["a", "b", "c", "d"]])
def test_unusable_channels_are_refused(hoeken_rig, names):
    pair = with_sensors(hoeken_rig, *names)
    assert (pair.settle(), pair.driver.fault.code) == (DriveState.LOST, "wrong_device")


def test_a_host_that_does_not_ask_gets_the_samples_of_old(pair):
    pair.simulator.write(b"\0" + encode(Kind.HELLO, 7))
    pair.simulator.advance(0.05)
    last = [frame for frame in Deframer().feed(pair.simulator.read()) if frame.kind == Kind.SAMPLE][-1]
    assert len(last.body) == layout(Sample).size + layout(SampleAxis).size
