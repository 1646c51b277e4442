"""A simulator in real time behind a port, and `spawn`, which runs one in a process of its own."""

import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from typing import Any

from controller.base.errors import DeviceError, HoekenError
from controller.host.forks import keep_from_children
from controller.rig.loading import parse_rig
from controller.rig.rig import Rig
from sim.controls import TRACE_S, Control, carry_out
from sim.plant import TICK_S
from sim.ports import DevicePort, local_port
from sim.simulator import Simulator

LONGEST_CATCH_UP_S = 0.05
"""After a longer stall the simulator's clock slips, so that the device does not blame the host for the silence."""
TICKS_PER_CYCLE = 4
RECEIVE_BUFFER_BYTES = 4096
EXIT_TIMEOUT_S = 5.0

spawned: dict[str, Control] = {}
"""By its port, the control of each simulator that this process has spawned."""


def keep_pace(
    simulator: Simulator,
    port: DevicePort,
    clock: Callable[[], float] = time.perf_counter,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[None]:
    """Run by the clock for as long as the caller iterates. Each cycle is a few ticks at most."""
    born_s = clock() - simulator.time_s
    while True:
        behind_s = clock() - born_s - simulator.time_s
        if behind_s < TICK_S:
            sleep(TICK_S - behind_s)
        born_s += max(behind_s - LONGEST_CATCH_UP_S, 0)
        # Bytes beyond the buffer stay with the host, whose writes then block as on a real port.
        if (room := RECEIVE_BUFFER_BYTES - len(simulator.link.to_device.unsent)) > 0:
            simulator.write(port.receive(room))
        simulator.advance(min(max(int(behind_s / TICK_S), 1), TICKS_PER_CYCLE) * TICK_S)
        if data := simulator.read():
            port.send(data)
        yield


@contextmanager
def spawn(rig: Rig, **options: Any) -> Iterator[str]:
    """Gives the port of a `Simulator(rig, **options)`, which ends with the block or with this process."""
    # Out of reach of the terminal's Ctrl-C, since the host must still be able to stop the rig then.
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, **apart
    )
    assert child.stdin and child.stdout
    share_again = keep_from_children(child.stdin.fileno())  # a fork that held the pipe would keep the simulator alive
    one_at_a_time, port = threading.Lock(), ""

    def ask(subject: str, arguments: Mapping[str, Any]) -> Any:
        assert child.stdin and child.stdout
        try:
            with one_at_a_time:
                pickle.dump((subject, arguments), child.stdin)
                child.stdin.flush()
                answer = pickle.load(child.stdout)
        except (EOFError, OSError) as error:
            raise DeviceError("The simulator's process has ended.", "Try `hoeken sim` to see why.") from error
        if isinstance(answer, HoekenError):
            raise answer
        return answer

    try:
        port = ask(rig.text, {"trace": TRACE_S} | options)
        spawned[port] = ask
        yield port
    finally:
        spawned.pop(port, None)
        share_again()
        with suppress(OSError):
            child.stdin.close()
        child.stdout.close()
        try:
            child.wait(EXIT_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()


def _serve_parent() -> None:
    """The parent's end of standard input closes however the parent ends."""

    # Not sys.stdin itself, which Python could not close at exit while a thread reads it.
    from_parent = open(sys.stdin.fileno(), "rb", closefd=False)  # noqa: SIM115
    requests: queue.SimpleQueue[tuple[str, Mapping[str, Any]]] = queue.SimpleQueue()
    answers: queue.SimpleQueue[object] = queue.SimpleQueue()

    def answer(value: object) -> None:
        pickle.dump(value, sys.stdout.buffer)
        sys.stdout.flush()

    def relay() -> None:
        """On a thread, so that the simulator never waits for a pipe."""
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                requests.put(pickle.load(from_parent))
                answer(answers.get())

    text, options = pickle.load(from_parent)
    try:
        simulator = Simulator(parse_rig(text), **options)
    except HoekenError as error:
        answer(error)
        return
    with closing(local_port()) as port:
        answer(port.name)
        parent = threading.Thread(target=relay, daemon=True)
        parent.start()
        for _ in keep_pace(simulator, port):
            if not parent.is_alive():
                return
            if not requests.empty():
                try:
                    answers.put(carry_out(simulator, *requests.get()))
                except HoekenError as error:
                    answers.put(error)


if __name__ == "__main__":
    with suppress(EOFError, BrokenPipeError):
        _serve_parent()
