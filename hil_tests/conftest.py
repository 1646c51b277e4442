"""Puts the chosen device in front of the simulated plant."""

import threading
from importlib import import_module

import pytest

from hoeken.testing import Simulator

ODRIVE_PROTOCOLS = {"odrive-0.5": "odrive", "odrive-0.6": "odrive-0.6"}
COMPILED_DEVICES = {"c": "hil_tests.devices.c_core", "avr": "hil_tests.devices.avr"}


def pytest_configure(config):
    config.addinivalue_line("markers", "native_only(reason): a promise that an ODrive cannot keep; see docs/odrive.md")


@pytest.fixture(scope="session")
def driver_name(pytestconfig, rig_description):
    if pytestconfig.option.device in ODRIVE_PROTOCOLS:
        return "odrive"
    return pytestconfig.option.driver or rig_description.link.driver


@pytest.fixture(autouse=True)
def stated_differences(request, driver_name):
    if (marker := request.node.get_closest_marker("native_only")) and driver_name != "native":
        pytest.skip(f"ODrive: {marker.args[0]}")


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
