"""What a user may ask of a run."""

import unicodedata

from pydantic import BaseModel, Field, field_validator

from controller.planning.move import Mode
from controller.planning.request import MotionRequest


class Labels(BaseModel):
    """What a user may say of anything that is stored as a run."""

    model_config = MotionRequest.model_config

    participant: str | None = Field(None, max_length=64, description="A code, never a name.")
    note: str | None = Field(None, max_length=2000)

    @field_validator("participant", "note")
    @classmethod
    def _plain_text(cls, text: str | None) -> str | None:
        # Control characters could command a terminal that lists runs, and lone surrogates cannot be stored.
        if any(unicodedata.category(c) in ("Cc", "Cs") and c not in "\r\n\t" for c in text or ""):
            raise ValueError("must be plain text, with no control characters")
        return (text or "").strip() or None


class RunRequest(Labels, MotionRequest):
    """A motion, and how to exercise with it."""

    repetitions: int = Field(1, strict=True, ge=1, le=10_000, description="Strokes out and back, in each set.")
    sets: int = Field(1, strict=True, ge=1, le=100)
    rest_s: float = Field(30.0, strict=True, ge=0, le=3600, description="Between sets, with the handle free.")
    mode: Mode = "passive"
    assistance: float = Field(
        0.25, strict=True, ge=0, le=1, description="In `assist`: the share of full help at the first stroke."
    )
    resistance_n_s_m: float = Field(
        30.0, strict=True, ge=0, le=100, description="In `resist`: newtons for each metre a second."
    )
