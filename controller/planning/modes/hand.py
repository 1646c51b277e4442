"""What a procedure needs to know of a hand that sets its own pace."""

import numpy as np

from controller.base.arrays import Floats
from controller.planning.table import Table
from controller.rig.rig import Rig

START_TIMEOUT_S = 2.0
_START_SPEED_SHARE = 0.2
_ARRIVED_M = 0.010


def has_started(table: Table, handle_velocity_m_s: Floats) -> bool:
    """Whether the hand is under way towards the target."""
    chord = table.handle_m[-1] - table.handle_m[0]
    peak_m_s = 1.875 * table.path_m / table.duration_s
    return bool(handle_velocity_m_s @ chord > _START_SPEED_SHARE * peak_m_s * np.hypot(*chord))


def has_arrived(rig: Rig, table: Table, position: Floats) -> bool:
    if len(rig.axes) == 1:  # past the target counts too
        left_m = table.path_m - along_m(rig, table, position)
    else:
        left_m = np.hypot(*(rig.mechanism.handle(position) - table.handle_m[-1]))
    return bool(left_m <= min(_ARRIVED_M, table.path_m / 4))


def along_m(rig: Rig, table: Table, position: Floats) -> Floats:
    """The distance from the stroke's start to its nearest point."""
    if len(rig.axes) == 1:
        sign = np.sign(table.position[-1, 0] - table.position[0, 0])
        return np.asarray(np.interp(sign * position[..., 0], sign * table.position[:, 0], table.distance_m))
    distances = np.linspace(0, table.path_m, 200)
    offsets = rig.mechanism.handle(position)[..., None, :] - points_at(table, distances)
    return np.asarray(distances[(offsets**2).sum(axis=-1).argmin(axis=-1)])


def points_at(table: Table, distances_m: Floats) -> Floats:
    return np.column_stack([np.interp(distances_m, table.distance_m, each) for each in table.handle_m.T])
