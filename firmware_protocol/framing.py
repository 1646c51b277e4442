"""Frames on a byte stream: COBS(version and kind, sequence number, body, CRC-32), then a zero."""

import struct
from typing import NamedTuple
from zlib import crc32

from cobs import cobs

from firmware_protocol.constants import MAX_BODY, VERSION

DELIMITER = b"\0"
_HEAD = struct.Struct("<BH")
_CRC_BYTES = 4
_SOUND = 0x2144DF1C
"""The CRC-32 of any bytes that end in their own."""
OVERHEAD = _HEAD.size + _CRC_BYTES + 2
"""The bytes that a frame adds to its body, with those of COBS and the delimiter."""
_LONGEST = MAX_BODY + OVERHEAD - 1


class Frame(NamedTuple):
    kind: int
    sequence: int
    body: bytes = b""
    version: int = VERSION


def encode(kind: int, sequence: int, body: bytes = b"", version: int = VERSION) -> bytes:
    plain = _HEAD.pack(version << 4 | kind, sequence & 0xFFFF) + body
    stuffed: bytes = cobs.encode(plain + crc32(plain).to_bytes(_CRC_BYTES, "little"))
    return stuffed + DELIMITER


class Deframer:
    """Finds the sound frames in any bytes, wherever they are cut, and keeps at most one frame's worth."""

    def __init__(self) -> None:
        self.dropped = 0
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Frame]:
        *pieces, rest = (self._unfinished + data).split(DELIMITER)
        self._unfinished = rest[: _LONGEST + 1]
        frames = []
        for piece in pieces:
            if frame := _decode(piece):
                frames.append(frame)
            elif piece:
                self.dropped += 1
        return frames


def _decode(piece: bytes) -> Frame | None:
    if not OVERHEAD - 1 <= len(piece) <= _LONGEST:
        return None
    try:
        plain = cobs.decode(piece)
    except cobs.DecodeError:
        return None
    if crc32(plain) != _SOUND:
        return None
    first, sequence = _HEAD.unpack_from(plain)
    return Frame(first & 0x0F, sequence, plain[_HEAD.size : -_CRC_BYTES], first >> 4)
