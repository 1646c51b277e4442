"""A whole rig on virtual time: cable, device, bench, plant and patient. Time passes only in `advance`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from controller.base.errors import InputError
from controller.rig.amplifier import amplifier_of
from controller.rig.problems import suggest
from controller.rig.rig import Rig
from sim.assembly import PerAxis, build_plant
from sim.bench import BROKEN_WIRES, Bench, DeviceEnd
from sim.bridged_motor import BridgedMotor
from sim.link import Damage, Direction, SimulatedLink
from sim.load_cell import Failure
from sim.names import PROTOCOLS
from sim.patients.base import Patient, Screen
from sim.patients.catalogue import patient_named
from sim.plant import TICK_S
from sim.trace import Trace

_BATCH_TICKS = 100
"""The trace takes this many rows at a time."""


class Simulator:
    """`start` is in radians or metres at each joint, and is by default the start of the rig's first motion.

    `trace` keeps the plant's truth: all of it, none of it, or that many of the latest seconds. `inertia_scale` and the
    two frictions (SI at each joint) set what the plant truly has, whatever the rig file says.
    """

    def __init__(
        self,
        rig: Rig,
        *,
        device: DeviceEnd | None = None,
        protocol: str = "native",
        patient: str | Mapping[str, Any] | Patient = "none",
        baud: int | None = None,
        start: PerAxis | None = None,
        ideal: bool = False,
        homed: bool = True,
        seed: int = 0,
        trace: bool | float = True,
        inertia_scale: float | None = None,
        coulomb_friction: PerAxis | None = None,
        viscous_friction: PerAxis | None = None,
    ) -> None:
        if not trace >= 0:
            raise InputError(f"The trace cannot keep {trace} s.", "Give True, False or a number of seconds.")
        self.rig = rig
        self.protocol = protocol
        self.plant = build_plant(rig, start, ideal, inertia_scale, coulomb_friction, viscous_friction)
        self.bench = Bench(rig, self.plant, homed, seed)
        self.link = SimulatedLink(rig.link.baud if baud is None else baud, seed)
        self.device = device or _device_end(rig, protocol, homed, self.link.baud)
        self.trace = Trace(rig, math.inf if trace is True else trace)
        self._tracing = bool(trace)
        self._seed = seed
        self._screen = Screen(self.plant)
        self._push: complex = 0.0
        self._push_is_in_the_plane = False
        self._ticks = 0
        self._ticks_owed = 0.0
        self._for_host = bytearray()
        self.set_patient(patient)

    @property
    def time_s(self) -> float:
        return self._ticks * TICK_S

    def write(self, data: bytes) -> None:
        """Send bytes from the host's end."""
        self.link.to_device.put(data)

    def read(self) -> bytes:
        """The bytes that have reached the host's end."""
        data = bytes(self._for_host)
        self._for_host.clear()
        return data

    def advance(self, seconds: float) -> None:
        """Let time pass, in whole ticks. What is left of a tick is carried over."""
        if not 0 <= seconds < math.inf:
            raise InputError(f"Time cannot advance by {seconds} s.", "Give a finite time that is not negative.")
        self._ticks_owed += seconds / TICK_S
        ticks = math.floor(self._ticks_owed + 1e-6)
        self._ticks_owed -= ticks
        for done in range(0, ticks, _BATCH_TICKS):
            self._live(min(ticks - done, _BATCH_TICKS))

    def _live(self, ticks: int) -> None:
        bench, plant, to_device, to_host = self.bench, self.plant, self.link.to_device, self.link.to_host
        # This loop sets the speed of every test on virtual time, so it looks up little and calls little.
        device_tick, for_host, position, velocity = self.device.tick, self._for_host, plant.position, plant.velocity
        rows: list[float] = []
        no_target = [math.nan] * len(position)
        try:
            for _ in range(ticks):
                if sent := device_tick(to_device.tick(), bench):
                    to_host.put(sent)
                for_host += to_host.tick()
                force = plant.felt(self._push) if self._push_is_in_the_plane else self._push
                if self._held:
                    force += self.patient.force(*self._screen.read(bench.targets, bench.goals))
                if self._tracing:
                    rows += position
                    rows += velocity
                    rows += plant.motor_position if plant.rotors else position
                    speed_before = plant.speed
                    bench.step(force)
                    on_hand = self._hand_mass_kg * (plant.speed - speed_before) / TICK_S - force
                    rows += bench.efforts
                    rows += bench.targets or no_target
                    rows += on_hand.real, on_hand.imag
                else:
                    bench.step(force)
                self._ticks += 1
        finally:
            self.trace.record(rows)

    def cut_link(self, direction: Direction = "both") -> None:
        for line in self.link.lines(direction):
            line.cut = True

    def restore_link(self) -> None:
        """Mend every cut. Damage stays."""
        for line in self.link.lines("both"):
            line.cut = False

    def damage_link(
        self,
        direction: Direction = "both",
        *,
        drop: float = 0.0,
        flip: float = 0.0,
        repeat: float = 0.0,
        split: float = 0.0,
        delay_s: float = 0.0,
        burst_s: float = 0.0,
    ) -> None:
        """Replace the damage in that direction. The first four are chances for each byte; none at all mends it."""
        for line in self.link.lines(direction):
            line.damage(Damage(drop, flip, repeat, split, delay_s, burst_s))

    def inject(self, data: bytes, direction: Direction = "to_device") -> None:
        """Put a stranger's bytes on the cable, behind whatever is waiting there."""
        for line in self.link.lines(direction):
            line.unsent += data

    def press_estop(self) -> None:
        self.bench.estop = True

    def release_estop(self) -> None:
        self.bench.estop = False

    def freeze_encoder(self, axis: int = 0) -> None:
        self.scale_encoder(0.0, axis)

    def reverse_encoder(self, axis: int = 0) -> None:
        self.scale_encoder(-1.0, axis)

    def scale_encoder(self, factor: float, axis: int = 0) -> None:
        """From here on count `factor` times what the rig file says."""
        self.bench.encoders[axis].rescale(factor)

    def jump_encoder(self, counts: int | None = None, axis: int = 0) -> None:
        """By default, by an eighth of the encoder's turn."""
        self.bench.encoders[axis].jump(self.rig.axes[axis].counts_per_turn // 8 if counts is None else counts)

    def kill_motor(self, axis: int = 0) -> None:
        self.scale_motor(0.0, axis)

    def reverse_motor(self, axis: int = 0) -> None:
        self.scale_motor(-1.0, axis)

    def scale_motor(self, factor: float, axis: int = 0) -> None:
        """From here on give `factor` times the effort that is asked."""
        self.bench.motor_scales[axis] = factor

    def break_wire(self, wire: str, axis: int = 0) -> None:
        """One to the amplifier: "pwm" or "direction", or a BTS7960's "rpwm" or "lpwm". For the enable, `kill_motor`."""
        has_two = amplifier_of(self.rig.axis_sections[axis]).model == "bts7960"
        wires = [each for each in BROKEN_WIRES if (each in ("rpwm", "lpwm")) == has_two]
        if wire not in wires:
            raise InputError(f"This amplifier has no wire called {wire[:40]!r}.", suggest(wire, wires))
        self.bench.broken_wires.append((axis, wire))

    def mend_wires(self) -> None:
        self.bench.broken_wires.clear()

    def break_load_cell(self, kind: Failure | None) -> None:
        """Make it "unplugged" (it wanders), "stuck", "silent", "reversed" or "spikes". None mends it."""
        if not self.bench.load_cell:
            raise InputError(f"The rig {self.rig.name} has no load cell.", "Try it on the rig hoeken-775-cell.")
        self.bench.load_cell.fail(kind)

    def set_supply(self, volts: float) -> None:
        """From here on feed the bridges with this voltage."""
        motors = [each for each in self.bench.amplifiers if isinstance(each, BridgedMotor)]
        if not motors:
            raise InputError("The simulator has a supply only for voltage bridges.", "Try it on the rig hoeken-775.")
        if not 0 <= volts <= 100:
            raise InputError(f"The supply cannot be {volts} V.", "Give 0 to 100.")
        for motor in motors:
            motor.supply_v = volts

    def reboot(self) -> None:
        """The device loses power for an instant, and with it whatever it had not yet sent."""
        self.link.to_host.unsent.clear()
        self.bench.drive(None)
        self.bench.show(None)
        self.device.reboot(self.bench)

    def set_patient(self, patient: str | Mapping[str, Any] | Patient) -> None:
        """Have another patient take hold of the handle where it is. "none" lets it go."""
        self.patient = patient if isinstance(patient, Patient) else patient_named(patient)
        self.patient.grip(self.rig, self.plant, self._seed)
        self._held = type(self.patient) is not Patient
        declared_kg = self.rig.file.mechanism.hand_mass_kg
        self._hand_mass_kg = max(self.patient.mass_kg, declared_kg)
        self.plant.arm_mass_kg = self._hand_mass_kg - declared_kg

    def push_handle(self, force_n: float | Sequence[float]) -> None:
        """Push until further notice: with (x, y) in the plane, or with one number the way the first axis moves it."""
        given = np.asarray(force_n, float)
        if given.shape not in ((), (2,)) or not (abs(given) <= 10_000).all():
            raise InputError(f"A push cannot be {force_n}.", "Give newtons: one number or (x, y), up to 10,000.")
        if not given.shape and len(self.rig.axes) > 1:
            lever = self.rig.mechanism.jacobian(np.array(self.plant.position))[:, 0]
            given = given * lever / np.linalg.norm(lever)
        self.bench.steadied = False
        self._push_is_in_the_plane = bool(given.shape)
        self._push = complex(*given) if given.shape else float(given)


def _device_end(rig: Rig, protocol: str, homed: bool, baud: int) -> DeviceEnd:
    if protocol not in PROTOCOLS:
        raise InputError(f"The simulator has no protocol {protocol[:40]!r}.", suggest(protocol, PROTOCOLS))
    if protocol == "native":
        from sim.native.end import NativeEnd

        return NativeEnd(rig, homed)
    if rig.bridged:
        raise InputError(f"An ODrive cannot drive the voltage bridge of {rig.name}.", "Use the native protocol.")
    from sim.odrive.end import ODriveEnd

    return ODriveEnd(rig, firmware="0.5.6" if protocol == "odrive" else "0.6.10", homed=homed, baud=baud)
