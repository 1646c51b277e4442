"""What a rig with no load cell can know of a hand through its motors. Friction hides the rest."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from controller.base.arrays import Floats
from controller.rig.bridge import CANCELLED_SHARE
from controller.rig.rig import Rig

WEAK_PUSH_N = 2.5
"""A rig whose handle needs more than this cannot tell a weak arm from a limp one."""

_CALIBRATION_ERROR = 0.15
"""Of the calibrated friction, which changes with warmth and wear."""
_BREAKAWAY_RATIO = 1.4
"""Friction at rest over that in motion. Calibration measures only the second."""
_UNCALIBRATED_N, _UNCALIBRATED_N_PER_RATIO, _MOST_UNCALIBRATED_N = 1.0, 0.4, 12.0
"""The most friction that an axis is taken to have at the handle until it is calibrated: its bearings', and a gear's."""
_LOSS_PER_RATIO, _MOST_LOSS = 0.01, 0.3
"""A gear also loses a share of the torque that it passes, which the empty rig does not show."""
_DEAD_BAND_PER_RATIO, _MOST_DEAD_BAND = 0.02, 0.4
"""Behind a gear's play, calibration may take an amplifier's dead band for friction: up to this share of it."""
_WARM_SHARE = 0.85
"""What a winding that is 50 K warmer gives for the same voltage."""
_SLIDING_M_S = 0.002
_SLIDING_COUNTS_PER_S = 15.0
"""One count alone makes more than this of the filtered speed."""


@dataclass(frozen=True)
class Sensing:
    """Each array has a value for each axis, in SI at the joint."""

    calibrated: bool
    least_friction: Floats
    most_friction: Floats
    """These two bound the dry friction of the moving axis with no load."""
    breakaway: Floats
    """The most that the axis can hold at rest with no effort."""
    gear_loss: Floats
    """The most of its load that a gear may lose, as a share."""
    hidden_dead_band: Floats
    """The most that the motor may fall short of its command, with that much less friction."""
    weakness: Floats
    """The most by which a motor on a voltage bridge may give less than it is asked, as a share."""
    back_emf: Floats
    """What such a motor loses for each unit of speed, since its drive does not cancel all of it."""
    sliding_speed: Floats
    """Below this the encoder does not show which way friction acts."""
    least_push_n: float
    """The least steady push that surely moves the free handle."""

    @staticmethod
    @lru_cache(maxsize=8)
    def of(rig: Rig) -> "Sensing":
        levers, friction = rig.typical_levers, rig.per_axis("coulomb_friction")
        ratios = np.array([section.gear_ratio if section.gear_ratio > 1 else 0 for section in rig.axis_sections])
        sections = zip(rig.axes, rig.axis_sections, strict=True)
        known = np.array([axis.key("coulomb_friction") in section.model_fields_set for axis, section in sections])
        assumed = np.minimum(_UNCALIBRATED_N + _UNCALIBRATED_N_PER_RATIO * ratios, _MOST_UNCALIBRATED_N) * levers
        most = np.where(known, (1 + _CALIBRATION_ERROR) * friction, assumed)
        breakaway = np.where(known, _BREAKAWAY_RATIO * friction, assumed) + rig.per_axis("cogging")
        loss = rig.per_axis("friction_per_load")
        unmeasured = rig.per_axis("dead_band") == 0
        return Sensing(
            calibrated=bool(known.all()),
            least_friction=(1 - _CALIBRATION_ERROR) * friction,
            most_friction=most,
            breakaway=breakaway,
            gear_loss=np.maximum(np.minimum(_LOSS_PER_RATIO * ratios, _MOST_LOSS), loss / (1 - loss)),
            hidden_dead_band=np.minimum(_DEAD_BAND_PER_RATIO * ratios, _MOST_DEAD_BAND) * friction * unmeasured,
            weakness=rig.bridged * (1 - _WARM_SHARE / rig.per_axis("torque_margin")),
            back_emf=(1 - CANCELLED_SHARE)
            * np.array([axis.bridge.short_damping if axis.bridge else 0 for axis in rig.axes]),
            sliding_speed=np.maximum(_SLIDING_M_S / levers, _SLIDING_COUNTS_PER_S / rig.per_axis("counts_per_unit")),
            least_push_n=float((breakaway / levers).max()),
        )

    @property
    def hides_weak_push(self) -> bool:
        return self.least_push_n > WEAK_PUSH_N
