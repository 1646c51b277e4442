"""The gains with which a load cell makes the handle light, chosen so that no grip can make it shake.

A handle whose impedance has a positive real part at every frequency takes energy and never gives it. It is then stable
against every passive grip, from none to rigid, whatever the lever. The gear's dry friction only adds to that.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from controller.drivers.native.load_cell_settings import rotor_inertia
from controller.rig.load_cell import DELAY_SAMPLES, FAST_HZ
from controller.rig.rig import Rig
from firmware_protocol.constants import SPEED_FILTER_BITS, TICK_HZ
from firmware_protocol.load_cell import CELL_FILTER_BITS, CELL_KEPT_BITS

DAMPING_N_S_M = 3.0
"""What the free handle keeps."""
# The margin. The handle must be passive with every combination of these errors:
LOOP_GAINS = (0.55, 1.2)
"""What the cell reads for each unit that the motor is asked for."""
EXTRA_DELAYS_S = (-0.004, 0.004)
INERTIA_RATIOS = (0.85, 1.15)

_RESPONSES_S = np.geomspace(0.02, 0.2, 21)
_FREQUENCIES_RAD_S = np.geomspace(0.3, 400, 300)
_DRIVE_DELAY_S = 0.002


class CellGains(NamedTuple):
    response_s: float
    damping: float


def cell_gains(rig: Rig) -> CellGains | None:
    """The quickest that keep the margin on a calibrated rig, or None if none do."""
    damping = DAMPING_N_S_M * float(rig.typical_levers[0]) ** 2
    candidates = (CellGains(round(float(response_s), 3), round(damping, 4)) for response_s in _RESPONSES_S)
    return next((gains for gains in candidates if least_damping(rig, gains) > 0), None)


def least_damping(rig: Rig, gains: CellGains) -> float:
    """The least real part of the axis's impedance, over all frequencies and all errors within the margin."""
    frequency, tick_s, period_s = _FREQUENCIES_RAD_S, 1 / TICK_HZ, 1 / FAST_HZ
    s, inertia = 1j * frequency, rotor_inertia(rig)

    def filtered(bits: int) -> np.ndarray:
        return np.asarray(1 / ((1 << bits) - ((1 << bits) - 1) * np.exp(-s * tick_s)))

    estimate = (1 - 0.5**CELL_KEPT_BITS) / (1 + s * gains.response_s)
    model, drive = estimate * filtered(CELL_FILTER_BITS) ** 2, np.exp(-s * _DRIVE_DELAY_S)
    # The cell gives the mean of four conversions, and holds it for one.
    cell = np.sinc(2 * period_s * frequency / np.pi) * np.sinc(period_s / 2 * frequency / np.pi)
    by_speed = drive * filtered(SPEED_FILTER_BITS) * (gains.damping + model * inertia * s)
    least = np.inf
    for loop_gain, extra_s, ratio in product(LOOP_GAINS, EXTRA_DELAYS_S, INERTIA_RATIOS):
        by_force = loop_gain * drive * estimate * cell * np.exp(-s * (DELAY_SAMPLES * period_s + extra_s))
        rotor = ratio * (inertia * s + rig.axes[0].viscous_friction)
        least = min(least, ((rotor * (1 - model) + by_speed) / (1 - model + by_force)).real.min())
    return float(least)
