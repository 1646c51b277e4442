"""What a user asks of a motion, and how any setting is declared."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from controller.base.errors import InputError
from controller.rig.problems import explain

DEFAULT_DURATION_S = 2.0
DEFAULT_RATE = 200.0
SHORTEST_DURATION_S, LONGEST_DURATION_S = 0.01, 120.0
MAX_ROWS = 200_001
MAX_TRAJECTORY_ROWS = 12_001
_DEEPEST_NESTING = 6

Model = TypeVar("Model", bound=BaseModel)
_Degrees = Annotated[float, Field(strict=True, ge=-720, le=720)]
_TimedPoint = Annotated[list[Annotated[float, Field(strict=True)]], Field(min_length=3, max_length=3)]


def setting(
    default: object,
    title: str,
    description: str,
    group: str,
    *,
    unit: str = "",
    modes: Sequence[str] = (),
    axes: int | None = None,
    advanced: bool = False,
    page: bool = True,
    **limits: Any,
) -> Any:
    """A field from which the command line's flag, the HTTP schema and the page's form are all made.

    `modes` and `axes` say where it applies. Without `page` it gets no input in the page's form.
    """
    notes = {"group": group, "unit": unit, "modes": list(modes), "axes": axes, "advanced": advanced}
    extra: dict[str, Any] = {f"x-{name}": note for name, note in notes.items() if note} | {"x-page": page}
    return Field(default, title=title, description=description, json_schema_extra=extra, **limits)


def notes_on(model: type[BaseModel], name: str) -> dict[str, Any]:
    """What `setting` noted of a field, under the keys of its JSON schema."""
    notes = model.model_fields[name].json_schema_extra
    return notes if isinstance(notes, dict) else {}


class UserSettings(BaseModel):
    """Takes NumPy's numbers and arrays wherever it takes Python's."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _as_python(cls, fields: Any) -> Any:
        return _plain(fields, _DEEPEST_NESTING) if isinstance(fields, Mapping) else fields


class MotionRequest(UserSettings):
    motion: str | None = setting(
        None, "Motion", "A motion of the rig file. The first by default.", "Motion", max_length=80
    )
    duration_s: float | None = setting(
        None,
        "Stroke time",
        "The time of one stroke. 2 s by default, or a trajectory's own.",
        "Motion",
        unit="s",
        strict=True,
        ge=SHORTEST_DURATION_S,
        le=LONGEST_DURATION_S,
    )
    target_width_mm: float | None = setting(
        None,
        "Target width",
        "In place of a duration: take the time from Fitts's law, for a target this wide.",
        "Motion",
        unit="mm",
        advanced=True,
        strict=True,
        ge=0.1,
        le=2000,
    )
    from_deg: _Degrees | None = setting(
        None, "From", "Start at this crank angle instead.", "Motion", unit="degrees", axes=1, advanced=True
    )
    to_deg: _Degrees | None = setting(
        None, "To", "End at this crank angle instead.", "Motion", unit="degrees", axes=1, advanced=True
    )
    range_share: float | None = setting(
        None,
        "Range",
        "Reach only this share of the way. Left out, a run keeps within the participant's assessed range.",
        "Motion",
        unit="share",
        strict=True,
        gt=0,
        le=1,
    )
    rate: float = setting(
        DEFAULT_RATE, "Rate", "Rows a second in the table.", "Motion", advanced=True, strict=True, ge=1, le=200_000
    )
    trajectory: Annotated[list[_TimedPoint], Field(min_length=2, max_length=MAX_TRAJECTORY_ROWS)] | None = setting(
        None, "Trajectory", "Your own reach in place of a motion: rows of (time_s, x_m, y_m).", "Motion", page=False
    )

    @property
    def share(self) -> float:
        return self.range_share or 1.0


def checked(model: type[Model], /, **fields: Any) -> Model:
    """The model, or an InputError that names each bad field. A field that is None takes its default."""
    try:
        known = model.model_fields
        return model(**{name: value for name, value in fields.items() if value is not None or name not in known})
    except ValidationError as error:
        raise InputError(explain(model, error)) from error


def _plain(value: Any, depth: int) -> Any:
    if not depth or isinstance(value, str) or type(value) is float:
        return value
    if isinstance(value, Mapping):
        return {key: _plain(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        if len(value) > MAX_TRAJECTORY_ROWS:  # no list may be so long, and the model refuses it at once
            return value
        return [_plain(item, depth - 1) for item in value]
    value = value.to_numpy() if hasattr(value, "to_numpy") else value  # a table of pandas
    return value.tolist() if hasattr(value, "tolist") else value
