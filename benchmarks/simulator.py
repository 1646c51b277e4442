"""The Hoeken plant beside MuJoCo stepped from Python, and a host and simulator beside the wall clock.

Both plants play the planner's torque for a 1 s stroke open loop. Their error is the largest distance from its angles.
"""

import tempfile
import time
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import mujoco
import numpy as np

import hoeken
from benchmarks.result import Result
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import plan
from controller.rig.loading import BUILDS, load_rig
from controller.rig.rig import Rig
from hil_tests.builds import calibrated_build
from sim.assembly import build_plant
from sim.plant import TICK_S
from sim.simulator import Simulator
from tests.mujoco_models import model_xml

RIG = load_rig("hoeken")
TABLE = plan(RIG, MotionRequest(duration_s=1.0, rate=20_000))
MUJOCO_STEPS_S = (0.004, 0.002, 0.001, 0.0005, 0.0002, 0.0001)
ENOUGH_DEG = 0.05
TRIES = 5

Player = Callable[[list[float]], list[float]]


class Trial(NamedTuple):
    cpu_s: float
    error_deg: float
    name: str

    def __str__(self) -> str:
        return f"{self.cpu_s * 1e3:.1f} ms, within {self.error_deg:.1g}°{self.name}"


def measure() -> list[Result]:
    with_a_cell = _virtual_time(", on hoeken-775-cell", calibrated_build("hoeken-775-cell"), 15)
    return [_plant(), _virtual_time("", RIG, 40), _slowest_build(), with_a_cell]


def _plant() -> Result:
    ours = _trial(_our_player, TICK_S, "")
    theirs = sorted(
        _trial(_mujoco_player(integrator, step_s), step_s, f" ({integrator}, {step_s * 1e3:g} ms steps)")
        for integrator, step_s in product(("Euler", "RK4"), MUJOCO_STEPS_S)
    )
    equal = next(
        (trial for trial in theirs if trial.error_deg <= ours.error_deg), min(theirs, key=lambda t: t.error_deg)
    )
    enough = next(trial for trial in theirs if trial.error_deg <= ENOUGH_DEG)
    return Result(
        "One simulated second of the Hoeken plant",
        f"{ours}, {equal.cpu_s / ours.cpu_s:.0f} times faster",
        f"MuJoCo {mujoco.__version__}: {equal}. Its fastest within {ENOUGH_DEG}°: {enough}",
        "faster at equal accuracy",
        ours.cpu_s < equal.cpu_s,
    )


def _trial(player: Player, step_s: float, name: str) -> Trial:
    rows = round(step_s / TABLE.time_s[1])
    efforts, times_s = TABLE.effort[rows // 2 :: rows, 0].tolist(), []
    for _ in range(TRIES):
        began_s = time.process_time()
        angles = player(efforts)
        times_s.append(time.process_time() - began_s)
    return Trial(min(times_s), float(np.degrees(np.abs(angles - TABLE.position[rows::rows, 0]).max())), name)


def _our_player(efforts: list[float]) -> list[float]:
    plant, angles = build_plant(RIG, ideal=True), []
    for effort in efforts:
        plant.step((effort,))
        angles.append(plant.position[0])
    return angles


def _mujoco_player(integrator: str, step_s: float) -> Player:
    model = mujoco.MjModel.from_xml_string(model_xml(RIG, TABLE.position[0]))
    model.opt.timestep, model.opt.integrator = step_s, getattr(mujoco.mjtIntegrator, f"mjINT_{integrator.upper()}")
    data, crank, start = mujoco.MjData(model), int(model.joint("axis0").qposadr[0]), float(TABLE.position[0, 0])

    def play(efforts: list[float]) -> list[float]:
        mujoco.mj_resetData(model, data)
        applied, position, angles = data.qfrc_applied, data.qpos, []
        for effort in efforts:
            applied[crank] = effort
            mujoco.mj_step(model, data)
            angles.append(start + position[crank])
        return angles

    return play


def _slowest_build() -> Result:
    results = [_virtual_time(f", on the slowest build, {name}", calibrated_build(name), 10) for name in BUILDS]
    return min(results, key=lambda result: float(result.ours.split()[0]))


def _virtual_time(which: str, rig: Rig, target: int) -> Result:
    simulator = Simulator(rig)
    with tempfile.TemporaryDirectory() as folder, hoeken.connect(simulator, rig=rig, data_dir=folder) as connection:
        connection.run()  # loads SciPy for the stroke measures
        simulated_s, wall_s, cpu_s = -simulator.time_s, -time.perf_counter(), -time.process_time()
        assert connection.run(repetitions=10).status == "completed"
        simulated_s, wall_s, cpu_s = (
            simulated_s + simulator.time_s,
            wall_s + time.perf_counter(),
            cpu_s + time.process_time(),
        )
    return Result(
        f"Host and simulator on virtual time, with the log and the trace{which}",
        f"{simulated_s / wall_s:.1f} times real time ({simulated_s / cpu_s:.1f} by CPU time)",
        f"the wall clock, for a run of {simulated_s:.0f} s",
        f"{target} times real time",
        simulated_s >= target * wall_s,
    )
