from contextlib import ExitStack
from functools import reduce
from operator import xor
from typing import NamedTuple

import pytest

from controller.rig.loading import load_rig
from controller.supervisor.connection import Connection
from hoeken import connect
from sim.odrive.board import ModelBoard
from sim.odrive.end import ODriveEnd
from sim.simulator import Simulator


class Lab(NamedTuple):
    rig: Connection
    simulator: Simulator
    board: ModelBoard
    sent: list[tuple[float, str]]
    """Each line that the driver sent, with its time and without its checksum."""

    def run_into_stroke(self, into_s=0.8, **request):
        """Gives the simulator's time at which the first stroke began."""
        self.rig.start(**request)
        while self.rig.status().run.phase != "out":
            self.rig.sleep(0.01)
        cursor, samples = self.rig.recent_samples()[0], []
        while not (samples and samples[-1].move_time_s):
            self.rig.sleep(0.005)
            cursor, samples = self.rig.recent_samples(cursor)
        self.rig.sleep(into_s)
        return self.first_sample_s + samples[-1].device_time_s - samples[-1].move_time_s

    @property
    def first_sample_s(self):
        """The samples' clock starts when the first `f` after the board was identified arrives, 8 bytes later."""
        identified_s = next(at for at, line in self.sent if "fw_version_revision" in line)
        asked_s = [at for at, line in self.sent if line.startswith("f") and at > identified_s]
        return asked_s[len(self.rig.rig.axes) - 1] + 80 / self.rig.rig.link.baud

    def await_fault(self, within_s):
        deadline_s = self.simulator.time_s + within_s
        while not self.rig.status().fault and self.simulator.time_s < deadline_s:
            self.rig.sleep(0.005)
        return self.rig.status().fault

    def since(self, time_s, column):
        trace = self.simulator.trace
        return getattr(trace, column)[trace.time_s >= time_s]


@pytest.fixture
def lab(tmp_path_factory):
    """Connects the driver to the model. `prepare` gets the simulator first. Every test also checks what was sent."""
    stack, labs = ExitStack(), []

    def make(firmware="0.5.6", rig=None, *, homed=True, usb=False, prepare=None, **options):
        rig = rig or load_rig()
        simulator = Simulator(rig, device=ODriveEnd(rig, firmware, homed, usb=usb), homed=homed, **options)
        simulator.advance(0.002)
        if prepare:
            prepare(simulator)
        sent, write = [], simulator.write

        def record(data):
            for line in data.splitlines():
                if line != b"*999":
                    body, checksum = line.split(b"*")
                    assert int(checksum) == reduce(xor, body)
                    sent.append((simulator.time_s, body.decode().strip()))
            write(data)

        simulator.write = record
        labs.append((simulator, sent))
        connection = connect(simulator, rig=rig, driver="odrive", data_dir=tmp_path_factory.mktemp("runs"))
        return Lab(stack.enter_context(connection), simulator, simulator.device.board, sent)

    with stack:
        yield make
    for simulator, sent in labs:
        assert simulator.device.interpreter.system_commands == []
        assert {line.split()[0] for _, line in sent} <= {"p", "v", "c", "u", "f", "r", "w", "sc"}
        assert {line.split()[2] for _, line in sent if "requested_state" in line} <= {"1", "8"}


@pytest.fixture(params=["0.5.6", "0.6.10"])
def firmware(request):
    return request.param
