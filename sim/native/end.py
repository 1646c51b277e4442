"""Our device on the simulator's bench: the part that a board's own code plays."""

from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Protocol

from controller.drivers.native.settings import device_settings
from controller.rig.rig import Rig
from firmware_protocol.constants import FULL_EFFORT, SUBCOUNT_BITS
from firmware_protocol.drive import FULL_DUTY, DriveSettings
from firmware_protocol.integers import wrap32
from firmware_protocol.messages import ChannelInfo
from firmware_protocol.settings import Identity, Settings
from sim.bench import Bench
from sim.native.amplifier import AmplifierWaits
from sim.native.bridge import duty_of
from sim.native.device import Demand, Device


class Core(Protocol):
    """What `Device` offers, so that the C core can stand in for it."""

    def receive(self, data: bytes) -> None: ...
    def tick(
        self,
        counts: Sequence[int],
        indices: Sequence[int | None],
        estop: bool,
        cell_samples: Sequence[int | None] | None = None,
    ) -> list[int] | None: ...
    def demand(self, axis: int) -> Demand: ...
    def drive_settings(self, axis: int) -> DriveSettings: ...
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
        self._axis_numbers = range(len(rig.axes))
        self._bridged = rig.bridged
        self.waits = AmplifierWaits(rig).apply
        self._sensors: list[tuple[ChannelInfo, Callable[[], int]]] = []

    def add_sensor(self, name: str, unit: str, read: Callable[[Bench], float], per_unit: int = 100) -> None:
        """Give the Python device a further channel, before a host connects. It is sent in steps of 1 / `per_unit`."""
        if not isinstance(self.core, Device):
            raise TypeError("Only the Python device takes a sensor at run time.")
        sensor = ChannelInfo(name.encode(), unit.encode(), per_unit), lambda: round(read(self._bench) * per_unit)
        self._sensors.append(sensor)
        self.core.channels.append(sensor)

    def tick(self, received: bytes, bench: Bench) -> bytes:
        # Plain loops, since this runs in every millisecond of virtual time and a comprehension costs a call.
        core, zeros, encoders = self.core, self._counts_at_boot, bench.encoders
        self._bench: Bench = bench
        if received:
            core.receive(received)
        counts, indices = [], bench.take_index_counts()
        for axis in self._axis_numbers:
            count = encoders[axis].count - zeros[axis]
            counts.append(count if -0x3FFF_FFFF <= count <= 0x3FFF_FFFF else wrap32(count))
            if (index := indices[axis]) is not None:
                indices[axis] = wrap32(index - zeros[axis])
        if cell := bench.load_cell:
            efforts = core.tick(counts, indices, bench.estop, [cell.take()])
        else:
            efforts = core.tick(counts, indices, bench.estop)
        bench.commands = self.commands(efforts)
        if (set_points := core.set_points()) is None:
            bench.show(None)
        else:
            targets, goals = [], []
            for axis in self._axis_numbers:
                lag, lead = set_points[axis]
                target, subcount = (encoders[axis].count << SUBCOUNT_BITS) + lag, self._subcounts[axis]
                targets.append(target * subcount)
                goals.append((target + lead) * subcount)
            bench.show(targets, None if goals == targets else goals)
        return core.transmit()

    def commands(self, efforts: list[int] | None) -> Sequence[float] | None:
        """What the board's drive makes of the core's efforts, for `Bench.drive`."""
        commands = []
        if self._bridged:
            for axis in self._axis_numbers:
                if (duty := duty_of(self.core.demand(axis), self.core.drive_settings(axis))) is None:
                    return None
                commands.append(duty / FULL_DUTY)
            return commands
        if not efforts:
            return self.waits(None)
        for axis in self._axis_numbers:
            commands.append(efforts[axis] * self._effort_units[axis])
        return self.waits(commands)

    def reboot(self, bench: Bench) -> None:
        """As on a board with an incremental encoder, the count starts again from zero, unhomed."""
        self._identity = self._identity._replace(boot_mark=self._identity.boot_mark + 1)
        self.core = self._build(self._settings, self._identity, False)
        if isinstance(self.core, Device):
            self.core.channels += self._sensors
        self._counts_at_boot = bench.counts()
        bench.take_index_counts()
        bench.drive(None)
