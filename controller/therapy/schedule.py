"""A run as a list of trials: each block planned and checked, and the order in which its trials come."""

import itertools
import random
import secrets
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

from controller.base.errors import InputError
from controller.drivers.base import Driver
from controller.planning.modes import ModeForces, ModeStroke, plan_stroke
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import motion_name, plan_repetitions
from controller.planning.table import Table
from controller.rig.rig import Rig
from controller.therapy.participant_range import ParticipantRange
from controller.therapy.request import Block, RunRequest, block_label

MAX_TRIALS = 1_000_000
MAX_DISTINCT_STROKES = 1000
MAX_PLANNED_ROWS = 8_000_000
_FORCES = [field.name for field in fields(ModeForces)]


class PlannedStroke(NamedTuple):
    table: Table
    in_mode: ModeStroke


@dataclass(frozen=True, eq=False)
class TrialKind:
    """A block's usual trial, or its catch trial."""

    settings: Block
    strokes: list[tuple[PlannedStroke, PlannedStroke]]
    """Out and back, for each target."""

    @cached_property
    def as_played(self) -> dict[str, Any]:
        """The settings that are stored with each stroke."""
        settings, (table, in_mode) = self.settings, self.strokes[0][0]
        shown = {"from_deg", "to_deg", "range_share", *settings.in_use(*_FORCES)}
        played = {"motion": motion_name(table.rig, settings), "duration_s": table.duration_s}
        played |= settings.model_dump(include=shown, exclude_none=True)
        if len(table.rig.axes) == 1:
            return {name: value for name, value in played.items() if name != "curl_n_s_m"}
        return played | {"channel_n_per_m": in_mode.channel_n_per_m}


@dataclass(frozen=True, eq=False)
class PlannedBlock:
    name: str | None
    usual: TrialKind
    catch: TrialKind | None

    @property
    def kinds(self) -> list[TrialKind]:
        return [self.usual, self.catch] if self.catch else [self.usual]

    @property
    def has_channel(self) -> bool:
        return any(kind.strokes[0][0].in_mode.channel_n_per_m for kind in self.kinds)


class Trial(NamedTuple):
    """One repetition."""

    block: PlannedBlock
    kind: TrialKind
    target: int
    """From 0."""
    set: int
    rest_s: float
    """Before it."""

    @property
    def is_catch(self) -> bool:
        return self.kind is self.block.catch


class Schedule:
    """Planned and checked whole when built. Each distinct stroke is in memory once, however often it is played."""

    def __init__(
        self,
        rig: Rig,
        request: RunRequest,
        within: ParticipantRange | None = None,
        driver: Driver | None = None,
    ) -> None:
        """With a `driver`, what that cannot play is refused too."""
        self.rig = rig
        self.notices: list[str] = []
        self._within, self._driver = within or ParticipantRange(rig, []), driver
        self._tables: dict[Hashable, tuple[float, list[tuple[Table, Table]]]] = {}
        self._strokes: dict[Hashable, list[tuple[PlannedStroke, PlannedStroke]]] = {}
        blocks = request.each_block()
        self.trial_count = request.sets * sum(block.repetitions for block in blocks)
        self._require_modest(blocks)
        self.blocks: list[PlannedBlock] = []
        for number, block in enumerate(blocks, 1):
            try:
                self.blocks.append(self._planned(block, block.name or (str(number) if request.blocks else None)))
            except InputError as error:
                if not request.blocks:
                    raise
                place = block_label(number, block.name)
                raise InputError(f"In {place}: {error.message}", error.hint, code=error.code) from error
        self.request = request.with_ranges([block.usual.settings.range_share for block in self.blocks])
        """As it is played: given again, it gives the same trials."""
        if request.seed is None and any(block.shuffle or block.catch for block in blocks):
            self.request = self.request.model_copy(update={"seed": secrets.randbelow(10**9)})

    @property
    def first_table(self) -> Table:
        trial = next(self.trials())
        return trial.kind.strokes[trial.target][0].table

    def about(self) -> dict[str, Any]:
        """Fields of the run's record."""
        modes = {block.usual.settings.mode for block in self.blocks}
        motions = {motion_name(self.rig, block.usual.settings) for block in self.blocks}
        return self.request.as_recorded() | {
            "mode": modes.pop() if len(modes) == 1 else None,
            "motion": motions.pop() if len(motions) == 1 else None,
            "plan": self.first_table.summary(),
            "planned_repetitions": self.trial_count,
            "notices": self.notices,
        }

    def trials(self) -> Iterator[Trial]:
        """In order. They are drawn one at a time, so a long run takes no more memory than a short one."""
        orders = [_order(block, f"{self.request.seed} {number}") for number, block in enumerate(self.blocks)]
        for set_number in range(1, self.request.sets + 1):
            rest_s = self.request.rest_s if set_number > 1 else 0.0
            for block, order in zip(self.blocks, orders, strict=True):
                rest_s = max(rest_s, block.usual.settings.rest_s)
                for kind, target in itertools.islice(order, block.usual.settings.repetitions):
                    yield Trial(block, kind, target, set_number, rest_s)
                    rest_s = 0.0

    def field_for(self, block: PlannedBlock) -> float:
        """The curl that a channel trial is scored against: its block's, the latest before, or the first to come."""
        at = self.blocks.index(block)
        nearest = (kind for each in (*self.blocks[at::-1], *self.blocks[at:]) for kind in each.kinds)
        return next((kind.settings.curl_n_s_m for kind in nearest if kind.settings.curl_n_s_m), 0.0)

    def _require_modest(self, blocks: list[Block]) -> None:
        if self.trial_count > MAX_TRIALS:
            raise InputError(f"The run has {self.trial_count:,} trials, and the limit is {MAX_TRIALS:,}.", "Split it.")
        arms = {
            _stroke_key(settings): getattr(self.rig.motions.get(motion_name(self.rig, block)), "arms", None) or 1
            for block in blocks
            for settings in (block, _as_catch(block))
        }
        if (count := 2 * sum(arms.values())) > MAX_DISTINCT_STROKES:
            raise InputError(
                f"The schedule has {count:,} different strokes, and the limit is {MAX_DISTINCT_STROKES:,}.",
                "Let more blocks share their motion, duration and forces, or split the run.",
            )

    def _planned(self, block: Block, name: str | None) -> PlannedBlock:
        usual = self._kind(block)
        if block.catch is None:
            return PlannedBlock(name, usual, None)
        if not block.catch.changes():
            raise InputError("catch changes nothing.", "Give it the forces that differ, such as curl_n_s_m = 0.")
        try:
            catch = self._kind(_as_catch(block))
        except InputError as error:
            raise InputError(f"In catch: {error.message}", error.hint, code=error.code) from error
        ours, theirs = usual.strokes[0][0].in_mode, catch.strokes[0][0].in_mode
        if theirs.guides > ours.guides or theirs.holds > ours.holds:
            raise InputError(
                f"catch.mode is {catch.settings.mode}, which would be felt before a stroke in {block.mode} begins.",
                "A catch trial may take guidance away, but not add it. Give that mode a block of its own.",
            )
        return PlannedBlock(name, usual, catch)

    def _kind(self, settings: Block) -> TrialKind:
        share, pairs = self._tables_for(settings)
        if (key := _stroke_key(settings)) not in self._strokes:
            rows = sum(len(out.table.time_s) * 2 for strokes in self._strokes.values() for out, _ in strokes)
            if rows + 2 * len(pairs) * len(pairs[0][0].time_s) > MAX_PLANNED_ROWS:
                raise InputError(f"The strokes so far have over {MAX_PLANNED_ROWS:,} rows.", "Lower the rate.")
            self._strokes[key] = [(self._stroke(out, settings), self._stroke(back, settings)) for out, back in pairs]
        return TrialKind(settings.model_copy(update={"range_share": share}), self._strokes[key])

    def _tables_for(self, settings: Block) -> tuple[float, list[tuple[Table, Table]]]:
        if (key := _motion_key(settings)) not in self._tables:
            share, notice = self._within.share_of(settings)
            pairs = plan_repetitions(self.rig, settings.model_copy(update={"range_share": share}))
            self._tables[key] = share, pairs
            if smoothing := pairs[0][0].path.smoothing:
                self._tell(f"Smoothing moved the trajectory by at most {smoothing.moved_m * 1000:.1f} mm.")
            self._tell(notice)
        return self._tables[key]

    def _stroke(self, table: Table, settings: Block) -> PlannedStroke:
        forces = ModeForces(**{name: getattr(settings, name) for name in _FORCES})
        in_mode = plan_stroke(self.rig, table, settings.mode, forces, self._driver.no_map if self._driver else None)
        if table.path.smoothing and table.path.smoothing.turns_back and not in_mode.holds:
            raise InputError(
                f"The trajectory turns back on itself, so in {settings.mode} nothing tells which way the hand is due.",
                "Give one outward reach, whose return is added for you, or have the rig guide the hand.",
            )
        if self._driver:
            self._driver.check(in_mode.move(1.0))
        return PlannedStroke(table, in_mode)

    def _tell(self, notice: str | None) -> None:
        if notice and notice not in self.notices:
            self.notices.append(notice)


def _as_catch(block: Block) -> Block:
    return block.model_copy(update=block.catch.changes()) if block.catch else block


def _motion_key(settings: Block) -> Hashable:
    values = (getattr(settings, name) for name in MotionRequest.model_fields if name != "trajectory")
    return (*values, id(settings.trajectory), "range_share" in settings.model_fields_set)


def _stroke_key(settings: Block) -> Hashable:
    return (_motion_key(settings), settings.mode, *(getattr(settings, name) for name in _FORCES))


def _order(block: PlannedBlock, seed: str) -> Iterator[tuple[TrialKind, int]]:
    """A block's trials without end. Only `random()` is used, because Python promises to keep its sequence."""
    settings, count = block.usual.settings, len(block.usual.strokes)
    shuffling, placing = random.Random(f"{seed} targets"), random.Random(f"{seed} catches")
    rounds = (sorted(range(count), key=lambda _: settings.shuffle and shuffling.random()) for _ in itertools.count())
    every, catch_at = settings.catch.every if settings.catch else 1, 0
    for number, target in enumerate(itertools.chain.from_iterable(rounds)):
        if number % every == 0:
            catch_at = number + int(placing.random() * every)
        yield block.catch if block.catch and number == catch_at else block.usual, target
