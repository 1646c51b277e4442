"""The rig keeps out of the way."""

from controller.planning.modes.base import TherapyMode

MODE = TherapyMode("only measures", confines=False, eases=True, overshoot_m=0.05)
