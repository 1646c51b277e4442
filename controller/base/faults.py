"""Why a rig stopped: one code, one message and one hint for each cause."""

from dataclasses import dataclass, replace
from typing import Self


@dataclass(frozen=True)
class Fault:
    code: str
    message: str
    hint: str

    def on_axis(self, name: str) -> Self:
        return replace(self, message=f"{self.message.removesuffix('.')} (axis {name}).")

    def is_on_axis(self, name: str) -> bool:
        return self.message.endswith(f"(axis {name}).")


STOPPED = Fault("stopped", "The rig was stopped on request.", "Reset when it is safe to go on.")
EMERGENCY_STOP = Fault(
    "emergency_stop",
    "The emergency stop was pressed, or its wire is broken.",
    "Release it when it is safe to go on, then reset.",
)
WATCHDOG = Fault(
    "watchdog",
    "The device stopped by itself because it no longer heard the host.",
    "Check the cable, and that the computer is not asleep or overloaded. Then reset.",
)
UNDERRUN = Fault(
    "underrun",
    "The device ran out of set-points in the middle of a stroke.",
    "The computer or the link is too slow. Close other programs or lower the rate, then reset.",
)
BAD_COMMAND = Fault(
    "bad_command",
    "The device refused a command that was malformed or out of turn.",
    "Flash the firmware that `hoeken firmware` writes for this rig, then reset.",
)
BAD_ROW = Fault(
    "bad_row",
    "The device refused a set-point that was malformed or past its limits.",
    "If you changed the rig file's limits, flash the firmware again. Then reset.",
)
UNHOMED = Fault(
    "unhomed",
    "The device refused to move an axis whose position it does not know.",
    "Reset, then home the rig.",
)
FAR_START = Fault(
    "far_start",
    "The handle was too far from where the move starts.",
    "Keep the handle still as a run begins. Reset and start again.",
)
FOLLOWING_ERROR = Fault(
    "following_error",
    "The handle was held back or pushed too far from its set-point.",
    "Check the patient and clear the handle's way, then reset. If nothing touched it, run `hoeken selftest`.",
)
OVERSPEED = Fault(
    "overspeed",
    "The handle moved faster than this move allows.",
    "Check the patient, then reset. If nothing pushed the handle, run `hoeken selftest`.",
)
OUT_OF_RANGE = Fault(
    "out_of_range",
    "The handle left the range of this move.",
    "Move it back by hand, then reset and home the rig. If nothing pushed it, run `hoeken selftest`.",
)
ENCODER_JUMP = Fault(
    "encoder_jump",
    "The encoder's count changed faster than the rig can move, so the drive was cut.",
    "Check the encoder's cable, shield and coupling. Then reset and home the rig.",
)
ENCODER_FROZEN = Fault(
    "encoder_frozen",
    "The motor pushed and pulled but the encoder did not count, so the drive was cut.",
    "Unless the handle was held rigidly, check the encoder's cable and the amplifier's power. Reset, then home.",
)
REVERSED = Fault(
    "reversed",
    "The motor or the encoder is reversed: the rig moved against the motor's effort.",
    "Switch off, and check the wires of both. Then reset, and pass the self-test.",
)
HOME_LOST = Fault(
    "home_lost",
    "The index passed elsewhere than the home says, so the encoder has lost counts.",
    "Check the encoder's plug, cable and coupling. Then reset and home the rig.",
)
NOT_STILL = Fault(
    "not_still",
    "The handle kept moving, so the device could not check which way its motor turns.",
    "Keep the handle still as a run begins and ends. Reset and start again.",
)
DRIVE_SILENT = Fault(
    "drive_silent",
    "The actuator does not answer, so the drive was cut.",
    "Check its power, the CAN wires and their terminators, and its id in the rig file. Then reset.",
)
DRIVE_DISABLED = Fault(
    "drive_disabled",
    "The actuator switched itself off, or would not switch on.",
    "Check its power supply and the CAN wires, then reset.",
)
DRIVE_FAULT = Fault(
    "drive_fault",
    "The actuator reported a fault of its own, such as heat, a stall or its supply's voltage.",
    "Let it cool and check its supply, then reset. Its maker's tool names the fault.",
)
DRIVE_SETUP = Fault(
    "drive_setup",
    "The actuator's firmware is too old, it did not take its limits, or its mode or scales are not its model's.",
    "With its maker's tool, set MIT mode and check the firmware: a RobStride's must be later than 0.2.2.11, and a "
    "Damiao's 5013 or later. Check the model in the rig file. Then reset.",
)
LOAD_CELL_SILENT = Fault(
    "load_cell_silent",
    "The load cell sends no samples.",
    "Check the HX711's supply, and its DT and SCK wires. Then reset.",
)
LOAD_CELL_STUCK = Fault(
    "load_cell_stuck",
    "The load cell's reading no longer changes.",
    "Check the HX711's supply and the cell's four wires, and that the cell is not overloaded. Then reset.",
)
LOAD_CELL_WRONG = Fault(
    "load_cell_wrong",
    "The load cell and the motor disagree about the force.",
    "Check the cell's four wires and its mount, and the motor's supply. Then reset and run the self-test.",
)
SHAKING = Fault(
    "shaking",
    "The force on the handle swung hard back and forth while the load cell was making it light.",
    "Check the patient, then reset. Unless it was their tremor, tighten the cell's mount and calibrate again.",
)
FORCE_LIMIT = Fault(
    "force_limit",
    "The load cell measured a force well past the rig's limit.",
    "Check the patient and clear the handle's way, then reset. If nobody forced it, weigh the motor again.",
)
LINK_LOST = Fault(
    "link_lost",
    "The device no longer answers.",
    "Check its cable and power. Reset once it has reconnected.",
)
DEVICE_RESTARTED = Fault(
    "device_restarted",
    "The device restarted and lost its position.",
    "Check its power supply and cable. Then reset and home the rig.",
)


def wrong_device(message: str, hint: str) -> Fault:
    return Fault("wrong_device", message, hint)
