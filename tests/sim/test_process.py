"""The simulator in real time: its pace, its ports, its own process, and `hoeken sim`."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
import serial

import hoeken
from controller.base.errors import InputError
from controller.rig.loading import load_rig
from hil_tests.stalls import on_the_real_clock
from sim.ports import PseudoTerminal, TcpPort, linked
from sim.process import keep_pace, spawn
from tests.sim.world import bare

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals and POSIX signals")
HOEKEN = [sys.executable, "-c", "from api.cli.main import main; main()"]


def eventually(condition):
    deadline_s = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.01)
    return found


class World:
    """A clock that moves only in a sleep or a stall, and a host that never stops talking."""

    now_s = 0.0

    def sleep(self, seconds):
        self.now_s += seconds

    def receive(self, most):
        return bytes(most)

    def send(self, data):
        pass


@pytest.mark.parametrize(("stall_s", "slip_s"), [(0.0, 0.0), (0.04, 0.0), (2.0, 1.95)])
def test_a_short_stall_is_made_up_and_a_long_one_is_forgiven(stall_s, slip_s):
    simulator, world = bare(), World()
    turns = keep_pace(simulator, world, lambda: world.now_s, world.sleep)
    next(turns)
    world.now_s += stall_s
    for _ in range(100):
        before_s = simulator.time_s
        next(turns)
        assert simulator.time_s - before_s < 0.005
    assert world.now_s - simulator.time_s == pytest.approx(slip_s, abs=0.002)
    assert len(simulator.link.to_device.unsent) <= 4096


def test_a_tcp_port_serves_one_host_at_a_time():
    with closing(TcpPort("127.0.0.1", 0)) as port:
        address = ("127.0.0.1", int(port.name.rpartition(":")[2]))
        for word in (b"a", b"b"):
            with socket.create_connection(address, 60) as host:
                host.sendall(word)
                assert eventually(lambda: port.receive(10)) == word
                with socket.create_connection(address, 60) as other:
                    port.receive(10)
                    assert other.recv(1) == b""
                port.send(word)
                assert host.recv(1) == word
        with pytest.raises(InputError, match="Cannot listen"):
            TcpPort(*address)


@posix_only
def test_a_link_replaces_only_one_that_was_left_behind(tmp_path):
    path = tmp_path / "rig"
    with closing(PseudoTerminal()) as port, closing(PseudoTerminal()) as other:
        path.symlink_to(Path(port.name).with_name("999999"))
        with linked(path, port), pytest.raises(InputError, match="exists"), linked(path, other):
            pass
        assert not path.is_symlink()
        path.write_text("mine")
        with pytest.raises(InputError, match="exists"), linked(path, port):
            pass
        assert path.read_text() == "mine"


@posix_only
def test_a_terminal_that_nobody_reads_does_not_block():
    with closing(PseudoTerminal()) as port:
        for _ in range(100):
            port.send(bytes(4096))
        assert port.receive(10) == b""


def test_a_spawned_simulator_refuses_as_one_in_this_process_does():
    with pytest.raises(InputError, match="Did you mean healthy"), spawn(load_rig(), patient="helthy"):
        pass


@posix_only
def test_a_spawned_simulator_dies_with_its_parent():
    code = "from controller.rig.loading import load_rig\nfrom sim.process import spawn\n"
    code += "with spawn(load_rig()) as port: print(port, flush=True); input()"
    with (
        subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent,
        serial.Serial(parent.stdout.readline().decode().strip(), timeout=60) as port,
    ):
        assert len(port.read(100)) == 100
        parent.kill()
        with pytest.raises(serial.SerialException):
            port.read(10**7)


@contextmanager
def sim_command(*flags):
    with subprocess.Popen([*HOEKEN, "sim", "--json", *map(str, flags)], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, json.loads("".join(iter(process.stdout.readline, "}\n")) + "}")["port"]
        finally:
            process.kill()


@posix_only
@on_the_real_clock
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM"])
def test_the_command_makes_its_link_and_leaves_a_whole_trace(tmp_path, ending):
    link, trace = tmp_path / "rig", tmp_path / "trace.csv"
    with sim_command("--link", link, "--trace", trace, "--start-deg", 120) as (process, _):
        with hoeken.connect(link) as connection:
            assert connection.status().axes[0].angle_rad == pytest.approx(np.radians(120), abs=1e-3)
            seen_s = connection.status().device_time_s
        process.send_signal(getattr(signal, ending))
        assert process.wait(60) == 0
    assert not os.path.lexists(link)
    rows = np.genfromtxt(trace, delimiter=",", names=True)
    assert {"time_s", "angle_rad", "velocity_rad_s", "torque_nm", "hand_force_n"} <= set(rows.dtype.names)
    assert rows["time_s"] == pytest.approx(np.arange(len(rows)) / 1000)
    assert rows["time_s"][-1] >= seen_s - 0.002


def test_the_command_serves_a_damaged_link_over_tcp():
    flags = ("--listen", "127.0.0.1:0", "--rig", "five-bar", "--unhomed", "--flip", 0.002, "--direction", "to_host")
    with sim_command(*flags) as (_, port), hoeken.connect(port, rig="five-bar", wait=False) as connection:
        assert not eventually(lambda: connection.status().axes)[0].homed
        eventually(lambda: connection.status().link.bad_frames > 2)


@pytest.mark.parametrize(
    "flags",
    [
        "--start-deg nan",
        "--start-deg 1,5",
        "--start-mm 100",
        "--protocol can",
        "--listen 8471",
        "--listen 127.0.0.1:99999",
        "--listen 127.0.0.1:0 --link rig",
        "--link missing/rig",
        "--trace missing/trace.csv",
        "--drop 2",
        "--cut-after nan",
        "--rig five-bar --protocol odrive-0.6",
    ],
)
def test_the_command_refuses_bad_flags(flags, tmp_path, cli_line):
    assert cli_line(f"sim --json {flags}", status=2).json["error"]["hint"]
    assert not list(tmp_path.iterdir())
