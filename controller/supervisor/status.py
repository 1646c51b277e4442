"""What a rig is doing now."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field

from controller.base.faults import STOPPED, Fault
from controller.drivers.base import DeviceInfo, LinkCounters, Reading
from controller.rig.rig import Rig
from controller.store.records import Record
from controller.supervisor.checks import HOME
from controller.supervisor.job import RecordedJob
from controller.supervisor.prompts import HomingByHand, Prompt
from controller.supervisor.snapshot import ABSENT, Snapshot
from controller.supervisor.states import RigState
from controller.therapy.run_progress import Progress

State = Literal["disconnected", "idle", "running", "paused", "stopping", "stopped", "fault"]


class TurningAxis(Record):
    name: str
    homed: bool
    target_angle_rad: float
    angle_rad: float
    velocity_rad_s: float
    torque_nm: float


class SlidingAxis(Record):
    name: str
    homed: bool
    target_position_m: float
    position_m: float
    velocity_m_s: float
    force_n: float


class Point(Record):
    x_m: float
    y_m: float


class RigPose(Record):
    device_time_s: float | None = None
    axes: list[TurningAxis | SlidingAxis] = Field([], description="Empty while disconnected.")
    handle: Point | None = Field(None, description="Null while disconnected or unhomed.")
    target: Point | None = Field(None, description="Where the set-point puts the handle. Null when there is none.")
    outline_m: list[list[tuple[float, float]]] = Field([], description="The links as polylines, for drawing.")


class Status(RigPose):
    state: State
    fault: Fault | None = Field(description="The latched stop or fault, or else why there is no device.")
    failed_checks: list[Fault] = Field([], description="No run starts until each has passed. A reset clears none.")
    activity: str | None = Field(description="`exercise`, `assess`, `home`, `selftest`, `calibrate` or `stiffness`.")
    run: Progress | None
    prompt: Prompt | None = Field(None, description="What the person at the rig should do now.")
    simulated: bool | None
    device: DeviceInfo | None
    link: LinkCounters


def status_of(rig: Rig, snapshot: Snapshot, stop_pending: bool) -> Status:
    sample, device = snapshot.sample, snapshot.device
    homing = snapshot.job is not None and snapshot.job.verdict_rule is not None
    return Status(
        **(_pose_of(rig, sample, snapshot.homed, snapshot.has_target) if sample else {}),
        state=_state_of(snapshot, stop_pending),
        fault=snapshot.latch or snapshot.problem,
        failed_checks=[fault for name, fault in snapshot.failed_checks.items() if not (homing and name == HOME)],
        activity=snapshot.job.name if snapshot.job else None,
        run=Progress(participant=_participant(snapshot), **snapshot.progress) if snapshot.progress else None,
        prompt=None if snapshot.latch else _prompt(snapshot),
        simulated=device.simulated if device else None,
        device=device,
        link=LinkCounters(*snapshot.counters),
    )


def _participant(snapshot: Snapshot) -> str | None:
    return snapshot.job.recorder.record.participant if isinstance(snapshot.job, RecordedJob) else None


def _prompt(snapshot: Snapshot) -> Prompt | None:
    if isinstance(snapshot.job, HomingByHand):
        return snapshot.job.prompt()
    return Prompt(**given) if (given := (snapshot.progress or {}).get("prompt")) else None


def _state_of(snapshot: Snapshot, stop_pending: bool) -> State:
    """Users see the supervisor's states by what they can do in them, and why."""
    if snapshot.state in ABSENT:
        return "disconnected"
    if stop_pending or snapshot.state is RigState.STOPPING:
        return "stopping"
    if snapshot.latch:
        return "stopped" if snapshot.latch.code == STOPPED.code else "fault"
    if snapshot.state is RigState.IDLE:
        return "idle"
    return "paused" if snapshot.progress and snapshot.progress.get("phase") == "paused" else "running"


def _pose_of(rig: Rig, sample: Reading, homed: tuple[bool, ...], has_target: bool) -> dict[str, Any]:
    """The fields of a RigPose. Pollers ask for this often, so all is validated in one go, by the Status."""
    axes = [
        {
            "name": axis.name,
            "homed": homed[index],
            f"target_{axis.units.position}": sample.target[index],
            axis.units.position: sample.position[index],
            axis.units.velocity: sample.velocity[index],
            axis.units.effort: sample.effort[index],
        }
        for index, axis in enumerate(rig.axes)
    ]
    pose: dict[str, Any] = {"device_time_s": sample.device_time_s, "axes": axes, "outline_m": []}
    if all(homed):
        joints = np.array([sample.position, sample.target])
        with np.errstate(invalid="ignore"):  # a wrong home can give a pose that does not assemble
            (x_m, y_m), (target_x_m, target_y_m) = rig.mechanism.handle(joints).tolist()
        if math.isfinite(x_m + y_m + target_x_m + target_y_m):
            pose["handle"] = {"x_m": x_m, "y_m": y_m}
            pose["target"] = {"x_m": target_x_m, "y_m": target_y_m} if has_target else None
            pose["outline_m"] = [line.tolist() for line in rig.mechanism.outline(joints[0])]
    return pose
