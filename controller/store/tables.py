"""Runs as flat tables: named columns of equal length, which `pandas.DataFrame` takes as they are."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.base.arrays import Floats
from controller.measures.stroke import MEASURES
from controller.store.records import Marker, RunRecord, StrokeRecord
from controller.store.settings import settings_of

Columns = dict[str, NDArray[Any]]
_Row = dict[str, Any]

_RUN = ("run", "participant", "started_at", "rig", "simulated")
_PLACE = ("stroke", "repetition", "set", "block", "catch", "target", "direction", "mode")
_RENAMED = {"range_share": "planned_range_share", "assistance": "first_assistance"}
"""Settings whose names are those of results too."""
_SETTINGS = ("motion", "duration_s", *_RENAMED.values(), "resistance_n_s_m", "curl_n_s_m", "channel_n_per_m")
_TIMES = ("cue_time_s", "start_time_s", "end_time_s", "start_unix_time_s")
_OUTCOME = ("started_by", "finished", "finished_by", "assistance")
_SINCE_0_3 = ("reaction_time_s", "endpoint_error_m", "force_uncertainty_n", "work_share_uncertainty")
_STROKE_COLUMNS = (
    *(*_RUN, *_PLACE, *_SETTINGS, *_TIMES, *_OUTCOME),
    *(name for name in MEASURES if name not in _SINCE_0_3),
    "markers",
)
_NEW_STROKE_COLUMNS = ("study", "trial", "trial_completed", "block_number", "hold_s", "guarded", "force_source")
_TRIAL_COLUMNS = (
    *("trial", "block", "block_number", "set", "target", "catch", "study", *_RUN, "repetition", "mode", *_SETTINGS),
    *("hold_s", "return_mode", "return_duration_s", *_TIMES, *_OUTCOME, "help_given", "guarded", "force_source"),
    *(*MEASURES, "deviation_m", "deviation_at_peak_speed_m", "markers"),
)
_TEXT = {"run", "participant", "started_at", "rig", "block", "direction", "mode", "motion", "started_by", "finished_by"}
_TEXT |= {"markers", "label", "study", "force_source", "return_mode"}


class Played(NamedTuple):
    run: RunRecord
    strokes: Sequence[StrokeRecord]
    markers: Sequence[Marker] = ()

    @property
    def completed_strokes(self) -> Sequence[StrokeRecord]:
        """Those of the trials that came back. Every count of repetitions is of these."""
        return self.strokes[: len(self.strokes) // 2 * 2]

    def stroke_beginnings_s(self) -> Floats:
        """When each stroke's hold or cue began, and then the one that was cut short, if any was."""
        run, strokes = self.run, self.strokes
        times_s = [(s.start_time_s if s.cue_time_s is None else s.cue_time_s) - s.hold_s for s in strokes]
        if run.status != "completed" and run.repetitions < run.planned_repetitions:
            times_s.append((strokes[-1].end_time_s or np.inf) if strokes else 0.0)
        return np.array(times_s)


def stroke_columns(runs: Sequence[Played]) -> Columns:
    rows = [row for rows in _stroke_rows(runs) for row in rows]
    return _columns(rows, _STROKE_COLUMNS, (*_NEW_STROKE_COLUMNS, "help_given", *_SINCE_0_3))


def trial_columns(runs: Sequence[Played]) -> Columns:
    """A row for each completed trial. Its measures are those of its outward stroke."""
    trials = []
    for rows in _stroke_rows(runs):
        for out, back in zip(rows[::2], rows[1::2], strict=False):
            whole = {
                "return_mode": back["mode"],
                "return_duration_s": back.get("duration_s"),
                "end_time_s": back["end_time_s"],
                "guarded": out["guarded"] or back["guarded"],
                "markers": " | ".join(filter(None, (out["markers"], back["markers"]))),
            }
            of_a_stroke = ("stroke", "direction", "trial_completed")
            trials.append({name: value for name, value in (out | whole).items() if name not in of_a_stroke})
    return _columns(trials, _TRIAL_COLUMNS)


def marker_columns(runs: Sequence[Played]) -> Columns:
    rows = []
    for played, study in zip(runs, study_ids(runs), strict=True):
        run, beginnings_s = played.run, played.stroke_beginnings_s()
        for marker in played.markers:
            stroke = max(int(np.searchsorted(beginnings_s, marker.time_s, "right")) - 1, 0)
            trial = run.trials_before + stroke // 2 + 1 if len(beginnings_s) else None
            unix_time_s = run.clock and run.clock.unix_time(marker.time_s)
            rows.append({"run": run.id, "unix_time_s": unix_time_s, "study": study, "trial": trial, **vars(marker)})
    return _columns(rows, ("run", "time_s", "unix_time_s", "label", "study", "trial"))


def study_ids(runs: Sequence[Played]) -> list[str]:
    """For each of these runs, oldest first: the id of the first part of its study."""
    firsts: dict[str, str] = {}
    return [firsts.setdefault(run.study or run.uuid, run.id) for run, _, _ in runs]


def _stroke_rows(runs: Sequence[Played]) -> Iterator[list[_Row]]:
    """Those of each run."""
    for played, study in zip(runs, study_ids(runs), strict=True):
        run, rows, completed = played.run, [], len(played.completed_strokes)
        about = (run.id, run.participant, run.started_at.isoformat(timespec="seconds"), run.rig, run.simulated)
        labels = marker_labels(played.stroke_beginnings_s(), played.markers)
        for index, stroke in enumerate(played.strokes):
            settings = {_RENAMED.get(name, name): value for name, value in settings_of(run, stroke).items()}
            row = settings | stroke.measures | vars(stroke) | dict(zip(_RUN, about, strict=True))
            row |= {
                "markers": labels[index],
                "start_unix_time_s": run.clock and run.clock.unix_time(stroke.start_time_s),
                "study": study,
                "trial": run.trials_before + stroke.repetition,
                "trial_completed": index < completed,
                "help_given": stroke.help_given if stroke.direction == "out" else None,
            }
            rows.append({name: value for name, value in row.items() if not isinstance(value, dict | list)})
        yield rows


def marker_labels(times_s: Floats, markers: Iterable[Marker]) -> NDArray[np.object_]:
    """For rows that begin at these times: each label in the last row that began before it, or else in the first."""
    labels = np.full(len(times_s), "", dtype=object)
    for marker in markers if len(times_s) else ():
        row = max(int(np.searchsorted(times_s, marker.time_s, "right")) - 1, 0)
        labels[row] += f" | {marker.label}" if labels[row] else marker.label
    return labels


def _columns(rows: Sequence[Mapping[str, Any]], first: Sequence[str], last: Sequence[str] = ()) -> Columns:
    """An undefined number is NaN, and missing text is empty."""
    columns = {}
    others = (name for row in rows for name in row if name not in last)
    for name in dict.fromkeys([*first, *others, *last]):
        values = [row.get(name) for row in rows]
        if name in _TEXT or any(isinstance(value, str) for value in values):
            columns[name] = np.array(["" if value is None else str(value) for value in values], dtype=object)
        else:
            columns[name] = np.array(values, dtype=float if None in values else None)
    return columns
