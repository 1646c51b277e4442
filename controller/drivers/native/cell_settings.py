"""A load cell's settings, in the device's integers."""

from controller.rig.rig import Rig
from firmware_protocol.cell_settings import CellSettings
from firmware_protocol.messages import InfoAxis


def cell_settings(rig: Rig, number: int, ceilings: InfoAxis) -> CellSettings:
    return CellSettings()


def cell_bounds(rig: Rig, number: int) -> tuple[CellSettings, CellSettings]:
    """The least and the greatest that a host may send."""
    return CellSettings(), CellSettings()
