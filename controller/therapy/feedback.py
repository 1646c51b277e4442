"""What a patient's screen may say of the strokes so far."""

from typing import Any

from controller.store.records import StrokeRecord
from controller.therapy.played_stroke import PlayedStroke
from controller.therapy.run_progress import Credit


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
        reached_share = min(max(float(played.along_m().max()) / played.planned.table.path_m, 0.0), 1.0)
        told = record.model_dump(include={"direction", "started_by", "finished_by"})
        stroke = played.for_patient(record).model_copy(update=told | {"reached_share": round(reached_share, 3)})
        shown: dict[str, Any] = self.shown | {"last_stroke": stroke} | ({"last_reach": stroke} if outward else {})
        can_judge = record.started_by in ("patient", "timeout") or record.finished_by == "patient"
        if outward and can_judge:
            before = shown.get("credit") or Credit(started=0, finished=0)
            shown["credit"] = Credit(
                started=before.started + (record.started_by == "patient"),
                finished=before.finished + (record.finished_by == "patient"),
            )
        self.shown = shown
