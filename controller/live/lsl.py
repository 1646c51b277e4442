"""Sends the samples, and the events of each run, as two Lab Streaming Layer streams."""

import math
import os
import socket
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from controller.base.errors import InputError
from controller.drivers.base import Channel, Reading
from controller.live.live_table import LiveTable
from controller.rig.rig import Rig
from controller.store.records import Marker
from controller.supervisor.clock import ClockLine, DeviceClock
from controller.supervisor.job import RecordedJob
from controller.supervisor.pacing import Pacing
from controller.supervisor.snapshot import Snapshot

THIS_MACHINE_ALONE = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
[log]
level = -2
"""
_CONFIG_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_LINGER_S = 0.5
_STROKE_PHASES = ("out", "back")

_Event = tuple[float, str]
"""Its device time and its text."""


class LslOutlets:
    """`listen` runs on the link's thread and only takes notes. The library is called on a lane of its own."""

    def __init__(self, rig: Rig, port: str, pacing: Pacing) -> None:
        self._lsl = lsl = _library()
        self._rig = rig
        self._table = LiveTable(rig)
        self._pacing = pacing
        self._host_to_lsl_s = lsl.local_clock() - pacing.clock()
        self._last_stamp_s = -math.inf
        self._job: RecordedJob | None = None
        self._markers_sent = 0
        self._stroke: str | None = None
        self._stroke_has_begun = False
        self._source = source = f"hoeken {socket.gethostname()} {port}"  # an inlet finds us by this after a restart
        events = lsl.StreamInfo("hoeken-events", "Markers", 1, lsl.IRREGULAR_RATE, lsl.cf_string, f"{source} events")
        self._events_outlet = lsl.StreamOutlet(events)
        self._samples_outlet: Any = None
        """Opened with the first samples, since the device declares some of its channels."""

    def listen(self, snapshot: Snapshot, fresh: list[Reading], clock: DeviceClock) -> None:
        if snapshot.recent:
            events = self._events(snapshot, fresh)
            if fresh or events:
                self._pacing.defer(partial(self._send, fresh, snapshot.channels, events, clock.line()), "lsl")

    def wait_for_inlet(self, timeout_s: float) -> bool:
        return self._pacing.wait_until(
            lambda: self._samples_outlet and self._samples_outlet.have_consumers(), timeout_s
        )

    def close(self) -> None:
        if any(outlet.have_consumers() for outlet in (self._samples_outlet, self._events_outlet) if outlet):
            time.sleep(_LINGER_S)  # the library drops what it has not yet sent, and cannot say what that is
        self._samples_outlet = self._events_outlet = None

    def _events(self, snapshot: Snapshot, fresh: list[Reading]) -> list[_Event]:
        job, now_s = snapshot.job if isinstance(snapshot.job, RecordedJob) else None, snapshot.recent[-1].device_time_s
        events: list[_Event] = []
        if self._job:
            events += self._new_markers(self._job) + self._stroke_events(snapshot, fresh, now_s)
        if job is not self._job:
            if self._job:
                events.append((now_s, f"run {self._job.recorder.record.id} {self._job.recorder.record.status}"))
            if job:
                events.append((job.recorder.first_device_time_s or now_s, f"run {job.recorder.record.id} started"))
            self._job, self._markers_sent = job, 0
        return events

    def _new_markers(self, job: RecordedJob) -> list[_Event]:
        markers: list[Marker] = job.markers[self._markers_sent :]
        self._markers_sent += len(markers)
        return [((job.recorder.first_device_time_s or 0.0) + one.time_s, f"marker {one.label}") for one in markers]

    def _stroke_events(self, snapshot: Snapshot, fresh: list[Reading], now_s: float) -> list[_Event]:
        """A stroke begins when the device starts its move, which is a little after the procedure has asked it to."""
        progress, events = snapshot.progress or {}, []
        if self._stroke and not self._stroke_has_begun:
            for sample in fresh:
                if sample.move_time_s:
                    events.append((sample.device_time_s - sample.move_time_s, f"{self._stroke} start"))
                    self._stroke_has_begun = True
                    break
        phase, stroke = progress.get("phase"), None
        if phase in _STROKE_PHASES and progress.get("goal_m") and snapshot.latch is None:
            stroke = f"stroke {2 * progress['repetitions'] + 1 + _STROKE_PHASES.index(phase)} {phase}"
        if stroke != self._stroke:
            if self._stroke_has_begun:
                events.append((now_s, f"{self._stroke} end"))
            self._stroke, self._stroke_has_begun = stroke, False
        return events

    def _send(self, fresh: list[Reading], channels: Sequence[Channel], events: list[_Event], line: ClockLine) -> None:
        if fresh:
            samples_outlet = self._outlet_for(tuple(channel.name for channel in channels))
            for sample, row in zip(fresh, self._table.rows(fresh).tolist(), strict=True):
                # The map of the clocks is still being refined, which must not turn time back.
                stamp_s = line.host_time_s(sample.device_time_s) + self._host_to_lsl_s
                self._last_stamp_s = max(stamp_s, self._last_stamp_s + 1e-6)
                samples_outlet.push_sample(row, self._last_stamp_s, sample is fresh[-1])
        for device_time_s, text in events:
            self._events_outlet.push_sample([text], line.host_time_s(device_time_s) + self._host_to_lsl_s)

    def _outlet_for(self, channels: tuple[str, ...]) -> Any:
        """A stream's channels are fixed, so a device with others gets a new stream."""
        if self._samples_outlet is None or channels != self._table.channels:
            lsl, self._table = self._lsl, LiveTable(self._rig, channels)
            names = self._table.columns
            info = lsl.StreamInfo("hoeken", "Kinematics", len(names), lsl.IRREGULAR_RATE, lsl.cf_double64, self._source)
            info.set_channel_labels(names)
            info.desc().append_child_value("rig", self._rig.name)
            self._samples_outlet = lsl.StreamOutlet(info)
        return self._samples_outlet


def _library() -> Any:
    """Unless the user has configured LSL, the streams are announced on this machine alone."""
    try:
        import pylsl

        if not (os.environ.get("LSLAPICFG") or any(Path(file).expanduser().is_file() for file in _CONFIG_FILES)):
            pylsl.set_config_content(THIS_MACHINE_ALONE)
    except (ImportError, RuntimeError, AttributeError) as error:  # it is absent, lacks its library, or is too old
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"Lab Streaming Layer cannot be used: {reason}", "Install `hoeken[lsl]`.") from error
    return pylsl
