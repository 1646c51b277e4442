"""What a run would play, or is playing, in a form that a screen can draw."""

import itertools
import math
from typing import Any

from pydantic import Field

from controller.planning.paths import Path
from controller.planning.region import polyline
from controller.planning.strokes import motion_name
from controller.store.records import Record, RunKind, RunRecord
from controller.therapy.participant_range import Polyline
from controller.therapy.run_progress import Progress
from controller.therapy.schedule import RangeUsed, Schedule
from controller.therapy.trials import PlannedBlock, Trial

MAX_LISTED_TRIALS = 10_000


class PathPreview(Record):
    target: int
    range_share: float
    points_m: Polyline = Field(description="The outward stroke as it is played. It ends at the target.")


class BlockPreview(Record):
    number: int = Field(description="Its place, from 1. A run with no blocks has one, with no name.")
    name: str | None
    mode: str
    motion: str
    repetitions: int = Field(description="In each set. With `minutes`, at most so many.")
    minutes: float | None
    catches: int = Field(description="The catch trials among them, give or take one.")
    from_deg: float | None = Field(description="On one axis: where the crank starts.")
    to_deg: float | None = Field(description="And where it turns back.")
    paths: list[PathPreview]
    whole_m: list[Polyline] = Field(description="The motion's strokes with nothing cut from them.")


class TrialPreview(Record):
    repetition: int
    set: int
    block: str | None
    block_number: int | None
    target: int
    catch: bool
    mode: str
    rest_s: float = Field(description="Before it.")
    hold_s: float = Field(description="At the start, before the cue.")
    settings: dict[str, Any] = Field(description="As in its outward stroke's record.")


class RunPreview(Record):
    seed: int | None = Field(description="Give the run this seed to get this order.")
    planned_repetitions: int
    least_duration_s: float = Field(description="Strokes, holds and rests alone: lead-ins and late hands add to it.")
    notices: list[str]
    plan: dict[str, Any] = Field(description="The summary of the first stroke's table.")
    trials: list[TrialPreview] = Field(description=f"In order: the first {MAX_LISTED_TRIALS:,}.")
    blocks: list[BlockPreview]
    range: RangeUsed | None = Field(description="Null if the participant has none on this rig.")
    programme: int | None = Field(description="The version that would play.")
    trials_before: int = Field(description="Those that the run which is resumed has completed.")


class Playing(Record):
    """A run as every screen should show it, whoever started it."""

    id: str
    kind: RunKind
    participant: str | None
    game: str | None
    programme: int | None
    settings: dict[str, Any] = Field(description="The record's `request`, less any trajectory.")
    notices: list[str]
    blocks: list[BlockPreview]
    range: RangeUsed | None
    progress: Progress
    ended: bool


def preview_of(schedule: Schedule) -> RunPreview:
    trials = itertools.islice(schedule.planned_trials(), MAX_LISTED_TRIALS)
    return RunPreview(
        seed=schedule.request.seed,
        planned_repetitions=schedule.trial_count,
        least_duration_s=_least_duration_s(schedule),
        notices=schedule.notices,
        plan=schedule.first_table.summary(),
        trials=[_trial(number, trial) for number, trial in enumerate(trials, 1)],
        blocks=_blocks(schedule),
        range=schedule.range,
        programme=schedule.carried.programme,
        trials_before=schedule.carried.done.trials.total(),
    )


def playing_of(run: RunRecord, schedule: Schedule | None, progress: dict[str, Any]) -> Playing:
    settings = _less_trajectory(run.request)
    if settings.get("blocks"):
        settings["blocks"] = [_less_trajectory(block) for block in settings["blocks"]]
    return Playing(
        **run.model_dump(include={"id", "kind", "participant", "programme", "notices", "range"}),
        game=settings.get("game"),
        settings=settings,
        blocks=_blocks(schedule) if schedule else [],
        progress=Progress(participant=run.participant, **progress),
        ended=run.status != "running",
    )


def _less_trajectory(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name != "trajectory"}


def _least_duration_s(schedule: Schedule) -> float:
    request, done, total_s = schedule.request, schedule.carried.done, 0.0
    for set_number, block in itertools.product(range(1, request.sets + 1), schedule.blocks):
        settings = block.usual.settings
        if count := done.trials_left(set_number, block):
            rest_s = max(settings.rest_s, request.rest_s if set_number > 1 and block.number == 1 else 0)
            total_s += rest_s if total_s or not done.trials else 0
            total_s += count * (block.trial_s + settings.hold_span_s[0])
    return total_s


def _trial(repetition: int, trial: Trial) -> TrialPreview:
    return TrialPreview(repetition=repetition, rest_s=trial.rest_s, **trial.record_fields(outward=True))


def _blocks(schedule: Schedule) -> list[BlockPreview]:
    lines: dict[int, Polyline] = {}

    def drawn(path: Path) -> Polyline:
        if id(path) not in lines:  # many blocks share their paths
            lines[id(path)] = polyline(schedule.rig.mechanism, path)
        return lines[id(path)]

    def previewed(block: PlannedBlock) -> BlockPreview:
        settings, fit, crank = block.usual.settings, block.usual.fit, block.usual.strokes[0][0].table.position
        ends_deg = [math.degrees(angle) for (angle,) in crank[[0, -1]]] if crank.shape[1] == 1 else [None, None]
        return BlockPreview(
            number=block.number,
            name=block.name,
            mode=settings.mode,
            motion=motion_name(schedule.rig, settings),
            repetitions=block.repetitions,
            minutes=settings.minutes,
            catches=block.repetitions // settings.catch.every if settings.catch else 0,
            from_deg=ends_deg[0],
            to_deg=ends_deg[1],
            paths=[
                PathPreview(target=target + 1, range_share=fit.shares[target], points_m=drawn(path))
                for target, path in fit.paths.items()
                if not settings.targets or target + 1 in settings.targets
            ],
            whole_m=[drawn(path) for path in fit.whole],
        )

    return [previewed(block) for block in schedule.blocks]
