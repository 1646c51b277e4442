"""What a calibrated drivetrain needs beyond the effort of the motion itself."""

import numpy as np

from controller.base.arrays import Floats
from controller.planning.move import Move
from controller.rig.rig import Rig

CLEAR_COGGING_RAD, _ALIASED_RAD = 1.0, 1.6
"""Between these advances of its phase from row to row, cogging fades out. Rows would alias any more."""


def compensated(rig: Rig, position: Floats, velocity: Floats, effort: Floats, period_s: float) -> Floats:
    """The command that gives these rows' `effort`: with the cogging, across the dead band, and a little early."""
    command = effort.copy()
    rows = np.arange(len(effort))
    for index, axis in enumerate(rig.axes):
        needed = effort[:, index]
        if axis.cogging:
            advance = np.abs(axis.cogging_wavenumber * velocity[:, index] * period_s)
            fade = np.interp(advance, (CLEAR_COGGING_RAD, _ALIASED_RAD), (1, 0))
            phase = axis.cogging_wavenumber * position[:, index] + axis.cogging_phase
            needed = needed + fade * axis.cogging * np.sin(phase)
        if axis.dead_band:
            needed = needed + axis.dead_band * np.sign(needed.round(6))
        if axis.feedforward_lead_s:
            needed = np.interp(rows + axis.feedforward_lead_s / period_s, rows, needed)
        command[:, index] = np.clip(needed, -axis.max_effort, axis.max_effort)
    return command


def after_waking(rig: Rig, move: Move) -> Move:
    """The move, with its first row held until the amplifiers give torque. A dead drive would read as a dead encoder."""
    count = round(rig.enable_wait_s / move.period_s)
    return move.of_rows([0] * count + list(range(len(move.position))))
