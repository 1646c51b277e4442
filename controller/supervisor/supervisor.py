"""The one owner of a rig's state. Only the link's thread calls its methods.

Callers put requests in `inbox`, and read `snapshot`.
"""

import logging
from collections.abc import Callable
from functools import partial
from types import MappingProxyType
from typing import Any

from controller.base.errors import DeviceError, HoekenError
from controller.base.faults import HOME_LOST, REVERSED, STOPPED, Fault
from controller.base.host_faults import INTERNAL, INTERRUPTED, fault_of, no_answer
from controller.commissioning.ringing import RINGING, diagnosed
from controller.drivers.base import Driver, DriveState, LinkCounters, Reading
from controller.procedures.verbs import RigControl
from controller.rig.rig import Rig
from controller.supervisor.checks import HOME, HOME_IN_DOUBT, MOTOR, FailedChecks, Verdict
from controller.supervisor.clock import DeviceClock
from controller.supervisor.inbox import Inbox, QueuedRequest
from controller.supervisor.job import Job
from controller.supervisor.memory import Memory, Remembered
from controller.supervisor.pacing import Pacing
from controller.supervisor.port_keeper import PortKeeper
from controller.supervisor.snapshot import ABSENT, Snapshot
from controller.supervisor.states import TABLE, Refuse, RigEvent, RigState

Listener = Callable[[Snapshot, list[Reading], DeviceClock], object]
"""Told of each cycle's samples. It runs on the link's thread, so it must defer anything slow."""

_RECENT_SAMPLES = 400
_UNLATCHED = (RigState.DISCONNECTED, RigState.IDLE, RigState.RUNNING, RigState.RESETTING)
_log = logging.getLogger("hoeken")


class Supervisor:
    snapshot: Snapshot

    def __init__(
        self,
        rig: Rig,
        pacing: Pacing,
        link: PortKeeper,
        driver_type: Callable[[Rig, LinkCounters], Driver],
        memory: Memory,
        listener: Listener | None = None,
    ) -> None:
        self.inbox = Inbox(pacing.clock)
        self.link = link
        self._counters = LinkCounters()
        self._new_driver = partial(driver_type, rig, self._counters)
        self.control = RigControl(rig, self._new_driver(), None)
        self._pacing = pacing
        self._memory = memory
        self._listener = listener
        self._state = RigState.DISCONNECTED
        self._job: Job[Any] | None = None
        self._progress: dict[str, Any] | None = None
        self._failed: FailedChecks = MappingProxyType({})
        self._problem: Fault | None = None
        self._shown_latch: Fault | None = None
        self._remembered: Remembered | None = None
        self._cancelled_before = self._reset_at = 0
        self._device_clock = DeviceClock()
        self._recent: tuple[Reading, ...] = ()
        self._samples_seen = 0
        self._recall()
        self._publish()

    def cycle(self) -> float:
        """Read, take requests, exchange with the driver, step the job, write. Gives the time until the next is due."""
        if self._state is not RigState.CLOSED:
            self._guarded(self._exchange)
            self._guarded(self._watch_device)
        self._publish()
        return self.control.driver.poll_period_s

    def take_requests(self) -> None:
        """Stops first, and then the rest in order, as far as one that must wait."""
        stops, requests = self.inbox.stops, self.inbox.requests
        while True:
            request = requests[0] if requests else None  # seen first, so that no stop made before it is missed
            while stops:
                self._cancelled_before = max(self._cancelled_before, stops[0])
                self._enter(RigEvent.STOP)
                self.control.stop()
                self._publish()
                stops.popleft()  # only now, so that a caller sees it either here or in the snapshot
            if request is None or not self._answer(request):
                return
            self._publish()
            requests.popleft().answered = True

    def close(self) -> None:
        self.take_requests()
        if self._job:  # it did not end in time, or was started as we closed
            self.control.stop()
        try:
            if self._state not in ABSENT:
                self.link.write(self.control.driver.farewell())
        except DeviceError as error:
            self._say(logging.WARNING, "%s", error)
        self.link.close()
        self._enter(RigEvent.CLOSE)
        self._remembered = None  # so it is kept once more, in case its file has been tidied away
        self._publish()

    def _guarded(self, step: Callable[[], None]) -> None:
        try:
            step()
        except DeviceError as error:
            self._lose(fault_of(error))
        except Exception:  # we fall silent, so the device's watchdog stops it
            _log.exception("The link failed")
            self._lose(INTERNAL)

    def _enter(self, event: RigEvent) -> None:
        state = TABLE[self._state, event]
        assert isinstance(state, RigState)
        self._state = state

    def _exchange(self) -> None:
        control, received = self.control, b""
        try:
            if self.link.open_if_due(self._pacing.clock()):
                self._recall()  # only now do we know which device the name stands for
            received = self.link.read()
        except DeviceError as error:
            self._lose(fault_of(error))
        control.host_time_s = self._pacing.clock()
        self.take_requests()
        driver = control.driver
        self._counters.bytes_received += len(received)
        outgoing = driver.exchange(received, control.host_time_s) if self.link.is_open else b""
        control.fresh = driver.take_samples()
        if control.fresh:
            self._take_samples()
        if self._state not in ABSENT:
            self._share_latch()
        self._step_job()
        if outgoing and not control.muted:
            self.link.write(outgoing)
            self._counters.bytes_sent += len(outgoing)
        if self._listener:
            self._publish()
            self._listener(self.snapshot, control.fresh, self._device_clock)

    def _take_samples(self) -> None:
        control, driver = self.control, self.control.driver
        control.sample = control.fresh[-1]
        self._recent = (*self._recent, *control.fresh)[-_RECENT_SAMPLES:]
        self._samples_seen += len(control.fresh)
        control.windings.take(control.sample.device_time_s, control.sample.effort, control.sample.velocity)
        if control.windings.fault and driver.state in (DriveState.BUSY, DriveState.HOLDING) and not control.latch:
            control.halt(control.windings.fault)
        if self._state in ABSENT and driver.state not in (DriveState.CONNECTING, DriveState.LOST):
            self._enter(RigEvent.CONNECT)
            self._problem, self._device_clock = None, DeviceClock()
            if device := driver.device:
                self._say(logging.INFO, "Connected to %s %s on %s", device.kind, device.version, self.link.name)
        self._device_clock.see(control.sample.device_time_s, control.host_time_s - driver.sample_delay_s)

    def _share_latch(self) -> None:
        """Host and device latch together, whichever was first."""
        control, driver = self.control, self.control.driver
        if driver.home_lost and HOME not in self._failed:
            self._record_verdict({HOME: HOME_IN_DOUBT})
            control.halt(HOME_LOST)
        if driver.fault:
            control.latch = control.latch or diagnosed(driver.fault, control.rig, self._recent)
            control.muted = False
            if driver.fault.code == REVERSED.code and control.latch.code != RINGING.code and MOTOR not in self._failed:
                self._record_verdict({MOTOR: driver.fault})
        elif control.latch:
            control.halt(control.latch)

    def _step_job(self) -> None:
        control, job = self.control, self._job
        if job:
            job.step(self._device_clock)
            self._record_verdict(job.verdict)
        self._note_latch()
        if job and job.done:
            self._job = None
            self._enter(RigEvent.DONE)
        self._note_progress()
        if self._job is None and control.driver.state is DriveState.LATCHED:
            self._enter(RigEvent.REST)

    def _note_progress(self) -> None:
        self._progress = None  # in case the procedure fails to give it
        self._progress = self._job.progress() if self._job else None

    def _note_latch(self) -> None:
        if self.control.latch is None:
            self._enter(RigEvent.CLEAR)
        elif self._state in _UNLATCHED:
            self._enter(RigEvent.FAULT)
            self._cancelled_before = self.inbox.ticket().number  # whoever asked earlier knew nothing of this

    def _watch_device(self) -> None:
        driver, connected = self.control.driver, self._state not in ABSENT
        if driver.state is DriveState.LOST:
            # Reopening would restart a board that may still be braking, so first listen for it again.
            self._lose(driver.fault or INTERNAL, keep_port=connected)
        elif not connected and self.link.is_overdue(self._pacing.clock()):
            self._lose(no_answer(self.link.name))

    def _lose(self, cause: Fault, *, keep_port: bool = False) -> None:
        control = self.control
        if self._state not in ABSENT:
            control.latch = control.latch or control.driver.fault or cause
            self._note_latch()
        self._enter(RigEvent.LOSE)
        if cause != self._problem:
            self._say(logging.WARNING, "No device: %s %s", cause.message, cause.hint)
        self._problem, control.muted, control.driver = cause, False, self._new_driver()
        self.link.try_again(self._pacing.clock(), keep_open=keep_port)

    def _answer(self, request: QueuedRequest) -> bool:
        """False if it must wait."""
        answer = TABLE[self._state, request.event]
        # A marker moves nothing, and says what did happen, so it alone outlives a stop.
        overtaken = request.ticket.number < self._cancelled_before and request.event is not RigEvent.MARK
        # A reset moves nothing, so it must not let in a start that has waited since the rig was latched.
        overtaken |= request.ticket.number < self._reset_at and request.event in (RigEvent.PREPARE, RigEvent.START)
        try:
            if overtaken and (answer is Refuse.WAIT or not isinstance(answer, Refuse)):
                raise self.snapshot.overtaken()
            if isinstance(answer, Refuse):
                if answer is Refuse.WAIT and self._pacing.clock() < request.waits_until_s:
                    return False
                self._publish()
                raise self.snapshot.refusal(answer, request)
            request.answer = self._carry_out(request, answer)
            self._state = answer
        except HoekenError as error:
            request.error = error
        except Exception:
            _log.exception("The request %r failed", request.event.value)
            request.error = DeviceError(INTERNAL.message, INTERNAL.hint, code=INTERNAL.code)
            self.control.halt(INTERNAL)
        if request.error and request.event is RigEvent.START:
            request.detail.cancel(self.control.latch or (STOPPED if overtaken else fault_of(request.error)))
            self._record_verdict(request.detail.verdict)
        return True

    def _carry_out(self, request: QueuedRequest, next_state: RigState) -> object:
        control, detail = self.control, request.detail
        match request.event:
            case RigEvent.PREPARE:
                detail.require(self._failed, control.driver.homed)
            case RigEvent.START:
                detail.needs.require(self._failed, control.driver.homed)
                self._progress, self._job = detail.progress(), detail
                self._record_verdict({HOME: HOME_IN_DOUBT} if detail.verdict_rule else {})  # a check homes anew
            case RigEvent.RESET if next_state is RigState.RESETTING:
                self._job, self._reset_at = Job("reset", control, control.reset()), request.ticket.number
                return self._job
            case RigEvent.STEER if self._job:
                self._job.steer(detail)
                self._note_progress()
            case RigEvent.MARK if self._job:
                return self._job.mark(detail, self._device_clock.line().device_time_s(request.ticket.host_time_s))
            case RigEvent.MARK:
                raise self.snapshot.refusal(Refuse.NOT_RUNNING, request)
        return None

    def _record_verdict(self, verdict: Verdict) -> None:
        if verdict:
            self._failed = MappingProxyType({k: fault for k, fault in {**self._failed, **verdict}.items() if fault})

    def _recall(self) -> None:
        latch, failed = self._memory.recall()
        self.control.latch = self.control.latch or latch
        self._record_verdict({**failed, **self._failed})
        self._remembered = None
        self._note_latch()

    def _publish(self) -> None:
        control, driver, job = self.control, self.control.driver, self._job
        connected = self._state not in ABSENT
        # A reset counts only once the device has agreed to it.
        latch = control.latch or (self._shown_latch if self._state is RigState.RESETTING else None)
        if latch != self._shown_latch:
            self._shown_latch = latch
            if latch:
                self._say(logging.WARNING, "Latched (%s): %s %s", latch.code, latch.message, latch.hint)
            else:
                self._say(logging.INFO, "The latch is cleared")
        # While a job is in hand, the next process must take it that we died in it.
        remembered = Remembered(latch or (INTERRUPTED if job else None), self._failed)
        if remembered != self._remembered:
            self._remembered = remembered
            self._pacing.defer(partial(self._memory.keep, remembered), "memory")
        self.snapshot = Snapshot(
            state=self._state,
            latch=latch,
            problem=self._problem,
            failed_checks=self._failed,
            job=job,
            progress=self._progress,
            device=driver.device if connected else None,
            sample=control.sample if connected else None,
            homed=(False,) * len(driver.homed) if HOME in self._failed else driver.homed,
            has_target=driver.state in (DriveState.BUSY, DriveState.HOLDING),
            stop_confirmed=connected and driver.stop_confirmed,
            counters=tuple(vars(self._counters).values()),
            recent=self._recent,
            samples_seen=self._samples_seen,
            channels=driver.channels if connected else (),
        )

    def _say(self, level: int, text: str, *values: object) -> None:
        """A user's log handler may block, as on a paused terminal."""
        self._pacing.defer(partial(_log.log, level, text, *values), "log")
