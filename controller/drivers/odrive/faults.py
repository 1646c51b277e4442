"""The faults that only an ODrive has."""

from controller.base.faults import Fault, wrong_device

NATIVE_DEVICE = wrong_device(
    "The device on this port runs the hoeken firmware, and is no ODrive.",
    "Use --driver native, or choose the ODrive's port.",
)
NOT_CALIBRATED = wrong_device(
    "The ODrive's motor is not calibrated.",
    "Calibrate motor and encoder with odrivetool, with no hand on the handle, and save the configuration.",
)
SENSORLESS = wrong_device(
    "The ODrive runs its motor without a sensor, so its position is no encoder's.",
    "Set config.enable_sensorless_mode to False with odrivetool, calibrate the encoder, and save the configuration.",
)
NO_CURRENT_CONTROL = wrong_device(
    "The ODrive is set for a gimbal or induction motor, so the torque that it gives is not the one that is asked.",
    "Use a motor that runs as motor.config.motor_type 0 (high current). Set that with odrivetool, calibrate and save.",
)
FLASH_A_SUPPORTED_RELEASE = (
    "Flash a stock firmware: 0.5.4 to 0.5.6 on a v3 board, or 0.6.10 or a later 0.6 on any other."
)
NO_LINE_ENDS = wrong_device(
    "This ODrive does not end its replies, so its firmware is one of 0.6.0 to 0.6.9, which are not supported.",
    FLASH_A_SUPPORTED_RELEASE,
)
HOST_LATE = Fault(
    "host_late",
    "The computer was too late with a set-point, and going on would have jerked the handle.",
    "An ODrive has no queue to ride out a pause. Close other programs, then reset.",
)
DROPOUT = Fault(
    "link_lost",
    "The link dropped out for a moment, and the handle fell behind its set-point.",
    "Check the cable and its shielding, then reset.",
)
REGENERATION = Fault(
    "regeneration",
    "The ODrive tripped on current fed back into its supply, as when the hand drives the motor.",
    "Fit and enable a brake resistor, or use a battery and lower config.dc_max_negative_current. Then reset.",
)
BUS_LOW = Fault("supply", "The ODrive's supply voltage fell too low.", "Check the supply and its leads, then reset.")
BUS_HIGH = Fault(
    "supply",
    "The ODrive's supply voltage rose too high, as when the hand drives the motor.",
    "Check the brake resistor and the supply's voltage, then reset.",
)
BUS_CURRENT = Fault(
    "supply",
    "The ODrive drew more current than its supply is set to give.",
    "Check config.dc_max_positive_current against the supply, then reset.",
)
BRAKE_RESISTOR = Fault("supply", "The ODrive's brake resistor is disarmed.", "Check the resistor's wiring, then reset.")
MOTOR_CURRENT = Fault(
    "drive", "The motor's current passed its limit.", "Check the motor's wiring and calibration, then reset."
)
GATE_DRIVER = Fault(
    "drive", "The ODrive's power stage reports a fault.", "Switch off, and look for a short in the motor's wiring."
)
MOTOR_HOT = Fault("overheated", "The motor is too hot.", "Let it cool, then reset.")
TRANSISTORS_HOT = Fault("overheated", "The ODrive is too hot.", "Let it cool, then reset.")
SPIN_OUT = Fault(
    "drive",
    "The ODrive found that the encoder has slipped on the motor's shaft.",
    "Tighten it, calibrate the encoder again with odrivetool, then reset.",
)
NOT_READY = Fault(
    "drive",
    "The ODrive would not take hold of the motor: it is not calibrated, or has no position.",
    "Calibrate motor and encoder with odrivetool, with no hand on the handle. Then reset.",
)
BAD_SET_POINT = Fault("drive", "The ODrive had no valid set-point.", "Check that nothing else commands it, then reset.")
BAD_CONFIGURATION = Fault(
    "drive", "The ODrive is still starting, or finds its configuration wrong.", "See odrivetool's dump_errors()."
)
END_STOP = Fault("end_stop", "An end stop of the ODrive was pressed.", "Move the handle off it, then reset.")
EMERGENCY_OR_END_STOP = Fault(
    "emergency_stop",
    "The emergency stop or an end stop was pressed. This ODrive does not say which.",
    "Release the emergency stop when it is safe to go on, or move the handle off the end stop. Then reset.",
)
LET_GO = Fault(
    "drive",
    "The ODrive is not in closed loop, and reports no error.",
    "Check that it is calibrated, that nothing else commands it, and the cable's shielding. Then reset.",
)
TOO_WEAK = Fault(
    "current_limit",
    "The ODrive's current limit is too low for this move.",
    "Let the motor cool, or raise the limit if the motor allows it. Then reset.",
)


def wrong_frame(hint: str) -> Fault:
    return Fault("drive", "The ODrive counts its set-points from another zero than its position.", hint)


def other_encoder(name: str, axis: int, other: float) -> Fault:
    return wrong_device(
        f"The ODrive steers its axis {axis} by the encoder of its axis {other:g}, which is not the one it reports.",
        f"Set {name} to {axis} with odrivetool, and save the configuration.",
    )


def unknown_error(word: str, value: float) -> Fault:
    return Fault("drive", f"The ODrive reports {word} = {value:.0f}.", "See odrivetool's dump_errors(), then reset.")


def setting_refused(name: str, value: float, reply: str) -> Fault:
    return Fault(
        "drive",
        f"The ODrive did not take {name} = {value:g}: it answers {reply!r}.",
        "Check that its firmware is a stock release and that nothing else commands it. Then reset.",
    )
