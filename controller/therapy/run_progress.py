"""How far a run has come. A patient may see all of this, so none of it differs in a catch trial."""

from typing import Literal

from pydantic import Field

from controller.store.records import Record, RunKind

Phase = Literal["lead_in", "waiting", "out", "back", "rest", "paused", "measuring", "hold", "relax", "push", "pull"]
Pace = Literal["slow", "good", "fast"]


class LastStroke(Record):
    stroke: int
    finished: bool
    pace: Pace | None = Field(description="Against the planned time. Null unless the person finished it at their own.")
    direction: Literal["out", "back"] = "out"
    started_by: str | None = Field(None, description="As in the stroke's record.")
    finished_by: str | None = Field(None, description="As in the stroke's record.")
    reached_share: float | None = Field(None, description="How far along the stroke the hand came, from 0 to 1.")


class Credit(Record):
    """How many outward strokes of this run the person started, and finished, by themselves."""

    started: int
    finished: int


class Progress(Record):
    id: str
    kind: RunKind
    participant: str | None = None
    game: str | None = None
    mode: str | None
    phase: Phase = "lead_in"
    progress: float = Field(0.0, description="From 0 to 1.")
    repetitions: int = Field(0, description="Done, over all sets.")
    planned_repetitions: int
    set: int = 1
    sets: int = 1
    block: str | None = Field(None, description="Its name, in a schedule.")
    block_number: int | None = Field(None, description="Its place, from 1.")
    target: int | None = Field(None, description="Which arm of a star, from 1. `goal_m` is the cue to go there.")
    rest_left_s: float | None = None
    time_left_s: float | None = Field(None, description="In a block by minutes: the active time that is left.")
    pausing: bool = Field(False, description="A pause begins when this stroke ends.")
    finishing: bool = Field(False, description="The run ends with this repetition.")
    goal_m: tuple[float, float] | None = Field(None, description="Where this stroke ends. It appears as the cue to go.")
    last_stroke: LastStroke | None = None
    last_reach: LastStroke | None = Field(None, description="The latest outward stroke.")
    credit: Credit | None = Field(None, description="Null while the rig leads, or cannot tell what the person did.")
