"""The measures of one stroke on a rig."""

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from controller.base.arrays import Floats
from controller.measures import movement
from controller.measures.force import Interaction, interaction
from controller.measures.movement import LEAST_RANGE_M, lengths, rms
from controller.planning.table import Table
from controller.rig.rig import Rig

PLANAR_MEASURES = {
    "deviation_m": "The greatest distance from the planned path: positive to the left of the way of travel.",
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

    movement_time_s: float | None = Field(None, description="From onset to offset, at 5% of the peak speed.")
    peak_speed_m_s: float | None = None
    time_to_peak_s: float | None = Field(None, description="From onset.")
    speed_peaks: int | None = Field(None, description="With a prominence of 10% of the peak speed. Ideally 1.")
    sparc: float | None = Field(None, description="Spectral arc length. Ideally −1.40; lower is less smooth.")
    ldlj: float | None = Field(None, description="Log dimensionless jerk. Lower is less smooth.")
    range_m: float | None = Field(None, description="How much of the planned path the hand covered.")
    range_share: float | None = Field(None, description="The same, as a share of the planned stroke.")
    plan_distance_m: float | None = Field(None, description="RMS distance from the planned minimum-jerk reach.")
    minimum_jerk_distance_m: float | None = Field(
        None, description="RMS lead or lag on a minimum-jerk reach with the hand's own timing and length."
    )
    motor_work_j: float | None = Field(None, description="Net work of the motors, the rig's friction included.")
    positive_work_j: float | None = Field(None, description="Estimated work on the hand while the rig helped.")
    negative_work_j: float | None = Field(None, description="Estimated work on the hand while it resisted; at most 0.")
    peak_force_n: float | None = Field(None, description="Estimated force between handle and hand.")
    rms_force_n: float | None = None
    work_share: float | None = Field(
        None, description="The person's estimated share of the work that drove the stroke."
    )
    undefined: dict[str, str] = Field(default_factory=dict)


MEASURES = tuple(name for name in StrokeMeasures.model_fields if name != "undefined")
Values = dict[str, float | None]


def measure_stroke(
    rig: Rig, table: Table, time_s: Floats, position: Floats, effort: Floats, *, unaided: bool = False
) -> StrokeMeasures:
    """Measure the samples of a stroke, from rest to rest.

    `time_s` is 0 where `table` starts to play. It may begin before that, go on after its end, and have gaps.
    In an `unaided` stroke all the work is the person's, even if the motors cancel some of the rig's friction.
    """
    values, reason = _measure(rig, table, time_s, position, effort)
    if unaided and "work_share" in values:
        values["work_share"] = 1.0
    undefined = {name: reason for name in MEASURES if values.get(name) is None}
    return StrokeMeasures.model_validate({**values, "undefined": undefined})


def measure_across(
    rig: Rig, table: Table, time_s: Floats, position: Floats, effort: Floats, curl_n_s_m: float = 0.0
) -> tuple[Values, dict[str, str]]:
    """The PLANAR_MEASURES, and why any is undefined. Give `curl_n_s_m` only for a stroke in a channel."""
    values: Values = dict.fromkeys(list(PLANAR_MEASURES)[: 2 if curl_n_s_m else 1])
    handle_m = rig.mechanism.handle(position)
    if reason := _why_unusable(time_s, handle_m, effort):
        return values, dict.fromkeys(values, reason)
    left_m = table.locate(handle_m)[1][time_s >= min(0, time_s[-1])]
    values["deviation_m"] = float(left_m[np.abs(left_m).argmax()])
    if not curl_n_s_m:
        return values, {}
    if np.diff(time_s).max() > movement.LONGEST_BRIDGED_GAP_S:
        return values, {"adaptation_index": movement.GAP}

    rate_hz, _, (position, effort) = evenly(time_s, position, effort)
    hand = interaction(rig, position, effort, rate_hz)
    along_m = table.locate(hand.handle_m)[0]
    velocity = movement.derivative(hand.handle_m, rate_hz)
    speed = lengths(velocity)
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


def _measure(rig: Rig, table: Table, time_s: Floats, position: Floats, effort: Floats) -> tuple[Values, str]:
    """The measures that are defined, and why the others are not."""
    handle_m = rig.mechanism.handle(position)
    if reason := _why_unusable(time_s, handle_m, effort):
        return {}, reason

    values = _against_plan(table, time_s, handle_m)
    if np.diff(time_s).max() > movement.LONGEST_BRIDGED_GAP_S:
        return values, movement.GAP

    rate_hz, _, (position, effort) = evenly(time_s, position, effort)
    hand = interaction(rig, position, effort, rate_hz)
    speed = lengths(movement.derivative(hand.handle_m, rate_hz))
    values |= _effort(hand, rate_hz) | {"peak_speed_m_s": float(speed.max())}
    if lengths(np.ptp(hand.handle_m, axis=0)) < LEAST_RANGE_M:
        return values, STILL
    values["work_share"] = _work_share(hand)

    reach = movement.find_reach(hand.handle_m, speed, rate_hz)
    if cut := movement.why_cut(reach, len(speed)):
        return values, cut
    shape = movement.shape_of(hand.handle_m[reach.rows], speed[reach.rows], rate_hz)
    return values | {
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
    return {"range_m": range_m, "range_share": range_m / table.path_m, "plan_distance_m": rms(off_plan_m[playing])}


def _why_unusable(time_s: Floats, handle_m: Floats, effort: Floats) -> str | None:
    if len(time_s) < movement.LEAST_SAMPLES or time_s[-1] <= time_s[0]:
        return TOO_FEW
    if not all(np.isfinite(series).all() for series in (time_s, handle_m, effort)):
        return "A sample is not a number, or is no pose of this rig."
    return None


def _work_share(hand: Interaction) -> float:
    """What the hand put into the handle, over that and what the motors put in."""
    own, motors = np.maximum(-hand.hand_power_w, 0).sum(), np.maximum(hand.driving_power_w, 0).sum()
    return float(own / (own + motors)) if own else 0.0


def _effort(hand: Interaction, rate_hz: float) -> Values:
    force_n = lengths(hand.force_n)
    return {
        "motor_work_j": float(hand.motor_power_w.sum()) / rate_hz,
        "positive_work_j": float(np.maximum(hand.hand_power_w, 0).sum()) / rate_hz,
        "negative_work_j": float(np.minimum(hand.hand_power_w, 0).sum()) / rate_hz,
        "peak_force_n": float(force_n.max()),
        "rms_force_n": rms(force_n),
    }


def _at(wanted: Floats, given: Floats, columns: Floats) -> Floats:
    return np.column_stack([np.interp(wanted, given, column) for column in columns.T])
