"""The hardware around a device: encoders, amplifiers and the emergency stop, wired rightly or wrongly."""

from collections.abc import Callable, Sequence
from operator import add, attrgetter
from typing import Protocol

from controller.rig.amplifier import BRIDGES, amplifier_of
from controller.rig.rig import Rig
from sim.amplifier import CurrentLoop, RoughAmplifier
from sim.assembly import drivetrains_of, motion_ends
from sim.bridged_motor import BridgedMotor
from sim.drivetrain import Drivetrain
from sim.encoder import Encoder, SwitchedEncoder
from sim.load_cell import SimulatedLoadCell
from sim.plant import Plant

_COUNT = attrgetter("count")

BROKEN_WIRES: dict[str, Callable[[float], float]] = {
    "pwm": lambda command: 0.0,
    "direction": lambda command: -abs(command),
    "rpwm": lambda command: min(command, 0.0),
    "lpwm": lambda command: max(command, 0.0),
}
"""What is left of a command when that wire is broken, and its resistor pulls the amplifier's input low."""


class DeviceEnd(Protocol):
    """The far end of the cable: whatever turns bytes and encoder counts into bytes and effort."""

    def tick(self, received: bytes, bench: "Bench") -> bytes:
        """Live through one millisecond, and return the bytes to send."""

    def reboot(self, bench: "Bench") -> None:
        """Lose power and come back."""


class Bench:
    """A device reads the counts and `estop`, and calls `drive` and `show`. The rest is the simulator's."""

    def __init__(self, rig: Rig, plant: Plant, homed: bool = True, seed: int = 0) -> None:
        self.plant = plant
        self.estop = False
        self.encoders: list[Encoder] = []
        self.amplifiers: list[CurrentLoop | BridgedMotor] = []
        drivetrains = drivetrains_of(rig, ideal=not plant.rotors)
        for number, (axis, drivetrain, first, position) in enumerate(
            zip(rig.axes, drivetrains, motion_ends(rig)[0][0], plant.position, strict=True)
        ):
            # Where the rig file names no index, it lies at the first motion's start.
            index = first if axis.index_position is None else axis.index_position
            if drivetrain:
                self.encoders.append(SwitchedEncoder(axis, index, position, homed, drivetrain, f"{seed} {axis.name}"))
            else:
                self.encoders.append(Encoder(axis, index, position, homed))
            self.amplifiers.append(self._amplifier(rig, number, drivetrain))
        true_rate_hz = getattr(rig.axis_sections[0].simulated, "load_cell_rate_hz", None)
        self.load_cell = SimulatedLoadCell(rig.load_cell, true_rate_hz, seed) if rig.load_cell else None
        self.broken_wires: list[tuple[int, str]] = []
        self.motor_scales = [1.0 for _ in rig.axes]
        """What each motor gives for what is asked: −1 is reversed, and 0 is dead."""
        self.efforts = [0.0 for _ in rig.axes]
        """What the motors truly gave, as the mean over the last tick."""
        self.commands: Sequence[float] | None = None
        self.targets: Sequence[float] | None = None
        self.goals: Sequence[float] | None = None
        self.steadied = bool(rig.mechanism.gravity or rig.mechanism.has_springs)
        """Someone holds the handle against gravity and springs, until the drive first comes on."""
        self._zeros = None if homed else list(plant.position)
        self._directions = [axis.direction for axis in rig.axes]
        self._axes = range(len(rig.axes))

    def _amplifier(self, rig: Rig, number: int, drivetrain: Drivetrain | None) -> CurrentLoop | BridgedMotor:
        """Of the kind that is truly fitted, which need not be the kind that the device was built for."""
        axis, section = rig.axes[number], rig.axis_sections[number]
        model = getattr(section.simulated, "amplifier", None) or amplifier_of(section).model
        if model in BRIDGES:
            return BridgedMotor(rig, number, model, self)
        if axis.bridge:
            return RoughAmplifier(drivetrain or Drivetrain(), effort_per_command=axis.max_effort)
        return RoughAmplifier(drivetrain) if drivetrain else CurrentLoop(Drivetrain.lag_s)

    def counts(self) -> list[int]:
        """Raw and unbounded: position · counts per unit · direction, or counted from the start when unhomed."""
        return [*map(_COUNT, self.encoders)]

    def index_counts(self) -> list[int | None]:
        """The count at which each axis last passed its index."""
        return [encoder.index_count for encoder in self.encoders]

    def take_index_counts(self) -> list[int | None]:
        """The same, but each pass is given only once."""
        counts = []
        for encoder in self.encoders:
            counts.append(encoder.index_count)
            encoder.index_count = None
        return counts

    def drive(self, efforts: Sequence[float] | None) -> None:
        """Ask for joint effort × direction until further notice. None turns the drive off.

        A rig with bridges asks for duties, from −1 to 1, and 0 shorts the motor.
        """
        self.commands = efforts

    def show(self, targets: Sequence[float] | None, goals: Sequence[float] | None = None) -> None:
        """Show the patient the set-point and, where the hand may run ahead of it, how far.

        Both are in radians or metres from where the raw count is zero.
        """
        if zeros := self._zeros:
            targets = targets and list(map(add, targets, zeros))
            goals = goals and list(map(add, goals, zeros))
        self.targets = targets
        self.goals = goals

    def step(self, hand_force: complex) -> None:
        """Let one tick pass."""
        commands, efforts, plant = self.commands, self.efforts, self.plant
        driven = commands is not None
        if self.broken_wires and commands:
            commands = list(commands)
            for axis, wire in self.broken_wires:
                commands[axis] = BROKEN_WIRES[wire](commands[axis])
        for axis in self._axes:
            asked = 0.0 if commands is None else commands[axis] * self._directions[axis]
            efforts[axis] = self.amplifiers[axis].give(asked, driven) * self.motor_scales[axis]
        if self.load_cell:
            self.load_cell.feel(plant.shaft_effort)
        if self.steadied:
            if not (driven and all(amplifier.awake for amplifier in self.amplifiers)):
                return
            self.steadied = False
        plant.step(efforts, hand_force, driven)
        joints = plant.position
        motors = plant.motor_position if plant.rotors else joints
        for axis in self._axes:
            self.encoders[axis].follow(joints[axis], motors[axis])
