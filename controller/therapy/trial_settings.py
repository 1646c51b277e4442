"""What a run, and each of its blocks, may ask of its trials."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from controller.base.sections import Name
from controller.planning.modes import DEFAULT_MODE, MODES, ModeName
from controller.planning.motion_request import (
    LONGEST_DURATION_S,
    SHORTEST_DURATION_S,
    MotionRequest,
    UserSettings,
    notes_on,
    setting,
)

LONGEST_HOLD_S = 60
_HAND_LEADS = [name for name, mode in MODES.items() if not mode.leads]


def _time_or_span(value: Any) -> Any:
    """One message, where the union's two members would each give their own."""
    pair = value if isinstance(value, list) else [value, value]
    are_times = len(pair) == 2 and all(type(each) in (int, float) for each in pair)
    if not (are_times and 0 <= pair[0] <= pair[1] <= LONGEST_HOLD_S):
        raise ValueError(f"should be a time of 0 to {LONGEST_HOLD_S} s, or a pair of them: [least, most]")
    return value


Rest = Annotated[float, Field(strict=True, ge=0, le=3600)]
_Share = Annotated[float, Field(strict=True, ge=0, le=1)]
_Resistance = Annotated[float, Field(strict=True, ge=0, le=100)]
_Curl = Annotated[float, Field(strict=True, ge=-100, le=100)]
_Channel = Annotated[float, Field(strict=True, ge=0, le=20_000)]
_Hold = Annotated[float, Field(strict=True, ge=0, le=LONGEST_HOLD_S)]
_HoldOrSpan = Annotated[
    _Hold | Annotated[list[_Hold], Field(min_length=2, max_length=2)], BeforeValidator(_time_or_span)
]
_Targets = Annotated[list[Annotated[int, Field(strict=True, ge=1)]], Field(min_length=1, max_length=1000)]


class TrialSettings(MotionRequest):
    """What a run and each of its blocks may set."""

    repetitions: int = setting(
        1, "Repetitions", "Strokes out and back, in each set.", "Exercise", strict=True, ge=1, le=10_000
    )
    minutes: float | None = setting(
        None,
        "Minutes",
        "In place of repetitions: go on until the strokes of a set have taken this long.",
        "Exercise",
        unit="min",
        strict=True,
        ge=0.01,
        le=180,
    )
    mode: ModeName = setting(
        DEFAULT_MODE,
        "Mode",
        ", ".join(f"{name} {mode.description}" for name, mode in MODES.items()) + ".",
        "Exercise",
    )
    hold_s: _HoldOrSpan | None = setting(
        None,
        "Wait at the start",
        "A wait at the start, before each cue. A pair is a span to draw it from.",
        "Exercise",
        unit="s",
        advanced=True,
    )
    end_hold_s: _Hold | None = setting(
        None, "Hold at the far end", "A hold at the far end, before each return.", "Exercise", unit="s", advanced=True
    )
    return_duration_s: float | None = setting(
        None,
        "Return time",
        "The time of the way back. By default that of the way out.",
        "Exercise",
        unit="s",
        advanced=True,
        strict=True,
        ge=SHORTEST_DURATION_S,
        le=LONGEST_DURATION_S,
    )
    return_mode: ModeName | None = setting(
        None,
        "Return mode",
        "The mode of the way back. One that guides the hand takes it from where it is, with no field.",
        "Exercise",
        advanced=True,
    )
    force_limit_n: float | None = setting(
        None,
        "Force limit",
        "The most that the motors may push with. It cannot be over the rig's limit.",
        "Forces",
        unit="N",
        advanced=True,
        strict=True,
        ge=2,
        le=1000,
    )
    assistance: _Share = setting(
        0.25,
        "Help",
        "In assist: the share of full help at first.",
        "Forces",
        unit="share",
        modes=[name for name, mode in MODES.items() if mode.helps],
    )
    resistance_n_s_m: _Resistance = setting(
        30.0,
        "Resistance",
        "In resist: newtons for each metre a second.",
        "Forces",
        unit="N·s/m",
        modes=[name for name, mode in MODES.items() if mode.resists],
    )
    curl_n_s_m: _Curl = setting(
        0.0,
        "Curl field",
        "On two axes: a force of this times (v_y, -v_x). Positive pushes a moving hand to its right.",
        "Forces",
        unit="N·s/m",
        modes=_HAND_LEADS,
        axes=2,
        advanced=True,
    )
    channel_n_per_m: _Channel | None = setting(
        None,
        "Channel",
        "On two axes: the stiffness across the stroke's line. By default the mode's own, which is 0 in free.",
        "Forces",
        unit="N/m",
        modes=_HAND_LEADS,
        axes=2,
        advanced=True,
    )

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.minutes and self.repetitions > 1:
            raise ValueError("Both repetitions and minutes are given. Give one")
        return self

    def in_use(self, *names: str) -> list[str]:
        """Those of these settings that mean something in this mode."""
        return [name for name in names if self.mode in notes_on(TrialSettings, name).get("x-modes", [self.mode])]

    @property
    def hold_span_s(self) -> list[float]:
        return self.hold_s if isinstance(self.hold_s, list) else [self.hold_s or 0.0] * 2

    @property
    def helps(self) -> bool:
        return any(MODES[name].helps for name in (self.mode, self.return_mode or self.mode))

    def same_help_as(self, other: "TrialSettings | None") -> bool:
        """Whether the help that one has come to need is a fair start for the other."""
        names = ("mode", "return_mode", "motion", "assistance")
        return other is not None and all(getattr(self, name) == getattr(other, name) for name in names)

    def for_return(self) -> Self:
        """The same, as they apply to the way back."""
        if self.return_mode is None:
            return self
        no_field = {"curl_n_s_m": 0.0, "channel_n_per_m": None} if MODES[self.return_mode].leads else {}
        return self.model_copy(update={"mode": self.return_mode, **no_field})


class Catch(UserSettings):
    """Trials whose forces differ from their block's. Nothing that the screen shows can differ."""

    every: int = Field(strict=True, ge=2, le=10_000, description="One repetition in each so many, at a random place.")
    mode: ModeName | None = None
    assistance: _Share | None = None
    resistance_n_s_m: _Resistance | None = None
    curl_n_s_m: _Curl | None = None
    channel_n_per_m: _Channel | None = None

    def changes(self) -> dict[str, Any]:
        return self.model_dump(exclude={"every"}, exclude_none=True)


class Block(TrialSettings):
    """Repetitions of one trial. A setting that is left out is the run's."""

    name: Name | None = Field(None, description="Stored with each stroke. By default the block's number.")
    targets: _Targets | None = Field(None, description="One round of a star's arms, from 1. By default all, in turn.")
    shuffle: bool = Field(False, strict=True, description="Take each round of a star's arms in a new order.")
    rest_s: Rest = Field(0.0, description="Before this block, with the handle free.")
    catch: Catch | None = None

    @property
    def is_random(self) -> bool:
        return bool(self.shuffle or self.catch or isinstance(self.hold_s, list))

    def as_catch(self) -> Self:
        return self.model_copy(update=self.catch.changes()) if self.catch else self

    def with_defaults(self, defaults: dict[str, Any]) -> Self:
        own = {name for name in self.model_fields_set if getattr(self, name) is not None}
        hidden = own.union(*(_REPLACES.get(name, ()) for name in own))
        return self.model_copy(update={name: value for name, value in defaults.items() if name not in hidden})


_REPLACES = {
    "duration_s": ("target_width_mm",),
    "target_width_mm": ("duration_s",),
    "motion": ("trajectory", "from_deg", "to_deg"),
    "trajectory": ("motion", "from_deg", "to_deg"),
    "repetitions": ("minutes",),
    "minutes": ("repetitions",),
}
"""A block that gives one of these takes none of those from the run."""


def block_label(number: int, name: object) -> str:
    return f"block {number}" if name is None else f"block {number} ({str(name)[:80]!r})"
