"""Puts the chosen device in front of the simulated plant."""

import threading
from importlib import import_module

import pytest

from controller.rig.actuator import actuator_of
from hil_tests.devices.driven_builds import driven_build
from hoeken.testing import Simulator

ODRIVE_PROTOCOLS = {"odrive-0.5": "odrive", "odrive-0.6": "odrive-0.6"}
COMPILED_DEVICES = {"c": "hil_tests.devices.c_core", "avr": "hil_tests.devices.avr", "pico": "hil_tests.devices.pico"}
ONLY_INCREMENTAL = {
    "test_no_move_raises_the_speed_ceiling[False]",
    "test_a_rig_that_lost_counts_must_be_homed_again[reboot]",
    "test_an_unhomed_axis_plays_only_probing_moves_and_those_weakly",
}


def pytest_configure(config):
    config.addinivalue_line("markers", "native_only(reason): a promise that an ODrive cannot keep; see docs/odrive.md")


@pytest.fixture(scope="session")
def rig_description(pytestconfig, rig_description):
    return driven_build(pytestconfig.option.build) if pytestconfig.option.build else rig_description


@pytest.fixture(scope="session")
def driver_name(pytestconfig, rig_description):
    if pytestconfig.option.device in ODRIVE_PROTOCOLS:
        return "odrive"
    return pytestconfig.option.driver or rig_description.link.driver


@pytest.fixture(autouse=True)
def stated_differences(request, driver_name, rig_description):
    if (marker := request.node.get_closest_marker("native_only")) and driver_name != "native":
        pytest.skip(f"ODrive: {marker.args[0]}")

    if request.node.name in ONLY_INCREMENTAL and any(map(actuator_of, rig_description.file.axes)):
        pytest.skip("an actuator wakes homed, which tests/firmware/test_actuators.py checks")


@pytest.fixture(autouse=True)
def no_thread_is_left(request):
    yield
    if not request.config.option.port:
        assert not {thread.name for thread in threading.enumerate()} & {"hoeken-link", "hoeken-local"}


@pytest.fixture
def make_simulator(pytestconfig, rig_description, driver_name):
    """Builds a simulator with `--device` in it, for a test that needs other than the default plant."""
    if pytestconfig.option.port:
        pytest.skip("only a simulator can take this fault or show the plant's truth")
    device = pytestconfig.option.device

    def make(rig=rig_description, homed=True, **options):
        if device in COMPILED_DEVICES:
            options["device"] = import_module(COMPILED_DEVICES[device]).make(rig, homed)
        return Simulator(rig, protocol=ODRIVE_PROTOCOLS.get(device, driver_name), homed=homed, **options)

    return make


@pytest.fixture
def simulator(make_simulator):
    return make_simulator()
