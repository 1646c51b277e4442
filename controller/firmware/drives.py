"""Which drive a rig needs, and that drive's part of rig.h."""

from typing import NamedTuple

from controller.base.errors import InputError
from controller.firmware import can_drive, pwm_drive
from controller.firmware.board import FirmwareBoard
from controller.firmware.protocol_header import initializer
from controller.rig.actuator import actuator_of
from controller.rig.rig import Rig
from firmware_protocol.drive import FULL_DUTY


class DriveSources(NamedTuple):
    parts: tuple[str, ...]
    """Folders of firmware_protocol/firmware."""
    macros: str


def drive_of(rig: Rig, board: FirmwareBoard) -> DriveSources:
    """Raises InputError for a rig that the drive cannot serve."""
    actuators = [actuator_of(section) for section in rig.file.axes]
    makes = {actuator and actuator.ratings.make for actuator in actuators}
    if len(makes) > 1:
        raise InputError(
            "The axes have different kinds of drive, and a board serves one kind.",
            "Give every axis an [axes.actuator] of the same make, or give none of them one.",
        )
    if make := makes.pop():
        settings = can_drive.actuator_settings(rig)
        return DriveSources(
            ("drives/can", f"drives/can/{make}", f"boards/{board.name}/can"),
            f"#define RIG_ACTUATOR_PARAMETERS {len(settings[0].parameters)}\n"
            f"#define RIG_ACTUATORS {initializer(settings)}",
        )
    if rig.bridged:
        signals = pwm_drive.bridge_signals(rig, board.pwm_clock_hz)
        kind, macros = "bridge", f"#define RIG_FULL_DUTY {FULL_DUTY}\n#define RIG_BRIDGES {initializer(signals)}"
    else:
        amplifiers = pwm_drive.amplifier_settings(rig, board.pwm_clock_hz)
        kind, macros = "amplifier", f"#define RIG_AMPLIFIERS {initializer(amplifiers)}"
    return DriveSources(("drives/pwm", f"drives/pwm/{kind}", f"boards/{board.name}/pwm"), macros)
