import pytest

from controller.drivers.base import DriveState
from controller.rig.loading import load_rig
from hil_tests.wire import Pair
from sim.simulator import Simulator


@pytest.fixture(scope="session")
def hoeken_rig():
    return load_rig("hoeken")


@pytest.fixture
def pair(hoeken_rig):
    pair = Pair(Simulator(hoeken_rig))
    assert pair.settle() is DriveState.IDLE
    return pair
