"""The impaired hand of the Hoeken rig's paper: a measured reach, tied to the handle by a spring."""

import numpy as np
from numpy.polynomial import Polynomial

from controller.base.arrays import Floats

STIFFNESS_N_M = 303.517
"""Gives 15 N where the hand is farthest from a minimum-jerk handle on the paper's stroke."""

_START_M, _END_M = 0.2591242, 0.006618034
_MEASURED_M = np.array([0.2591, 0.235, 0.216, 0.17, 0.13, 0.095, 0.076, 0.05, 0.022, 0.0093, 0.0066])
_FIT = Polynomial.fit(np.linspace(0, 1, len(_MEASURED_M)), (_MEASURED_M - _START_M) / (_END_M - _START_M), 5)


def hand_share(time_share: Floats | float) -> Floats:
    """How far along the stroke the hand is, from 0 to 1, at that share of the stroke's duration."""
    return np.asarray(_FIT(time_share))
