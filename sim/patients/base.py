"""What every patient is, and what a patient sees.

Places, speeds and forces are the plant's: x + iy on two axes, and along the handle's path on one.
"""

from collections.abc import Sequence

from controller.rig.rig import Rig
from sim.plant import Plant


class Patient:
    """By itself, nobody: the handle is free."""

    mass_kg = 0.0

    def grip(self, rig: Rig, plant: Plant, seed: int) -> None:
        """Take hold of the handle where it is."""
        self.plant = plant

    def force(self, target: complex | None, goal: complex | None) -> complex:
        """Called once a tick. `target` is the set-point, and `goal` is as far as the hand may run ahead of it."""
        return 0.0


class Screen:
    """Turns the joint positions that a device shows into places."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._laps: float | None = None

    def read(
        self, targets: Sequence[float] | None, goals: Sequence[float] | None
    ) -> tuple[complex, complex] | tuple[None, None]:
        if targets is None:
            self._laps = None
            return None, None
        try:
            target = self._plant.place_of(targets)
            goal = target if goals is None else self._plant.place_of(goals)
        except ValueError:  # An unhomed device's positions may mean nothing.
            return None, None
        if self._laps is None:  # A homed one may count whole turns from elsewhere than the plant does.
            self._laps = self._plant.whole_laps(self._plant.place - target)
        return target + self._laps, goal + self._laps
