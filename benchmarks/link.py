"""The load on a 115200 baud line while two axes stream, from the bytes that pass on virtual time."""

from benchmarks.result import Result
from controller.drivers.base import LinkCounters
from controller.drivers.native.driver import NativeDriver
from controller.planning.guidance import guided
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import plan
from controller.rig.loading import load_rig
from firmware_protocol.framing import Deframer
from sim.simulator import Simulator

_LINE_BYTES_PER_S = 11_520
_TURN_S = 0.005
_FILLING_S, _MEASURED_S = 3.0, 10.0


def measure() -> list[Result]:
    rig = load_rig("five-bar")
    simulator, driver = Simulator(rig, trace=False), NativeDriver(rig, LinkCounters())

    def exchange_for(seconds: float) -> dict[str, bytes]:
        sent, received = bytearray(), bytearray()
        for _ in range(round(seconds / _TURN_S)):
            received += (incoming := simulator.read())
            sent += (outgoing := driver.exchange(incoming, simulator.time_s))
            simulator.write(outgoing)
            simulator.advance(_TURN_S)
        return {"rows to the device": bytes(sent), "samples to the host": bytes(received)}

    while not driver.device:
        exchange_for(0.1)
    driver.load(guided(rig, plan(rig, MotionRequest(duration_s=_FILLING_S + _MEASURED_S + 1))))
    driver.start()
    exchange_for(_FILLING_S)
    results = []
    for what, data in exchange_for(_MEASURED_S).items():
        load = len(data) / _MEASURED_S / _LINE_BYTES_PER_S
        payload = sum(len(frame.body) for frame in Deframer().feed(data)) / len(data)
        results.append(
            Result(
                f"load on a 115200 baud line, two axes, 200 {what} a second",
                f"{load:.1%}, of which {payload:.1%} is payload",
                "Klipper: 92.2% payload in its longest frame (not measured here)",
                "75% at most",
                driver.fault is None and payload > 0 and load <= 0.75,
            )
        )
    return results
