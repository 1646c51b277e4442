"""Faults that arise in the host, whichever driver it uses."""

from controller.base.errors import HoekenError
from controller.base.faults import STOPPED, Fault

INTERRUPTED = Fault(
    "interrupted",
    "The host ended in the middle of a run.",
    "Find out why the program or the computer stopped, then reset.",
)
SHUT_DOWN = Fault(
    STOPPED.code,
    "The program that drove the rig was shut down.",
    "Start it again, and reset when it is safe to go on.",
)
SLOW_DISK = Fault(
    "storage",
    "The log fell too far behind: the disk is not keeping up.",
    "Keep the data folder on a local disk that other programs do not block, then reset.",
)
STALLED = Fault(
    "device_stalled",
    "The device did not carry out a command in time.",
    "Check the cable and its shielding, then reset.",
)
INTERNAL = Fault(
    "internal",
    "The host software met an error of its own.",
    "Please report it with the log, then reset.",
)


def fault_of(error: HoekenError) -> Fault:
    return Fault(error.code, error.message, error.hint)


def no_answer(port: str) -> Fault:
    return Fault(
        "no_answer",
        f"No device answers on {port}.",
        "Check its power and firmware, the baud rate in the rig file, and that --driver names its kind.",
    )
