"""From a table to the move that guides a hand along it, within the rig's limits."""

import math

import numpy as np

from controller.base.arrays import Floats
from controller.planning.bounds import effort_bounds, fastest_handle
from controller.planning.compensation import compensated
from controller.planning.move import Envelope, Move
from controller.planning.table import Table
from controller.rig.rig import Rig

_LONGEST_PERIOD_MS = 10
_ERROR_ROOM = 1.5
"""The following error that trips, over the one at which the servo reaches its force cap."""
_LEAST_ERROR_M, _GREATEST_ERROR_M = 0.005, 0.025
_GREATEST_OVERRUN_M = 0.01
_SPEED_ROOM = 1.1
_SPEED_ROOM_M_S = 0.25
"""Overspeed trips this far above the planned peak, unless the rig's limit comes first."""


def in_rows(rig: Rig, table: Table) -> tuple[Table, float]:
    """The table and its period, a whole number of milliseconds. So the last row may come just after the end."""
    period_s = int(np.clip(round(1000 * table.time_s[1]), 1, _LONGEST_PERIOD_MS)) / 1000
    if not math.isclose(period_s, table.time_s[1]):
        rows = math.ceil(table.duration_s / period_s - 1e-6) + 1
        table = Table.at_times(rig, table.path, table.duration_s, np.linspace(0, period_s * (rows - 1), rows))
    return table, period_s


def guided(rig: Rig, table: Table) -> Move:
    """The passive mode."""
    table, period_s = in_rows(rig, table)
    position, zeros = table.position, np.zeros_like(table.position)
    least, greatest, error = spans(rig, position)
    least_effort, greatest_effort = effort_bounds(rig, least, greatest)
    reserve = np.minimum(rig.effort_reserve(table.velocity), np.maximum(greatest_effort - least_effort, 0) / 4)
    speed = _speed_limit(rig, jacobians_within(rig, least, greatest), np.abs(table.velocity).max(axis=0))
    return Move(
        period_s=period_s,
        position=position,
        velocity=table.velocity,
        feedforward=compensated(rig, position, table.velocity, table.effort, period_s),
        dead_zone_below=zeros,
        dead_zone_above=zeros,
        stiffness=zeros + rig.per_axis("stiffness"),
        damping=zeros + rig.per_axis("damping"),
        least_effort=least_effort + reserve,
        greatest_effort=greatest_effort - reserve,
        envelope=Envelope(least.min(axis=0), greatest.max(axis=0), speed, error),
    )


def spans(rig: Rig, position: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row the least and greatest position that a hand can reach without a trip, then the following error.

    Only a hand that resists with the full permitted force trips. A row's span covers the rows on either side too.
    """
    levers = rig.mechanism.levers(position)
    cap = np.minimum(rig.limits.hand_force_n * levers / math.sqrt(len(rig.axes)), rig.per_axis("max_effort"))
    give, longest = _ERROR_ROOM * cap / rig.per_axis("stiffness"), levers.max(axis=0)
    error = np.clip(give.max(axis=0), _LEAST_ERROR_M / longest, _GREATEST_ERROR_M / longest)
    # A stroke often ends where the lever is shrinking, so every degree of range beyond it costs effort.
    overrun = np.clip(give, error / 2, error)
    if len(rig.axes) == 1:
        overrun = np.minimum(overrun, _GREATEST_OVERRUN_M / longest)
    least, greatest = rig.ranges()
    least = np.maximum(least, (position - overrun).min(axis=0))
    greatest = np.minimum(greatest, (position + overrun).max(axis=0))
    padded = np.concatenate([position[:1], position, position[-1:]])
    nearby = np.stack([padded[:-2], position, padded[2:]])
    return np.maximum(nearby.min(axis=0) - error, least), np.minimum(nearby.max(axis=0) + error, greatest), error


def jacobians_within(rig: Rig, least: Floats, greatest: Floats) -> Floats:
    """At the corners of these spans, where the links assemble."""
    rows = np.linspace(0, len(least) - 1, min(len(least), 200)).astype(int)
    count = len(rig.axes)
    corners = np.indices([2] * count).reshape(count, -1).T
    jacobians = rig.mechanism.jacobian(np.where(corners, greatest[rows, None], least[rows, None]).reshape(-1, count))
    return np.asarray(jacobians[np.isfinite(jacobians).all(axis=(1, 2))])


def _speed_limit(rig: Rig, jacobians: Floats, peak: Floats) -> Floats:
    wanted = _SPEED_ROOM * peak + _SPEED_ROOM_M_S / np.linalg.norm(jacobians, axis=-2).max(axis=0)
    planned, loosest = fastest_handle(jacobians, peak), fastest_handle(jacobians, wanted)
    limit = 0.999 * rig.limits.handle_speed_m_s  # The longest lever may lie between two of the sampled poses.
    if planned >= limit:
        return np.minimum(peak * limit / planned, rig.per_axis("max_speed"))
    # Handle speed is convex in the joints' speeds, so this blend of the two stays within the limit.
    share = min((limit - planned) / (loosest - planned), 1.0)
    return np.asarray(np.minimum(peak + share * (wanted - peak), rig.per_axis("max_speed")))
