"""The five builds as `hoeken calibrate` leaves them, without the wait."""

import tomllib
from functools import cache
from pathlib import Path

from controller.rig.loading import edited, load_rig
from controller.rig.rig import Rig

RECORD = Path(__file__).with_name("calibrated_builds.toml")


@cache
def calibrated_build(name: str) -> Rig:
    """One of `controller.rig.loading.BUILDS`. It keeps its `[axes.simulated]`, so it serves host and simulator."""
    return edited(load_rig(name), tomllib.loads(RECORD.read_text(encoding="utf-8"))[name])
