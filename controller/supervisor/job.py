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
from controller.procedures.verbs import Halted, Operator, Steps
from controller.store.recorder import Recorder
from controller.store.records import ClockMap, Marker
from controller.supervisor.checks import SOUND, Needs, Verdict
from controller.supervisor.clock import ClockFit, DeviceClock

T = TypeVar("T")
Wish = Literal["pause", "resume", "finish"]
Judge = Callable[[bool], Verdict]
MAX_MARKERS = 100_000
_MAP_CLOCK_EVERY_S = 5.0
_log = logging.getLogger("hoeken")


class Job(Generic[T]):
    """With `judge`, it is a check of the rig: told whether the procedure completed, that gives its verdict."""

    result: T

    def __init__(
        self,
        name: str,
        operator: Operator,
        procedure: Steps[T],
        needs: Needs = SOUND,
        judge: Judge | None = None,
    ) -> None:
        self.name = name
        self.needs = needs
        self.judge = judge
        self.done = False
        self.error: HoekenError | None = None
        self.verdict: Verdict = {}
        self._operator = operator
        self._steps = self._supervised(procedure)

    @property
    def is_over(self) -> bool:
        return self.done

    def step(self, clock: DeviceClock) -> None:
        next(self._steps, None)

    def cancel(self, fault: Fault) -> None:
        """End it before its first step."""
        self.error = DeviceError(fault.message, fault.hint, code=fault.code)
        self.verdict = self.judge(False) if self.judge else {}
        self.done = True

    def progress(self) -> dict[str, Any] | None:
        """The fields of a Progress."""
        return None

    def steer(self, wish: Wish) -> None:
        raise not_running(wish)

    def mark(self, label: str, device_time_s: float) -> Marker:
        raise not_running("mark")

    def _supervised(self, procedure: Steps[T]) -> Steps[None]:
        operator = self._operator
        try:
            self.result = yield from procedure
            operator.muted = False
            yield from operator.release()
        except Halted as halted:
            self.error = DeviceError(halted.fault.message, halted.fault.hint, code=halted.fault.code)
        except HoekenError as error:
            self.error = error
            operator.halt(fault_of(error))
        except Exception:
            _log.exception("The procedure %r failed", self.name)
            self.error = DeviceError(INTERNAL.message, INTERNAL.hint, code=INTERNAL.code)
            operator.halt(INTERNAL)
        self.verdict = self.judge(self.error is None) if self.judge else {}
        fault = operator.latch
        yield from operator.come_to_rest()
        yield from self._close(fault)
        self.done = True

    def _close(self, fault: Fault | None) -> Steps[None]:
        yield from ()


class RecordedJob(Job[Any]):
    """A job that is stored as a run."""

    def __init__(self, name: str, operator: Operator, procedure: RecordedProcedure, recorder: Recorder) -> None:
        super().__init__(name, operator, procedure.perform(recorder))
        self.recorder = recorder
        self.markers: list[Marker] = []
        self._procedure = procedure
        self._recording = True
        self._about = recorder.record.model_dump(include={"id", "kind", "mode", "planned_repetitions"})
        self._clock_fit: ClockFit | None = None
        self._clock_due_s = 0.0
        self._unix_less_host_s = 0.0

    @property
    def is_over(self) -> bool:
        return self.done and self.recorder.closed

    def step(self, clock: DeviceClock) -> None:
        operator, recorder = self._operator, self.recorder
        if self._clock_fit is None:
            self._clock_fit = clock.fit_from_now()
            self._unix_less_host_s = time.time() - operator.host_time_s
        if self._recording:
            recorder.add(operator.fresh)
            if operator.host_time_s >= self._clock_due_s:
                self._map_clock()
        if recorder.fault and not operator.latch:
            operator.halt(recorder.fault)
        super().step(clock)

    def cancel(self, fault: Fault) -> None:
        super().cancel(fault)
        self.recorder.finish(fault, None)

    def progress(self) -> dict[str, Any]:
        return self._about | self._procedure.progress()

    def steer(self, wish: Wish) -> None:
        if not isinstance(self._procedure, Steerable):
            raise StateError(f"A run of the kind {self._about['kind']} cannot {wish}.", "Stop it.", code="not_running")
        if wish == "pause":
            self._procedure.pause_wanted = True
        elif wish == "finish":
            self._procedure.finish_wanted = True
        else:
            self._procedure.resume()

    def mark(self, label: str, device_time_s: float) -> Marker:
        if not self._recording:
            raise not_running("mark")
        if self.recorder.first_device_time_s is None:  # the run's clock starts at its first sample
            self.recorder.add([self._operator.sample])
        if len(self.markers) >= MAX_MARKERS:
            raise StateError(f"This run has {MAX_MARKERS:,} markers already.", "Start another.", code="too_many")
        self.markers.append(self.recorder.mark(label, device_time_s))
        return self.markers[-1]

    def _map_clock(self) -> None:
        self._clock_due_s = self._operator.host_time_s + _MAP_CLOCK_EVERY_S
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
        self._recording = False
        self._map_clock()
        result = getattr(self, "result", None)
        self.recorder.finish(fault, result if isinstance(result, dict) else None)
        while not self.recorder.closed:
            yield


def not_running(verb: str) -> StateError:
    return StateError(f"There is no run to {verb}.", "Start a run first.", code="not_running")
