"""The hand works against a damper."""

from controller.planning.modes.base import TherapyMode

MODE = TherapyMode(resistance=lambda forces: forces.resistance_n_s_m)
