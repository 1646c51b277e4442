"""A pseudo-terminal and the real clock. Nothing moves: on an ODrive a loaded machine rightly ends a run."""

import math

import pytest

from controller.rig.loading import load_rig
from hil_tests.stalls import on_the_real_clock
from hoeken import connect
from sim.process import spawn


@on_the_real_clock
@pytest.mark.parametrize(("protocol", "version"), [("odrive", "0.5.6"), ("odrive-0.6", "0.6.10")])
def test_it_connects_and_reads_the_position(protocol, version):
    with spawn(load_rig(), protocol=protocol) as port, connect(port, driver="odrive") as rig:
        status = rig.status()
    assert (status.simulated, status.device.version) == (True, version)
    assert status.axes[0].angle_rad == pytest.approx(math.pi / 2, abs=0.001)
