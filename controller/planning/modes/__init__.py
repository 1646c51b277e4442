"""Therapy modes. A new one is a file here that sets MODE, and its name in `move.Mode`.

The constants are engineering starting values, not clinical advice.
"""

from controller.planning.modes.base import ModeForces
from controller.planning.modes.hand import START_TIMEOUT_S, has_arrived, has_started
from controller.planning.modes.planned_stroke import ModeStroke, offered, plan_stroke

__all__ = ["START_TIMEOUT_S", "ModeForces", "ModeStroke", "has_arrived", "has_started", "offered", "plan_stroke"]
