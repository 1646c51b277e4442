"""Puts a connection together, and turns "sim" into a simulator and a port."""

import atexit
import os
import threading
import weakref
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from controller.base.errors import DeviceError, InputError
from controller.base.folders import data_folder
from controller.drivers.kinds import driver_named
from controller.drivers.port import Port, SerialPort, check_port_name
from controller.host import claims
from controller.live.lsl import LslOutlets
from controller.rig.loading import load_rig
from controller.rig.rig import Rig
from controller.store.host_store import HostStore
from controller.supervisor.caller import Caller
from controller.supervisor.connection import Connection
from controller.supervisor.memory import DeviceMemory, Memory
from controller.supervisor.pacing import Pacing, RealTime, SteppedPort, VirtualTime
from controller.supervisor.port_keeper import PortKeeper
from controller.supervisor.states import RigEvent
from controller.supervisor.supervisor import Supervisor
from controller.supervisor.texts import checked_label
from sim.process import spawn
from sim.simulator import Simulator

_INLET_PATIENCE_S = 3.0
"""A recorder that is already looking for the stream needs a moment to find it, and gets nothing from before."""
_memories: weakref.WeakKeyDictionary[Simulator, Memory] = weakref.WeakKeyDictionary()


def connect(
    port: str | os.PathLike[str] | Simulator = "sim",
    *,
    rig: Rig | str | Path = "hoeken",
    driver: str | None = None,
    data_dir: str | os.PathLike[str] | None = None,
    patient: str | None = None,
    wait: bool = True,
    lsl: bool = False,
) -> Connection:
    """Connect to a rig until `close()`, or the end of a `with` block. Either stops whatever still moves.

    `port` is "sim", a device path, a COM name or a pyserial URL. A `hoeken.testing.Simulator` runs on virtual time.
    With `wait=False` a missing device is no error: the connection keeps trying, as it does after losing one.
    With `lsl`, samples and events go out as Lab Streaming Layer streams.
    """
    rig = rig if isinstance(rig, Rig) else load_rig(rig)
    driver = driver or rig.link.driver
    driver_type = driver_named(driver)
    if patient is not None and port != "sim":
        raise InputError("A simulated patient needs the port `sim`.", "Leave out the patient, or the port.")
    with ExitStack() as stack:
        pacing: Pacing
        open_port: Callable[[], Port]
        claim = None
        if isinstance(port, Simulator):
            store, pacing, memory = HostStore(data_dir), VirtualTime(port), _memories.setdefault(port, Memory())
            name, open_port = "the simulator", partial(SteppedPort, port)
        else:
            name = _from_any_folder(os.fspath(port))
            store, pacing = HostStore(data_dir, None if port == "sim" else name), RealTime()
            if port == "sim":
                name, memory = stack.enter_context(spawn(rig, protocol=driver, patient=patient or "none")), Memory()
            else:
                memory = DeviceMemory(name, {store.data_dir, data_folder()})
            claim = stack.enter_context(claims.PortClaim(name))
            open_port = partial(SerialPort, name, rig.link.baud)
        stack.callback(store.close)
        outlets = stack.enter_context(closing(LslOutlets(rig, name, pacing))) if lsl else None
        link = PortKeeper(name, open_port)
        caller = Caller(Supervisor(rig, pacing, link, driver_type, memory, outlets.listen if outlets else None), pacing)
        stack.callback(caller.close)
        if claim:
            claim.answer(partial(_take_command, caller))
        if wait:
            caller.wait_for_device()
            if problem := caller.snapshot.problem:
                raise DeviceError(problem.message, problem.hint, code=problem.code)
            if outlets and claim:
                outlets.wait_for_inlet(_INLET_PATIENCE_S)
        close = stack.pop_all().close
    if claim is None:
        return Connection(caller, store, pacing.defer, close)
    closer = _Closer(caller, close)
    connection = Connection(caller, store, pacing.defer, closer)
    weakref.finalize(connection, closer.in_background).atexit = False
    return connection


class _Closer:
    """A connection that nobody closes is closed when it is dropped, or as Python exits. Not so by a forked child."""

    def __init__(self, caller: Caller, close: Callable[[], object]) -> None:
        self._caller = caller
        self._close = close
        self._closing = threading.RLock()
        self._closed = False
        atexit.register(self)

    def __call__(self) -> None:
        if not self._caller.in_forked_child:
            with self._closing:
                self._close()
                self._closed = True
            atexit.unregister(self)

    def in_background(self) -> None:
        """The collector may run on any thread, even one that closing must wait for."""
        if not (self._closed or self._caller.in_forked_child):
            threading.Thread(target=self, name="hoeken-close").start()


def _from_any_folder(name: str) -> str:
    """The script may change its working folder before the port is opened again."""
    check_port_name(name)
    return name if name == "sim" or "://" in name or os.name == "nt" else str(Path(name).absolute())


def _take_command(caller: Caller, command: str, text: str) -> Callable[[], claims.Reply]:
    """Commands of other processes are taken in the order in which they came. What is returned may then take time."""
    ticket = caller.new_ticket()
    if command == "stop":
        caller.request_stop()

    def reply() -> claims.Reply:
        if command == "stop":
            return {"confirmed": caller.wait_for_stop()}
        if command == "mark":
            return dict(caller.ask(RigEvent.MARK, ticket, checked_label(text)).model_dump())
        if command == "reset":
            caller.reset(ticket)
        elif command in ("pause", "resume", "finish"):
            caller.ask(RigEvent.STEER, ticket, command)
        return caller.status().model_dump(mode="json")

    return reply
