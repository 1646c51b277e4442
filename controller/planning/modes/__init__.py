"""Therapy modes. A new one is a file here that sets MODE. Other code asks a mode what it does, never its name.

The constants are engineering starting values, not clinical advice.
"""

from controller.planning.modes.base import ModeForces, TherapyMode
from controller.planning.modes.hand import START_TIMEOUT_S, has_arrived, has_started
from controller.planning.modes.planned_stroke import ModeStroke, offered, plan_stroke
from controller.planning.modes.registry import MODES, ModeName, find_modes, mode_named, modes_described

MODES.update(find_modes())
DEFAULT_MODE = "passive"
UNAIDED_MODE = "free"
"""The one in which a range is assessed."""

__all__ = [
    "DEFAULT_MODE",
    "MODES",
    "START_TIMEOUT_S",
    "UNAIDED_MODE",
    "ModeForces",
    "ModeName",
    "ModeStroke",
    "TherapyMode",
    "has_arrived",
    "has_started",
    "mode_named",
    "modes_described",
    "offered",
    "plan_stroke",
]
