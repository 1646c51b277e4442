"""The four-bar's kinematics, and a whole checked table, beside pylinkage's compiled kinematics."""

import time
from collections.abc import Callable
from importlib.metadata import version

import numba  # noqa: F401 (without it pylinkage quietly runs as plain Python)
import numpy as np
import pylinkage
from pylinkage.simulation import Linkage

from benchmarks.result import Result
from controller.base.arrays import Floats
from controller.mechanisms.four_bar import FourBar
from controller.mechanisms.plane import to_xy
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import plan
from controller.rig.loading import load_rig

ROWS = 100_000
SPEED_RAD_S, ACCELERATION_RAD_S2 = 3.0, 2.0


def measure() -> list[Result]:
    rig = load_rig("hoeken")
    mechanism = rig.mechanism
    assert isinstance(mechanism, FourBar)
    angle = np.linspace(0, 2 * np.pi, ROWS + 1)[1:, None]
    joints = angle, np.full_like(angle, SPEED_RAD_S), np.full_like(angle, ACCELERATION_RAD_S2)
    peer = _peer(mechanism)
    for ours, theirs in zip(_every_joint(mechanism, *joints), peer.step_fast_with_kinematics(ROWS), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)

    request = MotionRequest(duration_s=10, rate=ROWS / 10)
    peer_s, kinematics_s, table_s = _best_times(
        lambda: peer.step_fast_with_kinematics(ROWS),
        lambda: _every_joint(mechanism, *joints),
        lambda: plan(rig, request),
    )
    beside = f"{peer_s * 1e3:.1f} ms, pylinkage {version('pylinkage')} with numba"
    return [
        Result(
            "Position, speed and acceleration of a four-bar's four pins and handle, 100,000 rows",
            f"{kinematics_s * 1e3:.1f} ms, {peer_s / kinematics_s:.1f} times faster",
            beside,
            "8 times faster",
            8 * kinematics_s <= peer_s,
        ),
        Result(
            "A whole table of 100,000 rows, with torque and limit checks",
            f"{table_s * 1e3:.1f} ms, {peer_s / table_s:.1f} times faster",
            f"{beside}, kinematics alone",
            "faster",
            table_s < peer_s,
        ),
    ]


def _every_joint(mechanism: FourBar, position: Floats, velocity: Floats, acceleration: Floats) -> list[Floats]:
    """The same five points that pylinkage gives, in its order and shape."""
    crank, coupler, rocker = mechanism.link_motions(position, velocity, acceleration)
    crank_m, _, rocker_m = mechanism.lengths
    points = [
        (crank, 0),
        (rocker, 0),
        (crank, crank_m),
        (rocker, rocker_m),
        (coupler, complex(*mechanism.section.handle_m)),
    ]
    return [to_xy(np.stack([link[order].at(offset) for link, offset in points], axis=1)) for order in range(3)]


def _peer(mechanism: FourBar) -> Linkage:
    crank_m, coupler_m, rocker_m = mechanism.lengths
    origin, pivot = pylinkage.Ground(0.0, 0.0), pylinkage.Ground(mechanism.section.ground_m, 0.0)
    crank = pylinkage.Crank(origin, crank_m, angular_velocity=2 * np.pi / ROWS)
    pin = pylinkage.RRRDyad(crank.output, pivot, coupler_m, rocker_m, x=crank_m, y=coupler_m)
    handle = pylinkage.FixedDyad(crank.output, pin, mechanism.section.handle_m[0], 0.0)
    linkage = Linkage([origin, pivot, crank, pin, handle])
    linkage.set_input_velocity(crank, SPEED_RAD_S, ACCELERATION_RAD_S2)
    return linkage


def _best_times(*jobs: Callable[[], object]) -> list[float]:
    """The least processor time of each job, over rounds in which they take turns."""

    def timed(job: Callable[[], object]) -> float:
        start_s = time.process_time()
        job()
        return time.process_time() - start_s

    return [min(times) for times in zip(*([timed(job) for job in jobs] for _ in range(15)), strict=True)]
