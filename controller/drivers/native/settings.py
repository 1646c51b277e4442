"""The ceilings and guard thresholds that a rig's device is built with. docs/protocol.md says how it uses them."""

import math
import zlib

import numpy as np

from controller.drivers.native.bridge_settings import drive_bounds, drive_settings
from controller.drivers.native.handle_map import fitted_map
from controller.drivers.native.load_cell_settings import cell_bounds, cell_settings
from controller.drivers.native.units import SUBCOUNTS_PER_COUNT, AxisUnits, ceilings_of, gains_of
from controller.rig.actuator import actuator_of
from controller.rig.amplifier import amplifier_of
from controller.rig.rig import Rig
from firmware_protocol.constants import FULL_EFFORT, INDEX_TICKS, MAX_SPAN, MAX_STEP, REVISION, TICK_HZ
from firmware_protocol.framing import OVERHEAD
from firmware_protocol.integers import amplify, wrap32
from firmware_protocol.layout import layout
from firmware_protocol.messages import BuildAxis, IndexAxis, InfoAxis, Sample, SampleAxis
from firmware_protocol.settings import AxisSettings, GuardSettings, Settings, size_of

BITS_PER_BYTE = 10
LINE_SHARE = 0.75
"""The rest of the line is kept for resending, and for filling the device's queue."""
_SAMPLE_TICKS = 5

# Shares of the rig's limit on the hand's force:
_BRAKE_SHARE = 0.9
_PROBING_SHARE = 0.5
_FREEZE_SHARE = 0.3
_MOST_DEADBAND_SHARE, _MOST_FRICTION_SHARE, _MOST_EASED_SHARE = 0.75, 0.35, 0.1
_HARDEST_BLOW = 10.0
# Shares of its limit on the handle's speed:
_DRIFT_SHARE = 0.3
_RUNAWAY_SHARE = 0.1
_BLIND_SHARE = 0.125
_GAIN_SHARE = 0.05

_PULL_S = 0.02
_IDLE_DAMPING_N_S_M = 5.0
_CALM_M_S = 0.01
_PROOF_M = 0.0006
_BLIND_BRIDGE_M = 0.02
"""A bridge's back-EMF bounds the speed of a blind push, so there it is the travel that is limited."""
_START_ERROR_M = 0.02
_RANGE_MARGIN_M = 0.005
_OVERPOWERING = 0.25
"""A hand that beats the motor by less than this share of its effort is not taken for a reversed axis."""
_FRICTION_PER_RATIO, _MOST_UNKNOWN_FRICTION = 0.01, 0.2
"""Shares of the hand's limit, in a gear whose friction has not been calibrated."""
_LEAST_FRICTION_N = 0.5
_BLIND_M_S = {1: 0.06, 2: 0.25}
"""What a force may give a free handle, with no count, before the encoder is probed. Of two axes, one often rests in a
moving hand."""
_EASED_SHARE = 0.5
"""Of the calibrated friction. More buzzes against a springy grip."""
_EASED_FROM_M_S = 0.008

ANYWHERE = {"least_position": -(1 << 31), "greatest_position": (1 << 31) - 1}


def device_settings(rig: Rig) -> Settings:
    axes = tuple(axis_settings(rig, number, ceilings_of(axis)) for number, axis in enumerate(rig.axes))
    least, greatest = zip(*(_bounds(rig, number, axis) for number, axis in enumerate(axes)), strict=True)
    settings = Settings(rig.fingerprint, watchdog_ticks(rig), _sample_ticks(rig), axes, least, greatest, drives(rig))
    numbers = range(len(axes))
    least_drive, greatest_drive = zip(*(drive_bounds(rig, number) for number in numbers), strict=True)
    least_cell, greatest_cell = zip(*(cell_bounds(rig, number) for number in numbers), strict=True)
    settings = settings._replace(
        drive=tuple(drive_settings(rig, number, ceilings_of(rig.axes[number])) for number in numbers),
        least_drive=least_drive,
        greatest_drive=greatest_drive,
        cell=tuple(cell_settings(rig, number, ceilings_of(rig.axes[number])) for number in numbers),
        least_cell=least_cell,
        greatest_cell=greatest_cell,
        guards=tuple(_guard_settings(rig, number) for number in numbers),
        revision=REVISION,
    )
    fitted = fitted_map(rig)
    return (settings._replace(map=fitted.flashed) if fitted else settings).completed()


def drives(rig: Rig) -> tuple[BuildAxis, ...]:
    """What decides the torque that a command gives."""
    signals = (actuator_of(section) or amplifier_of(section) for section in rig.axis_sections)
    marks = (zlib.crc32(signal.model_dump_json(exclude_defaults=True).encode()) for signal in signals)
    return tuple(
        BuildAxis(round(axis.full_command_effort * 1000), mark) for axis, mark in zip(rig.axes, marks, strict=True)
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


def axis_settings(rig: Rig, number: int, ceilings: InfoAxis) -> AxisSettings:
    """What the rig file asks for, in the units of a device with these ceilings."""
    axis = rig.axes[number]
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
        return min(round(min(value, axis.max_effort) / effort_unit), FULL_EFFORT)

    def damping(value: float) -> int:
        return int(gains_of(value * speed_unit / effort_unit))

    # Gravity and springs may drive a free handle only so fast, and the axes' shares of that speed add up.
    drift_speed = _DRIFT_SHARE * handle_speed / len(rig.axes)
    idle_damping = max(_IDLE_DAMPING_N_S_M * lever**2, float((weights * levers).max()) / drift_speed)
    hardest_acceleration = (axis.max_effort + _HARDEST_BLOW * rig.limits.hand_force_n * longest_lever) / inertia
    harmless_effort = inertia * 2 * _BLIND_SHARE * handle_speed / lever / _PULL_S
    freeze_effort = min(_FREEZE_SHARE * hand_effort, harmless_effort)
    # Friction and the damper's answer to the last count both let the effort build on a sound encoder.
    gear_share = min(_FRICTION_PER_RATIO * rig.axis_sections[number].gear_ratio, _MOST_UNKNOWN_FRICTION)
    friction = axis.coulomb_friction + axis.dead_band or axis.geared * gear_share * hand_effort * axis.torque_margin**2
    freeze_deadband = max(
        freeze_effort / 3, min(2.4 * friction, _MOST_DEADBAND_SHARE * hand_effort), axis.damping * count_per_tick / 5
    )
    max_speed = min(ceilings.max_speed, math.ceil(axis.max_speed / speed_unit))
    eased_friction = min(_EASED_SHARE * axis.coulomb_friction, _MOST_EASED_SHARE * hand_effort)
    ends = [0.0, 0.0]
    if axis.range:
        margin = _RANGE_MARGIN_M / lever
        ends = sorted([(axis.range[0] - margin) / units.position, (axis.range[1] + margin) / units.position])

    return AxisSettings(
        full_effort_milli=ceilings.full_effort_milli,
        speed_shift=ceilings.speed_shift,
        max_speed=max_speed,
        ranged=int(axis.range is not None),
        least_position=wrap32(math.floor(ends[0])),
        greatest_position=wrap32(math.ceil(ends[1])),
        probing_effort=effort((_PROBING_SHARE * hand_effort + weight) * axis.torque_margin),
        probing_speed=max_speed // 4,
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
        friction=effort(min(max(friction, _LEAST_FRICTION_N * lever), _MOST_FRICTION_SHARE * hand_effort)),
        blind_impulse=min(round(inertia * _BLIND_M_S[len(rig.axes)] / lever * TICK_HZ / effort_unit), 1 << 28),
        eased_friction=effort(eased_friction),
        easing=damping(min(eased_friction * lever / _EASED_FROM_M_S, axis.damping)),
        eased_damping=damping(_EASED_SHARE * axis.viscous_friction),
    )


def _guard_settings(rig: Rig, number: int) -> GuardSettings:
    axis, lever = rig.axes[number], float(rig.typical_levers[number])
    count, _, effort_unit = map(abs, AxisUnits.of(axis, ceilings_of(axis)))
    speed_limit = rig.limits.handle_speed_m_s / lever
    subcounts_a_tick = speed_limit / count / TICK_HZ * SUBCOUNTS_PER_COUNT
    # Of two axes, one often rests under a changing load while the hand moves on.
    impulse = float(rig.least_inertia[number]) * _BLIND_SHARE * speed_limit * len(rig.axes)
    if axis.bridge:
        impulse += axis.bridge.short_damping * _BLIND_BRIDGE_M / lever
    return GuardSettings(
        blind_impulse=min(round(impulse * TICK_HZ / effort_unit), 1 << 28),
        speed_gain=round(max(_GAIN_SHARE * subcounts_a_tick, SUBCOUNTS_PER_COUNT / 2)),
        fast_speed=round(subcounts_a_tick / 2),
        proof_counts=min(max(round(_PROOF_M / lever / count), 2), MAX_STEP),
        wake_ticks=round(rig.enable_wait_s * TICK_HZ),
    )


def _bounds(rig: Rig, number: int, flashed: AxisSettings) -> tuple[AxisSettings, AxisSettings]:
    """A limit may only tighten. What calibration finds may move, but never so far that a guard or the brake is off."""
    axis, lever = rig.axes[number], float(rig.typical_levers[number])
    _, speed_unit, effort_unit = map(abs, AxisUnits.of(axis, ceilings_of(axis)))

    def share(of_hand_force: float) -> int:
        return min(math.ceil(of_hand_force * rig.limits.hand_force_n * lever / effort_unit), FULL_EFFORT)

    def damping(value: float) -> int:
        return int(gains_of(value * speed_unit / effort_unit))

    def at_least(name: str, value: int) -> int:
        return max(value, getattr(flashed, name), key=lambda each: size_of(name, each))

    softest = min(axis.damping, axis.cautious_gains.damping) / 4 if axis.geared else axis.damping / 8
    firmest = damping(2 * max(axis.damping, axis.rigid_gains.damping))
    least = flashed._replace(
        **dict.fromkeys(("max_speed", "probing_speed", "freeze_effort", "jump"), 1),
        **dict.fromkeys(("probing_effort", "start_error", "calm_speed", "freeze_deadband", "runaway_speed"), 0),
        **dict.fromkeys(("runaway_leak", "friction", "blind_impulse", "eased_friction", "easing", "eased_damping"), 0),
        least_position=flashed.least_position if flashed.ranged else ANYWHERE["least_position"],
        greatest_position=ANYWHERE["least_position"],
        brake_damping=damping(softest),
        idle_damping=min(damping(softest), flashed.idle_damping, key=lambda gain: amplify(32767, gain)),
        brake_effort=flashed.brake_effort // 8,
    )
    greatest = flashed._replace(
        ranged=1,
        weighted=1,
        least_position=ANYWHERE["greatest_position"],
        greatest_position=flashed.greatest_position if flashed.ranged else ANYWHERE["greatest_position"],
        brake_damping=firmest,
        idle_damping=firmest,
        easing=firmest,
        jump=min(3 * flashed.jump, MAX_STEP),
        freeze_deadband=at_least("freeze_deadband", share(_MOST_DEADBAND_SHARE)),
        freeze_effort=at_least("freeze_effort", share(_FREEZE_SHARE)),
        runaway_leak=int(gains_of(3 * amplify(32767, flashed.runaway_leak) / 32767)) or flashed.runaway_leak,
        friction=at_least("friction", share(_MOST_FRICTION_SHARE)),
        blind_impulse=3 * flashed.blind_impulse,
        eased_friction=at_least("eased_friction", share(_MOST_EASED_SHARE)),
        eased_damping=at_least("eased_damping", damping(_IDLE_DAMPING_N_S_M * lever**2)),
    )
    return least, greatest
