"""Listen first, then greet. No frame goes to a device that is not sending samples now.

Bytes would hold an Arduino in its bootloader, and on an ODrive they might form a command.
"""

import math
from typing import NamedTuple

from controller.base.faults import Fault, wrong_device
from controller.rig.rig import Rig
from firmware_protocol.constants import VERSION
from firmware_protocol.framing import DELIMITER, Frame, encode
from firmware_protocol.layout import layout, unpack
from firmware_protocol.messages import Info, InfoAxis, Kind

_BOOT_S = 2.0
_RETRY_S = 0.1
_BACKLOG_S = 0.05
"""A USB serial chip hands over old samples when the port opens, while the board behind it restarts. That takes one
USB latency, 16 ms at most, so only a sample that arrives this long after the first shows a running board."""
ODRIVE_PROBE = b"*999\n?\n"
"""Voids any half line, then earns an error and nothing else."""
_ODRIVE_ANSWER = b"unknown command"
_FLASH = "Choose the right --rig and --port, or flash the firmware that `hoeken firmware` writes for this rig."


class Greeted(NamedTuple):
    info: Info
    ceilings: list[InfoAxis]


class Handshake:
    def __init__(self, rig: Rig) -> None:
        self.outcome: Greeted | Fault | None = None
        self._rig = rig
        self._first_sample_s: float | None = None
        self._last_turn_s = 0.0
        self._has_new_sample = False
        self._greeting: int | None = None
        self._probe_due_s = _BOOT_S
        self._greeting_due_s = 0.0
        self._text = b""

    def take_bytes(self, received: bytes) -> None:
        self._text = self._text[-len(_ODRIVE_ANSWER) :] + received
        if _ODRIVE_ANSWER in self._text and self._first_sample_s is None:
            self.outcome = wrong_device(
                "The device on this port is an ODrive, not one with the native firmware.",
                'Use --driver odrive, or set driver = "odrive" under [link] in the rig file.',
            )

    def take_frame(self, frame: Frame) -> None:
        if frame.version != VERSION:
            self.outcome = wrong_device(
                f"The device speaks version {frame.version} of the protocol, and this host version {VERSION}.", _FLASH
            )
        elif frame.kind == Kind.INFO:
            self._take_info(frame.body)
        elif frame.kind == Kind.SAMPLE:
            self._has_new_sample = True

    def turn(self, link_time_s: float, host_time_s: float) -> bytes:
        # A new sample came after the last turn. This turn's own time would also count a stall of the host.
        arrived_after_s, self._last_turn_s = self._last_turn_s, link_time_s
        has_new_sample, self._has_new_sample = self._has_new_sample, False
        if self._first_sample_s is None:
            if has_new_sample:
                self._first_sample_s = link_time_s
            elif link_time_s >= self._probe_due_s:
                self._probe_due_s = math.inf
                return ODRIVE_PROBE
        elif has_new_sample and arrived_after_s >= self._first_sample_s + _BACKLOG_S:
            return self._greet(link_time_s, host_time_s)
        return b""

    def _greet(self, link_time_s: float, host_time_s: float) -> bytes:
        if link_time_s < self._greeting_due_s:
            return b""
        if self._greeting is None:  # It differs between handshakes, so an answer to an earlier one is told apart.
            self._greeting = int(host_time_s * 1000) & 0xFFFF
        self._greeting_due_s = link_time_s + _RETRY_S
        return DELIMITER + encode(Kind.HELLO, self._greeting)

    def _take_info(self, body: bytes) -> None:
        axis_count = (len(body) - layout(Info).size) // layout(InfoAxis).size
        records = unpack(body, Info, *[InfoAxis] * axis_count)
        if records is None or records[0].greeting != self._greeting:
            return
        info, *ceilings = records
        if info.fingerprint != self._rig.fingerprint or axis_count != len(self._rig.axes):
            self.outcome = wrong_device(
                f"The device was built for another geometry or encoder than those of the rig {self._rig.name}: "
                f"its fingerprint is {info.fingerprint} and the rig file's {self._rig.fingerprint}, "
                f"with {axis_count} and {len(self._rig.axes)} axes.",
                _FLASH,
            )
        elif not info.sample_ticks or any(not axis.full_effort_milli or axis.speed_shift > 16 for axis in ceilings):
            self.outcome = wrong_device("The device describes itself with impossible numbers.", _FLASH)
        else:
            self.outcome = Greeted(info, ceilings)
