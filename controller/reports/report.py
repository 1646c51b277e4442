"""A run as one self-contained HTML file, fit to print. Its size does not grow with the run's length."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import jinja2
import numpy as np

from controller.base.arrays import Floats
from controller.measures.stroke import PLANAR_MEASURES
from controller.planning.modes import mode_named
from controller.planning.modes.base import TherapyMode
from controller.planning.motion_request import notes_on
from controller.reports import report_figures
from controller.reports.report_figures import Excerpt
from controller.reports.wording import (
    KINDS,
    MEASURES,
    UNKNOWN_CREDIT,
    Measure,
    error_facts,
    known_words,
    local_time,
    result_facts,
    time_zone,
)
from controller.rig.rig import Rig
from controller.store.progress import own_part, task_words
from controller.store.records import CREDIT, RunRecord, StrokeMeans, StrokeRecord
from controller.store.store import Store
from controller.store.tables import Played
from controller.therapy.request import RunRequest
from controller.therapy.stiffness_fit import ArmStiffness

MOST_TABLE_ROWS = 40
MOST_TREND_POINTS = 100
LISTED = ("movement_time_s", "peak_speed_m_s", "speed_peaks", "sparc", "range_m", "peak_force_n", "positive_work_j")

_ONLY_IF_KNOWN = {*CREDIT, *PLANAR_MEASURES, "assistance", "reaction_time_s", "endpoint_error_m"}
_ONLY_IF_KNOWN |= {"force_uncertainty_n", "work_share_uncertainty"}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("controller.reports", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def filled(template: str, /, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)


def report_html(store: Store, run_id: str) -> str:
    run, rig, strokes = store.run(run_id), store.rig(run_id), store.strokes(run_id)
    excerpt = Excerpt.of(store.batches(run_id), len(strokes))
    values, markers = _values(strokes), store.markers(run_id)
    modes = list(dict.fromkeys(stroke.mode for stroke in strokes)) or [run.mode or "mixed"]
    parts = store.parts(run_id)
    blocks = _blocks_played(store, parts) if run.request.get("blocks") else []
    in_blocks = _values([stroke for block in blocks for stroke in block])
    learnt = [name for name in ("deviation_m", "adaptation_index") if len(rig.axes) > 1 and _is_known(in_blocks[name])]
    compared = learnt or [name for name in (*CREDIT[:3], "range_m") if _is_known(in_blocks[name])]
    traits = [mode_named(mode) for mode in modes]
    channels = [channel for channel in run.channels if excerpt.is_worth_drawing(channel.name)]
    stiffness = ArmStiffness.model_validate(run.result) if run.kind == "stiffness" and run.result else None
    with np.errstate(invalid="ignore"):  # A faulty encoder can report a pose that does not assemble.
        return filled(
            "report.html",
            run=run,
            rig=rig,
            title=KINDS[run.kind],
            started=f"{local_time(run.started_at)} ({time_zone(run.started_at)})",
            notes=store.notes(run_id=run_id),
            parts=[part.id for part in parts],
            all_led=all(mode.leads for mode in traits),
            any_guided=any(mode.guides for mode in traits),
            force_is_measured=any(stroke.force_source == "measured" for stroke in strokes),
            unknown_credit=StrokeMeans(strokes).withheld and UNKNOWN_CREDIT,
            guarded=sum(bool(stroke.guarded) for stroke in strokes),
            strokes=strokes,
            excerpt=excerpt,
            window_s=report_figures.WINDOW_S,
            modes=modes,
            headlines=_headlines(strokes),
            found=[] if stiffness else list(result_facts(run)),
            markers=markers,
            most_markers=report_figures.MOST_MARKERS,
            blocks=_block_rows(run, blocks, compared),
            block_measures=[MEASURES[name] for name in compared],
            course_figure=blocks and learnt and report_figures.learning_figure(blocks, learnt),
            summary=_summary(values),
            reasons=_reasons(strokes),
            listed=[MEASURES[name] for name in LISTED],
            rows=_stroke_rows(strokes, values),
            settings=_settings(run),
            facts=_facts(run, rig),
            path_figure=excerpt.windows and report_figures.path_figure(rig, excerpt),
            joint_figure=excerpt.windows and report_figures.joint_figure(rig, excerpt, [m.time_s for m in markers]),
            channels=channels,
            channel_figure=channels and report_figures.channel_figure(channels, excerpt),
            trend_figure=len(strokes) > 2 and report_figures.trend_figure(_trends(traits, values)),
            stiffness=stiffness,
            stiffness_figure=stiffness and stiffness.ellipse and report_figures.stiffness_figure(stiffness.ellipse),
        )


def _blocks_played(store: Store, parts: Sequence[RunRecord]) -> list[list[StrokeRecord]]:
    """The completed trials of a schedule over all its parts, in order. Nothing for one plain block."""
    strokes = [
        stroke.model_copy(update={"repetition": part.trials_before + stroke.repetition})
        for part in parts
        for stroke in Played(part, store.strokes(part.id)).completed_strokes
    ]
    blocks = [list(block) for _, block in groupby(strokes, lambda stroke: stroke.block_number)]
    return blocks if len(blocks) > 1 or any(stroke.catch for stroke in strokes) else []


def _values(strokes: Sequence[StrokeRecord]) -> dict[str, Floats]:
    """Of each measure, one for each stroke, in the unit that people read. NaN where it does not count."""
    unknown = dict.fromkeys(StrokeMeans(strokes).withheld)
    found = [stroke.values() | unknown for stroke in strokes]
    return {name: np.array([one.get(name) for one in found], dtype=float) * m.scale for name, m in MEASURES.items()}


def _is_known(values: Floats) -> bool:
    return bool(np.isfinite(values).any())


def _headlines(strokes: Sequence[StrokeRecord]) -> list[tuple[Measure, str, str]]:
    """What the person did. A guided run has nothing to say of that."""
    part = own_part(strokes)
    known = [name for name in (*CREDIT[:3], "range_m") if getattr(part, name) is not None]
    return [(MEASURES[name], MEASURES[name].show_si(getattr(part, name)), known_words(part, name)) for name in known]


def _block_rows(run: RunRecord, blocks: Sequence[Sequence[StrokeRecord]], names: Sequence[str]) -> list[list[str]]:
    rows = []
    for block in blocks:
        usual = next((stroke for stroke in block if not stroke.catch), block[0])
        values, catches = _values(block), sum(stroke.catch for stroke in block[1::2])
        means = [MEASURES[name].show(_mean(values[name][::2])) + known_words(own_part(block), name) for name in names]
        rows.append([usual.block or "", task_words(run, usual), str(len(block) // 2), str(catches), *means])
    return rows


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def _summary(values: dict[str, Floats]) -> list[tuple[Measure, str, str, int]]:
    """For each measure: the outward strokes, the returns, and how many strokes have it."""

    def spread(name: str, some: Floats) -> str:
        measure, known = MEASURES[name], some[np.isfinite(some)]
        varies = len(known) > 1 and not name.endswith("_alone")  # those are counts of yes and no
        return measure.show(_mean(known)) + (f" ± {measure.show(known.std(ddof=1))}" if varies else "")

    return [
        (MEASURES[name], spread(name, column[::2]), spread(name, column[1::2]), count)
        for name, column in values.items()
        if (count := int(np.isfinite(column).sum())) or name not in _ONLY_IF_KNOWN
    ]


def _reasons(strokes: Sequence[StrokeRecord]) -> list[tuple[str, int]]:
    reasons = (reason for stroke in strokes for reason in set(stroke.measures.get("undefined", {}).values()))
    return Counter(reasons).most_common()


def _groups(count: int, most: int) -> list[slice]:
    size = max(-(-count // most), 1)
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def _stroke_rows(strokes: Sequence[StrokeRecord], values: dict[str, Floats]) -> list[list[str]]:
    """One row for each stroke, or for each group of whole repetitions where there are too many."""
    if len(strokes) <= MOST_TABLE_ROWS:
        values = _values([stroke.model_copy(update={"catch": False}) for stroke in strokes])  # no row is a mean
        named = [
            (f"{s.repetition} {s.direction}{', catch' * s.catch}", slice(at, at + 1)) for at, s in enumerate(strokes)
        ]
    else:
        blocks = _groups(strokes[-1].repetition, MOST_TABLE_ROWS // 2)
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


def _trends(modes: Sequence[TherapyMode], values: dict[str, Floats]) -> dict[Measure, list[tuple[Floats, Floats]]]:
    def binned(column: Floats) -> tuple[Floats, Floats]:
        blocks = _groups(len(column), MOST_TREND_POINTS)
        return np.array([(b.start + 1 + b.stop) / 2 for b in blocks]), np.array([_mean(column[b]) for b in blocks])

    work = "negative_work_j" if any(mode.resists for mode in modes) else "positive_work_j"
    own = ("help_given", "assistance") if any(mode.helps for mode in modes) else ()
    names = (*own, "range_m", "movement_time_s", "sparc", "peak_force_n", work, "peak_speed_m_s")[:6]
    return {MEASURES[name]: [binned(values[name][::2]), binned(values[name][1::2])] for name in names}


def _settings(run: RunRecord) -> list[tuple[str, Any]]:
    """As they are named in a request, so that the run can be asked for again."""
    unused = {"rest_s": run.request.get("sets") == 1, "curl_n_s_m": not run.request.get("curl_n_s_m")}
    for name in RunRequest.model_fields:
        unused[name] = unused.get(name) or run.mode not in notes_on(RunRequest, name).get("x-modes", [run.mode])
    settings = run.request | {"motion": run.motion, "duration_s": run.plan.get("duration_s")}
    if run.request.get("blocks"):  # their own settings are in the table of blocks
        settings = {name: run.request.get(name) for name in ("blocks", "seed")}
    return [
        (
            name,
            f"{value:g}"
            if isinstance(value, float)
            else f"a list of {len(value)}"
            if isinstance(value, list)
            else value,
        )
        for name, value in settings.items()
        if value is not None and not unused.get(name)
    ]


def _facts(run: RunRecord, rig: Rig) -> list[tuple[str, str]]:
    efforts = zip(rig.axes, run.peak_effort, strict=False)
    facts = {
        "Rig": f"{rig.name} ({rig.file.mechanism.kind})",
        "Device": f"{run.device.kind} {run.device.version}, {run.device.driver} driver",
        "Limits": f"{rig.limits.hand_force_n:g} N, {rig.limits.handle_speed_m_s:g} m/s",
        "Stroke": f"{run.plan['stroke_m'] * 1000:.0f} mm from end to end" if "stroke_m" in run.plan else "",
        "Samples": f"{run.samples:,}, and {run.lost_samples:,} lost"
        + (f"; {run.skipped_samples:,} skipped in long pauses" if run.skipped_samples else ""),
        f"Peak {rig.axes[0].units.effort_word}": ", ".join(
            f"{peak:.2f} {axis.units.effort_label} ({axis.name})" for axis, peak in efforts
        ),
        **{label.capitalize(): text for label, text in error_facts(run, rig)},
        "Clock": f"{run.clock.drift_ppm:+z.0f} ppm from the computer's" if run.clock else "",
        "Software": f"hoeken {run.software_version}",
    }
    return [(label, text) for label, text in facts.items() if text]
