"""One procedure, from its start until the rig is at rest and its log is closed, however it ends."""

import logging
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from controller.errors import DeviceError, HoekenError
from controller.host_faults import INTERNAL, fault_of
from controller.procedures.operator import Halted, Operator, Steps
from controller.procedures.progress import Progress
from controller.store.recorder import Recorder

T = TypeVar("T")
_log = logging.getLogger("hoeken")


class Job(Generic[T]):
    result: T

    def __init__(
        self,
        name: str,
        operator: Operator,
        procedure: Steps[T],
        recorder: Recorder | None = None,
        progress: Callable[[], dict[str, Any]] = lambda: {"phase": "measuring"},
    ) -> None:
        self.name = name
        self.recorder = recorder
        self.done = False
        self.error: HoekenError | None = None
        self._operator = operator
        self._progress = progress
        self._logging = recorder
        self._steps = self._supervised(procedure)

    def step(self) -> None:
        if self._logging:
            self._logging.add(self._operator.fresh)
        if self.recorder and self.recorder.fault and not self._operator.latch:
            self._operator.halt(self.recorder.fault)
        next(self._steps, None)

    def progress(self) -> Progress | None:
        if self.recorder is None:
            return None
        run = self.recorder.record
        return Progress(
            id=run.id, kind=run.kind, mode=run.mode, planned_repetitions=run.planned_repetitions, **self._progress()
        )

    def _supervised(self, procedure: Steps[T]) -> Steps[None]:
        operator, result = self._operator, None
        try:
            self.result = result = yield from procedure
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
        fault = operator.latch
        yield from operator.come_to_rest()
        if self.recorder:
            self._logging = None
            self.recorder.finish(fault, result if isinstance(result, dict) else None)
            while not self.recorder.closed:
                yield
        self.done = True
