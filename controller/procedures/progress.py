"""How far a run has come."""

from typing import Literal

from pydantic import Field

from controller.store.records import Record, RunKind

Phase = Literal["lead_in", "waiting", "out", "back", "rest", "paused", "measuring"]


class Progress(Record):
    id: str
    kind: RunKind
    mode: str | None
    phase: Phase = "lead_in"
    progress: float = Field(0.0, description="From 0 to 1.")
    repetitions: int = Field(0, description="Done, over all sets.")
    planned_repetitions: int
    set: int = 1
    sets: int = 1
    rest_left_s: float | None = None
    pausing: bool = Field(False, description="A pause begins when this stroke ends.")
    goal_m: tuple[float, float] | None = Field(None, description="Where this stroke ends.")
