"""A run as one self-contained HTML file, fit to print. Its size does not grow with the run's length."""

from collections import Counter
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import numpy as np

from controller.arrays import Floats
from controller.procedures.stiffness_fit import ArmStiffness
from controller.reports import report_figures
from controller.reports.report_figures import Excerpt
from controller.rig.rig import Rig
from controller.store.records import RunRecord, StrokeRecord
from controller.store.store import Store

MOST_TABLE_ROWS = 40
MOST_TREND_POINTS = 100


class Measure(NamedTuple):
    label: str
    unit: str
    decimals: int
    scale: float = 1

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def show(self, value: float) -> str:
        return f"{value:z.{self.decimals}f}".replace("-", "−") if np.isfinite(value) else "–"


MEASURES = {
    "movement_time_s": Measure("Movement time", "s", 2),
    "time_to_peak_s": Measure("Time to peak speed", "s", 2),
    "peak_speed_m_s": Measure("Peak speed", "mm/s", 0, 1000),
    "speed_peaks": Measure("Speed peaks", "", 1),
    "sparc": Measure("Smoothness, SPARC", "", 2),
    "ldlj": Measure("Log dimensionless jerk", "", 1),
    "range_m": Measure("Range reached", "mm", 0, 1000),
    "range_share": Measure("Share of the stroke", "%", 0, 100),
    "plan_distance_m": Measure("Distance from the planned reach", "mm", 1, 1000),
    "minimum_jerk_distance_m": Measure("Distance from an ideal reach", "mm", 1, 1000),
    "rms_force_n": Measure("RMS force", "N", 1),
    "peak_force_n": Measure("Peak force", "N", 1),
    "positive_work_j": Measure("Work helping", "J", 2),
    "negative_work_j": Measure("Work resisting", "J", 2),
    "motor_work_j": Measure("Motor's work", "J", 2),
    "assistance": Measure("Help level", "%", 0, 100),
}
LISTED = ("movement_time_s", "peak_speed_m_s", "speed_peaks", "sparc", "range_m", "peak_force_n", "positive_work_j")

_TEMPLATES = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def report_html(store: Store, run_id: str) -> str:
    run, rig, strokes = store.run(run_id), store.rig(run_id), store.strokes(run_id)
    excerpt = Excerpt.of(store.batches(run_id), len(strokes))
    values = {name: _values(strokes, name) for name in MEASURES}
    stiffness = ArmStiffness.model_validate(run.result) if run.kind == "stiffness" and run.result else None
    template = _TEMPLATES.from_string(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))
    with np.errstate(invalid="ignore"):  # A faulty encoder can report a pose that does not assemble.
        return template.render(
            run=run,
            rig=rig,
            started=run.started_at.astimezone().strftime("%Y-%m-%d %H:%M (UTC%z)"),
            strokes=strokes,
            excerpt=excerpt,
            window_s=report_figures.WINDOW_S,
            means={name: MEASURES[name].show(_mean(column)) for name, column in values.items()},
            summary=_summary(values),
            reasons=_reasons(strokes),
            listed=[MEASURES[name] for name in LISTED],
            rows=_stroke_rows(strokes, values),
            settings=_settings(run),
            facts=_facts(run, rig),
            path_figure=excerpt.windows and report_figures.path_figure(rig, excerpt),
            joint_figure=excerpt.windows and report_figures.joint_figure(rig, excerpt),
            trend_figure=len(strokes) > 2 and report_figures.trend_figure(_trends(run, values)),
            stiffness=stiffness,
            stiffness_figure=stiffness and stiffness.ellipse and report_figures.stiffness_figure(stiffness.ellipse),
        )


def _values(strokes: Sequence[StrokeRecord], name: str) -> Floats:
    """One for each stroke, in the unit that people read. NaN where it is undefined."""
    found = [stroke.assistance if name == "assistance" else stroke.measures.get(name) for stroke in strokes]
    return np.asarray(np.array(found, dtype=float) * MEASURES[name].scale)


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def _summary(values: dict[str, Floats]) -> list[tuple[Measure, str, str, int]]:
    """For each measure: the outward strokes, the returns, and how many strokes have it."""

    def spread(measure: Measure, some: Floats) -> str:
        known = some[np.isfinite(some)]
        return measure.show(_mean(known)) + (f" ± {measure.show(known.std(ddof=1))}" if len(known) > 1 else "")

    return [
        (MEASURES[name], spread(MEASURES[name], column[::2]), spread(MEASURES[name], column[1::2]), count)
        for name, column in values.items()
        if (count := int(np.isfinite(column).sum())) or name != "assistance"
    ]


def _reasons(strokes: Sequence[StrokeRecord]) -> list[tuple[str, int]]:
    reasons = (reason for stroke in strokes for reason in set(stroke.measures.get("undefined", {}).values()))
    return Counter(reasons).most_common()


def _blocks(count: int, most: int) -> list[slice]:
    size = max(-(-count // most), 1)
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def _stroke_rows(strokes: Sequence[StrokeRecord], values: dict[str, Floats]) -> list[list[str]]:
    """One row for each stroke, or for each block of whole repetitions where there are too many."""
    if len(strokes) <= MOST_TABLE_ROWS:
        named = [(f"{s.repetition} {s.direction}", slice(at, at + 1)) for at, s in enumerate(strokes)]
    else:
        blocks = _blocks(strokes[-1].repetition, MOST_TABLE_ROWS // 2)
        named = [(f"{block.start + 1}–{block.stop}", slice(2 * block.start, 2 * block.stop)) for block in blocks]
    return [
        [
            label,
            _reached(strokes[rows]),
            *(MEASURES[name].show(_mean(values[name][rows])) for name in LISTED),
        ]
        for label, rows in named
    ]


def _reached(strokes: Sequence[StrokeRecord]) -> str:
    count = sum(stroke.finished for stroke in strokes)
    return f"{count} of {len(strokes)}" if len(strokes) > 1 else "yes" if count else "no"


def _trends(run: RunRecord, values: dict[str, Floats]) -> dict[str, list[tuple[Floats, Floats]]]:
    def binned(column: Floats) -> tuple[Floats, Floats]:
        blocks = _blocks(len(column), MOST_TREND_POINTS)
        return np.array([(b.start + 1 + b.stop) / 2 for b in blocks]), np.array([_mean(column[b]) for b in blocks])

    last = "assistance" if run.mode == "assist" else "peak_speed_m_s"
    work = "negative_work_j" if run.mode == "resist" else "positive_work_j"
    names = ("range_m", "movement_time_s", "sparc", "peak_force_n", work, last)
    return {MEASURES[name].title: [binned(values[name][::2]), binned(values[name][1::2])] for name in names}


def _settings(run: RunRecord) -> list[tuple[str, Any]]:
    """As they are named in a request, so that the run can be asked for again."""
    unused = {"assistance": run.mode != "assist", "resistance_n_s_m": run.mode != "resist"}
    unused["rest_s"] = run.request.get("sets") == 1
    settings = run.request | {"motion": run.motion, "duration_s": run.plan.get("duration_s")}
    return [
        (name, f"{value:g}" if isinstance(value, float) else value)
        for name, value in settings.items()
        if value is not None and not unused.get(name)
    ]


def _facts(run: RunRecord, rig: Rig) -> list[tuple[str, str]]:
    efforts = zip(rig.axes, run.peak_effort, strict=False)
    facts = {
        "Rig": f"{rig.name} ({rig.file.mechanism.kind})",
        "Device": f"{run.device.kind} {run.device.version}, {run.device.driver} driver",
        "Limits": f"{rig.limits.hand_force_n:g} N, {rig.limits.handle_speed_m_s:g} m/s",
        "Stroke": f"{run.plan['stroke_m'] * 1000:.0f} mm from end to end" if run.plan else "",
        "Samples": f"{run.samples:,}, and {run.lost_samples:,} lost",
        f"Peak {rig.axes[0].units.effort_word}": ", ".join(
            f"{peak:.2f} {axis.units.effort_label} ({axis.name})" for axis, peak in efforts
        ),
        "Tracking error": ""
        if run.max_error_m is None or run.rms_error_m is None
        else f"{run.rms_error_m * 1000:.2f} mm RMS, {run.max_error_m * 1000:.2f} mm at most",
        "Software": f"hoeken {run.software_version}",
    }
    return [(label, text) for label, text in facts.items() if text]
