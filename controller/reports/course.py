"""One participant's course as one self-contained HTML file, fit to print."""

from datetime import timedelta

import numpy as np

from controller.base.plotting import INK, new_figure
from controller.reports.report import filled
from controller.reports.report_figures import WIDTH_IN, embedded, keep_in_proportion
from controller.reports.wording import MEASURES, local_time
from controller.store.progress import ProgressSeries
from controller.store.store import Store

MOST_FIGURES = 12
_MOST_PANELS = 4


def course_html(store: Store, participant: str) -> str:
    runs, progress = store.course(participant), store.progress(participant)
    repeated = [series for series in progress.series if len(series.points) > 1][:MOST_FIGURES]
    tasks = [
        (series, series.known_measures(), _figure(series) if series in repeated else None) for series in progress.series
    ]
    return filled(
        "course.html",
        participant=progress.participant,
        runs=runs,
        days=sorted({run.started_at.astimezone().date() for run in runs}),
        minutes=sum(run.elapsed_s for run in runs) / 60,
        tasks=tasks,
        measures=MEASURES,
        local_time=local_time,
    )


def _figure(series: ProgressSeries) -> str | None:
    names = series.known_measures()[:_MOST_PANELS]
    if not names:
        return None
    figure, _ = new_figure(1, len(names), size=(WIDTH_IN, 2.1))
    moments = [point.started_at.astimezone() for point in series.points]
    days = [(moment - moments[0]) / timedelta(days=1) for moment in moments]
    span = max(days[-1], 0.001)
    form = "%H:%M" if moments[0].date() == moments[-1].date() else "%d %b" if span < 300 else "%b %Y"
    ticks = np.linspace(0, days[-1], 2 if len(names) > 2 or span < 4 else 4)
    labels = [f"{moments[0] + timedelta(days=tick):{form}}" for tick in ticks]
    for axes, name in zip(figure.axes, names, strict=True):
        measure = MEASURES[name]
        values = np.array([getattr(point, name) for point in series.points], dtype=float) * measure.scale
        axes.plot(days, values, marker="o", markersize=4, linewidth=1.2)
        axes.set_title(measure.title, fontsize=9, loc="left", color=INK)
        axes.set_xticks(ticks, labels)
        axes.set_xlim(-0.12 * span, 1.12 * span)
        keep_in_proportion(axes, values, measure.unit)
    return embedded(figure)
