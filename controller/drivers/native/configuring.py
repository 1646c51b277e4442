"""After the greeting: ask what the board was flashed with, then send it what the rig file says today."""

import logging
from collections.abc import Sequence

from controller.base.faults import Fault, wrong_device
from controller.drivers.native.handle_map import fitted_map
from controller.drivers.native.sender import Command, Sender
from controller.drivers.native.settings import ANYWHERE, axis_settings, drives
from controller.rig.rig import Rig
from firmware_protocol.layout import pack, unpack
from firmware_protocol.messages import Build, BuildAxis, InfoAxis, Kind, Topic, TunedAxis
from firmware_protocol.settings import AxisSettings, size_of

FLASH_AGAIN = "Flash the firmware that `hoeken firmware` writes for this rig file."

_UNHEARD_ASKS = 8
"""A 0.1 board drops the question in silence, but hears the frames behind it. Noise does not do that so often."""
_PATIENT_SAMPLES = 3
_HELD_BACK = ("brake_damping", "freeze_deadband", "friction", "eased_friction", "probing_effort", "brake_effort")
_log = logging.getLogger(__name__)


class Tuner:
    def __init__(self, rig: Rig, ceilings: Sequence[InfoAxis], sender: Sender) -> None:
        self.done = False
        self.refusal: Fault | None = None
        self.map_mark: int | None = None
        """None until the board has told it, which a 0.1 board never does."""
        self._rig, self._sender = rig, sender
        wanted = (axis_settings(rig, number, ceiling) for number, ceiling in enumerate(ceilings))
        self._wanted = [each if each.ranged else each._replace(**ANYWHERE) for each in wanted]
        self._axis = self._asks = 0
        self._idle_samples = _PATIENT_SAMPLES
        self._is_heard = False

    @property
    def no_map(self) -> str | None:
        if self.map_mark is None:
            return "the board has the firmware of hoeken 0.1, with no map of the handle (flash it again)"
        return None if fitted_map(self._rig) else "the rig's workspace is too near a singularity to be mapped"

    @property
    def has_other_map(self) -> bool:
        fitted = fitted_map(self._rig)
        return self.map_mark is not None and fitted is not None and self.map_mark != fitted.flashed.mark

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
            _log.warning(
                "The board has the firmware of hoeken 0.1, so its limits and torque scale cannot be checked. %s",
                FLASH_AGAIN,
            )
        elif self.map_mark is None:
            self._asks += 1
            self._send(bytes([Topic.BUILD]))
        elif at_rest:
            self._send(bytes([Topic.TUNING]) + pack(TunedAxis(self._axis), self._wanted[self._axis]))

    def take_report(self, body: bytes) -> bool:
        """False if it is malformed."""
        topic, records = body[:1], body[1:]
        if topic == bytes([Topic.BUILD]) and (build := unpack(records, Build, *[BuildAxis] * len(self._wanted))):
            if self.map_mark is None and not self.done:
                self.map_mark, self._idle_samples = build[0].map_mark, _PATIENT_SAMPLES
                self._check_drives(build[1:])
            return True
        if topic == bytes([Topic.TUNING]) and (tuning := unpack(records, TunedAxis, AxisSettings)):
            if self.map_mark is not None and not self.done and tuning[0].axis == self._axis:
                self._check_tuning(tuning[1])
                self._axis, self._idle_samples = self._axis + 1, _PATIENT_SAMPLES
                self.done = self._axis == len(self._wanted)
            return True
        return False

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
                    f"The board was flashed for another amplifier or actuator than the axis {axis.name} has.",
                    FLASH_AGAIN,
                )

    def _check_tuning(self, taken: AxisSettings) -> None:
        name, wanted = self._rig.axes[self._axis].name, self._wanted[self._axis]
        excess = {
            each: size_of(each, getattr(taken, each)) - size_of(each, getattr(wanted, each)) for each in _HELD_BACK
        }
        if excess["brake_effort"] > 0 or excess["brake_damping"] > 0:
            self.refusal = wrong_device(
                f"The board was flashed to brake the axis {name} harder than the rig file allows.", FLASH_AGAIN
            )
        elif any(excess.values()):
            _log.warning("The rig file asks more of the axis %s than the board's ceilings allow. %s", name, FLASH_AGAIN)
