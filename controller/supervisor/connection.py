"""A connected rig, as users and the user interfaces see it."""

from typing import Any

from controller.drivers.base import Reading
from controller.errors import DeviceError, InputError, StateError
from controller.planning.modes import offered
from controller.planning.move import Mode
from controller.planning.request import checked
from controller.planning.strokes import lead_in
from controller.procedures.calibration import Calibration, Excitation, calibrated, middle_of_first_motion
from controller.procedures.exercise import Exercise
from controller.procedures.homing import HomingProcedure
from controller.procedures.operator import Operator, Steps
from controller.procedures.request import Labels, RunRequest
from controller.procedures.selftest import Ask, Check, SelfTest
from controller.procedures.stiffness import StiffnessMeasurement, StiffnessRequest
from controller.rig.rig import Rig
from controller.store.records import RunRecord
from controller.store.store import Store
from controller.supervisor.host import Host
from controller.supervisor.job import Job
from controller.supervisor.status import Status


class Connection:
    """Made by `hoeken.connect`. Any thread may call it."""

    def __init__(self, host: Host) -> None:
        self.rig: Rig = host.rig
        self.store: Store = host.store
        self._host = host
        self._last_run: Job[Any] | None = None
        self._exercise: Exercise | None = None

    @property
    def modes(self) -> list[Mode]:
        """Those that both the rig and its driver offer."""
        return [mode for mode in offered(self.rig) if mode in self._host.operator.driver.modes]

    def status(self) -> Status:
        return self._host.status()

    def run(self, **settings: Any) -> RunRecord:
        """`start`, then `wait`. A stop or a fault is no exception: look at the record's `status`."""
        self.start(**settings)
        return self.wait()

    def start(self, *, idempotency_key: str | None = None, **settings: Any) -> RunRecord:
        """Plan and check a run, set it going and return at once. The settings are those of `POST /v1/runs`.

        With a key that was used before, that run is returned and nothing starts.
        """
        host, request = self._host, checked(RunRequest, **settings)
        with host.starting() as launch:
            if earlier := self._started_before(idempotency_key, request):
                return earlier
            host.require_ready()
            exercise = Exercise(host.operator, request)
            lead_in(self.rig, host.operator.position, exercise.tables[0].position[0])  # refused now, not as a fault
            recorder = host.recorder(
                idempotency_key,
                **_as_recorded(request),
                mode=request.mode,
                motion=request.motion or next(iter(self.rig.motions)),
                plan=exercise.tables[0].summary(),
                planned_repetitions=request.repetitions * request.sets,
            )
            record, self._exercise = recorder.record, exercise
            self._last_run = Job("exercise", host.operator, exercise.perform(recorder), recorder, exercise.progress)
            launch(self._last_run)
        return record

    def wait(self, timeout_s: float = float("inf")) -> RunRecord:
        """The latest run, once it has ended. If the time runs out first, its `status` is still `running`."""
        job = self._last_run
        if job is None or job.recorder is None:
            raise StateError("No run has been started.", "Call `start` first.")
        self._host.pacing.wait_until(lambda: job.done and self._host.link.job is not job, timeout_s)
        return job.recorder.record

    def sleep(self, duration_s: float) -> None:
        """Let time pass, on whichever clock the device has."""
        self._host.pacing.wait_until(lambda: False, duration_s)

    def stop(self) -> bool:
        """Brake and latch, in any state. True if the device confirmed it within half a second."""
        return self._host.stop()

    def request_stop(self) -> None:
        """As `stop`, but never waits, so a signal handler or an event loop may call it."""
        self._host.request_stop()

    def wait_for_stop(self) -> bool:
        """The other half of `stop`: True if the device confirms the last stop asked for within half a second."""
        return self._host.wait_for_stop()

    def reset(self) -> None:
        """Clear the latch. Nothing moves."""
        self._host.reset()

    def pause(self) -> None:
        """Let the handle go once the stroke in progress has ended."""
        self._running_exercise("pause").pause_wanted = True

    def resume(self) -> None:
        """Lead in again, and go on with the next stroke."""
        self._running_exercise("resume").pause_wanted = False

    def home(self, *, by_hand: bool = False) -> None:
        """Find each encoder's index, slowly and weakly, with the handle free. Or wait while a hand finds them."""

        def procedure(operator: Operator) -> Steps[None]:
            homing = HomingProcedure(operator)
            try:
                homing.check()
            except InputError as error:
                if not by_hand or error.code == "no_index":  # a hand can do without the motor, but not the index
                    raise
            return homing.by_hand() if by_hand else homing.by_motor()

        self._host.perform("home", procedure, homed=False)

    def selftest(self, *, pull_n: float | None = None, ask: Ask | None = None) -> list[Check]:
        """Check the wiring and settings, with the handle free. A failed check latches the rig; a sound rig ends homed.

        `ask(text)` has a person move an axis by hand first. `pull_n` is a pull that a person will apply mid-stroke.
        """
        self._host.require_ready(homed=False)
        test = SelfTest(self._host.operator, pull_n)
        test.try_encoders(ask, lambda: self.sleep(0.1))
        try:
            self._host.perform("selftest", lambda operator: test.perform(), homed=False)
        except DeviceError:
            if not test.failed:
                raise
        return test.checks

    def calibrate(self) -> Calibration:
        """Measure inertia and friction, with the handle free. The result has a new rig; ours stays as it is."""
        centre = middle_of_first_motion(self.rig)
        return calibrated(
            self.rig, self._host.perform("calibrate", lambda operator: Excitation(operator, centre).play())
        )

    def stiffness(self, **settings: Any) -> RunRecord:
        """`start_stiffness`, then `wait`."""
        self.start_stiffness(**settings)
        return self.wait()

    def start_stiffness(self, *, idempotency_key: str | None = None, **settings: Any) -> RunRecord:
        """As `start`, for a measurement of the arm's stiffness where the handle is. The record's `result` has it."""
        host, request = self._host, checked(StiffnessRequest, **settings)
        with host.starting() as launch:
            if earlier := self._started_before(idempotency_key, request):
                return earlier
            host.require_ready()
            measurement = StiffnessMeasurement(host.operator, request)
            recorder = host.recorder(idempotency_key, kind="stiffness", **_as_recorded(request))
            record = recorder.record
            self._last_run = Job(
                "stiffness", host.operator, measurement.perform(recorder), recorder, measurement.progress
            )
            launch(self._last_run)
        return record

    def recent_samples(self, after: int = 0) -> tuple[int, list[Reading]]:
        """A cursor, and the samples since the cursor `after`. About two seconds of them are kept."""
        link = self._host.link
        with link.lock:
            wanted = link.samples_seen - after
            return link.samples_seen, list(link.recent)[-wanted:] if wanted > 0 else []

    def _started_before(self, idempotency_key: str | None, request: Labels) -> RunRecord | None:
        earlier = None if idempotency_key is None else self._host.store.run_with_key(idempotency_key)
        if earlier and any(getattr(earlier, field) != value for field, value in _as_recorded(request).items()):
            raise InputError(f"That idempotency key started run {earlier.id}, with other settings.", "Use a new key.")
        return earlier

    def _running_exercise(self, verb: str) -> Exercise:
        status = self.status()
        if self._exercise is None or status.activity != "exercise" or status.state not in ("running", "paused"):
            raise StateError(f"There is no run to {verb}.", "Start a run first.", code="not_running")
        return self._exercise


def _as_recorded(request: Labels) -> dict[str, Any]:
    settings = request.model_dump(mode="json")
    return {"participant": settings.pop("participant"), "note": settings.pop("note"), "request": settings}
