"""The bodies that only HTTP has. Statuses and runs are the controller's own records."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from api.http.problems import MOST_FIELD_PROBLEMS, FieldProblem, FieldsError
from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.faults import Fault
from controller.rig.problems import explain
from controller.store.records import Record, RunKind, RunRecord, RunStatus, StrokeRecord
from controller.store.samples import COUNT_COLUMNS
from controller.supervisor.status import Status
from controller.supervisor.texts import MAX_LABEL_LENGTH
from controller.therapy.participant_range import Polyline
from controller.therapy.request import MAX_BLOCKS, AssessRequest, PlanRequest, RunRequest
from controller.therapy.stiffness import StiffnessRequest

DECIMALS = 7
_MOST_FIELDS = 100


class Explained(BaseModel):
    """Input whose errors are worded as in Python and on the command line."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="wrap")
    @classmethod
    def _explain(cls, fields: Any, validate: Callable[[Any], Self]) -> Self:
        _check_counts(fields)
        try:
            return validate(fields)
        except ValidationError as error:
            if error.error_count() > MOST_FIELD_PROBLEMS:
                first = error.errors()[0]
                place = ".".join(map(str, first["loc"]))[:80]
                raise InputError(f"{place}: {first['msg']}. There are many more problems.") from error
            if isinstance(fields, dict):
                explained = FieldsError(explain(cls, error))
                explained.fields = [FieldProblem.of(each["loc"], each) for each in error.errors() if each["loc"]]
                raise explained from error
            raise


def _check_counts(value: object, name: str = "The body", depth: int = 4) -> None:
    """Before any parsing in depth, whose cost grows with these counts. It looks as deep as a block's `catch`."""
    if depth and isinstance(value, dict):
        if len(value) > _MOST_FIELDS:
            raise InputError(f"An object in the body has over {_MOST_FIELDS} fields.", "See /docs for its fields.")
        for key, inner in value.items():
            _check_counts(inner, key, depth - 1)
    elif depth and isinstance(value, list):
        if len(objects := [inner for inner in value if isinstance(inner, dict)]) > MAX_BLOCKS:
            message = f"{ascii(name[:80])[1:-1]} has {len(objects)} entries, and should have at most {MAX_BLOCKS}."
            raise InputError(message, "Send fewer.")
        for inner in objects:
            _check_counts(inner, name, depth - 1)


class NewOwnPlan(PlanRequest, Explained):
    """Which stroke to plan. Every field is optional."""

    model_config = ConfigDict(strict=True, json_schema_extra={"examples": [{"duration_s": 1.5}]})


class NewRun(RunRequest, Explained):
    """A motion, and how to exercise with it. Every field is optional."""

    model_config = ConfigDict(strict=True, json_schema_extra={"examples": [{"duration_s": 1.5, "repetitions": 3}]})


class NewStiffness(StiffnessRequest, Explained):
    """A measurement of the arm's stiffness. Every field is optional."""

    model_config = ConfigDict(strict=True, json_schema_extra={"examples": [{"amplitude_mm": 8}]})


class NewAssessment(AssessRequest, Explained):
    """A measurement of a participant, of one of the kinds that `GET /v1/rig` lists."""

    model_config = ConfigDict(strict=True, json_schema_extra={"examples": [{"participant": "P-07"}]})


class NewMarker(Explained):
    model_config = ConfigDict(strict=True, json_schema_extra={"examples": [{"label": "stimulus on"}]})

    label: str = Field(min_length=1, max_length=MAX_LABEL_LENGTH, description="One line of plain text.")


class Stopped(Record):
    confirmed: bool = Field(description="The device itself has said that it is braking or latched.")


class Health(Record):
    alive: bool = True


class Sheet(Record):
    """A table, with the column names of the CSV files."""

    columns: list[str]
    rows: list[list[float | None]]

    @classmethod
    def of(cls, columns: Mapping[str, Floats]) -> "Sheet":
        values = [
            (column.astype(int) if name in COUNT_COLUMNS else np.round(column, DECIMALS)).tolist()
            for name, column in columns.items()
        ]
        return cls.model_construct(columns=list(columns), rows=list(map(list, zip(*values, strict=True))))


class Plan(Record):
    summary: dict[str, Any] = Field(description="As `hoeken plan --json`.")
    table: Sheet = Field(description="One outward stroke, both ends included.")
    outline_m: list[Polyline] = Field(description="The links at the stroke's start.")


class RunOutcome(Record):
    id: str
    kind: RunKind
    status: RunStatus
    fault: Fault | None
    repetitions: int

    @classmethod
    def of(cls, run: RunRecord | None) -> "RunOutcome | None":
        if run is None or run.status == "running":
            return None
        return cls.model_construct(**{name: getattr(run, name) for name in cls.model_fields})


class Telemetry(Status):
    last_run: RunOutcome | None = Field(description="How the service's latest run ended. Null while it runs.")
    samples: Sheet = Field(description="The samples since the event before, on the device's clock.")


class History(Record):
    runs: list[RunRecord] = Field(description="Newest first.")
    next_before: str | None = Field(description="Pass this as `before` for the next page. Null on the last page.")


class Strokes(Record):
    strokes: list[StrokeRecord]
