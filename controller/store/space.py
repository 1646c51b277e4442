"""Room on the data folder's disk, and a reserve of it for ending a run and for deleting one when the disk is full."""

import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

RESERVE_NAME = "reserve.bin"
RESERVE_BYTES = 1 << 20
_PIECE_BYTES = 64 << 10
_FULL_BYTES = 256 << 10


def free_bytes(folder: Path) -> float:
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return math.inf


def is_full(folder: Path) -> bool:
    return free_bytes(folder) < _FULL_BYTES


def keep_reserve(folder: Path) -> None:
    """As much of it as fits. Its bytes are random, so that a file system which compresses sets them aside too."""
    with suppress(OSError), (folder / RESERVE_NAME).open("ab", buffering=0) as file:
        while file.tell() < RESERVE_BYTES:
            file.write(os.urandom(_PIECE_BYTES))


@contextmanager
def using_reserve(folder: Path) -> Iterator[None]:
    """Where room is short, the block has the reserve's."""
    if free_bytes(folder) >= RESERVE_BYTES:
        yield
        return
    with suppress(OSError):
        (folder / RESERVE_NAME).unlink()
    try:
        yield
    finally:
        keep_reserve(folder)
