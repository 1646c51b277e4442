"""What a user asks of a motion."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from controller.errors import InputError
from controller.rig.problems import explain

DEFAULT_DURATION_S = 2.0
DEFAULT_RATE = 200.0
SHORTEST_DURATION_S, LONGEST_DURATION_S = 0.01, 120.0
MAX_ROWS = 200_001

Model = TypeVar("Model", bound=BaseModel)
_Degrees = Annotated[float, Field(strict=True, ge=-720, le=720)]


class MotionRequest(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    motion: str | None = Field(None, max_length=80, description="A motion of the rig file. The first by default.")
    duration_s: float | None = Field(
        None, strict=True, ge=SHORTEST_DURATION_S, le=LONGEST_DURATION_S, description="Of one stroke. 2 s by default."
    )
    target_width_mm: float | None = Field(
        None, strict=True, ge=0.1, le=2000, description="In place of `duration_s`: take the time from Fitts's law."
    )
    from_deg: _Degrees | None = Field(None, description="Start at this crank angle instead.")
    to_deg: _Degrees | None = Field(None, description="End at this crank angle instead.")
    range_share: float = Field(1.0, strict=True, gt=0, le=1, description="Reach only this share of the way.")
    rate: float = Field(DEFAULT_RATE, strict=True, ge=1, le=200_000, description="Rows a second.")


def checked(model: type[Model], /, **fields: Any) -> Model:
    """The model, or an InputError that names each bad field. A field that is None takes its default."""
    try:
        known = model.model_fields
        return model(**{name: value for name, value in fields.items() if value is not None or name not in known})
    except ValidationError as error:
        raise InputError(explain(model, error)) from error
