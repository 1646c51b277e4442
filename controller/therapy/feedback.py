"""What a patient's screen may say of the strokes so far."""

from typing import Any

from controller.store.records import StrokeRecord
from controller.therapy.played_stroke import PlayedStroke
from controller.therapy.run_progress import Credit, LastStroke, Pace

_IDEAL_MOVEMENT_SHARE = 0.88
"""Of a minimum-jerk stroke's duration, from onset to offset."""
_GOOD_PACE = (0.7, 1.3)


class Feedback:
    """Strokes are added on the thread that measures them. `shown` is replaced whole, so any thread may read it."""

    def __init__(self) -> None:
        self.last_record: StrokeRecord | None = None
        self.shown: dict[str, Any] = {}
        """Fields of a Progress."""

    def add(self, played: PlayedStroke, record: StrokeRecord) -> None:
        self.last_record, outward = record, record.direction == "out"
        if played.trial.block.usual.strokes[0][not outward].in_mode.holds:  # credit would give a catch trial away
            record = record.model_copy(update={"started_by": "rig", "finished_by": "rig" if record.finished else None})
        told = record.model_dump(include={"stroke", "finished", "direction", "started_by", "finished_by"})
        stroke = LastStroke(**told, pace=_pace(played, record), reached_share=played.reached_share())
        shown: dict[str, Any] = self.shown | {"last_stroke": stroke} | ({"last_reach": stroke} if outward else {})
        can_judge = record.started_by in ("patient", "timeout") or record.finished_by == "patient"
        if outward and can_judge:
            before = shown.get("credit") or Credit(started=0, finished=0)
            shown["credit"] = Credit(
                started=before.started + (record.started_by == "patient"),
                finished=before.finished + (record.finished_by == "patient"),
            )
        self.shown = shown


def _pace(played: PlayedStroke, record: StrokeRecord) -> Pace | None:
    own_pace = not played.trial.block.usual.strokes[0][0].in_mode.holds
    if not (own_pace and record.finished and (took_s := record.measures["movement_time_s"])):
        return None
    share = took_s / (_IDEAL_MOVEMENT_SHARE * played.planned.table.duration_s)
    return "fast" if share < _GOOD_PACE[0] else "slow" if share > _GOOD_PACE[1] else "good"
