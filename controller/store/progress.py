"""One participant's progress: what they did themselves, in the order played, and only ever beside the same task."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from statistics import fmean
from typing import Any
from zlib import crc32

from pydantic import Field

from controller.planning.modes import mode_named
from controller.store.attendance import Week, date_warnings, visits_of, weeks_of
from controller.store.records import CREDIT, Record, RunKind, RunRecord, RunStatus, StrokeMeans, StrokeRecord
from controller.store.settings import asked_for, settings_of
from controller.store.tables import Played, study_ids

_SETTING_WORDS = {
    "duration_s": "{:.3g} s",
    "range_share": "{:.0%} of the reach",
    "assistance": "help from {:.0%}",
    "resistance_n_s_m": "{:g} N·s/m",
    "curl_n_s_m": "curl {:g} N·s/m",
    "channel_n_per_m": "channel {:g} N/m",
    "from_deg": "from {:g}°",
    "to_deg": "to {:g}°",
    "force_limit_n": "at most {:g} N",
    "end_hold_s": "held for {:g} s",
}
_OFF_AT_ZERO = ("curl_n_s_m", "channel_n_per_m", "end_hold_s")
_OF_OWN_STROKES = ("range_m", "movement_time_s", "sparc")
FINDINGS: dict[RunKind, dict[str, str]] = {
    "range": {"active_range_m": "range_m"},
    "passive_range": {"passive_range_m": "range_m"},
    "strength": {"push_n": "push_n", "pull_n": "pull_n"},
    "tone": {"stiffness_n_per_m": "stiffness_n_per_m", "damping_n_s_m": "damping_n_s_m"},
    "stiffness": {"arm_stiffness_n_per_m": "stiffness_n_per_m"},
}
"""For each kind of assessment: its measures, and the key of each in its `result`."""


class OwnPart(Record):
    """Means over outward strokes. A value is null where it would describe the rig, or the rig cannot know it."""

    repetitions: int
    started_alone: float | None = Field(None, description="The share of the strokes that the person started.")
    finished_alone: float | None = Field(None, description="The share that they finished without being pushed.")
    finishes_known: int = Field(0, description="The strokes that `finished_alone` is a share of.")
    finishes_unknown: int = Field(0, description="Those that it leaves out, since the rig cannot know who finished.")
    help_given: float | None = Field(None, description="The rig's share of the work, with the push that ends a stroke.")
    assistance: float | None = Field(None, description="The same as `help_given`, under its earlier name.")
    work_share: float | None = Field(None, description="The person's share of the work.")
    range_m: float | None = Field(None, description="Like the two below, only of strokes that were their own.")
    movement_time_s: float | None = None
    sparc: float | None = None
    credit_known: bool = Field(True, description="False where the rig's friction hid some of the person's part.")


class ProgressPoint(OwnPart):
    """A run, with the parts that resume it."""

    run: str
    started_at: datetime
    status: RunStatus
    planned_range_share: float | None = Field(None, description="How much of the motion was played.")


class ProgressSeries(Record):
    """The runs of one task on one rig."""

    label: str
    mode: str = Field(description="`range` for assessments of the range.")
    points: list[ProgressPoint] = Field(description="In the order that they were played, whatever their dates.")

    def known_measures(self) -> list[str]:
        """Those worth a column. The person's share of the work is left out where it is only the rest of the help."""
        known = [name for name in (*CREDIT, *_OF_OWN_STROKES) if any(getattr(p, name) is not None for p in self.points)]
        return [name for name in known if name != "work_share" or "help_given" not in known]


class Finding(Record):
    run: str
    started_at: datetime
    value: float | None = Field(description="In SI units. Null where the rig could not know it.")
    at_least: bool = Field(False, description="The rig's own limit was reached, so the truth may be more.")


class AssessmentSeries(Record):
    """One measure of one kind of assessment, on one rig."""

    kind: RunKind
    measure: str = Field(description="Its name in `GET /v1/measures`.")
    label: str = Field(description="The motion and the rig.")
    points: list[Finding] = Field(description="In the order that they were played.")


class ParticipantProgress(Record):
    participant: str
    series: list[ProgressSeries] = Field(description="Assessments first, then the task that was last played.")
    assessments: list[AssessmentSeries] = Field([], description="Of every kind.")
    weeks: list[Week] = Field([], description="Attendance.")
    runs: int = Field(0, description="All of theirs, also those that completed no repetition.")
    warnings: list[str] = Field([], description="Of dates that are probably wrong.")


def own_part(strokes: Sequence[StrokeRecord]) -> OwnPart:
    """Of outward strokes only: a limp arm's recoil starts and drives a return, and would pass for effort."""
    outward = [stroke for stroke in strokes if stroke.direction == "out"]
    usual = [stroke for stroke in outward if not stroke.catch and not mode_named(stroke.mode).leads]
    own = [s for s in usual if not mode_named(s.mode).guides or (s.started_alone and s.finished_alone)]
    means = StrokeMeans(usual)
    credit = {name: value for name, value in means.known().items() if name in CREDIT}
    finishes = [stroke.finished_alone for stroke in usual if stroke.finished_alone is not None]
    return OwnPart(
        repetitions=len(outward),
        assistance=credit.get("help_given"),
        credit_known=not means.withheld,
        finishes_known=len(finishes),
        finishes_unknown=sum(stroke.finished_by == "unknown" for stroke in usual),
        **credit | {"finished_alone": _mean(finishes)},
        **{name: _mean(s.measures.get(name) for s in own) for name in _OF_OWN_STROKES},
    )


def progress_of(code: str, runs: Sequence[Played]) -> ParticipantProgress:
    """From one participant's runs, oldest first. A schedule gives a point to each of its blocks."""
    studies: defaultdict[str, list[Played]] = defaultdict(list)
    for played, study in zip(runs, study_ids(runs), strict=True):
        studies[study].append(played)
    points: defaultdict[tuple[str, str], list[ProgressPoint]] = defaultdict(list)
    for parts in studies.values():
        run = parts[0].run
        about = {"run": run.id, "started_at": run.started_at, "status": parts[-1].run.status}
        for mode, label, fields in _tasks(parts):
            points[mode, f"{label}, {_where(run)}"].append(ProgressPoint.model_validate(fields | about))
    series = [ProgressSeries(label=label, mode=mode, points=some) for (mode, label), some in points.items()]
    series.sort(key=lambda one: (one.mode != "range", -int(one.points[-1].run)))
    visits = visits_of(runs)
    return ParticipantProgress(
        participant=code,
        series=series,
        assessments=_assessments(played.run for played in runs),
        weeks=weeks_of(visits),
        runs=len(runs),
        warnings=date_warnings(visits),
    )


def findings(run: RunRecord) -> dict[str, Finding]:
    """What an assessment found, by the names of its measures."""
    found = {}
    for measure, key in FINDINGS.get(run.kind, {}).items() if run.result else ():
        result = run.result or {}
        value, at_least = result.get(key), bool(result.get(f"{key.partition('_')[0]}_at_least"))
        if key == "range_m" and len(reaches_m := tried_reaches_m(run)) > 1:
            value = fmean(reaches_m)  # `range_m` is the shortest, which would hide a gain in every other direction
        if isinstance(value, list):  # a matrix, whose mean over all directions is that of its diagonal
            value = fmean(row[index] for index, row in enumerate(value))
        found[measure] = Finding(run=run.id, started_at=run.started_at, value=value, at_least=at_least)
    return found


def tried_reaches_m(run: RunRecord) -> list[float]:
    """Of an assessment of the range: the best towards each target."""
    return [reach_m for reach_m in (run.result or {}).get("reaches_m") or () if reach_m is not None]


def task_words(run: RunRecord, stroke: StrokeRecord, *, as_prescribed: bool = False) -> str:
    """Every setting that changes how hard an outward stroke is.

    `as_prescribed` leaves out what follows the participant from visit to visit: their range, and a programme's help.
    """
    settings = settings_of(run, stroke)
    if run.range_overrides is None:  # before 0.3, only a notice tells
        follows_range = any(notice.startswith("Kept within") for notice in run.notices)
    else:
        follows_range = (stroke.block_number or 1) not in run.range_overrides
    if settings.get("range_share") == 1 or (as_prescribed and follows_range):
        settings.pop("range_share", None)
    if as_prescribed and run.programme:
        settings.pop("assistance", None)
    words = [stroke.mode.capitalize(), settings.pop("motion", None)]
    for name, form in _SETTING_WORDS.items():
        if (value := settings.pop(name, None)) or (value == 0 and name not in _OFF_AT_ZERO):
            words.append(form.format(value))
    words += [f"{name} {value}" for name, value in settings.items() if value and name != "mode"]
    return ", ".join(filter(None, words))


def _tasks(parts: Sequence[Played]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """The mode, the label and the point's fields, for each task of one study."""
    first = parts[0].run
    if first.kind == "range" and first.result:
        label = f"Unaided range, {first.result.get('motion') or first.motion}"
        yield "range", label, {"repetitions": first.repetitions, "range_m": first.result.get("range_m")}
    blocks: defaultdict[int | None, list[tuple[RunRecord, StrokeRecord]]] = defaultdict(list)
    for played in parts if first.kind == "exercise" else ():
        for stroke in played.completed_strokes[::2]:
            blocks[stroke.block_number].append((played.run, stroke))
    labels = set()
    for number, block in blocks.items():
        run, usual = next((pair for pair in block if not pair[1].catch), block[0])
        label = task_words(run, usual, as_prescribed=True) + _shape_words(run, usual)
        label += f", again as block {number}" if label in labels else ""
        labels.add(label)
        share = _mean(settings_of(*pair).get("range_share") for pair in block)
        yield usual.mode, label, vars(own_part([stroke for _, stroke in block])) | {"planned_range_share": share}


def _assessments(runs: Iterable[RunRecord]) -> list[AssessmentSeries]:
    points: defaultdict[tuple[RunKind, str, str], list[Finding]] = defaultdict(list)
    for run in runs:
        for measure, finding in findings(run).items():
            points[run.kind, measure, ", ".join(filter(None, (run.motion, _where(run))))].append(finding)
    series = [AssessmentSeries(kind=k, measure=m, label=label, points=some) for (k, m, label), some in points.items()]
    return sorted(series, key=lambda one: list(FINDINGS).index(one.kind))


def _where(run: RunRecord) -> str:
    return f"on {run.rig}{' (simulated)' if run.simulated else ''}"


def _shape_words(run: RunRecord, stroke: StrokeRecord) -> str:
    """Two reaches that users gave are the same task only if they are the same rows."""
    rows = asked_for(run, stroke, "trajectory") if stroke.settings.get("motion") == "trajectory" else None
    return f", reach {crc32(repr(rows).encode()):08x}" if rows else ""


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
