"""A run's trials once they are planned, and the order in which a block gives them."""

import itertools
import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

from controller.planning.modes import ModeForces, ModeStroke
from controller.planning.strokes import motion_name
from controller.planning.table import Table
from controller.therapy.participant_range import Fit
from controller.therapy.trial_settings import Block

FORCES = [each.name for each in fields(ModeForces)]


class PlannedStroke(NamedTuple):
    table: Table
    in_mode: ModeStroke


@dataclass(frozen=True, eq=False)
class TrialKind:
    """A block's usual trial, or its catch trial."""

    settings: Block
    fit: Fit
    strokes: list[tuple[PlannedStroke, PlannedStroke]]
    """Out and back, for each target that fits."""

    def strokes_to(self, target: int) -> tuple[PlannedStroke, PlannedStroke]:
        return self.strokes[list(self.fit.paths).index(target)]

    def played(self, target: int, outward: bool) -> dict[str, Any]:
        """The settings that are stored with a stroke."""
        settings = self.settings if outward else self.settings.for_return()
        table, in_mode = self.strokes_to(target)[not outward]
        shown = {"from_deg", "to_deg", "end_hold_s", "force_limit_n", *settings.in_use("assistance", *FORCES)}
        played = {"motion": motion_name(table.rig, settings), "duration_s": table.duration_s}
        played |= {"range_share": self.fit.shares[target], **settings.model_dump(include=shown, exclude_none=True)}
        if len(table.rig.axes) == 1:
            return {name: value for name, value in played.items() if name != "curl_n_s_m"}
        return played | {"channel_n_per_m": in_mode.channel_n_per_m}


@dataclass(frozen=True, eq=False)
class PlannedBlock:
    number: int
    """Its place, from 1. Blocks are known by this, since names may repeat."""
    name: str | None
    """None in a run that has no blocks."""
    usual: TrialKind
    catch: TrialKind | None

    @property
    def kinds(self) -> list[TrialKind]:
        return [self.usual, self.catch] if self.catch else [self.usual]

    @property
    def has_channel(self) -> bool:
        return any(kind.strokes[0][0].in_mode.channel_n_per_m for kind in self.kinds)

    @cached_property
    def trial_s(self) -> float:
        """The least time for which a trial is active: its two strokes, and the hold between them."""
        return sum(stroke.table.duration_s for stroke in self.usual.strokes[0]) + (self.usual.settings.end_hold_s or 0)

    @property
    def time_limit_s(self) -> float:
        return 60 * (self.usual.settings.minutes or math.inf)

    @cached_property
    def repetitions(self) -> int:
        """In each set. A block by minutes has fewer if the hand is late."""
        settings = self.usual.settings
        return math.ceil(round(self.time_limit_s / self.trial_s, 6)) if settings.minutes else settings.repetitions

    def draws(self, seed: int | None) -> Iterator[tuple[TrialKind, int, float]]:
        """Each trial's kind, target and hold, without end.

        Only `random()` is used, because Python promises to keep its sequence.
        """
        settings, fitting = self.usual.settings, self.usual.fit.paths
        shuffling, placing, holding = (
            random.Random(f"{seed} {self.number - 1} {purpose}") for purpose in ("targets", "catches", "holds")
        )
        one_round = [target - 1 for target in settings.targets] if settings.targets else list(fitting)
        rounds = (sorted(one_round, key=lambda _: settings.shuffle and shuffling.random()) for _ in itertools.count())
        least_s, most_s = settings.hold_span_s
        every, catch_at = settings.catch.every if settings.catch else 1, 0
        for number, target in enumerate(itertools.chain.from_iterable(rounds)):
            if number % every == 0:
                catch_at = number + int(placing.random() * every)
            kind = self.catch if self.catch and number == catch_at else self.usual
            yield kind, target, round(least_s + holding.random() * (most_s - least_s), 3)


class Trial(NamedTuple):
    """One repetition."""

    block: PlannedBlock
    kind: TrialKind
    target: int
    """From 0."""
    set: int
    rest_s: float
    """Before it, with the handle free."""
    hold_s: float
    """At the start, before the cue."""

    @property
    def is_catch(self) -> bool:
        return self.kind is self.block.catch

    @property
    def strokes(self) -> tuple[PlannedStroke, PlannedStroke]:
        return self.kind.strokes_to(self.target)

    def record_fields(self, outward: bool) -> dict[str, Any]:
        """What a stroke's record takes from its trial."""
        settings = self.kind.settings
        return {
            "set": self.set,
            "mode": (settings if outward else settings.for_return()).mode,
            "block": self.block.name,
            "block_number": self.block.number if self.block.name else None,
            "catch": self.is_catch,
            "target": self.target + 1,
            "hold_s": self.hold_s if outward else settings.end_hold_s or 0.0,
            "settings": self.kind.played(self.target, outward),
        }


@dataclass
class Tally:
    """The trials that are complete, and their active time, by set and block number."""

    trials: Counter[tuple[int, int]] = field(default_factory=Counter)
    active_s: defaultdict[tuple[int, int], float] = field(default_factory=lambda: defaultdict(float))

    def add(self, set_number: int, block_number: int, active_s: float) -> None:
        self.trials[set_number, block_number] += 1
        self.active_s[set_number, block_number] += active_s

    def time_left_s(self, set_number: int, block: PlannedBlock) -> float:
        return max(block.time_limit_s - self.active_s.get((set_number, block.number), 0.0), 0.0)

    def trials_left(self, set_number: int, block: PlannedBlock) -> int:
        """At most, in a block by minutes."""
        by_count = max(block.repetitions - self.trials[set_number, block.number], 0)
        return math.ceil(min(by_count, round(self.time_left_s(set_number, block) / block.trial_s, 6)))
