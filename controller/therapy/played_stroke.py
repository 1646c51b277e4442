"""What is kept of a stroke that has been played. This is worked out away from the link's thread."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from controller.base.arrays import Floats
from controller.drivers.base import Reading
from controller.drivers.load_cell import HandForce
from controller.measures.effort import SHARE_MEASURES, Share
from controller.measures.force import measured_force
from controller.measures.start import StartWatch
from controller.measures.stroke import measure_across, measure_stroke
from controller.procedures.verbs import RigControl
from controller.store.records import StrokeRecord
from controller.store.samples import Samples
from controller.therapy.trials import PlannedStroke, Trial

_MOST_WORK, _NEARLY_ALL_WORK = 0.5, 0.9
"""The shares that make a helped stroke the person's own: before the help firms up, and after."""
_NOT_STARTED = "The person is not known to have started the stroke."
_RECOIL = "The rig had stretched the arm, whose recoil cannot be told from effort."

StartedBy = Literal["rig", "patient", "timeout", "unknown"]
FinishedBy = Literal["patient", "rig", "unknown"] | None


@dataclass
class PlayedStroke:
    """Filled in while the stroke plays."""

    number: int
    trial: Trial
    planned: PlannedStroke
    turns: Floats
    assistance: float
    field_n_s_m: float
    """The curl that a channel trial is scored against."""
    samples: list[Reading]
    cue_s: float | None = None
    """This and `start_s` are on the device's clock."""
    start_s: float = 0.0
    watch: StartWatch | None = None
    """In a mode that waits for the hand, it has seen the wait."""
    cell: HandForce | None = None
    arrived_in_time: bool = False
    finished: bool = False

    @property
    def direction(self) -> Literal["out", "back"]:
        return "out" if self.number % 2 else "back"

    def begin(self, control: RigControl) -> StartWatch:
        """Before the stroke's first move."""
        self.cell = control.driver.load_cell
        if self.cell:
            self.cell.outward = self._outward
        self.watch = StartWatch(self.planned.table, control.sample, self.cell)
        return self.watch

    @property
    def _outward(self) -> float:
        """On one axis, the way that the crank turns on the way out."""
        travel = self.planned.table.position[-1, 0] - self.planned.table.position[0, 0]
        return math.copysign(1, travel if self.direction == "out" else -travel)

    def reached_share(self) -> float:
        """How far along the stroke the hand came, from 0 to 1."""
        table = self.planned.table
        along_m = table.locate(table.rig.mechanism.handle(Samples.of(self.samples, 0).position))[0]
        return round(min(max(float(along_m.max()) / table.path_m, 0.0), 1.0), 3)

    def record(self, first_device_time_s: float, previous: StrokeRecord | None = None) -> StrokeRecord:
        """`previous` is the stroke before this one."""
        measures, unhelped = self._measures()
        started_by, finished_by = self._started_by(), self._finished_by(unhelped)
        if self.direction == "back" and previous and previous.finished_by != "patient" and _was_helped(previous):
            started_by = "unknown" if started_by == "patient" else started_by
            finished_by = "unknown" if finished_by == "patient" else finished_by
            _withhold(measures, SHARE_MEASURES, _RECOIL)
        if started_by != "patient":
            _withhold(measures, ["reaction_time_s"], _NOT_STARTED)
            if not self.planned.in_mode.guides:  # Whatever moved the handle may have been a tremor or a recoil.
                _withhold(measures, SHARE_MEASURES, _NOT_STARTED)
        return StrokeRecord(
            stroke=self.number,
            repetition=(self.number + 1) // 2,
            direction=self.direction,
            **self.trial.record_fields(self.direction == "out"),
            cue_time_s=(self.start_s if self.cue_s is None else self.cue_s) - first_device_time_s,
            start_time_s=self.start_s - first_device_time_s,
            end_time_s=self.samples[-1].device_time_s - first_device_time_s,
            finished=self.finished,
            started_by=started_by,
            finished_by=finished_by,
            force_source="measured" if self.cell else "estimated",
            assistance=self.assistance if self.planned.in_mode.helps else None,
            measures=measures,
        )

    def _measures(self) -> tuple[dict[str, Any], Share | None]:
        (table, in_mode), samples = self.planned, Samples.of(self.samples, self.start_s)
        series = (samples.time_s, samples.position - self.turns, samples.effort)
        cue_s = 0 if self.cue_s is None else self.cue_s - self.start_s
        measured = measured_force(self.cell, self.samples, self._outward)
        found = measure_stroke(table.rig, table, *series, cue_s=cue_s, measured=measured)
        measures = found.measures.model_dump()
        if len(table.rig.axes) > 1:
            field_n_s_m = self.field_n_s_m if in_mode.channel_n_per_m else 0.0
            values, undefined = measure_across(table.rig, table, *series, field_n_s_m)
            measures |= values | {"undefined": measures["undefined"] | undefined}
        return measures, found.unhelped

    def _started_by(self) -> StartedBy:
        in_mode = self.planned.in_mode
        if in_mode.holds:
            return "rig"
        assert self.watch
        if not in_mode.helps:
            self.watch.sees_start(self.samples)
        return self.watch.started_by

    def _finished_by(self, unhelped: Share | None) -> FinishedBy:
        in_mode = self.planned.in_mode
        if not self.finished:
            return None
        if not in_mode.helps:
            return "rig" if in_mode.holds else "patient"
        needed = _MOST_WORK if self.arrived_in_time else _NEARLY_ALL_WORK
        if unhelped is None or unhelped.least < needed <= unhelped.most:
            return "unknown"
        return "patient" if unhelped.least >= needed else "rig"


def _was_helped(stroke: StrokeRecord) -> bool:
    return stroke.started_by == "rig" or stroke.assistance is not None


def _withhold(measures: dict[str, Any], names: Sequence[str], reason: str) -> None:
    measures["undefined"] |= {name: reason for name in names if measures[name] is not None}
    measures |= dict.fromkeys(names)
