"""The requests' fields as typed keyword arguments, for users' type checkers. A test holds the two alike.

None stands for a setting's default.
"""

from collections.abc import Mapping, Sequence
from typing import Any, SupportsFloat, SupportsIndex, TypedDict

from numpy.typing import ArrayLike

from controller.therapy.request import AssessKind

Number = SupportsFloat | None
Count = SupportsIndex | None


class LabelSettings(TypedDict, total=False):
    participant: str | None
    note: str | None


class PlanSettings(TypedDict, total=False):
    motion: str | None
    duration_s: Number
    target_width_mm: Number
    from_deg: Number
    to_deg: Number
    range_share: Number
    rate: Number
    trajectory: ArrayLike | None
    mode: str | None
    participant: str | None


class RunSettings(PlanSettings, total=False):
    note: str | None
    repetitions: Count
    minutes: Number
    hold_s: Number | Sequence[SupportsFloat]
    end_hold_s: Number
    return_duration_s: Number
    return_mode: str | None
    force_limit_n: Number
    assistance: Number
    resistance_n_s_m: Number
    curl_n_s_m: Number
    channel_n_per_m: Number
    sets: Count
    rest_s: Number
    blocks: Sequence[Mapping[str, Any]] | None
    seed: Count
    game: str | None
    programme: bool | None
    resume: str | None


class AssessSettings(LabelSettings, total=False):
    kind: AssessKind | None
    motion: str | None
    duration_s: Number
    repetitions: Count


class StiffnessSettings(LabelSettings, total=False):
    amplitude_mm: Number
