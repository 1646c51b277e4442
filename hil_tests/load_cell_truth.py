"""What a rig with a load cell truly does, by the plant. The tests and `load_cell_builds` share these trials."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.base.errors import DeviceError
from controller.rig.rig import Rig
from controller.store.records import RunRecord, StrokeRecord
from controller.supervisor.connection import Connection
from hil_tests.builds import connected
from sim.patients.base import Patient
from sim.simulator import Simulator


class Build(NamedTuple):
    truth: Rig
    host: Rig

    @contextmanager
    def running(self, patient="none", seed: int = 0, **options) -> Iterator[tuple[Connection, Simulator]]:
        simulator = Simulator(self.truth, patient=patient, seed=seed, **options)
        with connected(self.host, simulator) as connection:
            yield connection, simulator


@dataclass
class Grip(Patient):
    """A mass on a spring and a damper, at ease where it took hold."""

    mass_kg: float = 0.0
    stiffness_n_m: float = 0.0
    damping_n_s_m: float = 0.0

    def grip(self, rig, plant, seed):
        super().grip(rig, plant, seed)
        self._ease = plant.place

    def force(self, target, goal):
        return self.stiffness_n_m * (self._ease - self.plant.place) - self.damping_n_s_m * self.plant.speed


GRIPS = {
    "none": (0.0, 0.0, 0.0),
    "loose": (2.0, 20.0, 5.0),
    "light": (0.3, 500.0, 2.0),
    "springy": (0.5, 3000.0, 5.0),
    "tense": (2.0, 1000.0, 20.0),
    "firm": (2.0, 10_000.0, 40.0),
    "rigid": (5.0, 200_000.0, 500.0),
}
KNOCK_S = 0.02


def completed(run: RunRecord) -> RunRecord:
    if run.status != "completed":
        raise DeviceError(f"A {run.mode or run.kind} run ended as {run.status}: {run.fault and run.fault.code}.")
    return run


def until_phase(connection: Connection, phase: str) -> None:
    while (run := connection.status().run) and run.phase != phase:
        connection.sleep(0.01)


def travel_m(simulator: Simulator) -> float:
    return float(np.linalg.norm(simulator.trace.handle_m - simulator.trace.handle_m[0], axis=1).max())


def pushed_m(build: Build, force_n: float, duration_s: float = 2.0) -> float:
    """How far a steady push takes the free handle."""
    with build.running(start=np.pi) as (connection, simulator):
        connection.start(mode="free", from_deg=180, duration_s=4.0)
        until_phase(connection, "out")
        connection.sleep(0.3)
        simulator.trace.clear()
        simulator.push_handle(force_n)
        connection.sleep(duration_s)
        return travel_m(simulator)


def weak_reach_m(build: Build) -> float:
    with build.running("weak") as (connection, simulator):
        completed(connection.run(mode="free"))
        return travel_m(simulator)


def shaking_n(build: Build, grip: str, from_deg: float, motion: str = "straight", knock_n: float = 20) -> float:
    """The swing of the force in the gear and on the hand, from two seconds after a knock. Infinite if it trips."""
    with build.running(start=np.radians(from_deg)) as (connection, simulator):
        connection.start(mode="free", motion=motion, from_deg=from_deg, duration_s=6.0)
        until_phase(connection, "out")
        simulator.set_patient(Grip(*GRIPS[grip]))
        simulator.push_handle(knock_n)
        connection.sleep(KNOCK_S)
        simulator.push_handle(0)
        connection.sleep(2.0)
        simulator.trace.clear()
        connection.sleep(1.0)
        if connection.status().fault:
            return np.inf
        trace = simulator.trace
        on_handle_n = (trace.force_on_hand_n * along(build.truth, trace.position)).sum(axis=1)
        # With no hand, shaking shows as the force that moves the rig's own mass.
        moving_n = np.convolve(np.diff(trace.handle_speed_m_s) * 1000, np.full(10, 0.1), "valid")
        return float(max(np.ptp(on_handle_n), np.ptp(moving_n)))


def along(rig: Rig, position):
    ahead = rig.mechanism.jacobian(position)[..., 0]
    return ahead / np.linalg.norm(ahead, axis=-1, keepdims=True)


def force_error_n(build: Build, patient: str, mode: str) -> float:
    """The RMS error of `measured_force_n` over a stroke out and back, as it is stored, with its delay."""
    with build.running(patient) as (connection, simulator):
        begun_s = simulator.time_s
        run = connection.run(mode=mode, duration_s=2.0)
        samples = connection.store.samples(run.id)
    completed(run)
    trace, rows = simulator.trace, samples.stroke > 0
    ticks, motor = np.round((begun_s + samples.time_s[rows]) * 1000).astype(int), trace.motor_position
    # The log begins within a cycle or two of the start: where its positions agree best with the plant's.
    ticks += min(
        range(-40, 41), key=lambda shift: np.ptp(motor.take(ticks + shift, 0, mode="clip") - samples.position[rows])
    )
    true_n = -(trace.force_on_hand_n * along(build.truth, trace.position)).sum(axis=1)
    true_n = np.convolve(true_n, np.full(10, 0.1), "same")  # The teeth rattle faster than any cell can follow.
    return float(np.sqrt(np.mean((samples.channel("measured_force_n")[rows] - true_n.take(ticks, mode="clip")) ** 2)))


def strokes_of(build: Build, patient: str, mode: str, **settings) -> tuple[RunRecord, list[StrokeRecord]]:
    with build.running(patient, trace=False) as (connection, _):
        run = connection.run(mode=mode, **settings)
        return run, connection.store.strokes(run.id)


def assessed(build: Build, kind: str, patient: str, **settings) -> dict:
    with build.running(patient, trace=False) as (connection, _):
        run = connection.assess(kind=kind, **settings)
    return completed(run).result


def strength_error(build: Build, strength_n: float) -> float:
    """The worse of push and pull, over the 10% or 0.5 N that is allowed."""
    found = assessed(build, "strength", f"weak,strength_n={strength_n}", repetitions=1)
    return max(abs(found[way] - strength_n) for way in ("push_n", "pull_n")) / max(strength_n / 10, 0.5)


def tone_error(build: Build, stiffness_n_m: float, damping_n_s_m: float) -> float:
    """The worse of the two, as a share. The person is one who would reach if they were not asked to relax."""
    found = assessed(build, "tone", f"weak,tissue_stiffness_n_m={stiffness_n_m},tissue_damping_n_s_m={damping_n_s_m}")
    return max(abs(found["stiffness_n_per_m"] / stiffness_n_m - 1), abs(found["damping_n_s_m"] / damping_n_s_m - 1))


class Broken(NamedTuple):
    fault: str | None
    after_s: float
    """Until the device let go of its set-point."""
    speed_m_s: float
    motor_force_n: float
    """While it drives, as a mean over 10 ms."""
    travel_m: float


def broken(build: Build, kind: str, patient: str, mode: str, after_s: float = 0.6, seed: int = 0) -> Broken:
    with build.running(patient, seed) as (connection, simulator):
        connection.start(mode=mode)
        until_phase(connection, "out")
        connection.sleep(after_s)
        simulator.trace.clear()
        simulator.break_load_cell(kind)
        run = connection.wait()
        connection.sleep(0.5)
    trace = simulator.trace
    driving = trace.effort[:, 0] * (trace.effort[:, 0] * np.gradient(trace.motor_position[:, 0]) >= 0)
    force_n = np.convolve(driving / build.truth.mechanism.levers(trace.position)[:, 0], np.full(10, 0.1))
    return Broken(
        run.fault and run.fault.code,
        float(np.isfinite(trace.target[:, 0]).sum()) / 1000,
        float(trace.handle_speed_m_s.max()),
        float(np.abs(force_n).max()),
        travel_m(simulator),
    )


OFFSETS = [(sign, *case) for sign in (1, -1) for case in (("none", "free"), ("limp", "passive"))]


def offset_found_s(build: Build, sign: int, patient: str, mode: str) -> float:
    """How long the device takes over a cell that is suddenly out by 10 N beyond the friction and its share of the load.

    The offset is set against the friction that the gear truly has, so that the disagreement is at least that.
    """
    axis, lever = build.host.axes[0], build.host.typical_levers[0]
    with build.running(patient) as (connection, simulator):
        connection.start(mode=mode)
        until_phase(connection, "out")
        connection.sleep(0.8)
        cell, plant = simulator.bench.load_cell, simulator.plant
        load, sound_feel = abs(plant.shaft_effort), cell.feel
        friction = axis.coulomb_friction + 0.25 * load
        offset = sign * (10 * lever + friction) + friction * np.sign(plant.velocity[0])
        cell.feel = lambda torque_nm: sound_feel(torque_nm + offset)
        simulator.trace.clear()
        run = connection.wait()
    found = run.fault and run.fault.code == "load_cell_wrong"
    return float(np.isfinite(simulator.trace.target[:, 0]).sum()) / 1000 if found else np.inf
