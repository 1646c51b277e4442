"""The device's samples in SI, with every counter unwrapped and every gap counted."""

import struct
from collections.abc import Sequence
from operator import truediv

from controller.drivers.base import LinkCounters, PerAxis, Reading
from controller.drivers.native.units import AxisUnits
from firmware_protocol import messages
from firmware_protocol.constants import MAX_CHANNELS, TICK_HZ
from firmware_protocol.integers import wrap32
from firmware_protocol.layout import layout, unpack

_HEAD, _AXIS = layout(messages.Sample), layout(messages.SampleAxis)


class Feedback:
    def __init__(self, units: Sequence[AxisUnits], sample_ticks: int, counters: LinkCounters) -> None:
        self.steps: Sequence[float] = [0.0] * len(units)
        """Those of the move that the device last started."""
        self.indices: tuple[float | None, ...] = (None,) * len(units)
        self.index_passes = [0] * len(units)
        self._units = units
        self._sample_ticks = sample_ticks
        self._counters = counters
        self._sample_bytes = _HEAD.size + _AXIS.size * len(units)
        self._device_tick: int | None = None
        self._counts = [0] * len(units)
        self.expect_channels([])

    def expect_channels(self, channels: Sequence[messages.ChannelInfo]) -> None:
        self._per_unit = [channel.per_unit for channel in channels]
        self._channels = struct.Struct(f"<{len(channels)}h")
        self.body_bytes = self._sample_bytes + self._channels.size

    def head(self, body: bytes) -> messages.Sample | None:
        """With any channels or none, since a device has none before it is asked, and after a restart."""
        fits = 0 <= len(body) - self._sample_bytes <= 2 * MAX_CHANNELS
        return messages.Sample._make(_HEAD.unpack_from(body)) if fits else None

    def is_new(self, head: messages.Sample) -> bool:
        return self._device_tick is None or wrap32(head.tick - self._device_tick) > 0

    def sample(self, head: messages.Sample, body: bytes, move_time_s: float | None) -> Reading:
        lost = 0
        if self._device_tick is None:
            self._device_tick = head.tick
        else:
            elapsed = wrap32(head.tick - self._device_tick)
            self._device_tick += elapsed
            lost = max(elapsed // self._sample_ticks - 1, 0)
            self._counters.lost_samples += lost
        target: PerAxis = ()
        positions = velocity = efforts = target
        for number, (position_unit, speed_unit, effort_unit) in enumerate(self._units):
            count, lag, speed, effort = _AXIS.unpack_from(body, _HEAD.size + number * _AXIS.size)
            self._counts[number] += wrap32(count - self._counts[number])
            position = self._counts[number] * position_unit
            target += (position + lag * self.steps[number],)
            positions += (position,)
            velocity += (speed * speed_unit,)
            efforts += (effort * effort_unit,)
        channels = tuple(map(truediv, self._channels.unpack_from(body, self._sample_bytes), self._per_unit))
        return Reading(self._device_tick / TICK_HZ, lost, move_time_s, target, positions, velocity, efforts, channels)

    def take_indices(self, body: bytes) -> bool:
        axes = unpack(body, *[messages.IndexAxis] * len(self._units))
        if axes is None:
            return False
        self.index_passes = [axis.seen for axis in axes]
        self.indices = tuple(
            (near + wrap32(axis.position - near)) * units.position if axis.seen else None
            for axis, near, units in zip(axes, self._counts, self._units, strict=True)
        )
        return True
