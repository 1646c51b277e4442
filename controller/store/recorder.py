"""Takes a run's samples from the link, and turns them into stored blocks and totals away from it."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from controller.base.errors import StorageError
from controller.base.faults import STOPPED, Fault
from controller.base.host_faults import INTERNAL, SLOW_DISK, fault_of
from controller.drivers.base import Reading
from controller.rig.rig import Rig
from controller.store.records import ClockMap, Marker, RunRecord, StrokeMeans, StrokeRecord
from controller.store.samples import GUARDED, Samples
from controller.store.writer import RunWriter

Defer = Callable[[Callable[[], None]], object]
"""Runs tasks in order, off the link's thread."""

_BLOCK_S = 0.25
_MOST_WAITING_TASKS = 100
_STILL_M = 0.001
_THIN_AFTER_S = 60.0
_THINNED_PERIOD_S = 1.0
_log = logging.getLogger("hoeken")


class Label(NamedTuple):
    """What the samples that are arriving belong to."""

    repetition: int = 0
    stroke: int = 0
    guided: bool = False
    free_side: float = 0
    """+1 or −1 where a hand may be above or below the set-point with no error."""


class PauseThinner:
    """Keeps a forgotten pause from filling the disk: a sample a second, once the handle has lain still for a minute."""

    def __init__(self, rig: Rig) -> None:
        self._tolerance = _STILL_M / rig.typical_levers
        self._still_at = np.full(len(rig.axes), np.inf)
        self._still_since_s = self._kept_s = -math.inf

    def thinned(self, samples: Samples) -> Samples:
        now_s = samples.time_s[-1]
        if samples.repetition[0] or (np.abs(samples.position - self._still_at) > self._tolerance).any():
            self._still_at, self._still_since_s = samples.position[-1], now_s
        if now_s - self._still_since_s < _THIN_AFTER_S:
            return samples
        kept = samples.lost_before > 0  # so that the log still accounts for every lost sample
        if now_s - self._kept_s >= _THINNED_PERIOD_S:
            kept[-1], self._kept_s = True, now_s
        return samples.with_rows(samples.rows[kept])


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
        self._began_s = time.perf_counter()
        self._thinner = PauseThinner(rig)
        self._clock: ClockMap | None = None
        self._label = Label()
        self._pending: list[Reading] = []
        self._markers: list[Marker] = []
        self._tasks_deferred = self._tasks_done = 0
        self._squared_error_m2, self._guided_samples = 0.0, 0
        self._means = StrokeMeans()
        self._channels = tuple(channel.name for channel in self.record.channels)
        self._last_stroke: StrokeRecord | None = None
        self._last_guarded_stroke = 0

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

    def mark(self, label: str, device_time_s: float) -> Marker:
        if self.first_device_time_s is None:
            self.first_device_time_s = device_time_s
        marker = Marker(label=label, time_s=device_time_s - self.first_device_time_s)
        self._markers.append(marker)
        if self._tasks_done == self._tasks_deferred:  # else with the next block, lest a burst pass for a slow disk
            self._flush()
        return marker

    def set_clock(self, clock: ClockMap) -> None:
        self._clock = clock

    def note(self, **fields: object) -> None:
        """Set fields of the record."""
        self._later(lambda: self._write(self._update(**fields)))

    def finish(self, fault: Fault | None, result: dict[str, Any] | None) -> None:
        self._flush()
        self._defer(partial(self._close, fault, result))

    def _flush(self) -> None:
        if self._pending:
            self._later(partial(self._store_samples, self._pending, self._label))
            self._pending = []
        if self._markers:
            self._later(partial(self._store_markers, self._markers))
            self._markers = []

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
        return self.record.model_copy(update={"clock": self._clock, **changes})

    def _write(self, record: RunRecord, strokes: Sequence[StrokeRecord] = ()) -> None:
        self.record = record
        self._writer.write(record, strokes=strokes)

    def _store_markers(self, markers: list[Marker]) -> None:
        self._writer.write(self.record, markers=markers)

    def _store_samples(self, arrived: list[Reading], label: Label) -> None:
        samples = Samples.of(arrived, self.first_device_time_s or 0.0, label.repetition, label.stroke, self._channels)
        elapsed_s, samples = float(samples.time_s[-1]), self._thinner.thinned(samples)
        skipped = self.record.skipped_samples + len(arrived) - len(samples)
        self.record = before = self._update(elapsed_s=elapsed_s, skipped_samples=skipped)
        if not samples:
            return
        record = self._update(
            samples=before.samples + len(samples),
            lost_samples=before.lost_samples + int(samples.lost_before.sum()),
            peak_effort=np.maximum(np.abs(samples.effort).max(axis=0), before.peak_effort or 0).tolist(),
            **self._tracking(samples, label),
        )
        self.record = self._update(lost_samples=record.lost_samples + len(samples))  # until they are safe on disk
        self._writer.write(record, samples, self._newly_guarded(samples, label))
        self.record = record

    def _newly_guarded(self, samples: Samples, label: Label) -> list[StrokeRecord]:
        """A stroke is stored before the last of its samples, any of which may yet be guarded."""
        if not (
            label.stroke > self._last_guarded_stroke and GUARDED in self._channels and samples.channel(GUARDED).any()
        ):
            return []
        self._last_guarded_stroke, stored = label.stroke, self._last_stroke
        return [stored.model_copy(update={"guarded": True})] if stored and stored.stroke == label.stroke else []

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
        if GUARDED in self._channels:
            stroke = stroke.model_copy(update={"guarded": stroke.stroke == self._last_guarded_stroke})
        self._last_stroke = stroke
        self._means.add(stroke)
        repetitions = self.record.repetitions + (stroke.direction == "back")
        self._write(self._update(repetitions=repetitions, measures=self._means.known()), [stroke])

    def _close(self, fault: Fault | None, result: dict[str, Any] | None) -> None:
        ended_at = self.record.started_at + timedelta(seconds=time.perf_counter() - self._began_s)

        def ended() -> RunRecord:
            cause = fault or self.fault
            status = "completed" if cause is None else "stopped" if cause.code == STOPPED.code else "faulted"
            return self._update(status=status, fault=cause, result=result, ended_at=ended_at)

        self._attempt(lambda: self._writer.write(ended()))
        self._attempt(self._writer.close)
        # If that write failed, the store will say `interrupted`, and we say why.
        self.record = ended().model_copy(update={"id": self._writer.record.id})
        _log.info("Run %s %s, with %d samples", self.record.id, self.record.status, self.record.samples)
        self.closed = True
