"""The C core, compiled for this computer, in the Python device's place: `pytest hil_tests --device c`."""

import ctypes
import struct
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from controller.rig.rig import Rig
from firmware_protocol.drive import DriveSettings
from firmware_protocol.layout import layout, pack
from firmware_protocol.settings import HandleMap, Identity, Settings
from firmware_protocol.states import DriveMode
from hil_tests.devices.toolchain import compile_with_core
from sim.native.device import Demand
from sim.native.end import NativeEnd


def make(rig: Rig, homed: bool) -> NativeEnd:
    return NativeEnd(rig, homed, core=CCore)


@cache
def library(axis_count: int) -> ctypes.CDLL:
    """With no padding, so that its structures are laid out as on an AVR, and as `struct` packs them."""
    flags = ("-O2", "-shared", "-fPIC", "-fpack-struct=1", "-Wno-address-of-packed-member")
    loaded = ctypes.CDLL(str(compile_with_core("cc", axis_count, Path(__file__).with_suffix(".c"), *flags)))
    loaded.hk_tick.restype = loaded.set_points.restype = ctypes.c_bool
    loaded.hk_transmit.restype = ctypes.c_uint8
    loaded.hk_drive_settings_of.restype = ctypes.c_void_p
    return loaded


def pack_settings(settings: Settings) -> bytes:
    fingerprint, watchdog_ticks, sample_ticks, *parts, revision = settings.completed()
    packed = struct.pack("<IHB", fingerprint, watchdog_ticks, sample_ticks)
    for part in parts:
        if isinstance(part, HandleMap):
            *limits, axes, knots = part
            packed += struct.pack("<I2hi4h", *limits) + pack(*axes) + struct.pack(f"<{len(knots)}h", *knots)
        else:
            packed += pack(*part)
    return packed + bytes([revision])


def pack_identity(identity: Identity) -> bytes:
    return struct.pack("<16s16s?I", *identity)


def pack_inputs(counts: Sequence[int], indices: Sequence[int | None], estop: bool, cell_samples=None) -> bytes:
    def optional(values: Sequence[int | None]) -> bytes:
        given = [value is not None for value in values]
        return struct.pack(f"<{len(values)}i{len(values)}?", *[value or 0 for value in values], *given)

    cells = optional(cell_samples or [None] * len(counts))
    return struct.pack(f"<{len(counts)}i", *counts) + optional(indices) + bytes([estop]) + cells


def set_points_of(device, axis_count: int) -> list[tuple[int, int]] | None:
    """From the memory of an `hk_device`."""
    found = (ctypes.c_int64 * 2 * axis_count)()
    return [tuple(pair) for pair in found] if library(axis_count).set_points(device, found) else None


class CCore:
    def __init__(self, settings: Settings, identity: Identity, homed: bool = False) -> None:
        self._library = library(len(settings.axes))
        self._device = ctypes.create_string_buffer(self._library.device_size())
        self._efforts = (ctypes.c_int16 * len(settings.axes))()
        self._frame = ctypes.create_string_buffer(256)
        self._library.hk_boot(self._device, pack_settings(settings), pack_identity(identity), homed)

    def receive(self, data: bytes) -> None:
        self._library.receive_all(self._device, bytes(data), ctypes.c_size_t(len(data)))

    def tick(
        self, counts: Sequence[int], indices: Sequence[int | None], estop: bool, cell_samples=None
    ) -> list[int] | None:
        driven = self._library.hk_tick(self._device, pack_inputs(counts, indices, estop, cell_samples), self._efforts)
        return list(self._efforts) if driven else None

    def demand(self, axis: int) -> Demand:
        self._library.get_demand(self._device, axis, self._frame)
        mode, *numbers = struct.unpack_from("<B2h", self._frame)
        return Demand(DriveMode(mode), *numbers)

    def drive_settings(self, axis: int) -> DriveSettings:
        record = layout(DriveSettings)
        return DriveSettings(
            *record.unpack(ctypes.string_at(self._library.hk_drive_settings_of(self._device, axis), record.size))
        )

    def transmit(self) -> bytes:
        return self._frame[: self._library.hk_transmit(self._device, self._frame)]

    def set_points(self) -> list[tuple[int, int]] | None:
        return set_points_of(self._device, len(self._efforts))
