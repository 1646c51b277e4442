"""The rig guides the hand."""

from controller.planning.modes.base import TherapyMode

MODE = TherapyMode("guides the hand", leads=True)
