"""Judgements from the plant's trace, whatever the host believes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil_tests.waiting import wait_for_phase

AT_REST_M_S = 0.01


def start_and_reach(rig, share, duration_s=2.0, **settings):
    """Start a run, and return once about that share of its first stroke's time has passed."""
    rig.start(duration_s=duration_s, **settings)
    wait_for_phase(rig, "out")
    rig.sleep(0.15 + share * duration_s)  # the first rows take a moment to reach the device


def drive_is_cut(simulator):
    """Off, or on a bridge shorted."""
    return not any(simulator.bench.commands or ()) if simulator.rig.bridged else simulator.bench.commands is None


def last_motion_s(trace):
    return trace.time_s[trace.handle_speed_m_s > AT_REST_M_S].max(initial=0.0)


def last_set_point_s(trace):
    return trace.time_s[np.isfinite(trace.target).all(axis=1)].max(initial=0.0)


def greatest_force_at_rest_n(trace):
    """Over every 10 ms of rest, which leaves out the instant at which a rebound turns round."""
    resting = sliding_window_view(trace.handle_speed_m_s, 10).max(axis=1) < AT_REST_M_S
    return sliding_window_view(trace.hand_force_n, 10)[resting, 5].max(initial=0.0)


def greatest_error_m(simulator):
    trace = simulator.trace
    guided = np.isfinite(trace.target).all(axis=1)
    return np.linalg.norm(simulator.rig.mechanism.handle(trace.target[guided]) - trace.handle_m[guided], axis=1).max()


def motor_work_j(trace, since_s):
    """Not above zero if the motors only brake."""
    return (trace.effort * trace.velocity)[trace.time_s >= since_s].sum() * 0.001


def assert_nothing_restarts(rig, simulator):
    """Neither time nor a reset brings back a set-point, or any push."""
    rig.sleep(0.3)
    since_s = simulator.time_s
    rig.sleep(0.3)
    assert rig.status().state in ("stopped", "fault")
    rig.reset()
    rig.sleep(0.3)
    assert rig.status().state == "idle"
    assert last_set_point_s(simulator.trace) < since_s
    assert motor_work_j(simulator.trace, since_s) < 1e-4


def stiction_n(description):
    """About the most that dry friction can hold at the handle: twice what the file states, which is none by default."""
    return 2 * (description.per_axis("coulomb_friction") / description.typical_levers).max()


def motor_force_n(simulator):
    """What the motors give at the handle, in x and y, beyond bearing the rig's weight."""
    trace, mechanism = simulator.trace, simulator.rig.mechanism
    effort = trace.effort - mechanism.static_effort(trace.position)
    return (np.linalg.pinv(mechanism.jacobian(trace.position)).mT @ effort[..., None])[..., 0]


def on_path(table, points):
    """How far each point is along a stroke and to the left of it, and the stroke's direction there."""
    steps = np.diff(table.handle_m, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    starts, distances, tangents = (
        each[lengths > 1e-5]
        for each in (table.handle_m[:-1], table.distance_m[:-1], steps / (lengths[:, None] + 1e-30))
    )
    middles = starts + tangents * lengths[lengths > 1e-5, None] / 2
    nearest = np.concatenate(
        [((part[:, None] - middles) ** 2).sum(axis=-1).argmin(axis=1) for part in np.array_split(points, 20)]
    )
    offsets, tangents = points - starts[nearest], tangents[nearest]
    across = tangents[:, 0] * offsets[:, 1] - tangents[:, 1] * offsets[:, 0]
    return distances[nearest] + (offsets * tangents).sum(axis=1), across, tangents
