"""Runs as flat tables: named columns of equal length, which `pandas.DataFrame` takes as they are."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.measures.movement import LEAST_RANGE_M
from controller.measures.stroke import MEASURES
from controller.store.records import Marker, RunRecord, StrokeRecord

Columns = dict[str, NDArray[Any]]

_STILL_M = 0.0005
_GENTLE_END_S = 0.1
_MOST_REACH_ROWS = 1500
_RUN = ("run", "participant", "started_at", "rig", "simulated")
_PLACE = ("stroke", "repetition", "set", "block", "catch", "target", "direction", "mode")
_RENAMED = {"range_share": "planned_range_share", "assistance": "first_assistance"}
"""Settings whose names are those of results too."""
_SETTINGS = ("motion", "duration_s", *_RENAMED.values(), "resistance_n_s_m", "curl_n_s_m", "channel_n_per_m")
_TIMES = ("cue_time_s", "start_time_s", "end_time_s", "start_unix_time_s")
_OUTCOME = ("started_by", "finished", "finished_by", "assistance")
_TEXT = {"run", "participant", "started_at", "rig", "block", "direction", "mode", "motion", "started_by", "finished_by"}
_TEXT |= {"markers", "label"}


def asked_for(run: RunRecord, stroke: StrokeRecord, setting: str) -> Any:
    """As the stroke's block gave it, or else its run."""
    for number, block in enumerate(run.request.get("blocks") or (), 1):
        if (block.get("name") or str(number)) == stroke.block and block.get(setting) is not None:
            return block[setting]
    return run.request.get(setting)


def settings_of(run: RunRecord, stroke: StrokeRecord) -> dict[str, Any]:
    """As played. A stroke that 0.1 stored has none of its own, and had those of its run."""
    played = stroke.settings or {
        "motion": run.motion,
        "duration_s": run.plan.get("duration_s"),
        **{name: run.request.get(name) for name in ("range_share", "from_deg", "to_deg")},
        "resistance_n_s_m": run.request.get("resistance_n_s_m") if stroke.mode == "resist" else None,
    }
    first_help = None if stroke.assistance is None else asked_for(run, stroke, "assistance")
    return {name: value for name, value in (played | {"assistance": first_help}).items() if value is not None}


def stroke_columns(runs: Iterable[tuple[RunRecord, Sequence[StrokeRecord], Sequence[Marker]]]) -> Columns:
    rows = []
    for run, strokes, markers in runs:
        about = (run.id, run.participant, run.started_at.isoformat(timespec="seconds"), run.rig, run.simulated)
        cues_s = np.array([s.start_time_s if s.cue_time_s is None else s.cue_time_s for s in strokes])
        for stroke, labels in zip(strokes, marker_labels(cues_s, markers), strict=True):
            settings = {_RENAMED.get(name, name): value for name, value in settings_of(run, stroke).items()}
            row = settings | stroke.measures | vars(stroke) | dict(zip(_RUN, about, strict=True))
            row |= {"markers": labels, "start_unix_time_s": run.clock and run.clock.unix_time(stroke.start_time_s)}
            rows.append({name: value for name, value in row.items() if not isinstance(value, dict | list)})
    return _columns(rows, (*_RUN, *_PLACE, *_SETTINGS, *_TIMES, *_OUTCOME, *MEASURES, "markers"))


def marker_columns(run: RunRecord, markers: Sequence[Marker]) -> Columns:
    rows = [{"run": run.id, "unix_time_s": run.clock and run.clock.unix_time(m.time_s), **vars(m)} for m in markers]
    return _columns(rows, ("run", "time_s", "unix_time_s", "label"))


def marker_labels(times_s: Floats, markers: Iterable[Marker]) -> NDArray[np.object_]:
    """For rows that begin at these times: each label in the last row that began before it, or else in the first."""
    labels = np.full(len(times_s), "", dtype=object)
    for marker in markers if len(times_s) else ():
        row = max(int(np.searchsorted(times_s, marker.time_s, "right")) - 1, 0)
        labels[row] += f" | {marker.label}" if labels[row] else marker.label
    return labels


def reach_rows(time_s: Floats, handle_m: Floats) -> Floats:
    """Rows of (time_s, x_m, y_m), less the wait before the handle moved and after it had come to rest."""
    from_start_m, from_end_m = (np.linalg.norm(handle_m - end_m, axis=1) for end_m in handle_m[[0, -1]])
    if not from_start_m.max() >= LEAST_RANGE_M:
        raise InputError("The handle did not move in that stroke.", "Show the reach again, once the target appears.")
    left_s, arrived_s = time_s[from_start_m > _STILL_M][0], time_s[from_end_m > _STILL_M][-1]
    kept = np.flatnonzero((time_s >= left_s - _GENTLE_END_S) & (time_s <= arrived_s + _GENTLE_END_S))
    kept = kept[:: len(kept) // _MOST_REACH_ROWS + 1]
    return np.column_stack([time_s[kept] - time_s[kept[0]], handle_m[kept]]).round(6)


def _columns(rows: Sequence[Mapping[str, Any]], usual: Sequence[str]) -> Columns:
    """An undefined number is NaN, and missing text is empty."""
    columns = {}
    for name in dict.fromkeys([*usual, *(name for row in rows for name in row)]):
        values = [row.get(name) for row in rows]
        if name in _TEXT or any(isinstance(value, str) for value in values):
            columns[name] = np.array(["" if value is None else str(value) for value in values], dtype=object)
        else:
            columns[name] = np.array(values, dtype=float if None in values else None)
    return columns
