"""The drive for a voltage bridge, as the firmware has it: the motor's equation, from effort and speed to duty."""

from firmware_protocol.drive import FULL_DUTY, DriveSettings
from firmware_protocol.integers import amplify, clamp
from firmware_protocol.states import DriveMode
from sim.native.device import Demand


def duty_of(demand: Demand, settings: DriveSettings) -> int | None:
    """Signed as the counts are. 0 shorts the motor, and None lets it coast.

    The speed is the measured one. The planned speed would add its back-EMF to the push on a blocked hand.
    """
    mode, effort, speed = demand
    if mode != DriveMode.ON:
        return 0 if mode == DriveMode.SHORT else None
    duty = amplify(effort, settings.effort_gain) + amplify(speed, settings.emf_gain)
    if duty:
        duty += settings.dead_duty if duty > 0 else -settings.dead_duty
    return clamp(duty, -FULL_DUTY, FULL_DUTY)
