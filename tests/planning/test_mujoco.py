"""MuJoCo plays the planner's effort with no feedback, and must go where the table goes."""

import numpy as np
import pytest

from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import plan_unchecked
from controller.rig.loading import load_rig
from tests.mujoco_models import TIMESTEP_S, play_open_loop
from tests.odd_rigs import ODD_RIGS, odd_rig


def open_loop_errors(rig, motion, effort_scale=1.0):
    """The worst error at the joints, and at the handle."""
    table = plan_unchecked(rig, MotionRequest(motion=motion, duration_s=0.5, rate=2 / TIMESTEP_S))

    def effort_at(time_s):
        return effort_scale * table.effort[min(round(2 * time_s / TIMESTEP_S), len(table.effort) - 1)]

    joints, handle = play_open_loop(rig, table.position[0], effort_at, table.time_s[::100])
    return np.abs(joints - table.position[::100]).max(), np.linalg.norm(handle - table.handle_m[::100], axis=1).max()


@pytest.mark.slow
@pytest.mark.parametrize("motion", ["straight", "curved"])
@pytest.mark.parametrize("name", ["hoeken", *ODD_RIGS])
def test_mujoco_follows_the_planned_effort(name, motion):
    rig = load_rig(name) if name == "hoeken" else odd_rig(name)
    joint_error, handle_error = open_loop_errors(rig, motion)
    assert handle_error < 1e-6
    assert joint_error < np.radians(1e-4)


def test_one_percent_too_much_effort_is_seen():
    assert open_loop_errors(load_rig(), "straight", effort_scale=1.01)[1] > 1e-3
