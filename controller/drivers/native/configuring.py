"""After the greeting: ask what the board was flashed with, then send it what the rig file says today."""

import logging
import re
from collections.abc import Sequence
from typing import Any

from controller.base.faults import Fault, wrong_device
from controller.drivers.native.bridge_settings import drive_settings
from controller.drivers.native.handle_map import fitted_map
from controller.drivers.native.load_cell_settings import cell_settings
from controller.drivers.native.sender import Command, Sender
from controller.drivers.native.settings import ANYWHERE, axis_settings, drives
from controller.rig.rig import Rig
from firmware_protocol.constants import MAX_CHANNELS
from firmware_protocol.layout import pack, unpack
from firmware_protocol.messages import Build, BuildAxis, ChannelInfo, ChannelNumber, InfoAxis, Kind, Topic, TunedAxis
from firmware_protocol.settings import TUNED_RECORDS, AxisSettings, size_of

FLASH_AGAIN = "Flash the firmware that `hoeken firmware` writes for this rig file."

_OLD_GUARDS = (
    "it proves no polarity before a run, brakes more weakly, and may take a hand that leans after a stop for a "
    "reversed motor and let it go"
)
_UNHEARD_ASKS = 8
"""A 0.1 board drops the question in silence, but hears the frames behind it. Noise does not do that so often."""
_PATIENT_SAMPLES = 3
_HELD_BACK = ("brake_damping", "friction", "eased_friction", "probing_effort", "brake_effort")
_CHANNEL_NAME = re.compile(rb"[a-z][a-z0-9_]*\0*")
_log = logging.getLogger(__name__)


def text_of(padded: bytes) -> str:
    return "".join(filter(str.isprintable, padded.decode(errors="ignore")))


class Tuner:
    def __init__(self, rig: Rig, ceilings: Sequence[InfoAxis], sender: Sender, revision: int) -> None:
        self.done = False
        self.refusal: Fault | None = None
        self.map_mark: int | None = None
        """None until the board has told it, which a 0.1 board never does."""
        self.channels: list[ChannelInfo] = []
        self._rig, self._sender, self._revision = rig, sender, revision
        self._steps: list[tuple[Topic, int, Any]] = [(Topic.CHANNEL, 0, None)] if revision else []
        """What is still to be sent: a topic, the number of a channel or an axis, and that axis's record."""
        for number, ceiling in enumerate(ceilings):
            wanted = axis_settings(rig, number, ceiling)
            self._steps.append((Topic.TUNING, number, wanted if wanted.ranged else wanted._replace(**ANYWHERE)))
            drive, cell = drive_settings(rig, number, ceiling), cell_settings(rig, number, ceiling)
            if revision and drive.bridge:
                self._steps.append((Topic.DRIVE, number, drive))
            if revision and cell.fitted:
                self._steps.append((Topic.LOAD_CELL, number, cell))
        self._held_back: set[str] = set()
        """The axes whose tuning the board's ceilings have changed."""
        self._asks = 0
        self._idle_samples = _PATIENT_SAMPLES
        self._is_heard = False

    @property
    def no_map(self) -> str | None:
        if self.map_mark is None:
            return "the board has the firmware of hoeken 0.1, with no map of the handle (flash it again)"
        return None if fitted_map(self._rig) else "the rig's workspace is too near a singularity to be mapped"

    @property
    def other_map(self) -> str | None:
        """Why the board's map of the handle is not the rig file's, if so."""
        fitted = fitted_map(self._rig)
        if self.map_mark is None or fitted is None or self.map_mark == fitted.flashed.mark:
            return None
        if not self.map_mark:
            return "it has no map of the handle (its map_mark is 0)"
        return (
            "its map of the handle was made for other weights, springs or another workspace than the rig file has "
            f"(its map_mark is {self.map_mark}, and the file's {fitted.flashed.mark})"
        )

    def take_sample(self, at_rest: bool, command_arrived: bool) -> None:
        """Send the next message, or the same again if it or its answer was lost."""
        self._is_heard |= command_arrived
        if self._sender.waiting or self._sender.in_flight:
            return
        self._idle_samples += 1
        if self._idle_samples < _PATIENT_SAMPLES:
            return
        if self.map_mark is None and self._asks >= _UNHEARD_ASKS and not self._is_heard:
            self.done = True
            if self._rig.bridged:
                self.refusal = wrong_device(
                    "The board has the firmware of hoeken 0.1, which drives no bridge.", FLASH_AGAIN
                )
            self._warn()
        elif self.map_mark is None:
            self._asks += 1
            self._send(bytes([Topic.BUILD]))
        elif at_rest:
            topic, number, record = self._steps[0]
            self._send(bytes([topic, number]) + (pack(record) if record else b""))

    def take_report(self, body: bytes) -> bool:
        """False if it is malformed."""
        topic, records = body[0] if body else -1, body[1:]
        if topic == Topic.BUILD and (build := unpack(records, Build, *[BuildAxis] * len(self._rig.axes))):
            if self.map_mark is None and not self.done:
                self.map_mark, self._idle_samples = build[0].map_mark, _PATIENT_SAMPLES
                self._check_drives(build[1:])
            return True
        if topic == Topic.CHANNEL:
            answer = unpack(records, ChannelNumber, ChannelInfo)
        else:
            answer = unpack(records, TunedAxis, TUNED_RECORDS[topic]) if topic in TUNED_RECORDS else None
        if answer and self.map_mark is not None and self._steps and self._steps[0][:2] == (topic, answer[0][0]):
            _, number, wanted = self._steps.pop(0)
            if topic == Topic.CHANNEL:
                self._take_channel(*answer)
            else:
                self._check_tuning(self._rig.axes[number].name, wanted, answer[1])
            self.done, self._idle_samples = not self._steps, _PATIENT_SAMPLES
            if self.done:
                self._warn()
        return answer is not None

    def _send(self, body: bytes) -> None:
        self._idle_samples = 0
        self._sender.waiting.append(Command(Kind.SET, body, once=True))

    def _check_drives(self, flashed: Sequence[BuildAxis]) -> None:
        for axis, has, wanted in zip(self._rig.axes, flashed, drives(self._rig), strict=True):
            if has.full_command_milli != wanted.full_command_milli:
                unit = axis.units.effort_label
                self.refusal = wrong_device(
                    f"The board was flashed for an amplifier that gives the axis {axis.name} "
                    f"{has.full_command_milli / 1000:g} {unit} at full command, and the rig file says "
                    f"{axis.full_command_effort:g} {unit}. Every force would be wrong.",
                    FLASH_AGAIN,
                )
            elif has.drive_mark != wanted.drive_mark:
                self.refusal = wrong_device(
                    f"The board was flashed for another amplifier or actuator than the axis {axis.name} has: "
                    f"its drive_mark is {has.drive_mark}, and the rig file's {wanted.drive_mark}.",
                    FLASH_AGAIN,
                )

    def _take_channel(self, place: ChannelNumber, channel: ChannelInfo) -> None:
        is_new = all(channel.name != known.name for known in self.channels)
        if not (is_new and _CHANNEL_NAME.fullmatch(channel.name) and channel.per_unit and place.total <= MAX_CHANNELS):
            self.refusal = wrong_device(
                f"The device's channel {text_of(channel.name)!r} cannot be used.",
                f"A device may declare {MAX_CHANNELS} channels. Each needs a scale above 0, and a name of its own in "
                "small letters, digits and underscores.",
            )
        self.channels.append(channel)
        if len(self.channels) < place.total:
            self._steps.insert(0, (Topic.CHANNEL, len(self.channels), None))

    def _check_tuning(self, name: str, wanted: Any, taken: Any) -> None:
        watched = _HELD_BACK if isinstance(wanted, AxisSettings) else wanted._fields
        excess = {
            each: size_of(each, getattr(taken, each), type(wanted)) - size_of(each, getattr(wanted, each), type(wanted))
            for each in watched
        }
        if excess.get("brake_effort", 0) > 0 or excess.get("brake_damping", 0) > 0:
            self.refusal = wrong_device(
                f"The board was flashed to brake the axis {name} harder than the rig file allows.", FLASH_AGAIN
            )
        elif any(excess.values()):
            self._held_back.add(name)

    def _warn(self) -> None:
        if self.refusal:
            return
        if self.map_mark is None:
            _log.warning(
                "The board has the firmware of hoeken 0.1. Its limits and torque scale cannot be checked, and %s. %s",
                _OLD_GUARDS,
                FLASH_AGAIN,
            )
        elif not self._revision:
            _log.warning("The board has the firmware of hoeken 0.2, so %s. %s", _OLD_GUARDS, FLASH_AGAIN)
        elif self._held_back:
            names = " and ".join(sorted(self._held_back))
            _log.warning(
                "The rig file asks more of the axis %s than the board's ceilings allow. %s", names, FLASH_AGAIN
            )
