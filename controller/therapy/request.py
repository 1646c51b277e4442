"""What a user may ask of a run. A setting that is declared here is offered by every interface."""

import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from controller.base.errors import InputError
from controller.base.sections import Name
from controller.planning.motion_request import (
    LONGEST_DURATION_S,
    MotionRequest,
    UserSettings,
    checked,
    notes_on,
    setting,
)
from controller.planning.move import Mode
from controller.rig.problems import explain
from controller.store.records import RunRecord, same_participant

if TYPE_CHECKING:
    from controller.rig.rig import Rig

MAX_BLOCKS = 200
UNAIDED_MODE: Mode = "free"
_TRIES = 3
_Share = Annotated[float, Field(strict=True, ge=0, le=1)]
_Resistance = Annotated[float, Field(strict=True, ge=0, le=100)]
_Curl = Annotated[float, Field(strict=True, ge=-100, le=100)]
_Channel = Annotated[float, Field(strict=True, ge=0, le=20_000)]
_Rest = Annotated[float, Field(strict=True, ge=0, le=3600)]


class Labels(UserSettings):
    """What a user may say of anything that is stored as a run."""

    participant: str | None = setting(
        None, "Participant", "Who exercises: a code, never a name.", "Labels", max_length=64
    )
    note: str | None = setting(None, "Note", "Stored with the run.", "Labels", max_length=2000)

    @field_validator("participant", "note")
    @classmethod
    def _plain_text(cls, text: str | None) -> str | None:
        # Control characters could command a terminal that lists runs, and lone surrogates cannot be stored.
        if any(unicodedata.category(c) in ("Cc", "Cs") and c not in "\r\n\t" for c in text or ""):
            raise ValueError("must be plain text, with no control characters")
        return (text or "").strip() or None

    def as_recorded(self) -> dict[str, Any]:
        """Fields of a run's record."""
        settings = self.model_dump(mode="json")
        return {"participant": settings.pop("participant"), "note": settings.pop("note"), "request": settings}

    def asked_for(self, run: RunRecord) -> bool:
        """Whether `run` was started with these settings."""
        try:
            earlier = type(self).model_validate(run.request | {"note": run.note})
        except (ValidationError, InputError):  # another kind of run
            return False
        asked = self._completed_as(earlier, run).model_copy(update={"participant": None})
        return same_participant(run.participant, self.participant) and asked.model_dump() == earlier.model_dump()

    def _completed_as(self, earlier: Self, run: RunRecord) -> Self:
        """With whatever a run decides for itself taken from an earlier one."""
        return self


class TrialSettings(MotionRequest):
    """What a run and each of its blocks may set."""

    repetitions: int = setting(
        1, "Repetitions", "Strokes out and back, in each set.", "Exercise", strict=True, ge=1, le=10_000
    )
    mode: Mode = setting(
        "passive",
        "Mode",
        "passive guides the hand, assist helps only when it lags, resist opposes it, and free only measures.",
        "Exercise",
    )
    assistance: _Share = setting(
        0.25, "Help", "In assist: the share of full help at first.", "Forces", unit="share", modes=["assist"]
    )
    resistance_n_s_m: _Resistance = setting(
        30.0, "Resistance", "In resist: newtons for each metre a second.", "Forces", unit="N·s/m", modes=["resist"]
    )
    curl_n_s_m: _Curl = setting(
        0.0,
        "Curl field",
        "On two axes: a force of this times (v_y, -v_x). Positive pushes a moving hand to its right.",
        "Forces",
        unit="N·s/m",
        modes=["assist", "resist", "free"],
        axes=2,
        advanced=True,
    )
    channel_n_per_m: _Channel | None = setting(
        None,
        "Channel",
        "On two axes: the stiffness across the stroke's line. By default the mode's own, which is 0 in free.",
        "Forces",
        unit="N/m",
        modes=["assist", "resist", "free"],
        axes=2,
        advanced=True,
    )

    def in_use(self, *names: str) -> list[str]:
        """Those of these settings that mean something in this mode."""
        return [name for name in names if self.mode in notes_on(TrialSettings, name).get("x-modes", [self.mode])]


class Catch(UserSettings):
    """Trials whose forces differ from their block's. Nothing that the screen shows can differ."""

    every: int = Field(strict=True, ge=2, le=10_000, description="One repetition in each so many, at a random place.")
    mode: Mode | None = None
    assistance: _Share | None = None
    resistance_n_s_m: _Resistance | None = None
    curl_n_s_m: _Curl | None = None
    channel_n_per_m: _Channel | None = None

    def changes(self) -> dict[str, Any]:
        return self.model_dump(exclude={"every"}, exclude_none=True)


class Block(TrialSettings):
    """Repetitions of one trial. A setting that is left out is the run's."""

    name: Name | None = Field(None, description="Stored with each stroke. By default the block's number.")
    shuffle: bool = Field(False, strict=True, description="Take each round of a star's arms in a new order.")
    rest_s: _Rest = Field(0.0, description="Before this block, with the handle free.")
    catch: Catch | None = None


class RunRequest(Labels, TrialSettings):
    """A motion, and how to exercise with it; or a list of such blocks."""

    sets: int = setting(1, "Sets", "How often all the repetitions are done.", "Exercise", strict=True, ge=1, le=100)
    rest_s: _Rest = setting(30.0, "Rest", "Between sets, with the handle free.", "Exercise", unit="s")
    blocks: Annotated[list[Block], Field(min_length=1, max_length=MAX_BLOCKS)] | None = setting(
        None, "Blocks", "A schedule. The run's other settings are the blocks' defaults.", "Schedule", page=False
    )
    seed: Annotated[int, Field(strict=True, ge=0, le=2**53 - 1)] | None = setting(
        None,
        "Seed",
        "The same seed gives the same order of a schedule. Left out, one is drawn and stored.",
        "Schedule",
        advanced=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _name_a_bad_block(cls, fields: Any) -> Any:
        """People know a block by its name, and count from 1."""
        blocks = fields.get("blocks") if isinstance(fields, dict) else None
        for number, block in enumerate(blocks[:MAX_BLOCKS] if isinstance(blocks, list | tuple) else (), 1):
            if isinstance(block, dict):
                try:
                    Block.model_validate(block)
                except ValidationError as error:
                    raise InputError(f"In {block_label(number, block.get('name'))}: {explain(Block, error)}") from error
        return fields

    def each_block(self) -> list[Block]:
        """The blocks, with the run's settings filled in. A run with none is one block."""
        shared = {name: getattr(self, name) for name in self.model_fields_set & TrialSettings.model_fields.keys()}
        return [_with_defaults(block, shared) for block in self.blocks or [Block()]]

    def with_ranges(self, shares: list[float]) -> Self:
        """The same with each block's `range_share` stated."""
        if self.blocks is None:
            return self.model_copy(update={"range_share": shares[0]})
        pairs = zip(self.blocks, shares, strict=True)
        return self.model_copy(update={"blocks": [block.model_copy(update={"range_share": s}) for block, s in pairs]})

    def as_recorded(self) -> dict[str, Any]:
        recorded = super().as_recorded()
        if self.blocks:  # a default that was written out would hide the run's own setting
            recorded["request"]["blocks"] = [block.model_dump(mode="json", exclude_unset=True) for block in self.blocks]
        return recorded

    def _completed_as(self, earlier: Self, run: RunRecord) -> Self:
        ours, theirs = self.each_block(), earlier.each_block()
        if len(ours) != len(theirs):
            return self
        shares = [
            (other if run.notices and "range_share" not in block.model_fields_set else block).range_share
            for block, other in zip(ours, theirs, strict=True)
        ]
        return self.with_ranges(shares).model_copy(update={"seed": earlier.seed if self.seed is None else self.seed})


class AssessRequest(Labels):
    """A measurement of how far a participant reaches with no help."""

    motion: str | None = setting(
        None, "Motion", "A motion of the rig file. The first by default.", "Motion", max_length=80
    )
    duration_s: float = setting(
        4.0,
        "Time for a reach",
        "How long each try may take.",
        "Motion",
        unit="s",
        strict=True,
        ge=0.5,
        le=LONGEST_DURATION_S,
    )
    repetitions: int | None = setting(
        None,
        "Tries",
        "At each target. The best counts. By default 3, or 1 on a star.",
        "Exercise",
        strict=True,
        ge=1,
        le=20,
    )

    def as_run(self, rig: "Rig") -> RunRequest:
        arms = getattr(rig.motions.get(self.motion or next(iter(rig.motions))), "arms", None) or 1
        tries = self.repetitions or (_TRIES if arms == 1 else 1)
        return checked(
            RunRequest, motion=self.motion, duration_s=self.duration_s, mode=UNAIDED_MODE, repetitions=tries * arms
        )


def offered_settings(rig: "Rig", modes: Sequence[str], *, handle_forces: bool = True) -> list[str]:
    """Those that mean something on this rig in these modes. Without `handle_forces`, none that push sideways."""
    notes = {name: notes_on(RunRequest, name) for name in RunRequest.model_fields}
    return [
        name
        for name, note in notes.items()
        if note.get("x-axes", len(rig.axes)) == len(rig.axes)
        and set(note.get("x-modes", modes)) & set(modes)
        and (handle_forces or note.get("x-axes") != 2)
    ]


def block_label(number: int, name: object) -> str:
    return f"block {number}" if name is None else f"block {number} ({str(name)[:80]!r})"


_REPLACES = {
    "duration_s": ("target_width_mm",),
    "target_width_mm": ("duration_s",),
    "motion": ("trajectory", "from_deg", "to_deg"),
    "trajectory": ("motion", "from_deg", "to_deg"),
}
"""A block that gives one of these takes none of those from the run."""


def _with_defaults(block: Block, defaults: dict[str, Any]) -> Block:
    own = {name for name in block.model_fields_set if getattr(block, name) is not None}
    hidden = own.union(*(_REPLACES.get(name, ()) for name in own))
    return block.model_copy(update={name: value for name, value in defaults.items() if name not in hidden})
