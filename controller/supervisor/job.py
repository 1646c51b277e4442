"""One procedure, from its start until the rig is at rest and its log is closed, however it ends.

A caller builds a job and hands it over. From then on only the supervisor touches it, until it is done.
"""

import logging
import time
from collections.abc import Callable
from typing import Any, Generic, Literal, TypeVar

from controller.base.errors import DeviceError, HoekenError, StateError
from controller.base.faults import Fault
from controller.base.host_faults import INTERNAL, fault_of
from controller.procedures.recorded import RecordedProcedure, Steerable
from controller.procedures.verbs import Halted, RigControl, Steps
from controller.store.recorder import Recorder
from controller.store.records import ClockMap, Marker
from controller.supervisor.checks import SOUND, Needs, Verdict
from controller.supervisor.clock import ClockFit, DeviceClock

T = TypeVar("T")
RunCommand = Literal["pause", "resume", "finish"]
VerdictRule = Callable[[bool], Verdict]
MAX_MARKERS = 100_000
_MAP_CLOCK_EVERY_S = 5.0
_log = logging.getLogger("hoeken")


class Job(Generic[T]):
    """With `verdict_rule`, it is a check of the rig: told whether the procedure completed, that gives its verdict."""

    result: T

    def __init__(
        self,
        name: str,
        control: RigControl,
        procedure: Steps[T],
        needs: Needs = SOUND,
        verdict_rule: VerdictRule | None = None,
    ) -> None:
        self.name = name
        self.needs = needs
        self.verdict_rule = verdict_rule
        self.done = False
        self.error: HoekenError | None = None
        self.verdict: Verdict = {}
        self._control = control
        self._steps = self._supervised(procedure)

    @property
    def is_over(self) -> bool:
        return self.done

    def step(self, clock: DeviceClock) -> None:
        next(self._steps, None)

    def cancel(self, fault: Fault) -> None:
        """End it before its first step."""
        self.error = DeviceError(fault.message, fault.hint, code=fault.code)
        self.verdict = self.verdict_rule(False) if self.verdict_rule else {}
        self.done = True

    def progress(self) -> dict[str, Any] | None:
        """The fields of a Progress."""
        return None

    def steer(self, command: RunCommand) -> None:
        raise not_running(command)

    def mark(self, label: str, device_time_s: float) -> Marker:
        raise not_running("mark")

    def _supervised(self, procedure: Steps[T]) -> Steps[None]:
        control = self._control
        try:
            self.result = yield from procedure
            control.muted = False
            yield from control.release()
        except Halted as halted:
            self.error = DeviceError(halted.fault.message, halted.fault.hint, code=halted.fault.code)
        except HoekenError as error:
            self.error = error
            control.halt(fault_of(error))
        except Exception:
            _log.exception("The procedure %r failed", self.name)
            self.error = DeviceError(INTERNAL.message, INTERNAL.hint, code=INTERNAL.code)
            control.halt(INTERNAL)
        self.verdict = self.verdict_rule(self.error is None) if self.verdict_rule else {}
        fault = control.latch
        yield from control.come_to_rest()
        yield from self._close(fault)
        self.done = True

    def _close(self, fault: Fault | None) -> Steps[None]:
        yield from ()


class RecordedJob(Job[Any]):
    """A job that is stored as a run."""

    def __init__(self, name: str, control: RigControl, procedure: RecordedProcedure, recorder: Recorder) -> None:
        super().__init__(name, control, procedure.perform(recorder))
        self.recorder = recorder
        self.markers: list[Marker] = []
        self._procedure = procedure
        self.recording = True
        """False once it only closes its log. Readers may then see the run as ended."""
        self._about = recorder.record.model_dump(include={"id", "kind", "mode", "planned_repetitions"})
        self._clock_fit: ClockFit | None = None
        self._clock_due_s = 0.0
        self._unix_less_host_s = 0.0

    @property
    def is_over(self) -> bool:
        return self.done and self.recorder.closed

    def step(self, clock: DeviceClock) -> None:
        control, recorder = self._control, self.recorder
        if self._clock_fit is None:
            self._clock_fit = clock.fit_from_now()
            self._unix_less_host_s = time.time() - control.host_time_s
        if self.recording:
            recorder.add(control.fresh)
            if control.host_time_s >= self._clock_due_s:
                self._map_clock()
        if recorder.fault and not control.latch:
            control.halt(recorder.fault)
        super().step(clock)

    def cancel(self, fault: Fault) -> None:
        super().cancel(fault)
        self.recorder.finish(fault, None)

    def progress(self) -> dict[str, Any]:
        return self._about | self._procedure.progress()

    def steer(self, command: RunCommand) -> None:
        if not isinstance(self._procedure, Steerable):
            raise StateError(
                f"A run of the kind {self._about['kind']} cannot {command}.", "Stop it.", code="not_running"
            )
        if command == "pause":
            self._procedure.pause_wanted = True
        elif command == "finish":
            self._procedure.finish_wanted = True
        else:
            self._procedure.resume()

    def mark(self, label: str, device_time_s: float) -> Marker:
        if not self.recording:
            raise not_running("mark")
        if self.recorder.first_device_time_s is None:  # the run's clock starts at its first sample
            self.recorder.add([self._control.sample])
        if len(self.markers) >= MAX_MARKERS:
            raise StateError(f"This run has {MAX_MARKERS:,} markers already.", "Start another.", code="too_many")
        self.markers.append(self.recorder.mark(label, device_time_s))
        return self.markers[-1]

    def _map_clock(self) -> None:
        self._clock_due_s = self._control.host_time_s + _MAP_CLOCK_EVERY_S
        if self._clock_fit and self.recorder.first_device_time_s is not None:
            line = self._clock_fit.line()
            host_time_s = line.host_time_s(self.recorder.first_device_time_s)
            self.recorder.set_clock(
                ClockMap(
                    unix_time_s=host_time_s + self._unix_less_host_s,
                    monotonic_s=host_time_s,
                    drift_ppm=line.drift * 1e6,
                )
            )

    def _close(self, fault: Fault | None) -> Steps[None]:
        self.recording = False
        self._map_clock()
        result = getattr(self, "result", None)
        self.recorder.finish(fault, result if isinstance(result, dict) else None)
        while not self.recorder.closed:
            yield


def not_running(verb: str) -> StateError:
    return StateError(f"There is no run to {verb}.", "Start a run first.", code="not_running")
