"""A connected rig, as users and the user interfaces see it."""

import threading
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any, NoReturn, Self, TypeVar

from controller.base.errors import DeviceError, HoekenError, InputError, StateError
from controller.base.faults import STOPPED
from controller.commissioning.calibration import Calibration, CalibrationProcedure, OnProgress
from controller.commissioning.homing import HomingProcedure
from controller.commissioning.selftest import Ask, Check, SelfTest
from controller.drivers.base import Reading
from controller.planning.modes import offered
from controller.planning.motion_request import checked
from controller.planning.move import Mode
from controller.procedures.recorded import RecordedProcedure
from controller.procedures.verbs import RigControl, Steps
from controller.rig.coasting import require_safe_coasting
from controller.rig.rig import Rig
from controller.store.recorder import Defer, Recorder
from controller.store.records import Marker, RunRecord
from controller.store.store import HostStore, Store
from controller.supervisor import checks
from controller.supervisor.caller import Caller, elsewhere
from controller.supervisor.inbox import Ticket
from controller.supervisor.job import Job, RecordedJob, VerdictRule
from controller.supervisor.states import RigEvent
from controller.supervisor.status import Status
from controller.supervisor.texts import checked_key, checked_label
from controller.therapy.assessment import RangeAssessment
from controller.therapy.exercise import Exercise
from controller.therapy.request import AssessRequest, Labels, RunRequest, offered_settings
from controller.therapy.stiffness import StiffnessMeasurement, StiffnessRequest

T = TypeVar("T")
Asked = TypeVar("Asked", bound=Labels)


class Connection:
    """Made by `hoeken.connect`. Any thread may call it. `caller` is for the user interfaces, and is no promise."""

    def __init__(self, caller: Caller, store: HostStore, defer: Defer, close: Callable[[], object]) -> None:
        self.caller = caller
        self.store: Store = store
        self._supervisor = caller.supervisor
        self._control = caller.supervisor.control
        self.rig: Rig = self._control.rig
        self._store = store
        self._defer = defer
        self._close = close
        self._planning = threading.RLock()  # one at a time, so that of two starts only the winner is stored
        self._last_run: RecordedJob | None = None
        self._replayed: dict[int, RunRecord] = {}
        """What each thread's idempotency key has given it since the last true start."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise elsewhere()

    def close(self) -> None:
        """Stop whatever still moves, and give up the port. The store stays readable."""
        if not self.caller.in_forked_child:
            if self._supervisor.snapshot.job:
                self.request_stop()
            with self._planning:
                self._close()

    @property
    def modes(self) -> list[Mode]:
        """Those that both the rig and its device offer."""
        driver = self._control.driver
        return [mode for mode in offered(self.rig, driver.no_map) if mode in driver.modes]

    @property
    def settings(self) -> list[str]:
        """The names of the run settings that this rig and its device can honour."""
        return offered_settings(self.rig, self.modes, handle_forces=self._control.driver.no_map is None)

    def status(self) -> Status:
        return self.caller.status()

    def recent_samples(self, after: int = 0) -> tuple[int, list[Reading]]:
        """A cursor, and the samples since the cursor `after`. About two seconds of them are kept."""
        snapshot = self.caller.snapshot
        wanted = snapshot.samples_seen - after
        return snapshot.samples_seen, list(snapshot.recent[-wanted:]) if wanted > 0 else []

    def run(self, **settings: Any) -> RunRecord:
        """`start`, then `wait`. A stop or a fault is no exception: look at the record's `status`."""
        return self._to_its_end(self.start, settings)

    def start(self, *, idempotency_key: str | None = None, **settings: Any) -> RunRecord:
        """Plan and check a run, set it going and return at once. The settings are those of `POST /v1/runs`.

        With a key that was used before, that run is returned and nothing starts.
        """
        return self._start("exercise", Exercise, RunRequest, idempotency_key, settings)

    def assess(self, **settings: Any) -> RunRecord:
        """`start_assess`, then `wait`."""
        return self._to_its_end(self.start_assess, settings)

    def start_assess(self, *, idempotency_key: str | None = None, **settings: Any) -> RunRecord:
        """As `start`, to measure how far the participant reaches unaided. The record's `result` has it."""
        return self._start("assess", RangeAssessment, AssessRequest, idempotency_key, settings)

    def stiffness(self, **settings: Any) -> RunRecord:
        """`start_stiffness`, then `wait`."""
        return self._to_its_end(self.start_stiffness, settings)

    def start_stiffness(self, *, idempotency_key: str | None = None, **settings: Any) -> RunRecord:
        """As `start`, for a measurement of the arm's stiffness where the handle is. The record's `result` has it."""

        def measurement(control: RigControl, request: StiffnessRequest, store: Store) -> RecordedProcedure:
            return StiffnessMeasurement(control, request)

        return self._start("stiffness", measurement, StiffnessRequest, idempotency_key, settings)

    def wait(self, timeout_s: float = float("inf")) -> RunRecord:
        """The latest run, once it has ended. If the time runs out first, its `status` is still `running`."""
        if replayed := self._replayed.get(threading.get_ident()):
            return self._ended(replayed, timeout_s)
        if self._last_run is None:
            raise StateError("No run has been started.", "Call `start` first.")
        return self._ended(self._last_run.recorder.record, timeout_s)

    def sleep(self, duration_s: float) -> None:
        """Let time pass, on whichever clock the device has."""
        self.caller.wait_until(lambda: False, duration_s)

    def stop(self) -> bool:
        """Brake and latch, in any state. True if the device confirmed it within half a second."""
        self.request_stop()
        return self.wait_for_stop()

    def request_stop(self) -> None:
        """As `stop`, but never waits, so a signal handler or an event loop may call it."""
        self.caller.request_stop()

    def wait_for_stop(self) -> bool:
        """The other half of `stop`: True if the device confirms the last stop asked for within half a second."""
        return self.caller.wait_for_stop()

    def reset(self) -> None:
        """Clear the latch. Nothing moves, and a failed check still stands."""
        self.caller.reset(self.caller.ticket())

    def pause(self) -> None:
        """Let the handle go once the stroke in progress has ended."""
        self.caller.ask(RigEvent.STEER, self.caller.ticket(), "pause")

    def resume(self) -> None:
        """Lead in again, and go on with the next stroke."""
        self.caller.ask(RigEvent.STEER, self.caller.ticket(), "resume")

    def finish(self) -> None:
        """Have the run end after this repetition, as `completed` and with no latch. `wait` gives its record."""
        self.caller.ask(RigEvent.STEER, self.caller.ticket(), "finish")

    def mark(self, label: str) -> Marker:
        """Name this moment of the run. It is stored with its time on the samples' clock."""
        marker: Marker = self.caller.ask(RigEvent.MARK, self.caller.ticket(), checked_label(label))
        return marker

    def home(self, *, by_hand: bool = False) -> None:
        """Find each encoder's index, slowly and weakly, with the handle free. Or wait while a hand finds them."""

        def procedure(control: RigControl) -> Steps[None]:
            homing = HomingProcedure(control)
            try:
                homing.check()
            except InputError as error:
                if not by_hand or error.code == "no_index":  # a hand can do without the motor, but not the index
                    raise
            return homing.by_hand() if by_hand else homing.by_motor()

        self._perform("home", procedure, checks.NOTHING if by_hand else checks.TO_HOME, checks.homing_verdict)

    def selftest(self, *, pull_n: float | None = None, ask: Ask | None = None) -> list[Check]:
        """Check the wiring and settings, with the handle free. A failed check latches the rig; a sound rig ends homed.

        `ask(text)` has a person move an axis by hand first. `pull_n` is a pull that a person will apply mid-stroke.
        """
        ticket = self.caller.ticket()
        self._prepare(ticket, checks.NOTHING)
        test = SelfTest(self._control, pull_n)
        test.try_encoders(ask, lambda: self.sleep(0.1))

        def verdict(completed: bool) -> checks.Verdict:
            return checks.selftest_verdict(test.checks, completed)

        try:
            with self._planning:
                job = Job("selftest", self._control, test.perform(), checks.NOTHING, verdict)
                self.caller.ask(RigEvent.START, ticket, job)
            self._result_of(job)
        except DeviceError:
            if not test.failed:
                raise
        return test.checks

    def calibrate(self, *, progress: OnProgress | None = None) -> Calibration:
        """Measure the drivetrain, with the handle free. The result has a new rig; ours stays as it is.

        `progress(stage, share)` is called on the link's thread, so it must be quick.
        """
        return self._perform(
            "calibrate", lambda control: CalibrationProcedure(control, progress).perform(), checks.TO_CALIBRATE
        )

    def _prepare(self, ticket: Ticket, needs: checks.Needs) -> None:
        """Refuse before planning what would be refused after it."""
        self.caller.ask(RigEvent.PREPARE, ticket, needs)
        if (device := self.caller.snapshot.device) and not device.simulated:
            require_safe_coasting(self.rig)

    def _perform(
        self,
        name: str,
        procedure: Callable[[RigControl], Steps[T]],
        needs: checks.Needs = checks.SOUND,
        verdict_rule: VerdictRule | None = None,
    ) -> T:
        """Carry out a procedure that leaves no log, and wait for its result."""
        ticket = self.caller.ticket()
        with self._planning:
            self._prepare(ticket, needs)
            job = Job(name, self._control, procedure(self._control), needs, verdict_rule)
            self.caller.ask(RigEvent.START, ticket, job)
        return self._result_of(job)

    def _result_of(self, job: Job[T]) -> T:
        self.caller.wait_for(job)
        if job.error or not job.done:
            raise job.error or DeviceError(STOPPED.message, STOPPED.hint, code=STOPPED.code)
        return job.result

    def _start(
        self,
        name: str,
        plan: Callable[[RigControl, Asked, Store], RecordedProcedure],
        model: type[Asked],
        key: str | None,
        settings: dict[str, Any],
    ) -> RunRecord:
        """Set a procedure going that is stored as a run."""
        ticket, request = self.caller.ticket(), checked(model, **settings)
        key = None if key is None else checked_key(key)
        with self._planning:
            if key and (earlier := self._started_before(key, request)):
                self._replayed[threading.get_ident()] = earlier
                return earlier
            self._prepare(ticket, checks.SOUND)
            device = self.caller.snapshot.device
            procedure = plan(self._control, request, self.store)
            if device is None:
                raise StateError("The device was lost just now.", "Check its cable and power.", code="disconnected")
            record = RunRecord(
                started_at=datetime.now(UTC),
                simulated=device.simulated,
                rig=self.rig.name,
                device=device,
                software_version=_software_version(),
                **getattr(procedure, "about", None) or {"kind": name, **request.as_recorded()},
            )
            recorder = Recorder(self.rig, self._store.begin(record, self.rig, key), self._defer)
            record, job = recorder.record, RecordedJob(name, self._control, procedure, recorder)
            self._last_run, self._replayed = job, {}
            try:
                self.caller.ask(RigEvent.START, ticket, job)
            except StateError as refusal:
                if job.error is None or refusal.code == "busy":  # else a stop or fault came, and the record says so
                    raise
        return record

    def _started_before(self, key: str, request: Labels) -> RunRecord | None:
        earlier = self._store.run_with_key(key)
        if earlier and not (earlier.rig == self.rig.name and request.asked_for(earlier)):
            raise InputError(f"That idempotency key started run {earlier.id}, with other settings.", "Use a new key.")
        return earlier

    def _to_its_end(self, start: Callable[..., RunRecord], settings: dict[str, Any]) -> RunRecord:
        with self.caller.stopping_if_interrupted(unless=HoekenError):
            return self._ended(start(**settings), float("inf"))

    def _ended(self, run: RunRecord, timeout_s: float) -> RunRecord:
        if (job := self._last_run) is None or job.recorder.record.id != run.id:
            return self.store.run(run.id)
        self.caller.wait_for(job, timeout_s)
        return job.recorder.record


@cache
def _software_version() -> str:
    return version("hoeken")
