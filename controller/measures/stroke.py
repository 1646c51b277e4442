"""The measures of one stroke on a rig."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from controller.base.arrays import Floats
from controller.measures import movement
from controller.measures.effort import Share, Values, effort_of
from controller.measures.force import MeasuredForce, interaction
from controller.measures.movement import LEAST_RANGE_M, lengths, rms
from controller.planning.table import Table
from controller.rig.rig import Rig

PLANAR_MEASURES = {
    "deviation_m": "The greatest distance from the planned path: positive to the left of the way of travel.",
    "deviation_at_peak_speed_m": "The same distance at the instant of the highest speed, before most corrections.",
    "adaptation_index": "In a channel: the slope of the force on its wall against what the field would have asked for.",
}
"""Those that only a stroke on two axes has."""
_WALL_FROM_SHARE = 0.1
"""A channel is in full from this share of the stroke."""

TOO_FEW = "The stroke has too few samples."
STILL = f"The handle moved less than {LEAST_RANGE_M * 1000:.0f} mm."


class StrokeMeasures(BaseModel):
    """A measure that is undefined is null, and `undefined` gives the reason under its name."""

    model_config = ConfigDict(frozen=True)

    reaction_time_s: float | None = Field(None, description="From the cue to onset, if the person started the stroke.")
    movement_time_s: float | None = Field(None, description="From onset to offset, at 5% of the peak speed.")
    peak_speed_m_s: float | None = None
    time_to_peak_s: float | None = Field(None, description="From onset.")
    speed_peaks: int | None = Field(None, description="With a prominence of 10% of the peak speed. Ideally 1.")
    sparc: float | None = Field(None, description="Spectral arc length. Ideally −1.40; lower is less smooth.")
    ldlj: float | None = Field(None, description="Log dimensionless jerk. Lower is less smooth.")
    range_m: float | None = Field(None, description="How much of the planned path the hand covered.")
    range_share: float | None = Field(None, description="The same, as a share of the planned stroke.")
    endpoint_error_m: float | None = Field(None, description="From the hand to the target when the stroke ended.")
    plan_distance_m: float | None = Field(None, description="RMS distance from the planned minimum-jerk reach.")
    minimum_jerk_distance_m: float | None = Field(
        None, description="RMS lead or lag on a minimum-jerk reach with the hand's own timing and length."
    )
    motor_work_j: float | None = Field(None, description="Net work of the motors, the rig's friction included.")
    positive_work_j: float | None = Field(None, description="Work on the hand while the rig helped.")
    negative_work_j: float | None = Field(None, description="Work on the hand while the rig resisted; at most 0.")
    peak_force_n: float | None = Field(None, description="The force between handle and hand, below 10 Hz.")
    rms_force_n: float | None = None
    force_uncertainty_n: float | None = Field(None, description="How far either of those two may be out.")
    work_share: float | None = Field(None, description="The person's share of the work that drove the stroke.")
    work_share_uncertainty: float | None = Field(None, description="How far that may be out.")
    undefined: dict[str, str] = Field(default_factory=dict)


MEASURES = tuple(name for name in StrokeMeasures.model_fields if name != "undefined")


class MeasuredStroke(NamedTuple):
    measures: StrokeMeasures
    unhelped: Share | None
    """See `Effort`."""


def measure_stroke(
    rig: Rig,
    table: Table,
    time_s: Floats,
    position: Floats,
    effort: Floats,
    *,
    cue_s: float = 0.0,
    measured: MeasuredForce | None = None,
) -> MeasuredStroke:
    """Measure the samples of a stroke, from rest to rest.

    `time_s` is 0 where `table` starts to play. It may begin before that, go on after its end, and have gaps.
    """
    handle_m = rig.mechanism.handle(position)
    if reason := _why_unusable(time_s, handle_m, effort):
        return MeasuredStroke(_completed({}, reason), None)
    values = _against_plan(table, time_s, handle_m)
    if np.diff(time_s).max() > movement.LONGEST_BRIDGED_GAP_S:
        return MeasuredStroke(_completed(values, movement.GAP), None)

    rate_hz, even_s, (position, effort) = evenly(time_s, position, effort)
    measured = measured and measured.at(even_s, time_s)
    hand = interaction(rig, position, effort, rate_hz, measured)
    worked = effort_of(hand, rate_hz, through_gear=not measured and any(axis.geared for axis in rig.axes))
    timing, reason = _timing(hand.handle_m, rate_hz, even_s - cue_s)
    return MeasuredStroke(_completed(values | worked.values | timing, reason, worked.undefined), worked.unhelped)


def measure_across(
    rig: Rig, table: Table, time_s: Floats, position: Floats, effort: Floats, curl_n_s_m: float = 0.0
) -> tuple[Values, dict[str, str]]:
    """The PLANAR_MEASURES, and why any is undefined. Give `curl_n_s_m` only for a stroke in a channel."""
    values: Values = dict.fromkeys(list(PLANAR_MEASURES)[: 3 if curl_n_s_m else 2])
    handle_m = rig.mechanism.handle(position)
    if reason := _why_unusable(time_s, handle_m, effort):
        return values, dict.fromkeys(values, reason)
    left_m = table.locate(handle_m)[1][time_s >= min(0, time_s[-1])]
    values["deviation_m"] = float(left_m[np.abs(left_m).argmax()])
    if np.diff(time_s).max() > movement.LONGEST_BRIDGED_GAP_S:
        return values, dict.fromkeys(list(values)[1:], movement.GAP)

    rate_hz, _, (position, effort) = evenly(time_s, position, effort)
    hand = interaction(rig, position, effort, rate_hz)
    along_m, left_m = table.locate(hand.handle_m)
    velocity = movement.derivative(hand.handle_m, rate_hz)
    speed = lengths(velocity)
    values["deviation_at_peak_speed_m"] = float(left_m[speed.argmax()])
    if not curl_n_s_m:
        return values, {}
    scored = (along_m >= _WALL_FROM_SHARE * table.path_m) & (speed >= movement.MOVING_SHARE * speed.max())
    if scored.sum() < movement.LEAST_SAMPLES or np.ptp(along_m) < table.path_m / 2:
        return values, {"adaptation_index": "The hand covered less than half of the channel."}
    # A hand that expects the field leans on the wall just as hard as the field would have pushed.
    ahead = (table.handle_m[-1] - table.handle_m[0]) / table.stroke_m
    field_n, wall_n = -curl_n_s_m * velocity[scored] @ ahead, hand.force_n[scored] @ [-ahead[1], ahead[0]]
    values["adaptation_index"] = float(np.polyfit(field_n, wall_n, 1)[0])
    return values, {}


def evenly(time_s: Floats, *series: Floats) -> tuple[float, Floats, list[Floats]]:
    """The rate, an even time base, and each (samples, columns) series on it."""
    steps = np.diff(time_s)
    count = round((time_s[-1] - time_s[0]) / np.median(steps[steps > 0])) + 1
    even_s = np.linspace(time_s[0], time_s[-1], max(count, len(time_s)))
    return 1 / (even_s[1] - even_s[0]), even_s, [_at(even_s, time_s, columns) for columns in series]


def _completed(values: Values, reason: str, reasons: dict[str, str] | None = None) -> StrokeMeasures:
    """`reason` is for each missing measure that has none of its own."""
    undefined = {name: reason for name in MEASURES if values.get(name) is None} | (reasons or {})
    return StrokeMeasures.model_validate({**values, "undefined": undefined})


def _timing(handle_m: Floats, rate_hz: float, since_cue_s: Floats) -> tuple[Values, str]:
    """The measures of speed and smoothness that are defined, and why the others are not."""
    speed = lengths(movement.derivative(handle_m, rate_hz))
    values: Values = {"peak_speed_m_s": float(speed.max())}
    if movement.extent(handle_m) < LEAST_RANGE_M:
        return values, STILL
    reach = movement.find_reach(handle_m, speed, rate_hz)
    if cut := movement.why_cut(reach, len(speed)):
        return values, cut
    shape = movement.shape_of(handle_m[reach.rows], speed[reach.rows], rate_hz)
    return values | {
        "reaction_time_s": float(since_cue_s[reach.first]),
        "movement_time_s": shape.duration_s,
        "time_to_peak_s": shape.time_to_peak_s,
        "speed_peaks": shape.speed_peaks,
        "sparc": shape.sparc,
        "ldlj": shape.ldlj,
        "minimum_jerk_distance_m": shape.minimum_jerk_distance,
    }, movement.TOO_BRIEF


def _against_plan(table: Table, time_s: Floats, handle_m: Floats) -> Values:
    range_m = float(np.ptp(table.locate(handle_m)[0]))
    off_plan_m = lengths(handle_m - _at(time_s, table.time_s, table.handle_m))
    playing = time_s >= min(0, time_s[-1])
    return {
        "range_m": range_m,
        "range_share": range_m / table.path_m,
        "endpoint_error_m": float(lengths(handle_m[-1] - table.handle_m[-1])),
        "plan_distance_m": rms(off_plan_m[playing]),
    }


def _why_unusable(time_s: Floats, handle_m: Floats, effort: Floats) -> str | None:
    if len(time_s) < movement.LEAST_SAMPLES or time_s[-1] <= time_s[0]:
        return TOO_FEW
    if not all(np.isfinite(series).all() for series in (time_s, handle_m, effort)):
        return "A sample is not a number, or is no pose of this rig."
    return None


def _at(wanted: Floats, given: Floats, columns: Floats) -> Floats:
    return np.column_stack([np.interp(wanted, given, column) for column in columns.T])
