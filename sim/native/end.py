"""Our device on the simulator's bench: the part that a board's own code plays."""

from collections.abc import Callable, Sequence
from importlib.metadata import version
from operator import mul, sub
from typing import Protocol

from controller.drivers.native.settings import device_settings
from controller.rig.rig import Rig
from firmware_protocol.constants import FULL_EFFORT, SUBCOUNT_BITS
from firmware_protocol.integers import wrap32
from firmware_protocol.settings import Identity, Settings
from sim.bench import Bench
from sim.native.amplifier import AmplifierWaits
from sim.native.device import Device


class Core(Protocol):
    """What `Device` offers, so that the C core can stand in for it."""

    def receive(self, data: bytes) -> None: ...
    def tick(self, counts: Sequence[int], indices: Sequence[int | None], estop: bool) -> list[int] | None: ...
    def transmit(self) -> bytes: ...
    def set_points(self) -> list[tuple[int, int]] | None: ...


class NativeEnd:
    def __init__(
        self, rig: Rig, homed: bool = True, core: Callable[[Settings, Identity, bool], Core] | None = None
    ) -> None:
        self._settings = device_settings(rig)
        self._identity = Identity(b"simulator", version("hoeken").encode(), simulated=True, boot_mark=1)
        self._build = core or Device
        self.core: Core = self._build(self._settings, self._identity, homed)
        self._effort_units = [axis.full_effort_milli / 1000 / FULL_EFFORT for axis in self._settings.axes]
        self._subcounts = [axis.direction / axis.counts_per_unit / (1 << SUBCOUNT_BITS) for axis in rig.axes]
        self._counts_at_boot = [0] * len(rig.axes)
        self.waits = AmplifierWaits(rig).apply

    def tick(self, received: bytes, bench: Bench) -> bytes:
        core, zeros = self.core, self._counts_at_boot
        if received:
            core.receive(received)
        raw_counts, indices = bench.counts(), bench.take_index_counts()
        counts = list(map(wrap32, map(sub, raw_counts, zeros)))
        for axis, index in enumerate(indices):
            if index is not None:
                indices[axis] = wrap32(index - zeros[axis])
        efforts = core.tick(counts, indices, bench.estop)
        bench.drive(self.waits(efforts and list(map(mul, efforts, self._effort_units))))
        self._show(core.set_points(), raw_counts, bench)
        return core.transmit()

    def reboot(self, bench: Bench) -> None:
        """As on a board with an incremental encoder, the count starts again from zero, unhomed."""
        self._identity = self._identity._replace(boot_mark=self._identity.boot_mark + 1)
        self.core = self._build(self._settings, self._identity, False)
        self._counts_at_boot = bench.counts()
        bench.take_index_counts()
        bench.drive(None)

    def _show(self, set_points: list[tuple[int, int]] | None, counts: list[int], bench: Bench) -> None:
        if set_points is None:
            bench.show(None)
            return
        targets, goals = [], []
        for axis, (lag, lead) in enumerate(set_points):
            target = (counts[axis] << SUBCOUNT_BITS) + lag
            targets.append(target * self._subcounts[axis])
            goals.append((target + lead) * self._subcounts[axis])
        bench.show(targets, None if goals == targets else goals)
