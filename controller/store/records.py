"""What is kept of a run. These are stored as JSON: a field that is added needs a default, and none is ever removed."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from controller.base.arrays import Floats
from controller.base.faults import Fault
from controller.drivers.base import DeviceInfo
from controller.measures.effort import HIDDEN_SHARE
from controller.planning.modes import mode_named

RunStatus = Literal["running", "completed", "stopped", "faulted", "interrupted"]
RunKind = Literal["exercise", "stiffness", "range", "passive_range", "shown_reach", "strength", "tone"]
CREDIT = ("started_alone", "finished_alone", "help_given", "work_share")
"""The measures of what the person did themselves."""
_MOST_HIDDEN = 0.1
Seconds = TypeVar("Seconds", float, Floats)


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


class Marker(Record):
    """A moment that somebody named during a run."""

    label: str
    time_s: float = Field(description="As `time_s` in the samples.")


class ClockMap(Record):
    """The computer's time of a sample is `unix_time_s` or `monotonic_s`, plus `time_s` × (1 + `drift_ppm` / 10⁶)."""

    unix_time_s: float = Field(description="The wall clock at `time_s` = 0.")
    monotonic_s: float = Field(description="Python's `time.perf_counter()` at `time_s` = 0.")
    drift_ppm: float = Field(0.0, description="How much faster the computer's clock runs than the device's.")
    uncertainty_s: float | None = None

    def unix_time(self, time_s: Seconds) -> Seconds:
        return self.unix_time_s + time_s * (1 + self.drift_ppm / 1e6)


class ChannelInfo(Record):
    """A signal that the device sent with each sample, beside those of its axes."""

    name: str
    unit: str


class RunRecord(Record):
    """One run: what was asked, on what, and how it went."""

    id: str = ""
    uuid: str = Field("", description="The same in every store that the run is copied to, where its `id` may not be.")
    kind: RunKind = "exercise"
    status: RunStatus = "running"
    fault: Fault | None = Field(None, description="Why it did not complete.")
    started_at: datetime
    ended_at: datetime | None = Field(None, description="`started_at` plus the length by the monotonic clock.")
    finished_early: bool = Field(False, description="Somebody asked it to finish before its last repetition.")
    simulated: bool
    rig: str = Field(description="The rig's name. Its whole file is stored too.")
    device: DeviceInfo
    software_version: str
    participant: str | None = None
    note: str | None = None
    notices: list[str] = Field([], description="What the user should know of how the request was carried out.")
    resumes: str | None = Field(None, description="The id of the run that this one continues, as it was asked for.")
    study: str | None = Field(None, description="If it continues a run: the UUID of the first part.")
    trials_before: int = Field(0, description="Those that the earlier parts of its study completed.")
    programme: int | None = Field(None, description="The version of the participant's programme that it played.")
    range: dict[str, Any] | None = Field(None, description="A copy of the participant's ranges that it was kept in.")
    range_overrides: list[int] | None = Field(
        None, description="The blocks whose `range_share` was stated, by number. Null in runs before 0.3."
    )
    mode: str | None = Field(None, description="Null if its blocks differ in this.")
    motion: str | None = None
    request: dict[str, Any] = Field(description="The settings, with defaults filled in.")
    plan: dict[str, Any] = Field({}, description="The summary of the first stroke's table.")
    planned_repetitions: int = 0
    repetitions: int = Field(0, description="Done, over all sets.")
    elapsed_s: float = Field(0.0, description="From the first sample to the last, on the device's clock.")
    channels: list[ChannelInfo] = Field([], description="The last columns of its samples.")
    samples: int = 0
    lost_samples: int = 0
    skipped_samples: int = Field(0, description="Left out on purpose, while the handle lay still in a long pause.")
    clock: ClockMap | None = None
    max_error_m: float | None = Field(
        None, description="At the handle, where `repetition` > 0. Null if nothing guides."
    )
    rms_error_m: float | None = None
    error_is_encoders: bool = Field(
        False, description="A gear or belt lies between encoder and handle, so the handle's true error may be larger."
    )
    peak_effort: list[float] = Field([], description="For each axis, in N·m, or in N if it slides.")
    measures: dict[str, float] = Field({}, description="The mean of each measure over the strokes that have it.")
    result: dict[str, Any] | None = Field(None, description="What a measurement, such as `stiffness`, found.")


class StrokeRecord(Record):
    """One stroke that was played to its end."""

    stroke: int = Field(description="From 1, as in the samples. Odd strokes go out and even ones return.")
    repetition: int
    set: int
    direction: Literal["out", "back"]
    mode: str
    block: str | None = Field(None, description="The name of its block in the schedule.")
    block_number: int | None = Field(None, description="Which block of the schedule, from 1. Names may repeat.")
    catch: bool = Field(False, description="It belongs to a catch trial.")
    target: int = Field(1, description="Which arm of a star, from 1.")
    settings: dict[str, Any] = Field({}, description="Those of its trial, as played.")
    hold_s: float = Field(0.0, description="The wait just before its cue.")
    cue_time_s: float | None = Field(None, description="When the person was told to go.")
    start_time_s: float = Field(description="When the set-point left the start, as `time_s` in the samples.")
    end_time_s: float | None = None
    finished: bool = Field(description="The hand came within 10 mm of the target, and was not there already.")
    started_by: Literal["rig", "patient", "timeout", "unknown"] = Field(
        "rig", description="`unknown` where the rig's friction would hide a weak push."
    )
    finished_by: Literal["patient", "rig", "unknown"] | None = Field(None, description="Null if it was not finished.")
    force_source: Literal["measured", "estimated"] | None = Field(
        None, description="Where the hand's force came from, for the credit, the work and the force measures."
    )
    assistance: float | None = Field(None, description="In `assist`: the share of full help that was on offer.")
    guarded: bool | None = Field(None, description="A guard changed the force. Null if the device does not say.")
    measures: dict[str, Any] = {}

    @property
    def started_alone(self) -> bool | None:
        """None where nobody waited for the person to start, or the rig cannot know."""
        return None if self.started_by in ("rig", "unknown") else self.started_by == "patient"

    @property
    def finished_alone(self) -> bool | None:
        """None where the rig leads, where it cannot know, and where 0.1 did not record who finished."""
        mode = mode_named(self.mode)
        if self.finished_by == "unknown" or mode.leads:
            return None
        if not mode.helps:
            return self.finished
        return None if self.finished and self.finished_by is None else self.finished_by == "patient"

    @property
    def help_given(self) -> float | None:
        """The rig's share of the work in a helped stroke, with the push that ends it."""
        own = self.measures.get("work_share")
        return None if own is None or not mode_named(self.mode).helps else 1 - own

    def values(self) -> dict[str, float]:
        """The numbers that count towards means. A catch trial is another task, and gives only what it is for."""
        own = {name: getattr(self, name) for name in ("started_alone", "finished_alone", "assistance", "help_given")}
        if self.direction == "back":  # a limp arm's recoil starts and drives a return, and would pass for effort
            own |= dict.fromkeys((*CREDIT, "assistance", "work_share_uncertainty"))
        found = {"adaptation_index": self.measures.get("adaptation_index")} if self.catch else self.measures | own
        return {name: float(value) for name, value in found.items() if isinstance(value, int | float)}

    def hidden_credit(self) -> list[str]:
        """The measures of `CREDIT` that the rig's friction hid."""
        work_is_hidden = self.measures.get("undefined", {}).get("work_share") == HIDDEN_SHARE
        hidden = (self.started_by == "unknown", self.finished_by == "unknown", work_is_hidden, work_is_hidden)
        return [name for name, is_hidden in zip(CREDIT, hidden, strict=True) if is_hidden]


class StrokeMeans:
    """The mean of each measure over the strokes so far that have it."""

    def __init__(self, strokes: Iterable[StrokeRecord] = ()) -> None:
        self._sums: defaultdict[str, float] = defaultdict(float)
        self._counts: Counter[str] = Counter()
        self._hidden: Counter[str] = Counter()
        for stroke in strokes:
            self.add(stroke)

    def add(self, stroke: StrokeRecord) -> None:
        for name, value in stroke.values().items():
            self._sums[name] += value
            self._counts[name] += 1
        if stroke.direction == "out" and not stroke.catch and not mode_named(stroke.mode).leads:
            self._hidden.update(stroke.hidden_credit())

    @property
    def unknown(self) -> set[str]:
        """Friction hides weak efforts first, so where it hid many, a mean of the others would flatter."""
        return {name for name, count in self._hidden.items() if count > _MOST_HIDDEN * (count + self._counts[name])}

    @property
    def withheld(self) -> set[str]:
        """From progress and reports. Those give `finished_alone` all the same, and say of how many strokes."""
        return {name for name in self.unknown if name != "finished_alone" or not self._counts[name]}

    def known(self) -> dict[str, float]:
        unknown = self.unknown
        return {name: total / self._counts[name] for name, total in self._sums.items() if name not in unknown}
