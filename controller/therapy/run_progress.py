"""How far a run has come. A patient may see all of this, so none of it differs in a catch trial."""

from typing import Literal

from pydantic import Field

from controller.store.records import Record, RunKind

Phase = Literal["lead_in", "waiting", "out", "back", "rest", "paused", "measuring"]
Pace = Literal["slow", "good", "fast"]


class LastStroke(Record):
    stroke: int
    finished: bool
    pace: Pace | None = Field(description="Against the planned time. Null unless the person finished it at their own.")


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
    block: str | None = Field(None, description="Its name, in a schedule.")
    rest_left_s: float | None = None
    pausing: bool = Field(False, description="A pause begins when this stroke ends.")
    finishing: bool = Field(False, description="The run ends with this repetition.")
    goal_m: tuple[float, float] | None = Field(None, description="Where this stroke ends. It appears as the cue to go.")
    last_stroke: LastStroke | None = None
