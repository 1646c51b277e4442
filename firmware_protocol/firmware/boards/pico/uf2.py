"""`python uf2.py IN.bin OUT.uf2` gives the boot stage its checksum, and packs the image for the Pico's USB drive."""

import struct
import sys
from pathlib import Path

FLASH_START = 0x1000_0000
PAGE_BYTES, SECTOR_BYTES = 256, 4096
CHECKED_BYTES = 252
START_MARKS, END_MARK = (0x0A32_4655, 0x9E5D_5157), 0x0AB1_6F30
NAMES_ITS_FAMILY, RP2040 = 0x2000, 0xE48B_FF56


def checksum(data: bytes) -> int:
    """CRC-32/MPEG-2, which the boot ROM asks of the boot stage."""
    crc = 0xFFFF_FFFF
    for byte in data:
        crc ^= byte << 24
        for _ in range(8):
            crc = crc << 1 ^ (0x1_04C1_1DB7 if crc >> 31 else 0)
    return crc


def packed(image: bytes) -> bytes:
    """One block for each page, up to the end of a sector."""
    stage = image[:CHECKED_BYTES]
    image = stage + struct.pack("<I", checksum(stage)) + image[PAGE_BYTES:] + b"\xff" * (-len(image) % SECTOR_BYTES)
    starts = range(0, len(image), PAGE_BYTES)
    return b"".join(
        struct.pack("<8I", *START_MARKS, NAMES_ITS_FAMILY, FLASH_START + start, PAGE_BYTES, number, len(starts), RP2040)
        + struct.pack("<476sI", image[start : start + PAGE_BYTES], END_MARK)
        for number, start in enumerate(starts)
    )


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(packed(Path(sys.argv[1]).read_bytes()))
