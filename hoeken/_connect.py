"""Puts a connection together, and turns "sim" into a simulator and a port."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from controller import local
from controller.drivers.kinds import driver_named
from controller.drivers.port import SerialPort, check_port_name
from controller.errors import InputError
from controller.rig.loading import load_rig
from controller.rig.rig import Rig
from controller.store.store import HostStore
from controller.supervisor.connection import Connection
from controller.supervisor.host import Host
from controller.supervisor.pacing import RealTime, VirtualTime
from sim.process import spawn
from sim.simulator import Simulator


@contextmanager
def connect(
    port: str | os.PathLike[str] | Simulator = "sim",
    *,
    rig: Rig | str | Path = "hoeken",
    driver: str | None = None,
    data_dir: str | os.PathLike[str] | None = None,
    patient: str | None = None,
    wait: bool = True,
) -> Iterator[Connection]:
    """Connect to a rig for the length of a `with` block. Leaving the block stops whatever still moves.

    `port` is "sim", a device path, a COM name or a pyserial URL. A `hoeken.testing.Simulator` runs on virtual time.
    With `wait=False` a missing device is no error: the connection keeps trying, as it does after losing one.
    """
    rig = rig if isinstance(rig, Rig) else load_rig(rig)
    driver = driver or rig.link.driver
    driver_type = driver_named(driver)
    if patient is not None and port != "sim":
        raise InputError("A simulated patient needs the port `sim`.", "Leave out the patient, or the port.")
    with ExitStack() as stack:
        if isinstance(port, Simulator):
            virtual = VirtualTime(port)
            host = Host(rig, HostStore(data_dir, None), virtual, "the simulator", lambda: virtual, driver_type)
            stack.callback(host.close)
        else:
            name = os.fspath(port)
            check_port_name(name)
            store = HostStore(data_dir, None if port == "sim" else name)
            if port == "sim":
                name = stack.enter_context(spawn(rig, protocol=driver, patient=patient or "none"))
            entry = stack.enter_context(local.claim_port(name))
            host = Host(rig, store, RealTime(), name, partial(SerialPort, name, rig.link.baud), driver_type)
            stack.callback(host.close)
            stack.enter_context(local.answering(entry, name, _local_commands(host)))
        if wait:
            host.wait_for_device()
        yield Connection(host)


def _local_commands(host: Host) -> dict[str, Callable[[], local.Reply]]:
    def status() -> local.Reply:
        return host.status().model_dump(mode="json")

    def reset() -> local.Reply:
        host.reset()
        return status()

    return {"status": status, "stop": lambda: {"confirmed": host.stop()}, "reset": reset}
