"""A voltage bridge's settings, in the device's integers."""

from controller.rig.rig import Rig
from firmware_protocol.drive import DriveSettings
from firmware_protocol.messages import InfoAxis


def drive_settings(rig: Rig, number: int, ceilings: InfoAxis) -> DriveSettings:
    return DriveSettings()


def drive_bounds(rig: Rig, number: int) -> tuple[DriveSettings, DriveSettings]:
    """The least and the greatest that a host may send."""
    return DriveSettings(), DriveSettings()
