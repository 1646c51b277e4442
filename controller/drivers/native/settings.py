"""The ceilings and guard thresholds that a rig's device is built with. docs/protocol.md says how it uses them."""

import math

import numpy as np

from controller.drivers.native.units import SUBCOUNTS_PER_COUNT, AxisUnits, ceilings_of, gains_of
from controller.rig.rig import Rig
from firmware_protocol.constants import FREEZE_TICKS, FULL_EFFORT, INDEX_TICKS, MAX_SPAN, MAX_STEP, TICK_HZ
from firmware_protocol.framing import OVERHEAD
from firmware_protocol.integers import wrap32
from firmware_protocol.layout import layout
from firmware_protocol.messages import IndexAxis, Sample, SampleAxis
from firmware_protocol.settings import AxisSettings, Settings

BITS_PER_BYTE = 10
LINE_SHARE = 0.75
"""The rest of the line is kept for resending, and for filling the device's queue."""
_SAMPLE_TICKS = 5

# Shares of the rig's limit on the hand's force:
_BRAKE_SHARE = 0.6
_PROBING_SHARE = 0.5
_FREEZE_SHARE = 0.3
_HARDEST_BLOW = 10.0
# Shares of its limit on the handle's speed:
_DRIFT_SHARE = 0.3
_RUNAWAY_SHARE = 0.1
_BLIND_SHARE = 0.25

_IDLE_DAMPING_N_S_M = 5.0
_CALM_M_S = 0.01
_START_ERROR_M = 0.02
_RANGE_MARGIN_M = 0.005
_OVERPOWERING = 0.25
"""A hand that beats the motor by less than this share of its effort is not taken for a reversed axis."""


def device_settings(rig: Rig) -> Settings:
    return Settings(
        fingerprint=rig.fingerprint,
        watchdog_ticks=watchdog_ticks(rig),
        sample_ticks=_sample_ticks(rig),
        axes=tuple(_axis_settings(rig, number) for number in range(len(rig.axes))),
    )


def watchdog_ticks(rig: Rig) -> int:
    return round(rig.link.watchdog_s * TICK_HZ)


def _sample_ticks(rig: Rig) -> int:
    """Longer than usual only on a line too slow to carry 200 samples a second."""
    count = len(rig.axes)
    index_bytes_per_tick = (OVERHEAD + count * layout(IndexAxis).size) / INDEX_TICKS
    room_per_tick = LINE_SHARE * rig.link.baud / BITS_PER_BYTE / TICK_HZ - index_bytes_per_tick
    sample_bytes = OVERHEAD + layout(Sample).size + count * layout(SampleAxis).size
    return max(_SAMPLE_TICKS, math.ceil(sample_bytes / room_per_tick))


def _axis_settings(rig: Rig, number: int) -> AxisSettings:
    axis, ceilings = rig.axes[number], ceilings_of(rig.axes[number])
    units = AxisUnits.of(axis, ceilings)
    count, speed_unit, effort_unit = map(abs, units)
    count_per_tick = count * TICK_HZ
    subcount_per_tick = count_per_tick / SUBCOUNTS_PER_COUNT

    levers = rig.mechanism.levers(rig.usable_poses)[:, number]
    weights = np.abs(rig.mechanism.static_effort(rig.usable_poses))[:, number]
    lever, longest_lever, weight = float(rig.typical_levers[number]), float(levers.max()), float(weights.max())
    inertia = float(rig.least_inertia[number])
    hand_effort = rig.limits.hand_force_n * lever
    handle_speed = rig.limits.handle_speed_m_s

    def effort(value: float) -> int:
        return min(round(value / effort_unit), FULL_EFFORT)

    def damping(value: float) -> int:
        return int(gains_of(value * speed_unit / effort_unit))

    # Gravity and springs may drive a free handle only so fast, and the axes' shares of that speed add up.
    drift_speed = _DRIFT_SHARE * handle_speed / len(rig.axes)
    idle_damping = max(_IDLE_DAMPING_N_S_M * lever**2, float((weights * levers).max()) / drift_speed)
    hardest_acceleration = (axis.max_effort + _HARDEST_BLOW * rig.limits.hand_force_n * longest_lever) / inertia
    harmless_effort = inertia * _BLIND_SHARE * handle_speed / lever / (FREEZE_TICKS / TICK_HZ)
    freeze_effort = min(_FREEZE_SHARE * hand_effort, harmless_effort)
    # Friction and the damper's answer to the last count both let the effort build on a sound encoder.
    freeze_deadband = max(freeze_effort / 3, 2 * axis.coulomb_friction, axis.damping * count_per_tick / 5)
    ends = [0.0, 0.0]
    if axis.range:
        margin = _RANGE_MARGIN_M / lever
        ends = sorted([(axis.range[0] - margin) / units.position, (axis.range[1] + margin) / units.position])

    return AxisSettings(
        full_effort_milli=ceilings.full_effort_milli,
        speed_shift=ceilings.speed_shift,
        max_speed=ceilings.max_speed,
        ranged=int(axis.range is not None),
        least_position=wrap32(math.floor(ends[0])),
        greatest_position=wrap32(math.ceil(ends[1])),
        probing_effort=effort(_PROBING_SHARE * hand_effort + weight),
        probing_speed=ceilings.max_speed // 4,
        start_error=min(math.ceil(_START_ERROR_M / lever / count), MAX_SPAN),
        brake_damping=damping(axis.damping),
        idle_damping=damping(min(idle_damping, axis.damping)),
        brake_effort=effort(_BRAKE_SHARE * hand_effort + weight),
        calm_speed=min(math.ceil(max(_CALM_M_S / lever, count_per_tick / 3) / speed_unit), ceilings.max_speed),
        jump=min(3 + math.ceil(hardest_acceleration / TICK_HZ / count_per_tick), MAX_STEP),
        freeze_deadband=effort(freeze_deadband),
        freeze_effort=max(effort(freeze_effort), 1),
        runaway_speed=round(max(_RUNAWAY_SHARE * handle_speed / longest_lever, count_per_tick / 2) / subcount_per_tick),
        runaway_leak=int(gains_of(_OVERPOWERING * effort_unit / inertia / TICK_HZ / subcount_per_tick)),
        weighted=int(effort(weight) > 0),
    )
