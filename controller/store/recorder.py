"""Takes a run's samples from the link, and turns them into stored blocks and totals away from it."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from controller.drivers.base import Reading
from controller.errors import StorageError
from controller.faults import STOPPED, Fault
from controller.host_faults import INTERNAL, SLOW_DISK, fault_of
from controller.rig.rig import Rig
from controller.store.records import RunRecord, StrokeRecord
from controller.store.samples import Samples
from controller.store.writer import RunWriter

Defer = Callable[[Callable[[], None]], object]
"""Runs tasks in order, off the link's thread."""

_BLOCK_S = 0.25
_MOST_WAITING_TASKS = 100
_log = logging.getLogger("hoeken")


class Label(NamedTuple):
    """What the samples that are arriving belong to."""

    repetition: int = 0
    stroke: int = 0
    guided: bool = False
    free_side: float = 0
    """+1 or −1 where a hand may be above or below the set-point with no error."""


class Recorder:
    """The public methods belong to the link's thread and only note things down. The private ones are deferred."""

    def __init__(self, rig: Rig, writer: RunWriter, defer: Defer) -> None:
        self.record: RunRecord = writer.record
        self.fault: Fault | None = None
        """Why the run can no longer be logged."""
        self.closed = False
        self.first_device_time_s: float | None = None
        self._rig = rig
        self._writer = writer
        self._defer = defer
        self._label = Label()
        self._pending: list[Reading] = []
        self._tasks_deferred = self._tasks_done = 0
        self._squared_error_m2, self._guided_samples = 0.0, 0
        self._measure_sums: defaultdict[str, float] = defaultdict(float)
        self._measure_counts: Counter[str] = Counter()

    def add(self, samples: Sequence[Reading]) -> None:
        self._pending += samples
        if samples and self.first_device_time_s is None:
            self.first_device_time_s = samples[0].device_time_s
        if samples and samples[-1].device_time_s - self._pending[0].device_time_s >= _BLOCK_S:
            self._flush()

    def label(self, label: Label) -> None:
        self._flush()
        self._label = label

    def add_stroke(self, measured: Callable[[], StrokeRecord]) -> None:
        self._later(lambda: self._store_stroke(measured()))

    def finish(self, fault: Fault | None, result: dict[str, Any] | None) -> None:
        self._flush()
        self._defer(partial(self._close, fault, result))

    def _flush(self) -> None:
        if self._pending:
            self._later(partial(self._store_samples, self._pending, self._label))
            self._pending = []

    def _later(self, task: Callable[[], None]) -> None:
        self._tasks_deferred += 1
        if self._tasks_deferred - self._tasks_done > _MOST_WAITING_TASKS:
            self.fault = self.fault or SLOW_DISK
        self._defer(partial(self._attempt, task))

    def _attempt(self, task: Callable[[], None]) -> None:
        try:
            task()
        except StorageError as error:
            self.fault = self.fault or fault_of(error)
        except Exception:
            _log.exception("Recording failed")
            self.fault = self.fault or INTERNAL
        self._tasks_done += 1

    def _update(self, **changes: object) -> RunRecord:
        return self.record.model_copy(update=changes)

    def _store_samples(self, arrived: list[Reading], label: Label) -> None:
        samples = Samples.of(arrived, self.first_device_time_s or 0.0, label.repetition, label.stroke)
        before = self.record
        record = self._update(
            samples=before.samples + len(samples),
            lost_samples=before.lost_samples + int(samples.lost_before.sum()),
            elapsed_s=float(samples.time_s[-1]),
            peak_effort=np.maximum(np.abs(samples.effort).max(axis=0), before.peak_effort or 0).tolist(),
            **self._tracking(samples, label),
        )
        self.record = self._update(lost_samples=record.lost_samples + len(samples))  # until they are safe on disk
        self._writer.write(record, samples)
        self.record = record

    def _tracking(self, samples: Samples, label: Label) -> dict[str, float]:
        if not label.guided:
            return {}
        target, position = samples.target, samples.position
        position = np.where((position - target) * label.free_side > 0, target, position)
        wanted_m, actual_m = self._rig.mechanism.handle(np.stack([target, position]))
        error_m = np.hypot(*(actual_m - wanted_m).T)
        error_m = error_m[np.isfinite(error_m)]  # a faulty encoder can report a pose that does not assemble
        self._squared_error_m2 += float(error_m @ error_m)
        self._guided_samples += len(error_m)
        return {
            "max_error_m": float(error_m.max(initial=self.record.max_error_m or 0.0)),
            "rms_error_m": (self._squared_error_m2 / max(self._guided_samples, 1)) ** 0.5,
        }

    def _store_stroke(self, stroke: StrokeRecord) -> None:
        for name, value in (stroke.measures | {"assistance": stroke.assistance}).items():
            if isinstance(value, int | float):
                self._measure_sums[name] += value
                self._measure_counts[name] += 1
        means = {name: total / self._measure_counts[name] for name, total in self._measure_sums.items()}
        self.record = self._update(repetitions=stroke.stroke // 2, measures=means)
        self._writer.write(self.record, strokes=[stroke])

    def _close(self, fault: Fault | None, result: dict[str, Any] | None) -> None:
        ended_at = datetime.now(UTC)

        def ended() -> RunRecord:
            cause = fault or self.fault
            status = "completed" if cause is None else "stopped" if cause.code == STOPPED.code else "faulted"
            return self._update(status=status, fault=cause, result=result, ended_at=ended_at)

        self._attempt(lambda: self._writer.write(ended()))
        self.record = ended()  # if that write failed, the store will say `interrupted`, and we say why
        self._writer.close()
        _log.info("Run %s %s, with %d samples", self.record.id, self.record.status, self.record.samples)
        self.closed = True
