"""Opening a port can restart a board and wipe its latch, so the host remembers it from one process to the next."""

from contextlib import contextmanager

import pytest

import hoeken
from controller.drivers.native.driver import NativeDriver
from controller.store.store import HostStore
from controller.supervisor.connection import Connection
from controller.supervisor.host import Host
from controller.supervisor.pacing import VirtualTime
from firmware_protocol.states import State
from hoeken.testing import Simulator


@pytest.fixture
def fresh_board(tmp_path):
    @contextmanager
    def on_port(port):
        simulator = Simulator(hoeken.load_rig())
        pacing = VirtualTime(simulator)
        host = Host(simulator.rig, HostStore(tmp_path, port), pacing, port, lambda: pacing, NativeDriver)
        try:
            host.wait_for_device()
            yield Connection(host), simulator
        finally:
            host.close()

    return on_port


def test_a_fault_outlives_host_and_board_until_a_reset(fresh_board):
    with fresh_board("COM3") as (rig, simulator):
        simulator.press_estop()
        rig.sleep(0.1)
    with fresh_board("COM4") as (rig, _):
        assert rig.status().state == "idle"
    with fresh_board("COM3") as (rig, simulator):
        assert (rig.status().state, rig.status().fault.code) == ("fault", "emergency_stop")
        assert simulator.device.core.player.state == State.LATCHED
        rig.reset()
    with fresh_board("COM3") as (rig, _):
        assert rig.status().state == "idle"


def test_a_host_that_died_in_a_run_leaves_its_port_latched(fresh_board, tmp_path):
    with fresh_board("COM3") as (rig, _):
        run = rig.run(duration_s=0.5)
    HostStore(tmp_path, "COM3").begin(run.model_copy(update={"status": "running"}), rig.rig, None).close()
    with fresh_board("COM3") as (rig, _):
        assert (rig.status().state, rig.status().fault.code) == ("fault", "interrupted")
