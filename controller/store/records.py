"""What is kept of a run. These are stored as JSON: a field that is added needs a default, and none is ever removed."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from controller.drivers.base import DeviceInfo
from controller.faults import Fault

RunStatus = Literal["running", "completed", "stopped", "faulted", "interrupted"]
RunKind = Literal["exercise", "stiffness"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


class RunRecord(Record):
    """One run: what was asked, on what, and how it went."""

    id: str = ""
    kind: RunKind = "exercise"
    status: RunStatus = "running"
    fault: Fault | None = Field(None, description="Why it did not complete.")
    started_at: datetime
    ended_at: datetime | None = None
    simulated: bool
    rig: str = Field(description="The rig's name. Its whole file is stored too.")
    device: DeviceInfo
    software_version: str
    participant: str | None = None
    note: str | None = None
    mode: str | None = None
    motion: str | None = None
    request: dict[str, Any] = Field(description="The settings, with defaults filled in.")
    plan: dict[str, Any] = Field({}, description="The summary of the first stroke's table.")
    planned_repetitions: int = 0
    repetitions: int = Field(0, description="Done, over all sets.")
    elapsed_s: float = Field(0.0, description="From the first sample to the last, on the device's clock.")
    samples: int = 0
    lost_samples: int = 0
    max_error_m: float | None = Field(
        None, description="At the handle, where `repetition` > 0. Null if nothing guides."
    )
    rms_error_m: float | None = None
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
    start_time_s: float = Field(description="When the set-point left the start, as `time_s` in the samples.")
    finished: bool = Field(description="The hand came within 10 mm of the target, and was not there already.")
    started_by: Literal["rig", "patient", "timeout"] = "rig"
    assistance: float | None = Field(None, description="In `assist`: the share of full help.")
    measures: dict[str, Any] = {}
