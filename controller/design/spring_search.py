"""The search for two contact springs: one that starts the stroke, and one that ends it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from controller.base.arrays import Floats
from controller.design.studied_stroke import PIVOTED_LINKS, Stroke, link_turn, rms
from controller.design.study import Progress, part, search
from controller.mechanisms.springs import ContactSpring
from controller.planning.bounds import effort_bounds
from controller.planning.guidance import spans

# The paper's bounds, for its ground link. Lengths grow and shrink with a rig's own.
_PAPER_GROUND_M = 0.1328711
_DISTANCE_M = (0.03, 0.1)
_FREE_LENGTH_M = (0.02, 0.1)
_STIFFNESS_N_PER_M = (0.0, 3000.0)
_ANCHOR_SPANS_DEG = ((-5, 25), (-20, 120))
"""How far beyond the stroke's end an anchor may lie. The good valley near the end is too narrow for a wide search."""

_RMS_WEIGHT = 0.1
_KINK_WEIGHT = 0.003
"""Beside the peak torque. It is enough to close the gap between two springs, for a few percent of that peak."""
_RELEASE_SHARE = 0.25
"""Springs alone push with at least this share of the stroke's peak torque at its ends, so that they cannot stall."""
_ROWS = slice(None, None, 5)

Torques = Callable[[Floats], Floats]
"""From crank angles (rows,) to each spring's torque on the crank (2, candidates, rows)."""


def spring_torques(stroke: Stroke, on: str, pair: Sequence[ContactSpring], crank_angle: Floats) -> Floats:
    angle, ratio = link_turn(stroke.mechanism, PIVOTED_LINKS[on], crank_angle)
    return np.stack([spring.torque(angle) * ratio for spring in pair])


def least_length(stroke: Stroke, on: str, spring: ContactSpring) -> Floats:
    """Wherever the crank may be led, and not only along the stroke."""
    return _least_length(spring, _link_angles(stroke, on))


def kink(torques: Floats) -> Floats:
    """The greatest sudden change in the springs' torque rate, in N·m per stroke time, where one lets go or takes hold.

    It is taken over 4% of the stroke, so that two springs that change places at equal rates leave none.
    """
    rows = torques.shape[-1] - 1
    span, rate = rows // 50, np.diff(torques.sum(axis=0)) * rows
    changes = np.diff(torques != 0).any(axis=0)[..., span:-span]
    return np.asarray((np.abs(rate[..., 2 * span :] - rate[..., : -2 * span]) * changes).max(axis=-1))


def best_springs(stroke: Stroke, on: str, alone: bool, clearance_m: float, progress: Progress) -> list[dict[str, Any]]:
    """The rig file's entries for the best pair, on a stroke of a rig that has no springs yet."""
    mechanism, link = stroke.mechanism, PIVOTED_LINKS[on]
    size = mechanism.section.ground_m / _PAPER_GROUND_M
    ends = np.unwrap(link_turn(mechanism, link, stroke.angle)[0])[[0, -1]]
    way = 1 if ends[1] >= ends[0] else -1
    anywhere, peak = _link_angles(stroke, on), stroke.peak_torque()
    misfit = _coasting_misfit(stroke) if alone else _motor_burden(stroke)
    past_limit = _force_limit_excess(stroke)

    def cost(candidates: Floats) -> Floats:
        pair = [ContactSpring(*half[..., None]) for half in np.split(candidates, 2)]
        torques_at = partial(spring_torques, stroke, on, pair)
        torques = torques_at(stroke.angle[_ROWS])
        total = torques.sum(axis=0)
        tight = sum(np.maximum(1 - _least_length(spring, anywhere)[:, 0] / clearance_m, 0) for spring in pair)
        return np.asarray(
            misfit(total) + (_KINK_WEIGHT * kink(torques) + 3 * past_limit(total, torques_at)) / peak + tight
        )

    distance, free_length = (size * np.array(span) for span in (_DISTANCE_M, _FREE_LENGTH_M))
    found = []
    for turn, beyond_deg in enumerate(_ANCHOR_SPANS_DEG):
        bounds = []
        for end, outward in zip(ends, (-way, way), strict=True):
            anchor = np.sort(end + outward * np.radians(beyond_deg))
            bounds += [(low, high) for low, high in (distance, anchor, distance, free_length, _STIFFNESS_N_PER_M)]
        stage = part(progress, turn / 2, (turn + 1) / 2)
        found.append(search(cost, bounds, stage, generations=350, population=10, strategy="randtobest1bin"))
    best = found[cost(np.transpose(found)).argmin()]
    return [
        {
            "on": on,
            "anchor_distance_m": round(anchor_m, 5),
            "anchor_deg": round(math.degrees(anchor_rad) % 360, 2),
            "contact_distance_m": round(contact_m, 5),
            "free_length_m": round(free_m, 5),
            "stiffness_n_per_m": round(stiffness, 1),
        }
        for anchor_m, anchor_rad, contact_m, free_m, stiffness in best.reshape(2, 5).tolist()
    ]


def _link_angles(stroke: Stroke, on: str) -> Floats:
    return np.sort(link_turn(stroke.mechanism, PIVOTED_LINKS[on], stroke.table.rig.usable_poses[:, 0])[0] % math.tau)


def _least_length(spring: ContactSpring, angles: Floats) -> Floats:
    after = np.searchsorted(angles, spring.anchor_rad % math.tau) % len(angles)
    return np.minimum(spring.length(angles[after]), spring.length(angles[after - 1]))


def _motor_burden(stroke: Stroke) -> Callable[[Floats], Floats]:
    """Mainly the motor's peak torque, out and back."""
    demand = np.stack([stroke.torque()[_ROWS], stroke.changed(back=True).torque()[::-1][_ROWS]])

    def burden(springs: Floats) -> Floats:
        motor = demand[:, None] - springs
        return np.asarray((np.abs(motor).max(axis=-1) + _RMS_WEIGHT * rms(motor)).mean(axis=0) / np.abs(demand).max())

    return burden


def _coasting_misfit(stroke: Stroke) -> Callable[[Floats], Floats]:
    """How far the speed that the springs' energy gives at each place is from the planned one."""
    table = stroke.table
    angle, speed, demand = stroke.angle[_ROWS], np.abs(table.velocity[_ROWS, 0]), stroke.torque()[_ROWS]
    inertia = stroke.mechanism.mass_matrix(table.position[_ROWS])[:, 0, 0]
    static, peak = stroke.mechanism.static_effort(table.position[[0, -1]])[:, 0], np.abs(demand).max()

    def misfit(springs: Floats) -> Floats:
        square = speed**2 + 2 * cumulative_trapezoid(springs - demand, angle, initial=0) / inertia
        error = (np.sign(square) * np.sqrt(np.abs(square)) - speed) / speed.max()
        push = stroke.way * (springs[:, [0, -1]] - static) * [1, -1] / peak
        return np.asarray(rms(error) + np.maximum(_RELEASE_SHARE - push, 0).sum(axis=-1))

    return misfit


def _force_limit_excess(stroke: Stroke) -> Callable[[Floats, Torques], Floats]:
    """A hand may block the crank short of its set-point, where a steep spring pushes harder than was planned."""
    rig, position = stroke.table.rig, stroke.table.position[_ROWS]
    blocked = np.stack(spans(rig, position)[:2])
    least, greatest = (bound[..., 0] for bound in effort_bounds(rig, blocked, blocked))
    effort = stroke.table.effort[_ROWS, 0]
    margin = 0.05 * (greatest - least)
    below, above = (np.maximum(room - margin, margin) for room in (effort - least, greatest - effort))

    def excess(springs: Floats, torques_at: Torques) -> Floats:
        change = np.stack([torques_at(side[:, 0]).sum(axis=0) - springs for side in blocked], axis=1)
        return np.asarray(np.maximum(np.maximum(change - above, -change - below).max(axis=(1, 2)), 0))

    return excess
