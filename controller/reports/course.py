"""One participant's course as one self-contained HTML file, fit to print."""

from datetime import timedelta

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from controller.plotting import INK, new_figure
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
    dates = [point.started_at.astimezone().replace(tzinfo=None) for point in series.points]
    margin = max((dates[-1] - dates[0]) / 15, timedelta(minutes=5))
    for axes, name in zip(figure.axes, names, strict=True):
        measure = MEASURES[name]
        values = np.array([getattr(point, name) for point in series.points], dtype=float) * measure.scale
        axes.plot(date2num(dates), values, marker="o", markersize=4, linewidth=1.2)  # type: ignore[no-untyped-call]
        axes.set_title(measure.title, fontsize=10, loc="left", color=INK)
        axes.set_xlim(date2num([dates[0] - margin, dates[-1] + margin]))  # type: ignore[no-untyped-call]
        locator = AutoDateLocator(minticks=2, maxticks=3 + 6 // len(names))  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, formats=formats, show_offset=False))  # type: ignore[no-untyped-call]
        keep_in_proportion(axes, values, measure.unit)
    return embedded(figure)
