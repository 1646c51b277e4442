"""The hand works against a damper."""

from controller.planning.modes.base import TherapyMode

MODE = TherapyMode("opposes the hand", resists=True)
