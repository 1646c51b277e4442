"""What a user may ask of a run. A setting that is declared here is offered by every interface."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from controller.base.errors import InputError
from controller.planning.modes import DEFAULT_MODE, UNAIDED_MODE, ModeName
from controller.planning.motion_request import (
    LONGEST_DURATION_S,
    MotionRequest,
    UserSettings,
    checked,
    notes_on,
    setting,
)
from controller.rig.problems import explain
from controller.rig.rig import Rig
from controller.store.codes import same_participant
from controller.store.records import RunRecord
from controller.therapy.trial_settings import Block, Rest, TrialSettings, block_label

AssessKind = Literal["range", "passive_range", "shown_reach", "strength", "tone"]
MAX_BLOCKS = 200
_TRIES = 3
_SHOWING_S = {"passive_range": 8.0, "shown_reach": 6.0}
"""The time for a reach, unless one is given, where somebody moves the handle for the participant."""
_BESIDE_STORED = {"participant", "note", "game"}
"""All that may be given with `programme` or `resume`."""
_RunId = Annotated[
    str, Field(min_length=1, max_length=64), BeforeValidator(lambda run: str(run) if type(run) is int else run)
]


class Labels(UserSettings):
    """What a user may say of anything that is stored as a run."""

    participant: str | None = setting(
        None,
        "Participant",
        "Who exercises: a code, never a name, since the store is not encrypted.",
        "Labels",
        max_length=64,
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
            return same_participant(run.participant, self.participant) and self._matches(run)
        except (ValidationError, InputError):  # another kind of run
            return False

    def _matches(self, run: RunRecord) -> bool:
        earlier = type(self).model_validate(run.request | {"note": run.note, "participant": self.participant})
        return earlier.model_dump() == self.model_dump()


class PlanRequest(MotionRequest):
    """One stroke, as a participant's range would leave it."""

    participant: str | None = Field(None, max_length=64, description="Keep within their assessed range.")
    mode: ModeName = Field(DEFAULT_MODE, description="One that guides the hand may use their passive range.")


class RunRequest(Labels, TrialSettings):
    """A motion, and how to exercise with it; or a list of such blocks."""

    sets: int = setting(1, "Sets", "How often all the repetitions are done.", "Exercise", strict=True, ge=1, le=100)
    rest_s: Rest = setting(30.0, "Rest", "Between sets, with the handle free.", "Exercise", unit="s")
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
    game: Annotated[str, Field(min_length=1, max_length=40)] | None = setting(
        None, "Game", "What the patient view shows. It changes no force and no limit.", "Labels", page=False
    )
    programme: bool = setting(
        False, "Programme", "Run the participant's latest programme.", "Schedule", page=False, strict=True
    )
    resume: _RunId | None = setting(
        None, "Resume", "A run's id: play the trials that it did not complete.", "Schedule", page=False
    )

    @field_validator("game")
    @classmethod
    def _plain_name(cls, name: str | None) -> str | None:
        if name and not re.fullmatch("[a-z0-9_-]+", name):
            raise ValueError("should be lower-case letters, digits, dashes and underscores")
        return name

    @model_validator(mode="after")
    def _nothing_beside_stored_settings(self) -> Self:
        """A default counts as left out, since a generated client sends every one."""
        source = "resume" if self.resume else "programme"
        stated = list(self.model_dump(exclude_defaults=True)) if getattr(self, source) else []
        if others := [name for name in stated if name not in (source, *_BESIDE_STORED)]:
            raise InputError(
                f"With {source}, the settings are those that were stored, so {others[0]} cannot be given.",
                f"Leave out {others[0]}, or leave out {source}.",
                field=others[0],
            )
        return self

    @model_validator(mode="before")
    @classmethod
    def _name_a_bad_block(cls, fields: Any) -> Any:
        """People know a block by its name, and count from 1."""
        blocks = fields.get("blocks") if isinstance(fields, dict) else None
        blocks = blocks if isinstance(blocks, list | tuple) else ()
        if len(blocks) > MAX_BLOCKS:  # before any is looked at
            raise InputError(f"blocks has {len(blocks)} entries, and should have at most {MAX_BLOCKS}.", field="blocks")
        for number, block in enumerate(blocks, 1):
            if isinstance(block, dict):
                try:
                    Block.model_validate(block)
                except ValidationError as error:
                    raise InputError(f"In {block_label(number, block.get('name'))}: {explain(Block, error)}") from error
        return fields

    @classmethod
    def of_run(cls, run: RunRecord) -> Self:
        """A stored run's settings, less each `range_share` that came from the participant's range."""
        played = cls.model_validate(run.request)
        shares = [block.range_share for block in played.each_block()]
        stated = run.range_overrides
        if stated is None:  # before 0.3
            fitted = any(notice.startswith("Kept within") for notice in run.notices)
            stated = [number for number, share in enumerate(shares, 1) if share != 1 and not fitted]
        played = played.model_copy(update={"range_share": None})
        return played.with_ranges([share if number in stated else None for number, share in enumerate(shares, 1)])

    def beside_stored_settings(self) -> dict[str, Any]:
        return self.model_dump(include=_BESIDE_STORED, exclude_none=True)

    def each_block(self) -> list[Block]:
        """The blocks, with the run's settings filled in. A run with none is one block."""
        shared = {name: getattr(self, name) for name in self.model_fields_set & TrialSettings.model_fields.keys()}
        return [block.with_defaults(shared) for block in self.blocks or [Block()]]

    def with_ranges(self, shares: Sequence[float | None]) -> Self:
        """The same with each block's `range_share` stated."""
        if self.blocks is None:
            return self.model_copy(update={"range_share": shares[0]})
        pairs = zip(self.blocks, shares, strict=True)
        return self.model_copy(update={"blocks": [block.model_copy(update={"range_share": s}) for block, s in pairs]})

    def as_recorded(self) -> dict[str, Any]:
        recorded = super().as_recorded()
        del recorded["request"]["programme"], recorded["request"]["resume"]  # the record has fields for these
        if self.blocks:  # a default that was written out would hide the run's own setting
            recorded["request"]["blocks"] = [block.model_dump(mode="json", exclude_unset=True) for block in self.blocks]
        return recorded

    def asked_for(self, run: RunRecord) -> bool:
        if self.resume or run.resumes:
            return self.resume == run.resumes
        return self.programme == bool(run.programme) and super().asked_for(run)

    def _matches(self, run: RunRecord) -> bool:
        if self.programme:
            return True
        earlier = self.of_run(run)
        ours, theirs = (
            ([block.model_dump() for block in each.each_block()], each.sets, each.rest_s, each.game)
            for each in (self, earlier)
        )
        return run.kind == "exercise" and ours == theirs and self.note == run.note and self.seed in (None, earlier.seed)


class AssessRequest(Labels):
    """A measurement of a participant: by default, of how far they reach with no help."""

    kind: AssessKind = setting(
        "range",
        "Kind",
        "range: how far the person reaches. passive_range: how far a therapist moves the relaxed arm. "
        "shown_reach: one reach, shown by hand to be played again. strength: their push and pull. "
        "tone: the relaxed arm's stiffness and damping.",
        "Exercise",
    )
    motion: str | None = setting(
        None, "Motion", "A motion of the rig file. The first by default.", "Motion", max_length=80
    )
    duration_s: float = setting(
        4.0,
        "Time for a reach",
        "How long each try may take. By default 4 s, 8 s for a passive range and 6 s for a shown reach.",
        "Motion",
        unit="s",
        strict=True,
        ge=0.5,
        le=LONGEST_DURATION_S,
    )
    repetitions: int | None = setting(
        None,
        "Tries",
        "At each target. The best counts. For a range: by default 3, or 1 on a star.",
        "Exercise",
        strict=True,
        ge=1,
        le=20,
    )

    @model_validator(mode="before")
    @classmethod
    def _time_of_its_kind(cls, fields: Any) -> Any:
        kind = fields.get("kind") if isinstance(fields, dict) else None
        return {"duration_s": _SHOWING_S[kind]} | fields if isinstance(kind, str) and kind in _SHOWING_S else fields

    def as_run(self, rig: Rig) -> RunRequest:
        arms = getattr(rig.motions.get(self.motion or next(iter(rig.motions))), "arms", None) or 1
        tries = self.repetitions or (_TRIES if arms == 1 and self.kind == "range" else 1)
        return checked(
            RunRequest,
            motion=self.motion,
            duration_s=self.duration_s,
            mode=UNAIDED_MODE,
            repetitions=1 if self.kind == "shown_reach" else tries * arms,
        )


def offered_settings(rig: Rig, modes: Sequence[str], *, handle_forces: bool = True) -> list[str]:
    """Those that mean something on this rig in these modes. Without `handle_forces`, none that push sideways."""
    notes = {name: notes_on(RunRequest, name) for name in RunRequest.model_fields}
    return [
        name
        for name, note in notes.items()
        if note.get("x-axes", len(rig.axes)) == len(rig.axes)
        and set(note.get("x-modes", modes)) & set(modes)
        and (handle_forces or note.get("x-axes") != 2)
    ]
