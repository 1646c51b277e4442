"""One participant's course as one printed page, for their discharge. On a screen, every run unfolds below it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from controller.base.plotting import INK, embedded, new_figure
from controller.reports.report import filled
from controller.reports.report_figures import WIDTH_IN, keep_in_proportion
from controller.reports.wording import LABELS, UNKNOWN_CREDIT, finding_words, local_time, own_words, time_zone
from controller.store.people import Note
from controller.store.progress import AssessmentSeries, ProgressSeries
from controller.store.store import Store

MOST_TASKS = 5
COMPARED = ("started_alone", "finished_alone", "help_given", "range_m")


class Change(NamedTuple):
    """A row of the first result against the latest."""

    label: str
    where: str
    results: list[tuple[str, datetime]]


def course_html(store: Store, participant: str) -> str:
    runs, progress, notes = store.course(participant), store.progress(participant), store.notes(participant)
    tasks = [series for series in progress.series if series.mode != "range"]
    by_practice = sorted(tasks, key=lambda series: -sum(point.repetitions for point in series.points))
    drawn = next((series for series in by_practice if len(series.points) > 1 and series.known_measures()), None)
    written = [Note(id="", run=run.id, written_at=run.started_at, text=run.note) for run in runs if run.note] + notes
    return filled(
        "course.html",
        participant=store.participant(participant),
        progress=progress,
        runs=runs,
        zone=time_zone(runs[-1].started_at if runs else datetime.now()),
        changes=[*map(_assessed, progress.assessments), *_scored(notes)],
        tasks=tasks,
        main_tasks=by_practice[:MOST_TASKS],
        compared=[name for name in COMPARED if any(name in series.known_measures() for series in tasks)],
        drawn=drawn,
        figure=drawn and _figure(drawn),
        unknown_credit=not all(point.credit_known for series in tasks for point in series.points) and UNKNOWN_CREDIT,
        notes=sorted((note for note in written if note.text), key=lambda note: note.written_at),
        labels=LABELS,
        local_time=local_time,
        own_words=own_words,
    )


def _assessed(series: AssessmentSeries) -> Change:
    results = [(finding_words(series.measure, point), point.started_at) for point in series.points]
    return Change(LABELS[series.measure].label, series.label, results)


def _scored(notes: Sequence[Note]) -> Iterator[Change]:
    """A scale is one whatever the letter case in which its name was typed."""
    scales: defaultdict[str, list[tuple[str, float, datetime]]] = defaultdict(list)
    for note in notes:
        for name, score in (note.scores | ({} if note.pain is None else {LABELS["pain"].title: note.pain})).items():
            scales[name.casefold()].append((name, score, note.written_at))
    for scores in scales.values():
        yield Change(scores[0][0], "as noted", [(f"{score:g}", moment) for _, score, moment in scores])


def _figure(series: ProgressSeries) -> str:
    names = series.known_measures()[: len(COMPARED)]
    figure, _ = new_figure(1, len(names), size=(WIDTH_IN, 1.6))
    for axes, name in zip(figure.axes, names, strict=True):
        measure = LABELS[name]
        values = np.array([getattr(point, name) for point in series.points], dtype=float) * measure.scale
        axes.plot(np.arange(len(values)) + 1, values, marker="o", markersize=3, linewidth=1.2)
        axes.set_title(measure.title, fontsize=9, loc="left", color=INK)
        axes.set_xlim(0.5, len(values) + 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        keep_in_proportion(axes, values, measure.unit)
    return embedded(figure)
