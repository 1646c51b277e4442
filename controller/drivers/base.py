"""The one interface between a run and any motor driver.

A driver does no I/O and reads no clock: `exchange` takes the bytes that came and the time, and returns the bytes to
send. Commands only note what is asked, which later exchanges carry out. One instance serves one handshake.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from controller.base.faults import Fault
from controller.drivers.load_cell import HandForce
from controller.planning.modes import MODES
from controller.planning.move import Mode, Move

PerAxis = tuple[float, ...]


class DriveState(Enum):
    CONNECTING = auto()
    """No handshake, or no sample, yet."""
    IDLE = auto()
    """The handle is free."""
    BUSY = auto()
    """A command is under way: a move that was started, a release, a reset or a new home."""
    HOLDING = auto()
    """The last row of a finished move is held."""
    STOPPING = auto()
    """A stop or fault is braking the rig, or the device has not yet said that it is at rest."""
    LATCHED = auto()
    """At rest after a stop or fault. Only `reset` leads on."""
    LOST = auto()
    """The device fell silent, restarted, or is not one that we can drive. This instance is spent."""


class Channel(NamedTuple):
    """A signal that a device reports beside its axes."""

    name: str
    unit: str


GUARDED = Channel("guarded", "")
"""1 if a guard changed the force since the sample before."""


class Reading(NamedTuple):
    """One reading, in SI at the joint. Positions count whole turns."""

    device_time_s: float
    """Never wraps and never goes back."""
    lost_before: int
    """How many samples are missing between this one and the one before."""
    move_time_s: float | None
    """How far the move that was last started has played. None before its first row and when nothing is played or held.
    It stays at the move's duration while the last row is held."""
    target: PerAxis
    """The set-point, or the position itself when there is none."""
    position: PerAxis
    velocity: PerAxis
    effort: PerAxis
    channels: tuple[float, ...] = ()
    """The value of each of the driver's channels, in its unit."""


@dataclass(frozen=True)
class DeviceInfo:
    """What the device says that it is."""

    driver: str
    kind: str
    version: str
    simulated: bool


@dataclass
class LinkCounters:
    bytes_sent: int = 0
    bytes_received: int = 0
    bad_frames: int = 0
    """Damaged, foreign or late frames and lines that were dropped."""
    resent_frames: int = 0
    lost_samples: int = 0


class Driver(ABC):
    """Built as `SomeDriver(rig, counters)`. The counters outlive the instance; the caller counts the bytes."""

    modes: tuple[Mode, ...] = tuple(MODES)
    """Those that it can play at all. `check` gives the reason for the others."""
    no_map: str | None = "this kind of device has no map of the handle"
    """Why the device cannot work out forces at the handle, or None if it can."""
    proves_polarity: bool = False
    """The device waits for its amplifiers and proves its polarity before a move that finds the drive off, or `proves`.
    If a hand keeps it from judging, it drops the move with no fault: BUSY, then IDLE."""
    home_lost: bool = False
    """An index has passed elsewhere than the home says, since that was set."""
    sample_delay_s: float = 0.0
    """The least time from a sample's stamp until it can have arrived."""
    state: DriveState = DriveState.CONNECTING
    """Every command changes this at once, so a caller never mistakes the old state for the answer."""
    device: DeviceInfo | None = None
    channels: tuple[Channel, ...] = ()
    """Known, and fixed, once the device is."""
    load_cell: HandForce | None = None
    """Set with the channels, if the device reads the cell that the rig file has."""
    fault: Fault | None = None
    """The first cause. Set in STOPPING, LATCHED and LOST, and None otherwise."""
    stop_confirmed: bool = False
    """The device itself has said that it is braking or latched, since the last `stop`."""
    homed: tuple[bool, ...] = ()
    index_seen_at: tuple[float | None, ...] = ()
    """The position at which each axis last passed its index."""
    poll_period_s: float = 0.005
    """How soon the next exchange is due."""

    @abstractmethod
    def exchange(self, received: bytes, host_time_s: float) -> bytes:
        """Called once in each cycle. No bytes may raise an exception."""

    @abstractmethod
    def take_samples(self) -> list[Reading]:
        """The samples since the last call. They flow in every state once connected."""

    @abstractmethod
    def check(self, move: Move) -> None:
        """Raise InputError with the reason if this driver cannot play `move` safely. Safe from any thread."""

    @abstractmethod
    def load(self, move: Move) -> None:
        """In IDLE or HOLDING, make `move` ready. The state and what the hand feels do not change."""

    @abstractmethod
    def start(self) -> None:
        """Play the loaded move as soon as that is safe: BUSY, then HOLDING."""

    @abstractmethod
    def release(self) -> None:
        """Drop any move, brake if moving, and let the handle go, with no latch: BUSY, then IDLE."""

    @abstractmethod
    def stop(self, fault: Fault) -> None:
        """Brake and latch ahead of all else, in any state. An earlier cause stays. STOPPING, then LATCHED."""

    @abstractmethod
    def reset(self) -> None:
        """In LATCHED, clear the latch and move nothing: BUSY, then IDLE, or LATCHED if the cause remains."""

    @abstractmethod
    def set_home(self, offset: Sequence[float]) -> None:
        """In IDLE, add `offset` to every position from now on and call all axes homed: BUSY, then IDLE."""

    @abstractmethod
    def farewell(self) -> bytes:
        """The last bytes before the port closes, so that a clean disconnect is no fault."""
