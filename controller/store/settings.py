"""The settings of a stored stroke, whichever version stored it."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from controller.planning.modes import mode_named
from controller.store.records import RunRecord, StrokeRecord


def with_block_numbers(run: RunRecord, strokes: Sequence[StrokeRecord]) -> list[StrokeRecord]:
    """0.2 stored only a block's name, which may repeat. Its place follows from the repetition."""
    blocks = run.request.get("blocks")
    if not blocks or all(stroke.block_number for stroke in strokes):
        return list(strokes)
    ends = list(accumulate(block.get("repetitions") or run.request.get("repetitions") or 1 for block in blocks))
    return [
        stroke.model_copy(update={"block_number": bisect_right(ends, (stroke.repetition - 1) % ends[-1]) + 1})
        for stroke in strokes
    ]


def asked_for(run: RunRecord, stroke: StrokeRecord, setting: str) -> Any:
    """As the stroke's block gave it, or else its run."""
    blocks = run.request.get("blocks")
    value = blocks[stroke.block_number - 1].get(setting) if blocks and stroke.block_number else None
    return run.request.get(setting) if value is None else value


def settings_of(run: RunRecord, stroke: StrokeRecord) -> dict[str, Any]:
    """As played. A stroke that 0.1 stored has none of its own, and had those of its run."""
    played = stroke.settings or {
        "motion": run.motion,
        "duration_s": run.plan.get("duration_s"),
        **{name: run.request.get(name) for name in ("range_share", "from_deg", "to_deg")},
        "resistance_n_s_m": run.request.get("resistance_n_s_m") if mode_named(stroke.mode).resists else None,
    }
    first_help = None if stroke.assistance is None else played.get("assistance", asked_for(run, stroke, "assistance"))
    return {name: value for name, value in (played | {"assistance": first_help}).items() if value is not None}
