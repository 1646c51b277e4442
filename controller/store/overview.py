"""The clinic's list: who has come, what each did last, and what is due."""

import json
from collections import defaultdict
from datetime import date, datetime, timedelta
from typing import Literal

from pydantic import Field

from controller.store.codes import outlines
from controller.store.folder import Folder
from controller.store.people import Participant, code_warnings
from controller.store.records import Record, RunKind, RunStatus

ASSESS_EVERY = timedelta(days=14)


class RunSummary(Record):
    id: str
    kind: RunKind
    mode: str | None = None
    motion: str | None = None
    status: RunStatus
    started_at: datetime
    repetitions: int = 0
    planned_repetitions: int = 0
    programme: int | None = None
    finished_early: bool = False

    @property
    def day(self) -> date:
        return self.started_at.astimezone().date()


class ParticipantSummary(Participant):
    """Days are those of this computer's time zone."""

    runs: int
    visits: int = Field(description="The days on which they had a run.")
    came_today: bool
    last_run: RunSummary | None
    programme_version: int | None = Field(description="The latest. Null if they have no programme.")
    last_assessed_at: datetime | None = Field(description="When their active range was last found.")
    due: list[Literal["programme", "resume", "assessment"]] = Field(
        description="The programme until it is played today, or else what is left of it. An assessment every 14 days."
    )
    resume: str | None = Field(
        description="The id of today's programme run, if it was cut short and its version is the latest."
    )
    repetitions_left: int | None = Field(description="Of that run. At most so many, where a block goes by minutes.")
    warnings: list[str]


_FIELDS = tuple(name for name in RunSummary.model_fields if name != "id")
_RUNS = f"""
    SELECT participant_id, id, json_extract(record, '$.result.range_m', {", ".join(f"'$.{name}'" for name in _FIELDS)})
    FROM runs WHERE participant_id IS NOT NULL"""


def overview_of(folder: Folder, today: date) -> list[ParticipantSummary]:
    """Whoever played last comes first, after those who have not played yet."""
    runs: defaultdict[str | None, dict[int, tuple[RunSummary, bool]]] = defaultdict(dict)
    unfiled = [one.run for one in folder.unfiled()]
    for owner, number, text in folder.store.rows(_RUNS):
        range_m, *values = json.loads(text)
        fields = {name: value for name, value in zip(_FIELDS, values, strict=True) if value is not None}
        fields["status"] = "interrupted" if fields["status"] == "running" else fields["status"]  # 0.1 died in it
        runs[owner][number] = RunSummary(id=str(number), **fields), range_m is not None
    for record, owner, _ in unfiled:
        runs[owner][int(record.id)] = RunSummary.model_validate(vars(record)), record.result is not None
    versions = dict(folder.store.rows("SELECT participant_id, max(version) FROM programmes GROUP BY participant_id"))
    everybody, summaries = folder.participants(), []
    alike: defaultdict[str, list[Participant]] = defaultdict(list)
    for participant in everybody:
        for outline in outlines(participant.code):
            alike[outline].append(participant)
    for participant in reversed(everybody):
        own = [run for _, run in sorted(runs[participant.id].items())]
        assessed = [run for run, has_result in own if run.kind == "range" and has_result]
        near = {other.id: other for outline in sorted(outlines(participant.code)) for other in alike[outline]}
        warnings = code_warnings(participant.code, participant, list(near.values()))
        summaries.append(
            _summary(participant, [run for run, _ in own], assessed, versions.get(participant.id), warnings, today)
        )
    return sorted(summaries, key=lambda one: -int(one.last_run.id) if one.last_run else -(2**63))


def _summary(
    participant: Participant,
    runs: list[RunSummary],
    assessed: list[RunSummary],
    version: int | None,
    warnings: list[str],
    today: date,
) -> ParticipantSummary:
    played = next((run for run in reversed(runs) if run.programme and run.day == today), None)
    left = played.planned_repetitions - played.repetitions if played else 0
    is_unfinished = bool(played and played.status not in ("running", "completed") and left)
    cut_short = played if played and is_unfinished and played.programme == version else None
    due = {
        "programme": version is not None and (played is None or (is_unfinished and cut_short is None)),
        "resume": cut_short is not None,
        "assessment": not assessed or today - assessed[-1].day >= ASSESS_EVERY,
    }
    return ParticipantSummary(
        **vars(participant),
        runs=len(runs),
        visits=len({run.day for run in runs}),
        came_today=any(run.day == today for run in runs),
        last_run=runs[-1] if runs else None,
        programme_version=version,
        last_assessed_at=assessed[-1].started_at if assessed else None,
        due=[name for name, is_due in due.items() if is_due],
        resume=cut_short.id if cut_short else None,
        repetitions_left=left if cut_short else None,
        warnings=warnings,
    )
