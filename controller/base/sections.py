"""What every section of a rig file is made of."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


def ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("should be [least, greatest]")
    return pair


def _sign(value: int) -> int:
    if value not in (1, -1):
        raise ValueError("should be 1 or -1")
    return value


def _printable(text: str) -> str:
    if not text.replace("\N{ZERO WIDTH JOINER}", "").replace("\N{ZERO WIDTH NON-JOINER}", "").isprintable():
        raise ValueError("should be one line of printable text")
    return text


# The bounds are far beyond any arm rig. They catch millimetres typed for metres, and keep the arithmetic finite.
Number = Annotated[float, Field(strict=True)]
Length = Annotated[Number, Field(ge=0.001, le=5)]
Offset = Annotated[Number, Field(ge=-5, le=5)]
Point = tuple[Offset, Offset]
Degrees = Annotated[Number, Field(ge=-720, le=720)]
Mass = Annotated[Number, Field(ge=0, le=200)]
Inertia = Annotated[Number, Field(ge=0, le=100)]
Gravity = Annotated[Number, Field(ge=-30, le=30)]
Effort = Annotated[Number, Field(ge=0.001, le=10_000)]
Gain = Annotated[Number, Field(ge=1e-6, le=1e7)]
Friction = Annotated[Number, Field(ge=0, le=10_000)]
Periods = Annotated[Number, Field(ge=0, le=100_000)]
Sign = Annotated[int, Field(strict=True), AfterValidator(_sign)]
Name = Annotated[str, Field(min_length=1, max_length=80), AfterValidator(_printable)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
