"""Plans one job at a time on its caller's thread, hands it to the supervisor, and waits for it."""

import threading
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import TypeVar

from controller.base.errors import DeviceError, HoekenError, InputError, StateError
from controller.base.faults import STOPPED
from controller.planning.motion_request import checked
from controller.procedures.recorded import RecordedProcedure
from controller.procedures.verbs import RigControl
from controller.rig.coasting import require_safe_coasting
from controller.store.host_store import HostStore
from controller.store.recorder import Defer, Recorder
from controller.store.records import ChannelInfo, RunRecord
from controller.supervisor import checks
from controller.supervisor.caller import Caller
from controller.supervisor.inbox import Ticket
from controller.supervisor.job import Job, RecordedJob
from controller.supervisor.states import RigEvent
from controller.supervisor.texts import checked_key
from controller.therapy.request import Labels

T = TypeVar("T")
Asked = TypeVar("Asked", bound=Labels)
_CLOSING_S = 15.0


class Starter:
    def __init__(self, caller: Caller, store: HostStore, defer: Defer) -> None:
        self.lock = threading.RLock()
        """Held while a job is planned, so that of two starts only the winner is stored."""
        self.last: tuple[RecordedJob, RecordedProcedure] | None = None
        self._caller, self._store, self._defer = caller, store, defer
        self._control = caller.supervisor.control
        self._replayed: dict[int, RunRecord] = {}
        """What each thread's idempotency key has given it since the last true start."""

    def prepare(self, ticket: Ticket, needs: checks.Needs) -> None:
        """Refuse before planning what would be refused after it."""
        if isinstance(job := self._caller.snapshot.job, RecordedJob) and not job.recording:
            self._caller.wait_for(job, _CLOSING_S)  # the store may say already that it has ended
        self._caller.ask(RigEvent.PREPARE, ticket, needs)
        if (device := self._caller.snapshot.device) and not device.simulated:
            require_safe_coasting(self._control.rig)

    def perform(self, make_job: Callable[[RigControl], Job[T]], needs: checks.Needs) -> T:
        """Carry out a procedure that leaves no log, and wait for its result."""
        ticket = self._caller.ticket()
        with self.lock:
            self.prepare(ticket, needs)
            job = make_job(self._control)
            self._caller.ask(RigEvent.START, ticket, job)
        return self.result_of(job)

    def result_of(self, job: Job[T]) -> T:
        self._caller.wait_for(job)
        if job.error or not job.done:
            raise job.error or DeviceError(STOPPED.message, STOPPED.hint, code=STOPPED.code)
        return job.result

    def start(
        self,
        name: str,
        plan: Callable[[Asked], RecordedProcedure],
        model: type[Asked],
        key: str | None,
        settings: Mapping[str, object],
    ) -> RunRecord:
        """Set a procedure going that is stored as a run."""
        ticket, request = self._caller.ticket(), checked(model, **settings)
        key = None if key is None else checked_key(key)
        with self.lock:
            if key and (earlier := self._started_before(key, request)):
                self._replayed[threading.get_ident()] = earlier
                return earlier
            self.prepare(ticket, checks.SOUND)
            device = self._caller.snapshot.device
            procedure = plan(request)
            if device is None:
                raise StateError("The device was lost just now.", "Check its cable and power.", code="disconnected")
            record = RunRecord(
                started_at=datetime.now(UTC),
                simulated=device.simulated,
                rig=self._control.rig.name,
                device=device,
                channels=[ChannelInfo(name=each.name, unit=each.unit) for each in self._control.driver.channels],
                software_version=_software_version(),
                **procedure.about,
            )
            recorder = Recorder(self._control.rig, self._store.begin(record, self._control.rig, key), self._defer)
            record, job = recorder.record, RecordedJob(name, self._control, procedure, recorder)
            self.last, self._replayed = (job, procedure), {}
            try:
                self._caller.ask(RigEvent.START, ticket, job)
            except StateError as refusal:
                if job.error is None or refusal.code == "busy":  # else a stop or fault came, and the record says so
                    raise
        return record

    def wait(self, timeout_s: float) -> RunRecord:
        if replayed := self._replayed.get(threading.get_ident()):
            return self._ended(replayed, timeout_s)
        if self.last is None:
            raise StateError("No run has been started.", "Call `start` first.")
        return self._ended(self.last[0].recorder.record, timeout_s)

    def to_its_end(self, start: Callable[[], RunRecord]) -> RunRecord:
        with self._caller.stopping_if_interrupted(unless=HoekenError):
            return self._ended(start(), float("inf"))

    def _started_before(self, key: str, request: Labels) -> RunRecord | None:
        earlier = self._store.run_with_key(key, self._control.rig.name)
        if earlier and not request.asked_for(earlier):
            raise InputError(f"That idempotency key started run {earlier.id}, with other settings.", "Use a new key.")
        return earlier

    def _ended(self, run: RunRecord, timeout_s: float) -> RunRecord:
        job = self.last[0] if self.last else None
        if job is None or job.recorder.record.id != run.id:
            return self._store.run(run.id)
        self._caller.wait_for(job, timeout_s)
        return job.recorder.record


@cache
def _software_version() -> str:
    return version("hoeken")
