"""The pytest plugin behind `hoeken.testing`."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pytest

from controller.base.driver_names import DRIVERS
from controller.base.errors import HoekenError
from controller.rig.loading import load_rig
from controller.rig.rig import Rig
from controller.supervisor.connection import Connection
from hoeken._connect import connect
from sim.simulator import Simulator


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("hoeken")
    group.addoption("--rig", default="hoeken", help="a rig file or a bundled name")
    group.addoption("--port", help="test the device on this port, in place of the simulator")
    group.addoption("--driver", choices=list(DRIVERS), help="in place of the rig file's driver")
    group.addoption("--allow-motion", action="store_true", help="real hardware may move, and its handle is free")
    group.addoption("--home", action="store_true", help="home the device on --port first")
    group.addoption("--reset", action="store_true", help="clear an old latch of the device on --port first")


@pytest.fixture(scope="session")
def rig_description(pytestconfig: pytest.Config) -> Rig:
    """What `--rig` names."""
    try:
        return load_rig(pytestconfig.getoption("rig"))
    except HoekenError as error:
        pytest.exit(str(error), returncode=pytest.ExitCode.USAGE_ERROR)


@pytest.fixture
def simulator(pytestconfig: pytest.Config, rig_description: Rig) -> Simulator:
    """The world behind `rig`. It takes faults while it runs, and its `trace` is the truth."""
    if pytestconfig.getoption("port"):
        pytest.skip("only a simulator can take this fault or show the plant's truth")
    return Simulator(rig_description, protocol=pytestconfig.getoption("driver") or rig_description.link.driver)


@pytest.fixture
def rig(request: pytest.FixtureRequest, rig_description: Rig, tmp_path: Path) -> Iterator[Connection]:
    """A connected, homed and idle rig."""
    if not request.config.getoption("port"):
        simulated: Simulator = request.getfixturevalue("simulator")
        driver = simulated.protocol.partition("-")[0]  # what follows is a firmware version
        with connect(simulated, rig=rig_description, driver=driver, data_dir=tmp_path / "runs") as connection:
            yield connection
        return
    connection = request.getfixturevalue("_device_on_port")
    if fault := connection.status().fault:
        pytest.skip(f"an earlier test failed and left the rig latched: {fault.message}")
    failures_before = request.session.testsfailed
    yield connection
    if connection.status().activity:
        connection.stop()
    # A fault that a passing test caused on purpose is cleared. Any other waits for a person.
    if request.session.testsfailed == failures_before:
        with suppress(HoekenError):
            connection.reset()


@pytest.fixture(scope="session")
def _device_on_port(
    pytestconfig: pytest.Config, rig_description: Rig, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Connection]:
    """One connection for all tests, because opening a port can restart the board and lose its home."""
    option, data_dir = pytestconfig.option, tmp_path_factory.mktemp("runs")
    try:
        with connect(option.port, rig=rig_description, driver=option.driver, data_dir=data_dir) as connection:
            if not (connection.status().simulated or option.allow_motion):
                pytest.exit("This is real hardware. Free its handle, then add --allow-motion.", returncode=4)
            if option.reset:
                connection.reset()
            if fault := connection.status().fault:
                pytest.exit(f"The rig is latched. {fault.message} Add --reset when it is safe.", returncode=4)
            if option.home:
                connection.home()
            if not all(axis.homed for axis in connection.status().axes):
                pytest.exit("The rig is not homed. Add --home.", returncode=4)
            yield connection
    except HoekenError as error:
        pytest.exit(str(error), returncode=pytest.ExitCode.USAGE_ERROR)
