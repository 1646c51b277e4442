"""The procedures' names for the package `modes`."""

from controller.planning.modes import ModeForces, ModeStroke, plan_stroke

__all__ = ["ModeForces", "ModeStroke", "plan_stroke"]
