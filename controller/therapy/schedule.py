"""A run as a list of trials: each block planned and checked, and the order in which its trials come."""

import copy
import itertools
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.drivers.base import Driver
from controller.planning.approach import approach
from controller.planning.strokes import motion_name
from controller.planning.table import Table
from controller.rig.rig import Rig
from controller.store.records import Record
from controller.therapy.block_planner import BlockPlanner
from controller.therapy.participant_range import ParticipantRange, RangeRegion
from controller.therapy.request import RunRequest
from controller.therapy.trial_settings import block_label
from controller.therapy.trials import PlannedBlock, Tally, Trial

MAX_TRIALS = 1_000_000


class RangeUsed(Record):
    overridden: bool = Field(description="A stated `range_share` takes the hand beyond the range.")
    regions: list[RangeRegion]


@dataclass(frozen=True)
class CarriedOver:
    """What a run takes over from a programme, or from the earlier parts of its study."""

    programme: int | None = None
    resumes: str | None = None
    study: str | None = None
    done: Tally = field(default_factory=Tally)
    assistance: Mapping[int, float] = field(default_factory=dict)
    """The help to begin with, by block number."""
    notices: Sequence[str] = ()


class Schedule:
    """Planned and checked whole when built. With a `driver`, what that cannot play is refused too."""

    def __init__(
        self,
        rig: Rig,
        request: RunRequest,
        within: ParticipantRange | None = None,
        driver: Driver | None = None,
        carried: CarriedOver | None = None,
    ) -> None:
        self.rig, self.within, self.carried = rig, within or ParticipantRange(rig), carried or CarriedOver()
        self.request = request
        """As it is played: given again, it gives the same trials."""
        planner = BlockPlanner(rig, self.within, driver, strict=self.carried.programme is not None)
        blocks = request.each_block()
        _require_few_trials(request.sets * sum(block.repetitions for block in blocks))
        planner.require_few_strokes(blocks)
        self.blocks: list[PlannedBlock] = []
        for number, block in enumerate(blocks, 1):
            if number in self.carried.assistance:
                block = block.model_copy(update={"assistance": self.carried.assistance[number]})
            with self._naming(number, block.name):
                self.blocks.append(planner.plan(block, number, block.name or (str(number) if request.blocks else None)))
        sets = range(1, request.sets + 1)
        self.trial_count = sum(self.carried.done.trials_left(each, block) for each in sets for block in self.blocks)
        _require_few_trials(self.trial_count)
        if not self.trial_count:
            message = f"Run {self.carried.resumes} has no trial left to play."
            raise InputError(message, "Start a new run.", code="nothing_left", field="resume")
        self._require_ways_between_blocks()
        self.notices = list(dict.fromkeys([*planner.notices, *self.carried.notices, *self.within.notices]))
        self._overrides = [number for number, block in enumerate(blocks, 1) if block.range_share]
        self.request = request.with_ranges([block.usual.settings.range_share for block in self.blocks])
        if request.seed is None and any(block.is_random for block in blocks):
            self.request = self.request.model_copy(update={"seed": secrets.randbelow(10**9)})

    @cached_property
    def first_trial(self) -> Trial:
        return next(self.trials(self.carried.done))

    @property
    def first_table(self) -> Table:
        return self.first_trial.strokes[0].table

    @property
    def range(self) -> RangeUsed | None:
        overridden = any(block.usual.fit.overridden for block in self.blocks)
        return RangeUsed(overridden=overridden, regions=self.within.regions) if self.within.regions else None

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
            "range": self.range.model_dump(mode="json") if self.range else None,
            "range_overrides": self._overrides,
            "programme": self.carried.programme,
            "resumes": self.carried.resumes,
            "study": self.carried.study,
            "trials_before": self.carried.done.trials.total(),
        }

    def trials(self, done: Tally) -> Iterator[Trial]:
        """Those that are not `done`, in order. The caller adds each to that before it asks for the next.

        They are drawn one at a time, so a long run takes no more memory than a short one.
        """
        orders = [block.draws(self.request.seed) for block in self.blocks]
        rests = not done.trials  # a run that is resumed has had its rest
        for set_number in range(1, self.request.sets + 1):
            rest_s = self.request.rest_s if set_number > 1 else 0.0
            for block, order in zip(self.blocks, orders, strict=True):
                rest_s = max(rest_s, block.usual.settings.rest_s)
                for _ in range(done.trials[set_number, block.number]):
                    next(order)
                while done.trials_left(set_number, block):
                    kind, target, hold_s = next(order)
                    yield Trial(block, kind, target, set_number, rest_s * rests, hold_s)
                    rest_s, rests = 0.0, True
                rest_s = 0.0

    def planned_trials(self) -> Iterator[Trial]:
        """The trials of a hand that is never late."""
        done = copy.deepcopy(self.carried.done)
        for trial in self.trials(done):
            yield trial
            done.add(trial.set, trial.block.number, trial.block.trial_s)

    def lead_in(self, block: PlannedBlock, outward: Table, position: Floats, phase: float = 0.0) -> Table:
        """From `position` to where one of the block's strokes is at `phase`, within the participant's range."""
        outside_m = self.within.outside_m if block.usual.fit.limited else None
        return approach(outward.rig, position, outward.path, phase, outside_m)

    def field_for(self, block: PlannedBlock) -> float:
        """The curl that a channel trial is scored against: its block's, the latest before, or the first to come."""
        at = block.number - 1
        nearest = (kind for each in (*self.blocks[at::-1], *self.blocks[at:]) for kind in each.kinds)
        return next((kind.settings.curl_n_s_m for kind in nearest if kind.settings.curl_n_s_m), 0.0)

    def _require_ways_between_blocks(self) -> None:
        """Two motions may each lie within the range, and the way from one to the other not."""
        checked = set()
        for before, block in itertools.pairwise(self.blocks + self.blocks[: self.request.sets > 1]):
            start, outward = before.usual.strokes[0][0].table.position[0], block.usual.strokes[0][0].table
            way = (start.tobytes(), outward.position[0].tobytes())
            if block.usual.fit.limited and way not in checked and not np.allclose(start, outward.position[0]):
                checked.add(way)
                with self._naming(block.number, block.usual.settings.name):
                    try:
                        self.lead_in(block, outward, start)
                    except InputError as error:
                        raise InputError(error.message, "Give it a run of its own.", code="past_range") from error

    @contextmanager
    def _naming(self, number: int, name: str | None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self.request.blocks:
                raise
            message = f"In {block_label(number, name)}: {error.message}"
            raise InputError(message, error.hint, code=error.code, field=error.field) from error


def _require_few_trials(count: int) -> None:
    if count > MAX_TRIALS:
        raise InputError(f"The run has {count:,} trials, and the limit is {MAX_TRIALS:,}.", "Split it.")
