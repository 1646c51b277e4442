"""The turn that the link takes over and over: read, exchange, latch, step the job, write. It reconnects by itself."""

import logging
import math
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from controller.drivers.base import Driver, DriveState, LinkCounters, Reading
from controller.drivers.port import Port
from controller.errors import DeviceError
from controller.faults import STOPPED, Fault
from controller.host_faults import INTERNAL, fault_of, no_answer
from controller.procedures.operator import Operator
from controller.rig.rig import Rig
from controller.supervisor.job import Job

_HANDSHAKE_TIMEOUT_S = 5.0  # an Arduino restarts when its port opens, and spends up to 2 s in its bootloader
_RETRY_S = 0.5
_RECENT_SAMPLES = 400
_log = logging.getLogger("hoeken")


class Link:
    """Only one thread takes turns. Others hold `lock` to look or to hand over a job; no I/O happens under it."""

    def __init__(
        self,
        rig: Rig,
        port_name: str,
        open_port: Callable[[], Port],
        driver_type: Callable[[Rig, LinkCounters], Driver],
        latch: Fault | None,
        on_latch: Callable[[Fault | None], object],
    ) -> None:
        self.lock = threading.Lock()
        self.counters = LinkCounters()
        self.operator = Operator(rig, driver_type(rig, self.counters), latch)
        self.job: Job[Any] | None = None
        self.connected = False
        self.problem: Fault | None = None
        """Why there is no device."""
        self.stops_asked = self.stops_applied = 0
        self.recent: deque[Reading] = deque(maxlen=_RECENT_SAMPLES)
        self.samples_seen = 0
        self._port_name = port_name
        self._open_port = open_port
        self._new_driver = partial(driver_type, rig, self.counters)
        self._on_latch = on_latch
        self._reported_latch = latch
        self._port: Port | None = None
        self._open_at_s = -math.inf
        self._handshake_deadline_s = math.inf

    def turn(self, clock: Callable[[], float]) -> float:
        """Gives the time until the next turn is due."""
        received = self._read(clock)
        try:
            with self.lock:
                outgoing = self._think(received, clock())
            if outgoing and self._port:
                self._port.write(outgoing)
                self.counters.bytes_sent += len(outgoing)
        except DeviceError as error:
            self._lose(fault_of(error), clock())
        except Exception:  # we fall silent, so the device's watchdog stops it
            _log.exception("The link failed")
            self._lose(INTERNAL, clock())
        driver = self.operator.driver
        if driver.state is DriveState.LOST:
            # Reopening would restart a board that may still be braking, so first listen for it again.
            self._lose(driver.fault or INTERNAL, clock(), keep_port=self.connected)
        elif self._port and not self.connected and clock() > self._handshake_deadline_s:
            self._lose(no_answer(self._port_name), clock())
        return driver.poll_period_s

    def close(self) -> None:
        if self._port:
            try:
                if self.connected:
                    self._port.write(self.operator.driver.farewell())
            except DeviceError as error:
                _log.warning("%s", error)
            self._port.close()
        with self.lock:
            self._port, self.connected = None, False

    def _read(self, clock: Callable[[], float]) -> bytes:
        try:
            if self._port is None and clock() >= self._open_at_s:
                self._port = self._open_port()
                self._handshake_deadline_s = clock() + _HANDSHAKE_TIMEOUT_S
            return self._port.read() if self._port else b""
        except DeviceError as error:
            self._lose(fault_of(error), clock())
            return b""

    def _think(self, received: bytes, host_time_s: float) -> bytes:
        operator, driver = self.operator, self.operator.driver
        operator.host_time_s = host_time_s
        if (stops_asked := self.stops_asked) != self.stops_applied:
            operator.halt(STOPPED)
            self.stops_applied = stops_asked
        self.counters.bytes_received += len(received)
        outgoing = driver.exchange(received, host_time_s) if self._port else b""
        operator.fresh = fresh = driver.take_samples()
        if fresh:
            operator.sample = fresh[-1]
            self.recent.extend(fresh)
            self.samples_seen += len(fresh)
            if not self.connected and driver.state not in (DriveState.CONNECTING, DriveState.LOST):
                self.connected, self.problem = True, None
                if device := driver.device:
                    _log.info("Connected to %s %s on %s", device.kind, device.version, self._port_name)
        if self.connected:
            self._share_latch()
        if self.job:
            self.job.step()
            if self.job.done:
                self.job = None
        if operator.latch != self._reported_latch:
            self._reported_latch = operator.latch
            self._on_latch(operator.latch)
        return b"" if operator.muted else outgoing

    def _share_latch(self) -> None:
        """Host and device latch together, whichever was first."""
        operator, driver = self.operator, self.operator.driver
        if driver.fault:
            operator.latch, operator.muted = operator.latch or driver.fault, False
        elif operator.latch:
            operator.halt(operator.latch)

    def _lose(self, cause: Fault, host_time_s: float, *, keep_port: bool = False) -> None:
        with self.lock:
            operator = self.operator
            if self.connected:
                operator.latch = operator.latch or operator.driver.fault or cause
            is_news = cause != self.problem
            self.connected, self.problem, operator.muted = False, cause, False
            operator.driver = self._new_driver()
        if is_news:
            _log.warning("No device: %s %s", cause.message, cause.hint)
        self._handshake_deadline_s = host_time_s + _HANDSHAKE_TIMEOUT_S
        if self._port and not keep_port:
            self._port.close()
            self._port = None
        self._open_at_s = host_time_s + _RETRY_S
