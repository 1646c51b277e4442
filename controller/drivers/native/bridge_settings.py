"""A voltage bridge's settings, in the device's integers."""

from controller.drivers.native.units import AxisUnits, ceilings_of, gains_of
from controller.rig.bridge import CANCELLED_SHARE, GREATEST_DEAD_DUTY
from controller.rig.rig import Rig
from firmware_protocol.drive import FULL_DUTY, DriveSettings
from firmware_protocol.messages import InfoAxis

_ROOM_TO_WEIGH = 1.6
"""A motor that is a fifth off in both its figures, on a supply 5% below its highest, needs this much more duty."""
_ROOM_TO_DRIFT = 1.1
"""A board that was flashed with a weighed file leaves only this much, for calibrating again."""


def drive_settings(rig: Rig, number: int, ceilings: InfoAxis) -> DriveSettings:
    bridge = rig.axes[number].bridge
    if bridge is None:
        return DriveSettings()
    return _settings(rig, number, ceilings, bridge.volts_per_effort, bridge.back_emf, bridge.dead_duty)


def drive_bounds(rig: Rig, number: int) -> tuple[DriveSettings, DriveSettings]:
    """The least and the greatest that a host may send."""
    axis = rig.axes[number]
    if not (axis.bridge and axis.motor):
        return DriveSettings(), DriveSettings()
    volts_per_effort, back_emf = _ROOM_TO_DRIFT * axis.bridge.volts_per_effort, _ROOM_TO_DRIFT * axis.bridge.back_emf
    if not axis.bridge.weighed:
        volts_per_effort = max(volts_per_effort, _ROOM_TO_WEIGH * axis.motor.resistance_ohm / axis.motor.constant)
        back_emf = max(back_emf, _ROOM_TO_WEIGH * axis.motor.constant)
    dead_duty = max(axis.bridge.dead_duty, GREATEST_DEAD_DUTY)
    return DriveSettings(bridge=1), _settings(rig, number, ceilings_of(axis), volts_per_effort, back_emf, dead_duty)


def _settings(
    rig: Rig, number: int, ceilings: InfoAxis, volts_per_effort: float, back_emf: float, dead_duty: float
) -> DriveSettings:
    axis = rig.axes[number]
    assert axis.bridge
    _, speed_unit, effort_unit = map(abs, AxisUnits.of(axis, ceilings))
    duty_per_volt = FULL_DUTY / axis.bridge.supply_v
    return DriveSettings(
        bridge=1,
        effort_gain=int(gains_of(effort_unit * volts_per_effort * duty_per_volt)),
        emf_gain=int(gains_of(speed_unit * CANCELLED_SHARE * back_emf * duty_per_volt)),
        dead_duty=round(dead_duty * FULL_DUTY),
    )
