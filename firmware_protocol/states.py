"""The states of a device, what leads from one to another, and the causes of a latch."""

from enum import IntEnum


class State(IntEnum):
    IDLE = 0
    PLAYING = 1
    HOLDING = 2
    RELEASING = 3
    STOPPING = 4
    LATCHED = 5


class Event(IntEnum):
    LOAD = 0
    START = 1
    RELEASE = 2
    RESET = 3
    HOME = 4
    FINISH = 5
    """The last row is reached."""
    REST = 6
    """Braking is over."""
    TRIP = 7
    """A stop or a fault, while the drive is on and can be trusted."""
    CUT = 8
    """Any other stop or fault."""


_FAILURES = {Event.TRIP: State.STOPPING, Event.CUT: State.LATCHED}

TRANSITIONS: dict[State, dict[Event, State]] = {
    State.IDLE: {
        Event.LOAD: State.IDLE,
        Event.START: State.PLAYING,
        Event.RELEASE: State.IDLE,
        Event.RESET: State.IDLE,
        Event.HOME: State.IDLE,
        **_FAILURES,
    },
    State.PLAYING: {Event.RELEASE: State.RELEASING, Event.FINISH: State.HOLDING, **_FAILURES},
    State.HOLDING: {
        Event.LOAD: State.HOLDING,
        Event.START: State.PLAYING,
        Event.RELEASE: State.RELEASING,
        **_FAILURES,
    },
    State.RELEASING: {Event.RELEASE: State.RELEASING, Event.REST: State.IDLE, **_FAILURES},
    State.STOPPING: {Event.REST: State.LATCHED, Event.CUT: State.LATCHED},
    State.LATCHED: {Event.RESET: State.IDLE, Event.CUT: State.LATCHED},
}
"""An event that is not listed changes nothing. If it is a command, it then trips with BAD_COMMAND."""


class Cause(IntEnum):
    NONE = 0
    STOPPED = 1
    EMERGENCY_STOP = 2
    WATCHDOG = 3
    UNDERRUN = 4
    BAD_COMMAND = 5
    # These are about one axis:
    BAD_ROW = 6
    UNHOMED = 7
    FAR_START = 8
    FOLLOWING_ERROR = 9
    OVERSPEED = 10
    OUT_OF_RANGE = 11
    # These also cut the drive:
    ENCODER_JUMP = 12
    ENCODER_FROZEN = 13
    REVERSED = 14
    # A board reports these of a drive that can speak:
    DRIVE_SILENT = 15
    DRIVE_DISABLED = 16
    DRIVE_FAULT = 17
    DRIVE_SETUP = 18
    # A load cell's. These brake:
    LOAD_CELL_SILENT = 19
    LOAD_CELL_STUCK = 20
    LOAD_CELL_WRONG = 21
    SHAKING = 22
    FORCE_LIMIT = 23


class DriveMode(IntEnum):
    OFF = 0
    ON = 1
    SHORT = 2
    """How a bridge brakes, and waits under a latch. A shorted motor needs no encoder, and no right wiring."""
