"""Hosts below the level of a run, for tests that need to choose each move or each frame."""

from collections import namedtuple

from controller.drivers.base import DriveState, LinkCounters
from controller.drivers.native.driver import NativeDriver
from controller.planning.guidance import guided
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import plan
from firmware_protocol.constants import BLOCK_ROWS, SUBCOUNT_BITS
from firmware_protocol.framing import DELIMITER, Deframer, encode
from firmware_protocol.layout import pack, unpack
from firmware_protocol.messages import Kind, Load, LoadAxis, MoveFlag, Row, Rows, Sample, SampleAxis
from firmware_protocol.states import Cause, State

TURN_S = 0.005


def stroke(rig, duration_s=2.0, **request):
    return guided(rig, plan(rig, MotionRequest(duration_s=duration_s, **request)))


class Pair:
    """The native driver and a simulator, in step."""

    def __init__(self, simulator, rig=None):
        self.simulator = simulator
        self.counters = LinkCounters()
        self.driver = NativeDriver(rig or simulator.rig, self.counters)
        self.samples = []
        self.sent = bytearray()
        self.received = bytearray()

    def turn(self, seconds=TURN_S):
        self.received += (received := self.simulator.read())
        self.sent += (sent := self.driver.exchange(received, self.simulator.time_s))
        self.samples += self.driver.take_samples()
        self.simulator.write(sent)
        self.simulator.advance(seconds)

    def sleep(self, seconds):
        for _ in range(round(seconds / TURN_S)):
            self.turn()

    def settle(self, timeout_s=10.0):
        """Take turns until nothing is under way, and give the state."""
        deadline_s = self.simulator.time_s + timeout_s
        while self.driver.state in (DriveState.CONNECTING, DriveState.BUSY, DriveState.STOPPING):
            assert self.simulator.time_s < deadline_s, f"still {self.driver.state}"
            self.turn()
        return self.driver.state

    def start(self, move):
        self.settle()
        self.driver.load(move)
        self.driver.start()

    def play(self, move):
        self.start(move)
        return self.settle(move.duration_s + 10)


Report = namedtuple("Report", "state cause head axes")
STILL = Row(0, 0, 0, 0, 0, 0, 0, 0, 0)


class RawHost:
    """Sends whatever frames it is told to, sound or not, and pings in between."""

    def __init__(self, simulator):
        self.simulator = simulator
        self.axis_count = len(simulator.rig.axes)
        self.instants = BLOCK_ROWS // self.axis_count
        self.sequence = 0
        self._deframer = Deframer()
        self.report = None
        while self.report is None:
            assert simulator.time_s < 5
            self.listen(TURN_S)
        simulator.write(DELIMITER + encode(Kind.HELLO, self.sequence))
        self.sleep(0.03)

    def listen(self, seconds):
        self.simulator.advance(seconds)
        for frame in self._deframer.feed(self.simulator.read()):
            if frame.kind == Kind.SAMPLE:
                head, *axes = unpack(frame.body, Sample, *[SampleAxis] * self.axis_count)
                self.report = Report(State(head.state), Cause(head.fault), head, axes)
        return self.report

    def sleep(self, seconds):
        for _ in range(round(seconds / 0.01)):
            self.send(Kind.PING)
        return self.report

    def send(self, kind, body=b""):
        self.sequence += 1
        self.simulator.write(encode(kind, self.sequence, body))
        return self.listen(0.01)

    def load(self, rows, *, period_ticks=20, flags=MoveFlag.GUIDED, watchdog_ticks=250, **limits):
        """Load `rows` for the last axis, from where it is, while any other axis stays limp."""
        wide = LoadAxis(0, -100_000, 100_000, 0xFFFF, 0x7FFF, scale=SUBCOUNT_BITS)  # a step is a count
        axes = [wide._replace(origin=axis.position) for axis in self.report.axes]
        axes[-1] = axes[-1]._replace(**limits)
        self.send(Kind.LOAD, pack(Load(len(rows) - 1, period_ticks, flags, watchdog_ticks), *axes))

    def send_block(self, rows, block):
        chosen = [*rows[block * self.instants :], *[STILL] * self.instants][: self.instants]
        limp = [STILL] * (self.axis_count - 1)
        self.send(Kind.ROWS, pack(Rows(block & 0xFF), *(each for row in chosen for each in (*limp, row))))

    def play(self, rows, **options):
        self.load(rows, **options)
        for block in range(-(-len(rows) // self.instants)):
            self.send_block(rows, block)
        self.send(Kind.START)
        return self.sleep(0.02)
