"""A connected rig, as users and the user interfaces see it."""

from collections.abc import Callable
from typing import NoReturn, Self, Unpack

from controller.base.errors import DeviceError, InputError
from controller.commissioning.calibration import Calibration, CalibrationProcedure, OnProgress
from controller.commissioning.homing import HomingProcedure
from controller.commissioning.selftest import Ask, Check, SelfTest
from controller.drivers.base import Driver, Reading
from controller.planning.modes import offered
from controller.planning.motion_request import checked
from controller.procedures.recorded import RecordedProcedure
from controller.procedures.verbs import RigControl
from controller.rig.rig import Rig
from controller.store.host_store import HostStore
from controller.store.people import Programme
from controller.store.recorder import Defer
from controller.store.records import Marker, RunRecord
from controller.store.store import Store
from controller.supervisor import checks
from controller.supervisor.caller import Caller, elsewhere
from controller.supervisor.job import Job
from controller.supervisor.prompts import HomingByHand
from controller.supervisor.starter import Starter
from controller.supervisor.states import RigEvent
from controller.supervisor.status import Status
from controller.supervisor.texts import checked_label
from controller.therapy import assignment
from controller.therapy.assessment import assessment, offered_assessments
from controller.therapy.exercise import Exercise
from controller.therapy.keywords import AssessSettings, RunSettings, StiffnessSettings
from controller.therapy.participant_range import ParticipantRange, RangeRegion
from controller.therapy.preview import Playing, RunPreview, playing_of, preview_of
from controller.therapy.request import AssessKind, AssessRequest, RunRequest, offered_settings
from controller.therapy.schedule import Schedule
from controller.therapy.stiffness import StiffnessMeasurement, StiffnessRequest


class Connection:
    """Made by `hoeken.connect`. Any thread may call it. `caller` is for the user interfaces, and is no promise."""

    def __init__(self, caller: Caller, store: HostStore, defer: Defer, close: Callable[[], object]) -> None:
        self.caller = caller
        self.store: Store = store
        self._supervisor = caller.supervisor
        self._control = caller.supervisor.control
        self.rig: Rig = self._control.rig
        self._starter = Starter(caller, store, defer)
        self._close = close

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
            with self._starter.lock:
                self._close()

    @property
    def modes(self) -> list[str]:
        """Those that both the rig and its device offer."""
        driver = self._control.driver
        return [mode for mode in offered(self.rig, driver.no_map) if mode in driver.modes]

    @property
    def settings(self) -> list[str]:
        """The names of the run settings that this rig and its device can honour."""
        return offered_settings(self.rig, self.modes, handle_forces=self._control.driver.no_map is None)

    @property
    def assessments(self) -> list[AssessKind]:
        """The kinds that `assess` offers on this rig and its device."""
        return offered_assessments(self.rig, self.modes)

    @property
    def last_run(self) -> RunRecord | None:
        """The latest that this connection started, as it stands."""
        return last[0].recorder.record if (last := self._starter.last) else None

    def status(self) -> Status:
        return self.caller.status()

    def playing(self) -> Playing | None:
        """The settings, notices, paths and range of the run in hand, or else of this connection's last."""
        if (last := self._starter.last) is None:
            return None
        job, procedure = last
        return playing_of(
            job.recorder.record, procedure.schedule if isinstance(procedure, Exercise) else None, job.progress()
        )

    def preview(self, **settings: Unpack[RunSettings]) -> RunPreview:
        """The trials that `run` would play on this device. Nothing moves."""
        return preview_of(self._schedule(checked(RunRequest, **settings)))

    def ranges(self, participant: str) -> list[RangeRegion]:
        """Those that hold the participant's runs on this rig and device."""
        return self._range_of(participant).regions

    def keep_programme(self, **settings: Unpack[RunSettings]) -> Programme:
        """Check a run's settings, and keep them for their `participant`. `run(programme=True)` plays the latest."""
        request = checked(RunRequest, **settings)
        return assignment.keep_programme(self.rig, request, self.store, simulated=self._simulated, driver=self._driver)

    def recent_samples(self, after: int = 0) -> tuple[int, list[Reading]]:
        """A cursor, and the samples since the cursor `after`. About two seconds of them are kept."""
        snapshot = self.caller.snapshot
        wanted = snapshot.samples_seen - after
        return snapshot.samples_seen, list(snapshot.recent[-wanted:]) if wanted > 0 else []

    def run(self, *, idempotency_key: str | None = None, **settings: Unpack[RunSettings]) -> RunRecord:
        """`start`, then `wait`. A stop or a fault is no exception: look at the record's `status`."""
        return self._starter.to_its_end(lambda: self.start(idempotency_key=idempotency_key, **settings))

    def start(self, *, idempotency_key: str | None = None, **settings: Unpack[RunSettings]) -> RunRecord:
        """Plan and check a run, set it going and return at once. The settings are those of `POST /v1/runs`.

        With a key that was used before, that run is returned and nothing starts.
        """

        def exercise(request: RunRequest) -> RecordedProcedure:
            return Exercise(self._control, self._schedule(request))

        return self._starter.start("exercise", exercise, RunRequest, idempotency_key, settings)

    def assess(self, *, idempotency_key: str | None = None, **settings: Unpack[AssessSettings]) -> RunRecord:
        """`start_assess`, then `wait`."""
        return self._starter.to_its_end(lambda: self.start_assess(idempotency_key=idempotency_key, **settings))

    def start_assess(self, *, idempotency_key: str | None = None, **settings: Unpack[AssessSettings]) -> RunRecord:
        """As `start`, to measure the participant: by default, how far they reach. The record's `result` has it."""

        def measurement(request: AssessRequest) -> RecordedProcedure:
            return assessment(self._control, request, self._range_of(request.participant))

        return self._starter.start("assess", measurement, AssessRequest, idempotency_key, settings)

    def stiffness(self, *, idempotency_key: str | None = None, **settings: Unpack[StiffnessSettings]) -> RunRecord:
        """`start_stiffness`, then `wait`."""
        return self._starter.to_its_end(lambda: self.start_stiffness(idempotency_key=idempotency_key, **settings))

    def start_stiffness(
        self, *, idempotency_key: str | None = None, **settings: Unpack[StiffnessSettings]
    ) -> RunRecord:
        """As `start`, for a measurement of the arm's stiffness where the handle is. The record's `result` has it."""

        def measurement(request: StiffnessRequest) -> RecordedProcedure:
            return StiffnessMeasurement(self._control, request, self._range_of(request.participant))

        return self._starter.start("stiffness", measurement, StiffnessRequest, idempotency_key, settings)

    def wait(self, timeout_s: float = float("inf")) -> RunRecord:
        """The latest run, once it has ended. If the time runs out first, its `status` is still `running`."""
        return self._starter.wait(timeout_s)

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

        def job(control: RigControl) -> Job[None]:
            homing = HomingProcedure(control)
            try:
                homing.check()
            except InputError as error:
                if not by_hand or error.code == "no_index":  # a hand can do without the motor, but not the index
                    raise
            if by_hand:
                return HomingByHand(control, homing)
            return Job("home", control, homing.by_motor(), checks.TO_HOME, checks.homing_verdict)

        self._starter.perform(job, checks.NOTHING if by_hand else checks.TO_HOME)

    def selftest(self, *, pull_n: float | None = None, ask: Ask | None = None) -> list[Check]:
        """Check the wiring and settings, with the handle free. A failed check latches the rig; a sound rig ends homed.

        `ask(text)` has a person move an axis by hand first. `pull_n` is a pull that a person will apply mid-stroke.
        """
        ticket = self.caller.ticket()
        self._starter.prepare(ticket, checks.NOTHING)
        test = SelfTest(self._control, pull_n)
        test.try_encoders(ask, lambda: self.sleep(0.1))

        def verdict(completed: bool) -> checks.Verdict:
            return checks.selftest_verdict(test.checks, completed)

        try:
            with self._starter.lock:
                job = Job("selftest", self._control, test.perform(), checks.NOTHING, verdict)
                self.caller.ask(RigEvent.START, ticket, job)
            self._starter.result_of(job)
        except DeviceError:
            if not test.failed:
                raise
        return test.checks

    def calibrate(self, *, progress: OnProgress | None = None, pull_n: float | None = None) -> Calibration:
        """Measure the drivetrain, with the handle free. The result has a new rig; ours stays as it is.

        `progress(stage, share)` is called on the link's thread, so it must be quick. On a voltage bridge, `pull_n`
        is a pull that a person will put on the handle when a stage asks for it, to weigh the motor.
        """

        def job(control: RigControl) -> Job[Calibration]:
            steps = CalibrationProcedure(control, progress, pull_n).perform()
            return Job("calibrate", control, steps, checks.TO_CALIBRATE)

        return self._starter.perform(job, checks.TO_CALIBRATE)

    @property
    def _simulated(self) -> bool:
        """True until a real device has answered."""
        return (device := self.caller.snapshot.device) is None or device.simulated

    @property
    def _driver(self) -> Driver | None:
        return self._control.driver if self.caller.snapshot.device else None

    def _range_of(self, participant: str | None) -> ParticipantRange:
        return ParticipantRange.of(self.rig, self.store, participant, simulated=self._simulated)

    def _schedule(self, request: RunRequest) -> Schedule:
        return assignment.schedule_for(self.rig, request, self.store, simulated=self._simulated, driver=self._driver)
