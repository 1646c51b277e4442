"""What both test suites share."""

from pathlib import Path

import pytest

pytest_plugins = ["hoeken.testing"]


def pytest_addoption(parser):
    parser.getgroup("hoeken").addoption(
        "--device",
        default="python",
        choices=["python", "c", "avr", "pico", "odrive-0.5", "odrive-0.6"],
        help="what plays the device in hil_tests' simulator",
    )
    parser.getgroup("hoeken").addoption(
        "--build",
        choices=["escon", "robstride", "damiao", "five-bar-robstride", "five-bar-damiao"],
        help="in place of --rig, a build with that amplifier or actuator",
    )


@pytest.fixture(autouse=True)
def private_folders(tmp_path_factory, monkeypatch):
    """No test may find, let alone stop, a rig that it did not start, or touch the user's own runs."""
    monkeypatch.setenv("HOEKEN_RUNTIME_DIR", str(tmp_path_factory.mktemp("runtime")))
    monkeypatch.setenv("HOEKEN_DATA_DIR", str(tmp_path_factory.mktemp("data")))
    monkeypatch.delenv("HOEKEN_TOKEN", raising=False)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference tables and public recordings that may lie beside the checkout."""
    folder = Path(__file__).parent.parent / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return folder
