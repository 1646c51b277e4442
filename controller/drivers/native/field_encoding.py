"""A move's forces at the handle, in the device's integers."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.drivers.native.handle_map import (
    FittedMap,
    distances_m,
    fitted_map,
    force_limit,
    speed_limit,
    spline_weights,
)
from controller.drivers.native.units import gains_of, scale_of
from controller.planning.move import HandleForces, Move
from controller.rig.rig import Rig
from firmware_protocol.constants import FULL_EFFORT, MAX_LENGTH, METRE_A_SECOND, NEWTON, PATH_KNOTS, WALL_BITS
from firmware_protocol.integers import wrap32
from firmware_protocol.layout import pack
from firmware_protocol.messages import FieldFlag, HandleField, HandleFieldAxis, HandlePath, PathKnot, Topic

_SHORTEST_CELL = 512
"""Map steps. The knots of a shorter one would give too coarse a direction."""
_WORST_PATH_ERROR_M = 0.002
_WORST_TANGENT_ERROR = 0.08


class EncodedField(NamedTuple):
    extras: tuple[bytes, ...]
    """The bodies of the SET frames that follow LOAD."""
    feedforward: NDArray[np.int64]
    """With the gains, what the rows carry in place of the joints' own. Each has the shape (rows, axes)."""
    stiffness: NDArray[np.int64]
    damping: NDArray[np.int64]


def encode_field(rig: Rig, move: Move, forces: HandleForces) -> EncodedField:
    fitted = fitted_map(rig)
    if fitted is None:
        raise InputError(f"The rig {rig.name} has no map of the handle.")
    if forces.length_m >= MAX_LENGTH * fitted.step_m:
        raise InputError(f"In {move.mode} a stroke is at most {MAX_LENGTH * fitted.step_m:.2f} m long.")
    walls = np.column_stack([forces.wall_m / fitted.step_m / (1 << WALL_BITS), forces.onset * FULL_EFFORT])
    return EncodedField(
        () if move.continues else _extras(rig, fitted, move, forces),
        np.rint(walls[:, : len(rig.axes)]).astype(np.int64),
        gains_of(forces.stiffness_n_m * fitted.step_m * NEWTON),
        gains_of(forces.damping_n_s_m * NEWTON / METRE_A_SECOND),
    )


def _extras(rig: Rig, fitted: FittedMap, move: Move, forces: HandleForces) -> tuple[bytes, ...]:
    first, step_m = move.position[0], fitted.step_m
    turns = math.tau * rig.per_axis("turning") * np.round((first - (fitted.least + fitted.greatest) / 2) / math.tau)
    _require_mapped(fitted, move, forces, move.position - turns)
    start_m, length_m, path = 0.0, forces.length_m, []
    if len(rig.axes) == 1:
        start_m = distances_m(rig, np.linspace(fitted.least[0], first[0] - turns[0], 257))[-1] - fitted.centre_m[0]
        length_m *= forces.way
    else:
        path = [bytes([Topic.PATH]) + _path(fitted, forces)]

    def damping(n_s_m: float) -> int:
        return int(gains_of(n_s_m * NEWTON / METRE_A_SECOND))

    field = HandleField(
        force_limit=min(force_limit(rig), round(forces.force_limit_n * NEWTON)),
        speed_limit=speed_limit(rig),
        start=round(start_m / step_m),
        length=round(length_m / step_m),
        stop_margin=min(round(forces.stop_margin_m / step_m), 0xFFFF),
        stop_stiffness=int(gains_of(forces.stop_n_m * step_m * NEWTON)),
        brake=damping(forces.brake_n_s_m),
        pace=min(round(forces.pace_m_s * METRE_A_SECOND), 32767),
        approach=int(gains_of(step_m / forces.approach_s * METRE_A_SECOND)),
        curl=damping(abs(forces.curl_n_s_m)),
        onset=int(gains_of(FULL_EFFORT * step_m / forces.onset_m)),
        flags=FieldFlag.EASES * forces.eases | FieldFlag.CURLS_LEFT * (forces.curl_n_s_m < 0),
    )
    counts = turns * rig.per_axis("counts_per_unit") * rig.per_axis("direction")
    return (bytes([Topic.FIELD]) + pack(field, *(HandleFieldAxis(wrap32(round(each))) for each in counts)), *path)


def _require_mapped(fitted: FittedMap, move: Move, forces: HandleForces, position: Floats) -> None:
    inside = bool(fitted.flashed.lap) or ((fitted.least < position) & (position < fitted.greatest)).all()
    corners = fitted.workspace_m
    if corners is None and not inside:
        raise InputError(
            f"In {move.mode} the crank stays near the rig file's motions, which the board's map covers.",
            "Add this stroke to the rig file as a motion, and flash the firmware again.",
        )
    if corners is not None and not (inside and ((corners[0] < forces.path_m) & (forces.path_m < corners[1])).all()):
        (left, near), (right, far) = 1000 * corners
        raise InputError(
            f"In {move.mode} the handle stays in the workspace: x from {left:.0f} to {right:.0f} mm, "
            f"and y from {near:.0f} to {far:.0f} mm. This stroke leaves it.",
            "Move the stroke, or widen workspace_m under [limits] and flash the firmware again.",
        )


def _path(fitted: FittedMap, forces: HandleForces) -> bytes:
    """A spline that runs at a steady pace along the path, and straight on past its end."""
    length = forces.length_m / fitted.step_m
    cell = max(length / (PATH_KNOTS - 3), _SHORTEST_CELL)
    points = (forces.path_m - fitted.centre_m) / fitted.step_m
    cells = np.linspace(0, length / cell, len(points))
    weights, bend = spline_weights(cells, PATH_KNOTS), np.diff(np.eye(PATH_KNOTS), 2, axis=0)
    knots = np.linalg.solve(weights.T @ weights + 1e-4 * bend.T @ bend, weights.T @ points)
    error_m = np.linalg.norm(weights @ knots - points, axis=1).max() * fitted.step_m
    tangents = np.linalg.norm(spline_weights(cells, PATH_KNOTS, slope=True) @ knots, axis=1) / cell
    if error_m > _WORST_PATH_ERROR_M or np.abs(tangents - 1).max() > _WORST_TANGENT_ERROR:
        raise InputError("The stroke bends too sharply for a channel.", "Smooth it, or have the rig guide the hand.")
    rounded = np.clip(np.rint(knots), -32767, 32767).astype(int).tolist()
    return pack(HandlePath(scale_of(4 / cell), int(gains_of(8192 / cell))), *map(PathKnot._make, rounded))
