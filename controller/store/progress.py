"""One participant's progress: what they did themselves, by date, and only ever beside the same task."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from statistics import fmean
from zlib import crc32

from pydantic import Field

from controller.store.records import Record, RunRecord, RunStatus, StrokeRecord
from controller.store.tables import asked_for, settings_of

_SETTING_WORDS = {
    "duration_s": "{:.3g} s",
    "range_share": "{:.0%} of the reach",
    "assistance": "help from {:.0%}",
    "resistance_n_s_m": "{:g} N·s/m",
    "curl_n_s_m": "curl {:g} N·s/m",
    "channel_n_per_m": "channel {:g} N/m",
    "from_deg": "from {:g}°",
    "to_deg": "to {:g}°",
}


class OwnPart(Record):
    """Means over outward strokes. A value is null where it would describe the rig, or was not recorded."""

    repetitions: int
    started_alone: float | None = Field(None, description="The share of the strokes that the person started.")
    finished_alone: float | None = Field(None, description="The share that they finished without being pushed.")
    assistance: float | None = Field(None, description="The help needed, as a share of full help.")
    work_share: float | None = Field(None, description="The person's share of the work.")
    range_m: float | None = Field(None, description="Like the two below, only of strokes that were their own.")
    movement_time_s: float | None = None
    sparc: float | None = None


class ProgressPoint(OwnPart):
    run: str
    started_at: datetime
    status: RunStatus


class ProgressSeries(Record):
    """The runs of one task on one rig."""

    label: str
    mode: str = Field(description="`range` for assessments of the range.")
    points: list[ProgressPoint] = Field(description="In order of date.")

    def known_measures(self) -> list[str]:
        names = (name for name in OwnPart.model_fields if name != "repetitions")
        return [name for name in names if any(getattr(point, name) is not None for point in self.points)]


class ParticipantProgress(Record):
    participant: str
    series: list[ProgressSeries] = Field(description="Assessments first, then the task that was last played.")


def own_part(strokes: Sequence[StrokeRecord]) -> OwnPart:
    """Of outward strokes only: a limp arm's recoil starts and drives a return, and would pass for effort."""
    every, strokes = strokes, [stroke for stroke in strokes if stroke.direction == "out"]
    own = [s for s in strokes if s.mode in ("free", "resist") or (s.started_alone and s.finished_alone)]
    return OwnPart(
        repetitions=len(strokes),
        started_alone=_mean(s.started_alone for s in strokes),
        finished_alone=_mean(s.finished_alone for s in strokes),
        assistance=_mean(s.assistance for s in every),
        work_share=_mean(s.measures.get("work_share") for s in strokes if s.mode != "passive"),
        **{name: _mean(s.measures.get(name) for s in own) for name in ("range_m", "movement_time_s", "sparc")},
    )


def progress_of(runs: Iterable[tuple[RunRecord, Sequence[StrokeRecord]]]) -> ParticipantProgress:
    """From one participant's runs, oldest first. A schedule gives a point to each of its tasks; catch trials do not."""
    points: defaultdict[tuple[str, str], list[ProgressPoint]] = defaultdict(list)
    participant = ""
    for run, strokes in runs:
        participant, parts = run.participant or "", {}
        if run.kind == "range" and run.result:
            label = f"Unaided range, {run.result.get('motion') or run.motion}"
            parts["range", label] = OwnPart(repetitions=run.repetitions, range_m=run.result.get("range_m"))
        elif run.kind == "exercise":
            tasks = defaultdict(list)
            shapes = {block: _shape_words(run, one) for block, one in {s.block: s for s in strokes}.items()}
            for stroke in strokes:
                if not stroke.catch:
                    tasks[stroke.mode, task_words(run, stroke) + shapes[stroke.block]].append(stroke)
            parts = {task: own_part(some) for task, some in tasks.items()}
        where = f", on {run.rig}{' (simulated)' if run.simulated else ''}"
        for (mode, label), part in parts.items():
            point = ProgressPoint(run=run.id, started_at=run.started_at, status=run.status, **vars(part))
            points[mode, label + where].append(point)
    series = [
        ProgressSeries(label=label, mode=mode, points=sorted(some, key=lambda point: point.started_at))
        for (mode, label), some in points.items()
    ]
    series.sort(key=lambda one: (one.mode != "range", -max(int(point.run) for point in one.points)))
    return ParticipantProgress(participant=participant, series=series)


def task_words(run: RunRecord, stroke: StrokeRecord) -> str:
    """Every setting that changes how hard a stroke is."""
    settings = settings_of(run, stroke)
    if settings.get("range_share") == 1:
        del settings["range_share"]
    words = [stroke.mode.capitalize(), settings.pop("motion", None)]
    for name, form in _SETTING_WORDS.items():
        if (value := settings.pop(name, None)) or (value == 0 and name not in ("curl_n_s_m", "channel_n_per_m")):
            words.append(form.format(value))
    words += [f"{name} {value}" for name, value in settings.items() if value and name != "mode"]
    return ", ".join(filter(None, words))


def _shape_words(run: RunRecord, stroke: StrokeRecord) -> str:
    """Two reaches that users gave are the same task only if they are the same rows."""
    rows = asked_for(run, stroke, "trajectory") if stroke.settings.get("motion") == "trajectory" else None
    return f", reach {crc32(repr(rows).encode()):08x}" if rows else ""


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
