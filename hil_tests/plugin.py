"""The options and private folders of the behaviour suite, which the project's other tests share."""

import tempfile

import pytest

pytest_plugins = ["hoeken.testing", "hil_tests.guard_report"]


def pytest_addoption(parser):
    parser.getgroup("hoeken").addoption(
        "--device",
        default="python",
        choices=["python", "c", "avr", "pico", "odrive-0.5", "odrive-0.6"],
        help="what plays the device in hil_tests' simulator",
    )
    parser.getgroup("hoeken").addoption(
        "--build",
        choices=[
            "escon",
            "bts7960",
            "bts7960-cell",
            "cytron",
            "robstride",
            "damiao",
            "five-bar-robstride",
            "five-bar-damiao",
        ],
        help="in place of --rig, a build with that amplifier, bridge or actuator",
    )


@pytest.fixture(scope="session", autouse=True)
def port_before_private_folders(request):
    """So that the device's own latch and lock hold, and `hoeken stop` in another terminal reaches it."""
    if request.config.option.port:
        request.getfixturevalue("_device_on_port")


@pytest.fixture(autouse=True)
def private_folders(tmp_path_factory, monkeypatch):
    """No test may find, let alone stop, a rig that it did not start, or touch the user's own runs."""
    folders = tmp_path_factory.getbasetemp() / "private"  # apart, since each `tmp_path` lists all that lie beside it
    folders.mkdir(exist_ok=True)
    for name in ("HOEKEN_RUNTIME_DIR", "HOEKEN_DATA_DIR"):
        monkeypatch.setenv(name, tempfile.mkdtemp(dir=folders))
    monkeypatch.delenv("HOEKEN_TOKEN", raising=False)
