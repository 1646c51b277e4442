"""What a run would play, worked out with no device."""

import itertools
from typing import Any

from pydantic import Field

from controller.store.records import Record
from controller.therapy.schedule import Schedule, Trial

MAX_LISTED_TRIALS = 10_000


class TrialPreview(Record):
    repetition: int
    set: int
    block: str | None
    target: int
    catch: bool
    mode: str
    rest_s: float = Field(description="Before it.")
    settings: dict[str, Any] = Field(description="As in its stroke records.")


class RunPreview(Record):
    seed: int | None = Field(description="Give the run this seed to get this order.")
    planned_repetitions: int
    least_duration_s: float = Field(description="Strokes and rests alone: lead-ins and late hands add to it.")
    notices: list[str]
    plan: dict[str, Any] = Field(description="The summary of the first stroke's table.")
    trials: list[TrialPreview] = Field(description=f"In order: the first {MAX_LISTED_TRIALS:,}.")


def preview_of(schedule: Schedule) -> RunPreview:
    request, blocks = schedule.request, [block.usual for block in schedule.blocks]
    one_set_s = sum(
        kind.settings.rest_s + 2 * kind.settings.repetitions * kind.strokes[0][0].table.duration_s for kind in blocks
    )
    between_sets_s = max(request.rest_s - blocks[0].settings.rest_s, 0)
    trials = itertools.islice(schedule.trials(), MAX_LISTED_TRIALS)
    return RunPreview(
        seed=request.seed,
        planned_repetitions=schedule.trial_count,
        least_duration_s=request.sets * one_set_s + (request.sets - 1) * between_sets_s,
        notices=schedule.notices,
        plan=schedule.first_table.summary(),
        trials=[_trial(number, trial) for number, trial in enumerate(trials, 1)],
    )


def _trial(repetition: int, trial: Trial) -> TrialPreview:
    return TrialPreview(
        repetition=repetition,
        set=trial.set,
        block=trial.block.name,
        target=trial.target + 1,
        catch=trial.is_catch,
        mode=trial.kind.settings.mode,
        rest_s=trial.rest_s,
        settings=trial.kind.as_played,
    )
