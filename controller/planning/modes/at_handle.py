"""The modes that the hand leads, on a device that has a map of the handle."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.planning.guidance import in_rows
from controller.planning.modes.base import ModeForces, TherapyMode
from controller.planning.modes.hand import points_at
from controller.planning.move import Envelope, HandleForces, Move
from controller.planning.table import Table
from controller.rig.rig import Rig

_FORCE_SHARE = 0.9
_CHANNEL_N_M = 4000.0
_CHANNEL_DAMPING_S, _WALL_DAMPING_S = 0.01, 0.0125
"""A channel's damping over its stiffness: the least, and where it is stable, what stops a shove of 25 N in 20 mm."""
_ONSET_SHARE = 0.04
"""Of the stroke's length, or of its time for a channel that is the mode's own."""
_STOP_N_M, _STOP_MARGIN_SHARE = 2000.0, 0.1
_BRAKE_N_S_M = 120.0
_PACE_M_S, _PACE_ROOM = 0.35, 1.25
_APPROACH_S = 0.15
_ROAMING_M = 0.4
"""On two axes the map's workspace bounds the hand, so the joints' own range is this wide."""
_PATH_POINTS = 80

# What a loop with 5 ms of delay bears, for each kilogram that the handle weighs where it is lightest:
_STIFFNESS_PER_KG = 8100.0
_DAMPING_PER_KG = 250.0
_CURL_PER_KG = 32.0
_FORCE_PER_COUNT_N = 0.3
"""A channel whose force changes by more with each count would buzz."""


class StableGains(NamedTuple):
    """The most that the rig gives at the handle without ringing, all along a stroke."""

    stiffness_n_m: float
    damping_n_s_m: float
    curl_n_s_m: float
    channel_n_m: float


def _handle_mass_kg(rig: Rig, poses: Floats) -> Floats:
    """What the rig weighs at the handle in each pose, in its lightest direction."""
    jacobian = rig.mechanism.jacobian(poses)
    lightness = jacobian @ np.linalg.solve(rig.mechanism.mass_matrix(poses, with_hand=False), jacobian.mT)
    return np.asarray(1 / np.linalg.eigvalsh(lightness).max(axis=-1))


def stable_gains(rig: Rig, poses: Floats) -> StableGains:
    mass_kg = _handle_mass_kg(rig, poses).min()
    stiffness, damping = _STIFFNESS_PER_KG * mass_kg, _DAMPING_PER_KG * mass_kg
    levers = rig.mechanism.levers(poses).max(axis=0)
    for axis, lever in zip(rig.axes, levers, strict=True):
        if axis.geared:  # Behind a gear it is the rotor alone that rings, and its own gains say when.
            stiffness, damping = min(stiffness, axis.stiffness / lever**2), min(damping, axis.damping / lever**2)
    quiet = _FORCE_PER_COUNT_N * (rig.per_axis("counts_per_unit") / levers).min()
    curl = damping * _CURL_PER_KG / _DAMPING_PER_KG
    return StableGains(stiffness, damping, curl, min(stiffness, quiet, damping / _CHANNEL_DAMPING_S))


class AtHandle:
    def __init__(self, rig: Rig, table: Table, mode: TherapyMode, forces: ModeForces) -> None:
        table, period_s = in_rows(rig, table)
        planar, position = len(rig.axes) == 2, table.position
        poses = position[np.searchsorted(table.distance_m, np.linspace(0, table.distance_m[-1], 25))]
        self._stable = stable = stable_gains(rig, poses)
        resistance = mode.resistance(forces)
        own_channel = forces.channel_n_per_m is None
        channel = forces.channel_n_per_m or min(_CHANNEL_N_M, stable.channel_n_m) * (own_channel and mode.confines)
        self.channel_n_per_m = channel = channel * planar
        _require("resistance_n_s_m", resistance, stable.damping_n_s_m)
        _require("channel_n_per_m", channel, stable.channel_n_m)
        _require("curl_n_s_m", abs(forces.curl_n_s_m), stable.curl_n_s_m)

        # A wall's damping grows to 0.4 of what is stable, so the brake must leave it that.
        damping = resistance + min(mode.damping_n_s_m, 0.4 * stable.damping_n_s_m)
        brake = min(_BRAKE_N_S_M, stable.damping_n_s_m * (0.6 if mode.wall_n_m else 1) - resistance)
        # A brisk stroke slows down later where the brake is strong for the rig's mass, and sooner where it is weak.
        haste = max(2 / table.duration_s, 1)
        braking_s = 2 * _handle_mass_kg(rig, poses[-1]) / (brake + damping)
        across = min(_WALL_DAMPING_S * channel, stable.damping_n_s_m)
        gains = np.array([[min(mode.wall_n_m, stable.stiffness_n_m), channel], [damping, across or resistance]])
        zeros, stops = np.zeros_like(position), mode.confines or not planar
        levers = rig.mechanism.levers(poses)
        peak_m_s = np.diff(table.distance_m).max() / period_s
        follows_path = mode.confines or channel
        path_m = points_at(table, np.linspace(0, table.path_m, _PATH_POINTS))
        if planar and not follows_path:  # Nothing then depends on the path, and a straight one always fits.
            path_m = np.linspace(path_m[0], path_m[-1], _PATH_POINTS)
        # A mode that waits for the hand has brought its channel in by then.
        onset = np.clip(table.time_s / (_ONSET_SHARE * table.duration_s), bool(mode.wall_n_m), 1)
        field = HandleForces(
            path_m=path_m,
            length_m=table.path_m if follows_path or not planar else table.stroke_m,
            way=float(np.sign(position[-1, 0] - position[0, 0])),
            wall_m=table.distance_m * bool(mode.wall_n_m),
            stiffness_n_m=zeros + gains[0, : len(rig.axes)],
            damping_n_s_m=zeros + gains[1, : len(rig.axes)],
            onset=onset * mode.confines,
            onset_m=_ONSET_SHARE * table.path_m,
            force_limit_n=_force_limit_n(rig, levers.min(axis=0)),
            stop_margin_m=_STOP_MARGIN_SHARE * mode.overshoot_m,
            stop_n_m=min(_STOP_N_M, stable.stiffness_n_m / 2) * stops,
            brake_n_s_m=brake,
            pace_m_s=max(_PACE_M_S, _PACE_ROOM * peak_m_s) * bool(mode.wall_n_m),
            approach_s=float(np.clip(braking_s, _APPROACH_S / haste, _APPROACH_S * haste)),
            curl_n_s_m=forces.curl_n_s_m,
            eases=mode.eases and not (channel or forces.curl_n_s_m),
        )
        envelope = _envelope(rig, position, _ROAMING_M if planar else mode.overshoot_m)
        # Beneath the cap at the handle, which a wrong encoder would make wrong, each joint keeps a bound of its own.
        load = np.abs(rig.mechanism.static_effort(poses)).max(axis=0)
        bound = np.minimum(rig.limits.hand_force_n * levers.max(axis=0) + 1.5 * load, rig.per_axis("max_effort"))
        either_way, ahead = envelope.greatest_position - envelope.least_position, position[-1] - position
        self.move = Move(
            period_s=period_s,
            position=position,
            velocity=table.velocity,
            feedforward=zeros,
            dead_zone_below=either_way + np.maximum(-ahead, 0),
            dead_zone_above=either_way + np.maximum(ahead, 0),
            stiffness=zeros,
            damping=zeros,
            least_effort=zeros - bound,
            greatest_effort=zeros + bound,
            envelope=envelope,
            field=field,
        )

    def with_help(self, move: Move, share: float) -> Move:
        assert move.field
        stiffness = move.field.stiffness_n_m.copy()
        stiffness[:, 0] *= share
        return replace(move, field=replace(move.field, stiffness_n_m=stiffness))

    def firmed(self, move: Move, share: Floats, stiffness_n_m: float, damping_n_s_m: float) -> Move:
        assert move.field
        stiffness, damping = move.field.stiffness_n_m.copy(), move.field.damping_n_s_m.copy()
        stiffness[:, :1] += share**2 * (min(stiffness_n_m, self._stable.stiffness_n_m) - stiffness[:, :1])
        damping[:, :1] += share * (min(damping_n_s_m, 0.4 * self._stable.damping_n_s_m) - damping[:, :1])
        return replace(move, field=replace(move.field, stiffness_n_m=stiffness, damping_n_s_m=damping))


def _require(setting: str, asked: float, stable: float) -> None:
    if asked > stable:
        digits = 1 - math.floor(math.log10(stable))
        raise InputError(
            f"With {setting} at {asked:g}, the rig could ring where its handle is lightest on this stroke.",
            f"The most that it gives stably there is {math.floor(stable * 10**digits) / 10**digits:g}.",
            code="past_limit",
        )


def _force_limit_n(rig: Rig, least_levers: Floats) -> float:
    """Cogging adds to what a blocked hand feels."""
    cogging_n = (rig.per_axis("cogging") / least_levers).max()
    return float(max(_FORCE_SHARE * rig.limits.hand_force_n - cogging_n, rig.limits.hand_force_n / 2))


def _envelope(rig: Rig, position: Floats, room_m: float) -> Envelope:
    floor, ceiling = rig.ranges()
    room = room_m / rig.typical_levers
    least, greatest = np.maximum(position.min(axis=0) - room, floor), np.minimum(position.max(axis=0) + room, ceiling)
    return Envelope(least, greatest, rig.per_axis("max_speed"), np.zeros(len(rig.axes)))
