"""The keys of the fields that are dictionaries in Python, for the OpenAPI document. Each key may be absent."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, Field

from controller.measures.stroke import StrokeMeasures
from controller.reports.wording import MEASURES
from controller.therapy.participant_range import AssessedRange
from controller.therapy.stiffness_fit import ArmStiffness
from controller.therapy.strength import Strength
from controller.therapy.tone import Tone

Node = dict[str, Any]
SCHEMAS = "#/components/schemas/"
SHAPE_OF = {
    ("Plan", "summary"): "PlanSummary",
    ("RunPreview", "plan"): "PlanSummary",
    ("RunRecord", "plan"): "PlanSummary",
    ("RunRecord", "request"): "RunSettings",
    ("RunRecord", "measures"): "MeanMeasures",
    ("RunRecord", "result"): "RunResult",
    ("Playing", "settings"): "RunSettings",
    ("Programme", "settings"): "RunSettings",
    ("ScheduleSettings", "settings"): "RunSettings",
    ("StrokeRecord", "measures"): "StrokeMeasures",
}
"""By schema and field."""
RESULTS = (AssessedRange, ArmStiffness, Strength, Tone)


class PlanSummary(BaseModel):
    duration_s: float
    stroke_m: float = Field(description="From start to end, in a straight line.")
    path_m: float
    peak_torque_nm: float | None = Field(description="Of the hardest-worked axis. Null where the axes slide.")
    rms_torque_nm: float | None
    peak_force_n: float | None = Field(description="Null where the axes turn.")
    rms_force_n: float | None
    peak_handle_speed_m_s: float
    peak_power_w: float
    smoothing_moved_m: float = Field(description="Of a trajectory.")
    range_share: float = Field(description="In a plan for a participant.")
    notice: str | None


def shapes(schemas: Node) -> dict[str, Node]:
    """The properties of each. Whatever they refer to is added to `schemas`."""

    def of(*models: type[BaseModel]) -> Node:
        described = [model.model_json_schema(ref_template=SCHEMAS + "{model}") for model in models]
        for schema in described:
            schemas.update(schema.get("$defs", {}) | schemas)
        return _merged(described)

    return {
        "PlanSummary": of(PlanSummary),
        "RunSettings": _merged(schemas[name] for name in ("NewRun", "NewAssessment", "NewStiffness")),
        "MeanMeasures": {
            name: {"type": "number"} for name in (*MEASURES, *StrokeMeasures.model_fields) if name != "undefined"
        },
        "RunResult": of(*RESULTS),
        "StrokeMeasures": {name: {"type": ["number", "null"]} for name in MEASURES} | of(StrokeMeasures),
    }


def _merged(schemas: Iterable[Node]) -> Node:
    """A key that several have may be of any of their types. Defaults and bounds say nothing of what was stored."""
    kinds: dict[str, list[Node]] = {}
    descriptions: dict[str, Node] = {}
    for schema in schemas:
        for name, field in schema["properties"].items():
            descriptions.setdefault(name, {key: field[key] for key in field.keys() & {"description"}})
            for choice in field.get("anyOf", [field]):
                kind = {key: choice[key] for key in choice if key in _TYPE_KEYS}
                kinds[name] = [*(known for known in kinds.get(name, ()) if known != kind), kind]
    return {name: descriptions[name] | (each[0] if len(each) == 1 else {"anyOf": each}) for name, each in kinds.items()}


_TYPE_KEYS = ("type", "$ref", "items", "prefixItems", "properties", "additionalProperties", "enum")
