"""Planning with no device."""

from pathlib import Path
from typing import Any

from controller.planning import strokes
from controller.planning.request import MotionRequest, checked
from controller.planning.table import Table
from controller.rig.loading import load_rig
from controller.rig.rig import Rig


def plan(rig: Rig | str | Path = "hoeken", **settings: Any) -> Table:
    """One stroke, checked against the rig's limits. The settings are those of `POST /v1/plans`."""
    return strokes.plan(rig if isinstance(rig, Rig) else load_rig(rig), checked(MotionRequest, **settings))
