"""A course by visits and weeks. The order in which runs were played is certain, and their dates are not."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import groupby, pairwise
from typing import NamedTuple

from pydantic import Field

from controller.store.records import Record, RunRecord
from controller.store.tables import Played

_LONGEST_GAP = timedelta(days=365)
_MOST_EMPTY_WEEKS = 8


class Week(Record):
    """Seven days, counted from the first visit."""

    number: int = Field(description="From 1.")
    first_day: date
    visits: int
    reaches: int = Field(description="Completed repetitions of exercises. Assessments do not count.")
    active_minutes: float = Field(description="From each cue to its stroke's end, with holds at the far end.")


class Visit(NamedTuple):
    """Runs that followed each other on one day."""

    day: date
    runs: list[Played]
    counted_on: date
    """Its own day, or a neighbour's if the computer's clock was wrong."""


def day_of(run: RunRecord) -> date:
    return run.started_at.astimezone().date()


def visits_of(runs: Sequence[Played]) -> list[Visit]:
    found = [(day, list(some)) for day, some in groupby(runs, lambda played: day_of(played.run))]
    trusted = _in_order([day for day, _ in found])
    visits: list[Visit] = []
    for index, (day, some) in enumerate(found):
        neighbour = visits[-1].counted_on if visits else found[trusted[0]][0]
        visits.append(Visit(day, some, day if index in trusted else neighbour))
    return visits


def date_warnings(visits: Sequence[Visit]) -> list[str]:
    warnings = [
        f"The date of {_named(visit)}, {visit.day}, does not fit the order in which the runs were played, so the "
        "computer's clock was probably wrong. That order is kept, and the visit counts in its neighbour's week."
        for visit in visits
        if visit.day != visit.counted_on
    ]
    warnings += [
        f"Over a year lies between {_named(earlier)}, on {earlier.day}, and {_named(later)}, on {later.day}. "
        "Check that the computer's clock was right."
        for earlier, later in pairwise(visit for visit in visits if visit.day == visit.counted_on)
        if later.day - earlier.day > _LONGEST_GAP
    ]
    if visits and visits[-1].counted_on > datetime.now().astimezone().date() + timedelta(days=1):
        warnings.append(f"The last visit's date, {visits[-1].counted_on}, is yet to come. Check the computer's clock.")
    return warnings


def weeks_of(visits: Sequence[Visit]) -> list[Week]:
    """With the weeks in which nobody came, unless those are a long break."""
    by_week: defaultdict[int, list[Visit]] = defaultdict(list)
    for visit in visits:
        by_week[(visit.counted_on - visits[0].counted_on).days // 7].append(visit)
    missed = [range(one, other) for one, other in pairwise(list(by_week)) if other - one <= _MOST_EMPTY_WEEKS + 1]
    weeks = []
    for index in sorted(set(by_week).union(*missed)):
        exercises = [played for visit in by_week[index] for played in visit.runs if played.run.kind == "exercise"]
        weeks.append(
            Week(
                number=index + 1,
                first_day=visits[0].counted_on + timedelta(weeks=index),
                visits=len({visit.day for visit in by_week[index]}),
                reaches=sum(len(played.completed_strokes) for played in exercises) // 2,
                active_minutes=sum(map(_active_s, exercises)) / 60,
            )
        )
    return weeks


def _active_s(played: Played) -> float:
    """As a block by minutes counts it. 0.1 stored no stroke's cue or end, so its planned duration stands in."""
    strokes, planned_s = played.completed_strokes, played.run.plan.get("duration_s", 0.0)
    spans_s = (planned_s if s.end_time_s is None else s.end_time_s - (s.cue_time_s or s.start_time_s) for s in strokes)
    return float(sum(spans_s) + sum(back.hold_s for back in strokes[1::2]))


def _in_order(days: Sequence[date]) -> list[int]:
    """The places of the most days that never go back. Of equally many, those closest together, and then the first."""
    chains: list[list[int]] = []

    def merit(chain: list[int]) -> tuple[int, timedelta]:
        return len(chain), days[chain[0]] - days[chain[-1]]

    for index, day in enumerate(days):
        earlier = (chain for chain in chains if days[chain[-1]] <= day)
        chains.append([*max(earlier, key=lambda chain: (len(chain), days[chain[0]]), default=[]), index])
    return max(chains, key=merit, default=[])


def _named(visit: Visit) -> str:
    first, last = visit.runs[0].run.id, visit.runs[-1].run.id
    return f"run {first}" if first == last else f"runs {first} to {last}"
