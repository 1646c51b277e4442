"""Where callers' threads meet the link: one job at a time, and a stop that always wins."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from typing import Any, TypeVar

from controller.drivers.base import Driver, DriveState, LinkCounters
from controller.drivers.port import Port
from controller.errors import DeviceError, StateError, StorageError
from controller.faults import STOPPED, Fault
from controller.procedures.operator import Operator, Steps
from controller.procedures.progress import Progress
from controller.rig.coasting import require_safe_coasting
from controller.rig.rig import Rig
from controller.store.recorder import Recorder
from controller.store.records import RunRecord
from controller.store.store import HostStore
from controller.supervisor.job import Job
from controller.supervisor.link import Link
from controller.supervisor.pacing import Pacing
from controller.supervisor.status import RigPose, State, Status, pose_of

T = TypeVar("T")
_CONFIRM_TIMEOUT_S = 0.5
_WIND_DOWN_TIMEOUT_S = 15.0
_log = logging.getLogger("hoeken")


class Host:
    def __init__(
        self,
        rig: Rig,
        store: HostStore,
        pacing: Pacing,
        port_name: str,
        open_port: Callable[[], Port],
        driver_type: Callable[[Rig, LinkCounters], Driver],
    ) -> None:
        self.rig = rig
        self.store = store
        self.pacing = pacing
        self.link = Link(rig, port_name, open_port, driver_type, store.latch(), self._on_latch)
        self.operator = self.link.operator
        self._starting = threading.Lock()
        self._software_version = version("hoeken")
        self._posed: tuple[object, RigPose] = (None, RigPose())
        self._closed = False
        pacing.start(self.link)

    def wait_for_device(self) -> None:
        self.pacing.wait_until(lambda: self.link.connected or self.link.problem)
        if problem := self.link.problem:
            raise DeviceError(problem.message, problem.hint, code=problem.code)
        self.pacing.wait_until(lambda: self.status().state != "stopping", _WIND_DOWN_TIMEOUT_S)

    def close(self) -> None:
        with self._starting:
            self._closed = True
        try:
            if self.link.job:
                self.request_stop()
            self.pacing.wait_until(self._is_settled, _WIND_DOWN_TIMEOUT_S)
        finally:
            self.pacing.close()
            self.link.close()

    def status(self) -> Status:
        link, operator = self.link, self.operator
        with link.lock:
            job, driver = link.job, operator.driver
            progress = job.progress() if job else None
            sample = operator.sample if link.connected else None
            state, fault, homed = self._state(progress), operator.latch or link.problem, driver.homed
            has_target = driver.state in (DriveState.BUSY, DriveState.HOLDING)
        posed, pose = self._posed
        if posed != (sample, homed, has_target):
            pose = pose_of(self.rig, sample, homed, has_target) if sample else RigPose()
            self._posed = ((sample, homed, has_target), pose)
        device = driver.device if sample else None
        return Status.model_construct(
            **vars(pose),
            state=state,
            fault=fault,
            activity=job.name if job else None,
            run=progress,
            simulated=device.simulated if device else None,
            device=device,
            link=replace(link.counters),
        )

    def request_stop(self) -> None:
        self.link.stops_asked += 1
        self.pacing.wake()

    def stop(self) -> bool:
        self.request_stop()
        return self.wait_for_stop()

    def wait_for_stop(self) -> bool:
        link = self.link

        def confirmed() -> bool:
            return not self._stop_is_pending() and link.connected and self.operator.driver.stop_confirmed

        self.pacing.wait_until(
            lambda: confirmed() or not (link.connected or self._stop_is_pending()), _CONFIRM_TIMEOUT_S
        )
        return confirmed()

    def reset(self) -> None:
        link, operator, stops_asked = self.link, self.operator, self.link.stops_asked
        with self._starting:
            self.pacing.wait_until(lambda: not self._stop_is_pending(), _CONFIRM_TIMEOUT_S)
            if operator.latch:
                self.pacing.wait_until(self._is_settled, _WIND_DOWN_TIMEOUT_S)
            with link.lock:
                self._require_device()
                if operator.latch is None:
                    return
                if link.job or operator.driver.state is not DriveState.LATCHED:
                    raise StateError("The rig is still stopping.", "Reset once it is at rest.", code="busy")
                # A stop that came after this reset was asked for is not ours to clear.
                clearing = operator.clear(operator.latch, unless=lambda: link.stops_asked != stops_asked)
                link.job = job = Job("reset", operator, clearing)
            self.pacing.wait_until(lambda: link.job is not job)
        if job.error:
            raise StateError(f"The latch is set again. {job.error.message}", job.error.hint, code="latched")

    @contextmanager
    def starting(self) -> Iterator[Callable[[Job[Any]], None]]:
        """One starter at a time prepares a job, off the link's thread, and hands it to the function given."""
        stops_asked = self.link.stops_asked

        def launch(job: Job[Any]) -> None:
            with self.link.lock:
                if self.link.stops_asked != stops_asked:
                    self.operator.halt(STOPPED)  # so the job ends as stopped before its first move
                self.link.job = job
            self.pacing.wake()

        with self._starting:
            yield launch

    def require_ready(self, *, homed: bool = True) -> None:
        with self.link.lock:
            self._require_device()
            driver = self.operator.driver
            if latch := self.operator.latch or (STOPPED if self._stop_is_pending() else None):
                raise StateError(f"The rig is latched. {latch.message}", latch.hint, code="latched")
            if job := self.link.job:
                raise StateError(f"The rig is busy: {job.name}.", "Wait for it to end, or stop it.", code="busy")
            if homed and not all(driver.homed):
                raise StateError("The rig is not homed.", "Home it first: add --home to the command.", code="unhomed")
        if driver.device and not driver.device.simulated:
            require_safe_coasting(self.rig)

    def recorder(self, idempotency_key: str | None = None, **about: Any) -> Recorder:
        """Open a run in the store. `about` are fields of its record."""
        with self.link.lock:
            self._require_device()
            device = self.operator.driver.device
        assert device is not None
        record = RunRecord(
            started_at=datetime.now(UTC),
            simulated=device.simulated,
            rig=self.rig.name,
            device=device,
            software_version=self._software_version,
            **about,
        )
        return Recorder(self.rig, self.store.begin(record, self.rig, idempotency_key), self.pacing.defer)

    def perform(self, name: str, procedure: Callable[[Operator], Steps[T]], *, homed: bool = True) -> T:
        """Carry out a procedure that leaves no log, and wait for its result."""
        with self.starting() as launch:
            self.require_ready(homed=homed)
            launch(job := Job(name, self.operator, procedure(self.operator)))
        self.pacing.wait_until(lambda: self.link.job is not job)
        if job.error:
            raise job.error
        return job.result

    def _require_device(self) -> None:
        if self._closed:
            raise StateError("This connection is closed.", "Connect again.", code="disconnected")
        if not self.link.connected:
            problem = self.link.problem
            cause, cure = (problem.message, problem.hint) if problem else ("", "Try again in a moment.")
            raise StateError(f"No device is connected. {cause}".strip(), cure, code="disconnected")

    def _stop_is_pending(self) -> bool:
        return self.link.stops_asked != self.link.stops_applied

    def _is_settled(self) -> bool:
        with self.link.lock:
            return self.link.job is None and not self._stop_is_pending() and self._state(None) != "stopping"

    def _state(self, progress: Progress | None) -> State:
        job, latch = self.link.job, self.operator.latch
        if not self.link.connected:
            return "disconnected"
        if latch is None and not self._stop_is_pending():
            if job is None:
                return "idle"
            return "paused" if progress and progress.phase == "paused" else "running"
        if job or latch is None or self.operator.driver.state is not DriveState.LATCHED:
            return "stopping"
        return "stopped" if latch.code == STOPPED.code else "fault"

    def _on_latch(self, latch: Fault | None) -> None:
        self.pacing.defer(partial(self._remember, latch))

    def _remember(self, latch: Fault | None) -> None:
        if latch:
            _log.warning("Latched (%s): %s %s", latch.code, latch.message, latch.hint)
        else:
            _log.info("The latch is cleared")
        try:
            self.store.save_latch(latch)
        except StorageError as error:
            _log.warning("The latch will not outlive this process. %s", error)
