"""Opening a port can restart a board and wipe its latch, so the host remembers it from one process to the next."""

import os
import shutil
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from serial.tools.list_ports_common import ListPortInfo

import hoeken
from controller.base.folders import runtime_folder
from controller.supervisor.pacing import SteppedPort, VirtualTime
from firmware_protocol.states import State
from hoeken.testing import Simulator

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs symbolic links")
RELEASED_STORE = Path(__file__).parents[1] / "released/0.1/runs.sqlite3"


@pytest.fixture
def fresh_board(tmp_path, monkeypatch):
    """Connects by name, to a board that has just restarted. The ports are plain files, and time is virtual."""
    monkeypatch.chdir(tmp_path)
    for name in ("tty0", "tty1"):
        Path(name).touch()
    Path("link").symlink_to("tty0")

    @contextmanager
    def on_port(name, data_dir="data"):
        simulator = Simulator(hoeken.load_rig())
        monkeypatch.setattr("hoeken._connect.RealTime", lambda: VirtualTime(simulator))
        monkeypatch.setattr("hoeken._connect.SerialPort", lambda *_: SteppedPort(simulator))
        with hoeken.connect(name, data_dir=data_dir) as rig:
            rig.simulator = simulator
            yield rig

    return on_port


def latch_of(board):
    with board as rig:
        return (fault := rig.status().fault) and fault.code


def plug_in(monkeypatch, **serial_numbers):
    ports = [ListPortInfo(str(Path(name).absolute())) for name in serial_numbers]
    for port, number in zip(ports, serial_numbers.values(), strict=True):
        port.vid, port.pid, port.serial_number = 0x2341, 0x42, number
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)


@pytest.mark.parametrize(("first", "second"), [("tty0", "link"), ("link", "./tty0")])
def test_a_latch_outlives_host_and_board_by_any_name_and_from_any_data_folder(fresh_board, first, second):
    with fresh_board(first) as rig:
        rig.simulator.press_estop()
        rig.sleep(0.1)
    assert latch_of(fresh_board("tty1")) is None
    with fresh_board(second, "elsewhere") as rig:
        assert (rig.status().state, rig.status().fault.code) == ("fault", "emergency_stop")
        assert rig.simulator.device.core.player.state == State.LATCHED
        rig.reset()
    assert latch_of(fresh_board(first)) is None
    assert not list(runtime_folder().glob("devices/*"))


def test_a_latch_follows_a_link_to_the_boards_new_path(fresh_board):
    with fresh_board("link") as rig:
        rig.stop()
    Path("link").unlink()
    Path("link").symlink_to("tty1")
    assert (latch_of(fresh_board("tty0")), latch_of(fresh_board("tty1"))) == (None, "stopped")


def test_a_latch_follows_a_usb_serial_number(fresh_board, monkeypatch):
    plug_in(monkeypatch, tty0="A", tty1="B")
    with fresh_board("tty0") as rig:
        rig.stop()
    plug_in(monkeypatch, tty0="B", tty1="A")
    assert (latch_of(fresh_board("tty0")), latch_of(fresh_board("tty1"))) == (None, "stopped")


def test_a_failed_check_outlives_host_and_board_too(fresh_board):
    with fresh_board("tty0") as rig:
        rig.simulator.reverse_motor()
        rig.selftest()
        rig.reset()
    with fresh_board("link", "elsewhere") as rig, pytest.raises(hoeken.StateError, match="self-test failed"):
        rig.start()


def test_a_host_that_died_in_a_run_leaves_its_device_latched(fresh_board, tmp_path):
    with fresh_board("tty0") as rig:
        rig.start()
        left_behind = shutil.copytree(runtime_folder() / "devices", tmp_path / "as it died")
    shutil.copytree(left_behind, runtime_folder() / "devices", dirs_exist_ok=True)
    assert latch_of(fresh_board("link", "elsewhere")) == "interrupted"


@pytest.mark.parametrize("damage", [b"", b"[]", b'{"names": 3}', b"\xff"])
def test_a_memory_that_cannot_be_read_latches(fresh_board, damage):
    with fresh_board("tty0") as rig:
        rig.stop()
    next(runtime_folder().glob("devices/*")).write_bytes(damage)
    assert (latch_of(fresh_board("tty1")), latch_of(fresh_board("tty0"))) == (None, "unknown_history")


@pytest.mark.parametrize("in_default_folder", [False, True])
@pytest.mark.parametrize(
    ("statement", "code"),
    [
        ("INSERT INTO latches VALUES (?, 'overspeed', 'Too fast.', 'Look.')", "overspeed"),
        ("UPDATE runs SET status = 'running', port = ? WHERE id = 1", "interrupted"),
    ],
)
def test_a_latch_that_version_0_1_stored_holds_until_a_reset(fresh_board, tmp_path, statement, code, in_default_folder):
    folder = Path(os.environ["HOEKEN_DATA_DIR"]) if in_default_folder else tmp_path / "data"
    folder.mkdir(exist_ok=True)
    with closing(sqlite3.connect(shutil.copy(RELEASED_STORE, folder))) as store, store:
        store.execute(statement, (str(tmp_path / "link"),))
    assert latch_of(fresh_board("tty1")) is None
    with fresh_board("tty0") as rig:
        assert rig.status().fault.code == code
        rig.reset()
    assert latch_of(fresh_board("link")) is None


def test_one_device_has_one_lock_by_any_name(fresh_board):
    with fresh_board("tty0"), pytest.raises(hoeken.DeviceError, match=r"close\(\)"):
        hoeken.connect("link")
